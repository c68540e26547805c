"""The audit of a fitted model."""

from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel

from .._audit.search import Search
from .._audit.slices import Slices
from .._base.notes import DataNote, Note
from .._base.parameters import (
    check_between,
    check_integer,
    check_n_jobs,
    draw_seed,
    stream,
)
from .._base.progress import shows_progress
from .._base.typing import Data, Ints, RandomState
from .._base.warnings import warn
from .._inputs.containers import read_table
from .._inputs.features import read_features
from .._inputs.model_scores import Scored, read_scored
from .._inputs.roles import complete_rows
from .._inputs.table import Table, check_aligned
from .._results.audit import AuditDetails, ModelAudit

_EXAMPLE_SHARE = 0.1
_REVERSED_Z = 3.5  # chance alone gets there once in 4,000 times


@shows_progress
def audit_model(
    model: Any,
    X: Data,
    y: Data,
    *,
    groups: Data = None,
    max_depth: int = 2,
    min_rows: int = 30,
    max_slices: int = 10,
    alpha: float = 0.05,
    n_jobs: int | None = None,
    random_state: RandomState = 0,
) -> ModelAudit:
    r"""Find the slices of held-out rows that a fitted model ranks wrongly.

    A slice is a rule such as ``job = part-time and expenses > 72``. It is a finding if
    its rows have a higher outcome than other rows that score at least as high, or a
    lower outcome than those that score no higher. If the rows are independent and the
    model was not trained on them, the chance of any false finding is at most ``alpha``,
    at every sample size. The model need not be calibrated.

    Parameters
    ----------
    model : fitted estimator, or array-like of scores
        The scores come from the first of ``predict_proba``, ``decision_function`` and
        ``predict`` that it has. An array has one column, which for two classes scores
        the later in sorted order, or one column for each class. Scores from
        ``cross_val_predict`` void the guarantee.
    X : frame, array or sparse matrix of shape (n_rows, n_features)
        The held-out rows, as the model takes them. With an array of scores it may hold
        columns that the model never saw. Identifiers and free text are skipped.
    y : array-like of shape (n_rows,)
        The true outcome. Of several classes, each is audited against the rest.
    groups : array-like of shape (n_rows,), optional
        Labels of rows that depend on each other, such as a customer's. One row of each
        group is drawn at random, and the others are left out.
    max_depth : {1, 2}, default=2
        The most conditions in a rule. A search of over 20,000,000 slices is refused;
        with two conditions, that is about 290 numeric columns.
    min_rows : int, default=30
        The fewest rows inside a slice, and outside it.
    max_slices : int, default=10
        The most findings to report.
    alpha : float, default=0.05
        The family-wise error rate.
    n_jobs : int, optional
        Threads, each of which screens one class. No result depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Draws the row of each group. Without ``groups`` it plays no part.

    Returns
    -------
    audit : ModelAudit
        It prints its findings, and has ``to_frame()`` and ``members(X)``.

    Notes
    -----
    Each test is that of [1]_, by the sets of ``FullMatcher(split_ties=False)``, with
    the score as Z and membership of the slice as Y. The search goes beyond that paper.
    With :math:`m_1` single conditions, :math:`m_2` pairs of them and K outcomes, one
    side of a slice with d conditions is a finding if

    .. math::

        p \le \alpha / (4 K m_d).

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import LinearRegression
    >>> from pairswap_sklearn import audit_model
    >>> rng = np.random.default_rng(0)
    >>> X = np.c_[rng.normal(size=2000), rng.integers(5, size=(2000, 2))]
    >>> y = X[:, 0] + 2 * (X[:, 1] > 2) * (X[:, 2] > 3) + rng.normal(size=2000)
    >>> model = LinearRegression().fit(X[:1000], y[:1000])
    >>> audit_model(model, X[1000:], y[1000:]).to_frame().rule[0]
    'X[1] > 2 and X[2] > 3'
    """
    check_integer("max_depth", max_depth, 1)
    if max_depth > 2:
        raise ValueError(f"max_depth must be 1 or 2; got {max_depth}.")
    check_integer("min_rows", min_rows, 1)
    check_integer("max_slices", max_slices, 1)
    check_between("alpha", alpha, 0, 1)
    check_n_jobs(n_jobs)
    table = read_features(X, "X", allows_infinity=True)
    rows = _one_of_each_group(groups, table, draw_seed(random_state))
    slices = Slices(table, rows, max_depth, min_rows)
    scored = [one.take(rows) for one in read_scored(model, X, y, table)]

    search = Search(scored, slices, alpha, Parallel(n_jobs, prefer="threads"))
    size = max(min_rows, round(_EXAMPLE_SHARE * len(rows)))
    detectable = search.detectable(size)
    flaws = sorted(search.flaws(max_slices), key=lambda flaw: flaw.adjusted_pvalue)
    notes = tuple(note.text for one in scored for note in _ranking_notes(one))
    warn(*notes)
    details = AuditDetails(
        flaws=tuple(flaws),
        captions=tuple(one.caption for one in scored),
        is_class=scored[0].is_class,
        alpha=alpha,
        names=table.names,
        is_frame=table.is_frame,
        n_rows=len(rows),
        n_given_rows=table.n_rows,
        max_slices=max_slices,
        skipped=dict(slices.skipped),
        detectable=(size, detectable),
    )
    return ModelAudit(search.least_pvalue, len(slices), notes, details)


def _one_of_each_group(groups: Data, table: Table, seed: int) -> Ints:
    if groups is None:
        return np.arange(table.n_rows)
    labels = read_table(groups, "groups")
    check_aligned(labels, table)
    if len(labels.columns) > 1:
        raise ValueError(f"groups must have one column; got {len(labels.columns)}.")
    complete_rows("raise", labels, fix="Give every row a group.")
    shuffled = stream(seed, "groups").permutation(table.n_rows)
    firsts = np.unique(labels.columns[0].ranks()[shuffled], return_index=True)[1]
    return np.sort(shuffled[firsts])


def _ranking_notes(scored: Scored) -> list[Note]:
    """Warn of a score that runs against the outcome."""
    levels = np.unique(scored.score, return_inverse=True)[1]
    ranks = np.unique(scored.outcome, return_inverse=True)[1]
    if not (levels.any() and ranks.any()):
        return []
    if np.corrcoef(levels, ranks)[0, 1] * len(ranks) ** 0.5 < -_REVERSED_Z:
        return [DataNote.REVERSED_SCORE.note(outcome=scored.caption)]
    return []

"""The audit of a fitted model."""

from typing import Any

from .._audit.whole import Audit, Options
from .._base.parameters import check_n_jobs, draw_seed
from .._base.progress import shows_progress
from .._base.typing import Data, RandomState
from .._base.warnings import warn
from .._inputs.held_out.rows import HeldOut
from .._results.audit import ModelAudit


@shows_progress
def audit_model(
    model: Any,
    X: Data,
    y: Data,
    *,
    slices: Any = None,
    tolerance: float | None = None,
    groups: Data = None,
    strata: Data = None,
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
        the later in sorted order, or one column for each class. Columns are matched to
        the classes by name if they can be, and otherwise go in sorted order. Scores
        from ``cross_val_predict`` void the guarantee.
    X : frame, array or sparse matrix of shape (n_rows, n_features)
        The held-out rows. They may have further columns, such as a protected attribute,
        if the model knows its own by name or scores take its place. Identifiers, free
        text and copies of the outcome are skipped.
    y : array-like of shape (n_rows,)
        The true outcome. Of several classes, each is audited against the rest.
    slices : name, tuple, dict or a list of them, optional
        Slices that are chosen beforehand. They replace the search, and all are
        reported, with intervals that hold together. A column gives each of its labels
        against the rest, or the quarters of a number that has over 12 values. A tuple
        of columns gives their intersections, and a dict a boolean mask for each name.
    tolerance : float, optional
        The flaw that you accept in either direction: an odds ratio of at least 1, or
        for a regressor a shift. A finding must be shown to exceed it.
    groups : array-like of shape (n_rows,), or a column's name, optional
        Labels of rows that may depend on each other in any way, such as a customer's.
    strata : array-like of shape (n_rows,), or a column's name, optional
        Rows are compared only within a stratum, such as a ranker's query or a week.
    max_depth : {1, 2}, default=2
        The most conditions in a rule. The second may be a range of the score. A search
        of over 20,000,000 slices is refused, which is about 290 numeric columns.
    min_rows : int, default=30
        The fewest rows inside a slice, and outside it.
    max_slices : int, default=10
        The most findings that a search reports.
    alpha : float, default=0.05
        The family-wise error rate.
    n_jobs : int, optional
        Threads, for the classes or the named slices. No result depends on it.
    random_state : int, RandomState, Generator or None, default=0
        It plays no part, as nothing here is random.

    Returns
    -------
    audit : ModelAudit
        It prints its findings, and has a ``verdict`` and ``to_frame()``.

    Notes
    -----
    Each test is that of [1]_, by the sets of ``FullMatcher(split_ties=False)``, with
    the score as Z and membership of the slice as Y. The search goes beyond that paper.
    With m named slices and K classes, one side of a slice is a finding if

    .. math::

        p \le \alpha / (2 K m).

    A search divides the level among its slices in the same way, by kind. With
    ``groups``, the p-value is the inverse of an e-value.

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
    options = Options(slices, tolerance, alpha, max_depth, min_rows, max_slices, n_jobs)
    check_n_jobs(n_jobs)
    draw_seed(random_state)
    held_out = HeldOut.of(X, y, groups, strata)
    audit = Audit(held_out, options)
    result = audit.run(held_out.scored(held_out.read(model, X)))
    warn(*result.notes)
    return result

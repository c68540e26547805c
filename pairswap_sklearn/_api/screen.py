"""A screen of many labels against many outcomes, in one call."""

from typing import Any

import numpy as np

from .._base.notes import has_doubt
from .._base.parameters import ALTERNATIVES, check_between, check_choice, check_n_jobs
from .._base.progress import shows_progress
from .._base.typing import Data
from .._base.warnings import warn
from .._inputs.outcome_matrix import is_annotated
from .._inputs.screen_cells import read_cells
from .._inputs.screen_counts import ScreenCounts, read_pairs
from .._results.corrections import adjust, read_correction
from .._results.screen import ScreenDetails, ScreenResults
from .._screen.tiles import Panels


@shows_progress
def screen_outcomes(
    outcomes: Data,
    exposure: Data,
    *,
    reference: Any = None,
    rises_with: Data = None,
    strata: Data = None,
    pairs: Any = None,
    layer: str | None = None,
    alternative: str = "two-sided",
    correction: str | None = "by",
    alpha: float = 0.05,
    n_jobs: int | None = None,
) -> ScreenResults:
    """Test each label of an exposure against each of many outcomes, exactly.

    It is made for counts of genes in cells: each guide against the control cells, or
    each cluster against the rest. If the rows are independent, and each outcome tends
    to rise with ``rises_with`` in any shape, the p-values are valid at every sample
    size. Neither a seed nor the order of the rows plays a part.

    Parameters
    ----------
    outcomes : AnnData, frame, array or sparse matrix of shape (n_rows, n_outcomes)
        Raw counts. A backed AnnData object is read in chunks. Other amounts of at least
        0 are tested as they are, more slowly. With an AnnData object, the next roles
        may be names in ``obs``.
    exposure : array-like of shape (n_rows,) or (n_rows, n_labels)
        A label for each row; rows with none are left out. If a row can have several,
        give a boolean frame or sparse matrix with a column for each label, or its name
        in ``obsm``. A label with fewer than three rows is not tested.
    reference : label or list of labels, optional
        The controls are the rows that have it and no other label. By default each label
        is compared with the rest, and True with False.
    rises_with : array-like of shape (n_rows,), optional
        A confounder with which the outcomes tend to rise, such as each cell's depth. An
        outcome that seems to fall with it gets the larger p-value of both directions.
    strata : array-like of shape (n_rows,) or (n_rows, n_columns), optional
        Labels such as the batch. Only rows that agree in them are compared.
    pairs : list of (label, outcome), or a frame of those two columns, optional
        The tests to run. By default every label meets every outcome.
    layer : str, optional
        The layer of an AnnData object that holds the counts, in place of ``X``.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` if the label raises the outcome.
    correction : {"by", "bh", "holm", None}, default="by"
        One correction for all tests. ``"by"`` controls the false discovery rate however
        they depend on each other.
    alpha : float, default=0.05
        The level at which discoveries are counted and drawn. Every p-value up to it, or
        up to 0.1, is computed exactly.
    n_jobs : int, optional
        Parts of the screen to test at once, by joblib. No result depends on it.

    Returns
    -------
    screen : ScreenResults
        It prints the strongest tests, and has ``to_frame()`` and ``to_scanpy()``.

    Notes
    -----
    The test permutes round(3 log(1 + count)) within sets of a label's rows and
    controls of nearly the same depth. It goes beyond the paper [1]_, whose proof it
    extends.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.

    Examples
    --------
    >>> import numpy as np
    >>> from pairswap_sklearn import screen_outcomes
    >>> rng = np.random.default_rng(0)
    >>> guide, depth = rng.choice(["a", "b", "control"], 600), rng.uniform(1, 4, 600)
    >>> counts = rng.poisson(np.outer(depth, np.ones(3)))
    >>> counts[guide == "b", 2] //= 2
    >>> screen = screen_outcomes(counts, guide, reference="control", rises_with=depth)
    >>> screen.to_frame().query("adjusted_pvalue < 0.01")[["label", "outcome"]].values
    array([['b', 2]], dtype=object)
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    correction = read_correction(correction)
    check_between("alpha", alpha, 0, 1)
    check_n_jobs(n_jobs)
    counts = ScreenCounts.of(outcomes, layer)
    annotated = outcomes if is_annotated(outcomes) else None
    cells = read_cells(counts.rows, annotated, exposure, reference, rises_with, strata)
    if pairs is None:
        shape = len(cells.labels), len(counts.names)
        labels, columns = np.indices(shape).reshape(2, -1)
    else:
        labels, columns = read_pairs(pairs, cells.labels, counts.names)
        named, labels = np.unique(labels, return_inverse=True)
        cells = cells.only(named.tolist())
    notes = [*cells.notes, *counts.notes()]
    warn(*notes)  # before the work, which may be long

    panels = Panels(cells, alternative, alpha)
    found = panels.test(counts, labels, columns, n_jobs)
    is_tested = panels.is_tested[labels]
    adjusted = np.ones(len(labels))
    adjusted[is_tested] = adjust(found["pvalue"][is_tested], correction)
    falls = found.pop("falls_with_depth")
    details = ScreenDetails(
        labels=cells.labels,
        outcomes=counts.names,
        label_codes=labels,
        outcome_codes=columns,
        is_tested=is_tested,
        columns={**found, "adjusted_pvalue": adjusted, "falls_with_depth": falls},
        untested={
            why: [cells.labels[k] for k in np.flatnonzero(own)]
            for why, own in panels.untested.items()
            if own.any()
        },
        reference=cells.reference,
        captions=cells.captions,
        n_unlabelled=cells.n_unlabelled,
        layer=layer,
        alternative=alternative,
        correction=correction,
        alpha=alpha,
        is_in_doubt=has_doubt(notes),
    )
    return ScreenResults(tuple(map(str, notes)), details)

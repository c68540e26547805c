"""Tests of the assumption itself: that X does not fall along the order on Z."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._basics.arithmetic import difference
from .._basics.storage import Stored
from .._basics.typing import Data, Floats, Ints, RandomState
from .._basics.warnings import warn
from .._data.confounders import Monotone, read_confounders
from .._data.containers import read_table
from .._data.doubts import doubts, outcome_doubts
from .._data.order import Order, is_total, normal_scores
from .._data.roles import read_response
from .._data.rows import Rows, prepare_rows
from .._data.table import Table
from .._design.kernels import ProjectedKernel, project, split_kernel
from .._design.matchers.max_weight import MaxWeightMatcher
from .._design.matching import Matching, weigh
from .pvalues import pvalue_and_method, studentized

_SMALLEST_WINDOW = 60
_MOST_SCALES = 5
_PLAINLY = 3.5  # standard deviations; chance alone gets there once in 4,000 times


@dataclass(frozen=True, repr=False)
class MonotonicityResult(Stored):
    """The outcome of ``check_monotonicity``.

    Attributes
    ----------
    pvalue : float
        Small if X runs against the declared direction anywhere.
    pvalues : dict
        The same for each ordered column of Z, not adjusted for their number.
    """

    pvalue: float
    pvalues: dict[str, float]

    def __repr__(self) -> str:
        lines = [
            f"Does X run against the direction declared for Z? p = {self.pvalue:.3g}"
        ]
        if len(self.pvalues) > 1:
            lines += [f"  {name}: p = {p:.3g}" for name, p in self.pvalues.items()]
        return "\n".join([*lines, "  A large p-value does not prove the assumption."])


def check_monotonicity(
    X: Data,
    Z: Data,
    monotone: Monotone = 1,
    *,
    direction: Data = None,
    nan_policy: str = "raise",
    random_state: RandomState = 0,
) -> MonotonicityResult:
    """Test the assumption that X is stochastically monotone in Z.

    Swap tests look for a fall in X across the whole range of each column, and across
    overlapping halves, quarters and so on. They use signs alone, and are merged by
    Bonferroni, so the p-value is valid at every sample size.

    Passing proves nothing. Choosing ``monotone`` by this check, on the data that you
    then test, costs the guarantee of that test.

    Parameters
    ----------
    X : array-like of shape (n_rows,) or (n_rows, n_responses)
        Of a vector, the projection is checked. That is what the test assumes to be
        monotone, and monotone columns do not make it so.
    Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
    direction : array-like of shape (n_responses,), optional
        As in ``ProjectedKernel``, or a fitted test's ``projection_``.
    monotone, nan_policy, random_state
        As in ``PairSwapICI``.

    Returns
    -------
    result : MonotonicityResult
        With ``pvalue``, and ``pvalues`` by column.

    Examples
    --------
    >>> from pairswap_sklearn import check_monotonicity
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, _, Z = make_additive(300, random_state=0)
    >>> check_monotonicity(X, Z).pvalue
    1.0
    >>> check_monotonicity(X, Z, monotone=-1).pvalue < 1e-6
    True
    """
    z = read_table(Z, "Z")
    x = read_response(X, z)
    _, projection, asks_model = split_kernel(ProjectedKernel(direction=direction))
    if asks_model:
        raise ValueError("direction must be numbers here: a fitted test's projection_.")
    confounders = read_confounders(z, monotone)
    rows = prepare_rows(z.select([], "Y"), confounders, nan_policy, random_state, x)
    if not (captions := rows.ordered_captions):
        raise ValueError("Z has no ordered column, so there is no assumption to check.")
    warn(*doubts(x, z), *outcome_doubts(x))
    values = _projected(x, projection)
    pvalues, n_pairs = [], 0
    for column in range(len(captions)):
        least = 1.0
        for window, share in _windows(rows.order, column):
            matching = _pairs_along(rows.take(window), column)
            least = min(least, pvalue_and_method(_terms(matching, values))[0] / share)
            n_pairs += len(matching)
        pvalues.append(least)
    if not n_pairs:
        warn("No usable pairs, so p = 1: no two rows differ in Z and are comparable.")
    overall = min(1.0, len(pvalues) * min(pvalues))
    return MonotonicityResult(overall, dict(zip(captions, pvalues, strict=True)))


class DirectionGuard(Stored):
    """A quick look, on a sample of the rows, for a plainly reversed direction."""

    def __init__(self, rows: Rows) -> None:
        size = min(len(rows), 2000 if is_total(rows.order) else 500)
        sample = rows.take(np.arange(size))
        self._matchings = [
            (caption, _pairs_along(sample, column))
            for column, caption in enumerate(rows.ordered_captions)
        ]

    def reversals(self, x: Table, projection: Floats | None) -> list[str]:
        """Return the captions of the confounders that X runs against."""
        values = _projected(x, projection)
        return [
            caption
            for caption, matching in self._matchings
            if studentized(_terms(matching, values)) > _PLAINLY
        ]


def _projected(x: Table, projection: Floats | None) -> Floats:
    return project(np.column_stack([c.offset_floats() for c in x]), projection)


def _terms(matching: Matching, x: Floats) -> Floats:
    signs = np.sign(difference(*x[matching.pairs].T))
    return matching.weights * np.nan_to_num(signs)


def _windows(order: Order, column: int) -> Iterator[tuple[Ints, float]]:
    """Yield runs of rows along a column, each with its share of the level."""
    if len(order) < 2:
        return
    rows = np.argsort(normal_scores(order)[:, column], kind="stable")
    n_scales = int(np.clip(np.log2(len(rows) / _SMALLEST_WINDOW) + 1, 1, _MOST_SCALES))
    for scale in range(n_scales):
        edges = np.linspace(0, len(rows), 2 ** (scale + 1) + 1).astype(int)
        for start, stop in zip(edges, edges[2:], strict=False):
            yield np.sort(rows[start:stop]), 1 / n_scales / (len(edges) - 2)


def _pairs_along(rows: Rows, column: int) -> Matching:
    """Pair rows that are far apart in one column and close in the others."""
    if len(order := rows.order) < 2:
        return Matching(np.empty((0, 2), np.intp), np.empty(0))
    scores = normal_scores(order)
    score = scores.sum(axis=1) - 2 * scores[:, column]
    if is_total(order):
        # The optimum in closed form: in each stratum the ends meet, working inward.
        along = order.argsort()
        strata = order.strata[along]
        ends = np.searchsorted(strata, strata) + np.searchsorted(
            strata, strata, "right"
        )
        pairs = np.column_stack([along, along[ends - 1 - np.arange(len(rows))]])
    else:
        pairs = MaxWeightMatcher(max_exact=500).match(score, order)
    weights = weigh(pairs, score, None).weights
    return Matching(rows.positions[pairs[weights > 0]], weights[weights > 0])

"""The default design: optimal matching for the weakest effect worth detecting."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._base.arithmetic import (
    place_in_group,
    regress,
    stable_order,
    winsorize,
    within_strata,
)
from ..._base.parameters import check_between, check_n_jobs
from ..._base.typing import Floats, Ints, RandomState
from ..._inputs.order import Order, RelationOrder, is_total, normal_scores, suborder
from ..._inputs.ties import refine
from ..._pairswap.matchers import Matcher
from ..._pairswap.matching import Matching, weigh
from ..._pairswap.solver import Problem, Sweep, best_pairs

# The effect that the design aims at is _DETECTABLE / sqrt(n) + _GAP_SHARE * gap.
# Both were chosen on the settings of benchmarks/power.py.
_DETECTABLE = 2.0
_GAP_SHARE = 0.4
_GAP_SAMPLE = 48

_MIN_SOLVED_ROWS = 2000  # of the table that is solved
_MIN_CLASS = 20  # rows of every class in it

# From a score and an order to each row's partner or hub, or else -1.
Solver: TypeAlias = Callable[[Floats, Order], Ints]


class AdaptiveMatcher(Matcher):
    r"""Match optimally for a faint linear effect of Y, with no model of X.

    It takes X to follow ``effect * Y + steepness * trend``, where the trend is the
    normal score of Z's rank and the effect is about the smallest that the rows could
    reveal, and finds the maximum-weight matching for that mean. Extreme values of Y
    are pulled in first. Any order on Z works. This goes beyond the paper.

    Parameters
    ----------
    steepness : float, default=1.0
        How steep X is in Z, next to the effect. At 1, X rises by about one standard
        deviation of its noise for each standard deviation of Z. Larger values give
        closer but fewer pairs. A wrong value costs power and never validity, so long
        as it is not picked by looking at X.
    n_jobs : int, optional
        Threads for large fits. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Notes
    -----
    This is the oracle matching of [1]_ for the mean

    .. math::

        \left( \frac{2}{\sqrt{n}} + 0.4 \, g \right) \frac{Y}{s}
        + \text{steepness} \cdot \text{trend},

    where s is the spread of Y given Z, and g the median distance in trend from a row to
    the nearest comparable one.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.
    """

    _uses_variance = True
    _reach = 3.0  # about five standard deviations of the bulk of Y

    def __init__(
        self,
        steepness: float = 1.0,
        *,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.steepness = steepness
        self.n_jobs = n_jobs
        self.random_state = random_state

    def match(
        self, score: Floats, order: Order, variance: Floats | None = None
    ) -> Matching:
        check_between("steepness", self.steepness, 0)
        check_n_jobs(self.n_jobs)
        mean = assumed_mean(winsorize(score, self._reach), order, self.steepness)

        def partners(mean: Floats, order: Order) -> Ints:
            pairs = local_pairs(Problem.on_grid(mean, order, variance, self.n_jobs))
            second = np.full(len(mean), -1)
            second[pairs[:, 0]] = pairs[:, 1]
            return second

        second = solve_by_copies(partners, mean, order, variance is None)
        first = np.flatnonzero(second >= 0)
        return weigh(np.column_stack([first, second[first]]), mean, variance)


class ResidualMatcher(AdaptiveMatcher):
    """The default with covariates, whose score is clipped already.

    In a residual no two rows are tied, so a rare exposure would look like an outlier.
    """

    _reach = np.inf


def local_pairs(problem: Problem) -> Ints:
    """Match in local cells, which is enough for a score that tends to rise with Z."""
    size, n_sweeps = (48, 2) if is_total(problem.order) else (256, 3)
    return best_pairs(problem, 3 * size, [Sweep(size)] * n_sweeps)[0]


class TargetAlternative(NamedTuple):
    level: Floats  # Y, plus a rise in Z that cancels any linear fall
    spread: float  # of Y given Z; 0 if Z determines it
    effect: float  # of one such spread, in units of the trend
    trend: Floats  # the normal scores of Z, summed and scaled to variance 1


def adjusted_steepness(n_covariates: int) -> float:
    """Z is then one confounder of several, and blocks gain from having more pairs."""
    return max(0.2, 0.75 / math.sqrt(n_covariates + 1))


def assumed_mean(
    y: Floats, order: Order, steepness: float, n_rows: float | None = None
) -> Floats:
    """Return Y plus a nondecreasing function of Z, so every pair has a falling Y.

    ``n_rows`` is the size of the study, if these rows are only a sample of it.
    """
    level, spread, effect, trend = target_alternative(y, order, n_rows)
    return effect * level / (spread or 1.0) + steepness * trend


def target_alternative(
    y: Floats, order: Order, n_rows: float | None = None
) -> TargetAlternative:
    scores = normal_scores(order)
    y_within = within_strata(y, order.strata)
    scores_within = within_strata(scores, order.strata)
    slopes, rest = regress(y_within, scores_within)
    trend = scores.sum(axis=1)
    trend /= trend.std() if trend.std() > 1e-9 else 1.0

    if is_total(order):
        rows = order.argsort()
        together = np.diff(order.strata[rows]) == 0
        steps, gaps = np.diff(y[rows])[together], np.diff(trend[rows])[together]
        variance = (steps**2).sum() / max(2 * len(steps), 1)
    else:
        variance, gaps = rest.var(), _gaps(trend, order)
    spread = np.sqrt(variance) if variance > 1e-18 else 0.0
    # Where comparable rows are far apart, only a larger effect can outweigh the trend.
    gap = np.median(gaps) if len(gaps) else 0.0
    effect = _DETECTABLE / np.sqrt(n_rows or len(y)) + _GAP_SHARE * gap

    # If Y falls with Z, that fall is no reason to pair distant rows; cancel it.
    level = y + (scores * np.maximum(-slopes, 0)).sum(axis=1)
    return TargetAlternative(level, spread, effect, trend)


def _gaps(trend: Floats, order: Order) -> Floats:
    """For a sample of rows, the distance in trend to the nearest comparable row."""
    rows, gaps = np.arange(len(order)), []
    for row in rows[:_GAP_SAMPLE, None]:
        comparable = order.precedes(row, rows) | order.precedes(rows, row)
        comparable[row] = False
        if comparable.any():
            gaps.append(np.abs(trend[comparable] - trend[row]).min())
    return np.array(gaps)


def solve_by_copies(
    solve: Solver, score: Floats, order: Order, is_exchangeable: bool
) -> Ints:
    """Solve one k-th of every class of equal rows, and copy that k times.

    ``is_exchangeable`` if the score and the order are all that tells rows apart.
    """
    classes = _large_classes(score, order) if is_exchangeable else None
    if (
        classes is None
        or (
            k := min(
                len(score) // _MIN_SOLVED_ROWS, np.bincount(classes).min() // _MIN_CLASS
            )
        )
        < 2
    ):
        return solve(score, order)
    rows = stable_order(classes)
    share = (np.bincount(classes) // k)[classes[rows]]
    copy = place_in_group(classes[rows]) // share
    links = np.full(len(rows), -1)
    # The rows that no copy holds are solved among themselves.
    for places, copies in [
        (np.flatnonzero(copy == 0), k),
        (np.flatnonzero(copy >= k), 1),
    ]:
        if len(places) < 2:
            continue
        found = solve(score[rows[places]], suborder(order, rows[places]))
        images = rows[places + np.arange(copies)[:, None] * share[places]]
        links[images[:, found >= 0]] = images[:, found[found >= 0]]
    return links


def _large_classes(score: Floats, order: Order) -> Ints | None:
    if len(score) < 2 * _MIN_SOLVED_ROWS or isinstance(order, RelationOrder):
        return None
    classes = refine(order.strata, *order.ranks.T)
    if np.bincount(classes).min() < 2 * _MIN_CLASS:
        return None
    return refine(classes, np.unique(score, return_inverse=True)[1])

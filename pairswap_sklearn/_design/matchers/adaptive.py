"""The default design: optimal matching for the weakest effect worth detecting."""

import numpy as np

from ..._basics.arithmetic import difference, rescaled
from ..._basics.parameters import check_between, check_n_jobs
from ..._basics.typing import Floats, Ints, RandomState
from ..._data.order import Order, is_total, normal_scores
from ..matching import Matching, weigh
from .assignment import Problem
from .base import Matcher
from .cells import Sweep
from .max_weight import best_pairs

# The effect that the design aims at is _DETECTABLE / sqrt(n) + _GAP_SHARE * gap.
# Both were chosen on the settings of benchmarks/power.py.
_DETECTABLE = 2.0
_GAP_SHARE = 0.4
_GAP_SAMPLE = 48


class AdaptiveMatcher(Matcher):
    """Match optimally for a faint linear effect of Y, with no model of X.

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
    """

    _uses_variance = True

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
        mean = _assumed_mean(_pulled_in(score), order, self.steepness)
        problem = Problem.on_grid(mean, order, variance, self.n_jobs)
        # This mean rises with Z by construction, so local cells are enough.
        size, n_sweeps = (48, 2) if is_total(order) else (256, 3)
        pairs, _ = best_pairs(problem, 3 * size, [Sweep(size)] * n_sweeps)
        return weigh(pairs, mean, variance)


def _pulled_in(y: Floats) -> Floats:
    """Centre Y and clip it at about five standard deviations of its bulk.

    Rows at the median do not count towards the bulk, or a rare treatment would be
    clipped away.
    """
    y = difference(y, np.full(len(y), np.quantile(y, 0.5, method="lower")))
    if not y.any():
        return y
    limit = 3 * np.quantile(np.abs(y[y != 0]), 0.9, method="lower")
    return rescaled(np.clip(y, -limit, limit))


def _assumed_mean(y: Floats, order: Order, steepness: float) -> Floats:
    """Return Y plus a nondecreasing function of Z, so every pair has a falling Y."""
    scores = normal_scores(order)
    y_within = _within_strata(y, order.strata)
    scores_within = _within_strata(scores, order.strata)
    slopes = np.linalg.lstsq(scores_within, y_within, rcond=1e-9)[0]
    trend = scores.sum(axis=1)
    trend /= trend.std() if trend.std() > 1e-9 else 1.0

    if is_total(order):
        rows = order.argsort()
        together = np.diff(order.strata[rows]) == 0
        steps, gaps = np.diff(y[rows])[together], np.diff(trend[rows])[together]
        variance = (steps**2).sum() / max(2 * len(steps), 1)
    else:
        variance, gaps = (y_within - scores_within @ slopes).var(), _gaps(trend, order)
    spread = np.sqrt(variance) if variance > 1e-18 else 1.0
    # Where comparable rows are far apart, only a larger effect can outweigh the trend.
    gap = np.median(gaps) if len(gaps) else 0.0
    effect = _DETECTABLE / np.sqrt(len(y)) + _GAP_SHARE * gap

    # If Y falls with Z, that fall is no reason to pair distant rows; cancel it.
    level = y + (scores * np.maximum(-slopes, 0)).sum(axis=1)
    return effect * level / spread + steepness * trend


def _within_strata(values: Floats, strata: Ints) -> Floats:
    sums = np.zeros((strata.max() + 1, *values.shape[1:]))
    np.add.at(sums, strata, values)
    return values - (sums.T / np.bincount(strata)).T[strata]


def _gaps(trend: Floats, order: Order) -> Floats:
    """For a sample of rows, the distance in trend to the nearest comparable row."""
    rows, gaps = np.arange(len(order)), []
    for row in rows[:_GAP_SAMPLE, None]:
        comparable = order.precedes(row, rows) | order.precedes(rows, row)
        comparable[row] = False
        if comparable.any():
            gaps.append(np.abs(trend[comparable] - trend[row]).min())
    return np.array(gaps)

"""The default design: optimal matching for the weakest effect worth detecting."""

import numpy as np

from ..._basics.parameters import check_between, check_n_jobs
from ..._basics.typing import Floats, Ints, RandomState
from ..._data.order import Order, is_total
from ..matching import Matching, weigh
from ..target_alternative import assumed_mean, winsorize
from .assignment import Problem
from .base import Matcher
from .cells import Sweep
from .max_weight import best_pairs
from .repeats import solve_by_copies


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

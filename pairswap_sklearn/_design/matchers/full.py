"""Full matching: swaps within sets of one row against several."""

import numpy as np

from ..._basics.arithmetic import difference
from ..._basics.parameters import check_n_jobs
from ..._basics.typing import Floats, Ints, RandomState
from ..._data.order import Order
from ..matching import Matching
from .adaptive import local_pairs
from .assignment import Problem
from .base import Matcher
from .repeats import solve_by_copies
from .sets import grow_sets


class FullMatcher(Matcher):
    """Match one row against several, for a rare exposure or a skewed Y.

    Pairs use each unusual row once and leave most ordinary rows out. Here an unusual
    row is the hub of a set, and the test swaps it with one of its leaves or with none.
    The guarantee is that of pairs. Any order on Z works; it needs the linear kernel
    and no covariates. This goes beyond the paper.

    The score is taken as the mean of X. In a test with no mean model, that is the
    mean that ``AdaptiveMatcher`` assumes.

    Parameters
    ----------
    steepness : float, default=1.0
        How steep a test with no mean model takes X to be in Z, as in
        ``AdaptiveMatcher``. Smaller values use more rows, at larger distances in Z.
        About 0.2 suits an outcome that is mostly noise, such as a gene's count.
    n_jobs : int, optional
        Threads for large fits. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Examples
    --------
    >>> from pairswap_sklearn import FullMatcher
    >>> matching = FullMatcher().fit(score=[9, 2, 2, 2], Z=[1, 2, 3, 4]).matching_
    >>> sorted(matching.pairs.tolist()), matching.sets.tolist()
    ([[0, 1], [0, 2], [0, 3]], [0, 0, 0])
    >>> matching.weights
    array([7., 7., 7.])
    """

    _uses_variance = True
    steepness: float = 1.0  # for a subclass, or a pickle, that is older than it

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
        check_n_jobs(self.n_jobs)

        def hubs_of(score: Floats, order: Order) -> Ints:
            problem = Problem.on_grid(score, order, variance, self.n_jobs)
            return grow_sets(problem.score, order, local_pairs(problem))

        hub = solve_by_copies(hubs_of, score, order, variance is None)
        leaves = np.flatnonzero(hub >= 0)
        hubs = hub[leaves]
        falls, sizes = difference(score[hubs], score[leaves]), np.bincount(hubs)[hubs]
        weights = np.abs(np.bincount(hubs, falls)[hubs]) / sizes
        if variance is not None:  # the paper's E / V, for the hub against a mean
            of_leaves = np.bincount(hubs, variance[leaves])[hubs] / sizes
            weights *= (sizes + 1) / (2 * (sizes * variance[hubs] + of_leaves))
        pairs = np.column_stack([hubs, leaves])
        pairs[falls < 0] = pairs[falls < 0, ::-1]
        return Matching(pairs, weights, sets=hubs)

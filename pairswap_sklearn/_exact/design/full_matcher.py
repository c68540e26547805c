"""Full matching, in which the outcomes are permuted within sets of rows."""

import numpy as np

from ..._base.arithmetic import difference, rescale_if_extreme, winsorize
from ..._base.parameters import check_between, check_n_jobs
from ..._base.typing import Floats, Ints, RandomState
from ..._inputs.order import Order, suborder
from ..._inputs.sample import Seeding
from ..._pairswap.matchers import Matcher
from ..._pairswap.matching import Matching
from ..._pairswap.solver import Problem
from .adaptive import assumed_mean, local_pairs, solve_by_copies
from .sets import grow_sets
from .tied_classes import Classes, match_classes

_REACH = 6  # sets can use a long tail of Y, so it is clipped further out than for pairs


class FullMatcher(Matcher):
    """Match rows in sets, for a rare exposure, a skewed Y, or a table with ties.

    Pairs use each unusual row once and leave most ordinary rows out. Here an unusual
    row meets several others, and the test permutes the outcomes within that set. The
    guarantee is that of pairs. Any order on Z works; it needs the linear kernel and no
    covariates. This goes beyond the paper.

    The score is taken as the mean of X. In a test with no mean model, that is the
    mean that ``AdaptiveMatcher`` assumes.

    Parameters
    ----------
    steepness : float, default=1.0
        How steep a test with no mean model takes X to be in Z, as in
        ``AdaptiveMatcher``. Smaller values use more rows, at larger distances in Z.
        About 0.2 suits an outcome that is mostly noise, such as a gene's count.
    split_ties : bool, default=True
        If True, each set has one row against several, and the seed shuffles rows that
        are equal in Y and Z. If False, such rows stay on one side of one set, which may
        have several rows against several, and no seed is involved. With two values of
        Y and no ordered confounder, that is Fisher's exact test, the exact
        Cochran-Mantel-Haenszel test or the stratified permutation test.
    n_jobs : int, optional
        Threads for large fits. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Notes
    -----
    A set with a rows on its first side and b on its second has the weight d, the fall
    in their mean scores. The matcher raises the total of :math:`d^2 ab / (a + b)` by a
    local search. With a = b = 1 that is the oracle matching of [1]_.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.

    Examples
    --------
    >>> from pairswap_sklearn import FullMatcher
    >>> matching = FullMatcher().fit(score=[9, 2, 2, 2], Z=[1, 2, 3, 4]).matching_
    >>> sorted(matching.pairs.tolist()), matching.sets.tolist()
    ([[0, 1], [0, 2], [0, 3]], [0, 0, 0])
    >>> matching.weights
    array([7., 7., 7.])
    >>> matcher = FullMatcher(split_ties=False).fit([1, 1, 0, 0, 0], Z=[1, 1, 2, 2, 2])
    >>> [sorted(set(side)) for side in matcher.matching_.pairs.T.tolist()]
    [[0, 1], [2, 3, 4]]
    """

    _uses_variance = True
    # For a subclass, or a pickle, that is older than these parameters.
    steepness: float = 1.0
    split_ties: bool = True

    def __init__(
        self,
        steepness: float = 1.0,
        *,
        split_ties: bool = True,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.steepness = steepness
        self.split_ties = split_ties
        self.n_jobs = n_jobs
        self.random_state = random_state

    @property
    def _seeding(self) -> Seeding:
        return "ties" if self.split_ties else "never"

    def match(
        self, score: Floats, order: Order, variance: Floats | None = None
    ) -> Matching:
        check_n_jobs(self.n_jobs)
        if not isinstance(self.split_ties, bool | np.bool_):
            raise ValueError(
                f"split_ties must be True or False; got {self.split_ties!r}."
            )
        if not self.split_ties and (classes := Classes.of(score, order)).has_ties:
            return match_classes(classes, score, order, variance, self.n_jobs)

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


def keeps_ties(matcher: Matcher | None) -> bool:
    return isinstance(matcher, FullMatcher) and not matcher.split_ties


def mean_for_sets(y: Floats, order: Order, matcher: FullMatcher) -> Floats:
    """Return the mean of X that the matcher assumes, if no model gives one."""
    check_between("steepness", matcher.steepness, 0)
    y = rescale_if_extreme(y)
    if matcher.split_ties or not (classes := Classes.of(y, order)).has_ties:
        return assumed_mean(winsorize(y, _REACH), order, matcher.steepness)
    rows, standing_for = classes.typical_rows()
    means = np.empty(len(classes))
    means[standing_for] = assumed_mean(
        winsorize(y[rows], _REACH),
        suborder(order, rows),
        matcher.steepness,
        n_rows=classes.sizes.sum(),
    )
    return means[classes.labels]

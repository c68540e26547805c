"""The paper's matchers, their base class, and the one way in which they are run."""

import heapq
from abc import ABC, abstractmethod
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.arithmetic import place_in_group, rescale_if_extreme
from .._base.parameters import check_integer, check_n_jobs, draw_seed, stream
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Data, Floats, Ints, RandomState
from .._inputs.confounders import Monotone, read_confounders
from .._inputs.containers import read_table
from .._inputs.order import Order, is_total
from .._inputs.roles import complete_rows, read_numbers, read_vector
from .._inputs.sample import Sample, Seeding, prepare_sample
from .._inputs.table import Table
from .matching import (
    Matching,
    as_pairs,
    check_matching,
    check_positions,
    select_pairs,
    weigh,
)
from .solver import Problem, Sweep, best_pairs


@dataclass
class _Fit:
    sample: Sample
    names_rows: bool = False  # so that no two of them are exchangeable


# PrecomputedMatcher must know where the caller's rows went, which ``match`` is not
# told. Neither an argument nor a return value can serve: a user's matcher may call it
# from its own ``match``, and work on the pairs before it returns them.
_CURRENT_FIT: ContextVar[_Fit] = ContextVar("current fit")

# From cells that span all of Z down to local ones: a score may fall over any range.
_BLURS = (3, 1, 0.3, 0.1, 0, 0)


class Matcher(Stored, TransformerMixin, BaseEstimator, ABC, auto_wrap_output_keys=None):
    """Base class of transformers that pair rows whose score falls while Z rises.

    A subclass writes ``match``. It is given the rows in random order, and what it
    returns is checked, so a poor matcher costs power and not validity.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        Shuffles the rows, if any are tied, when the matcher is fitted on its own.
        Inside ``PairSwapICI`` the test's ``random_state`` does that.

    Attributes
    ----------
    matching_ : Matching

    Examples
    --------
    >>> from pairswap_sklearn import NeighborMatcher
    >>> matcher = NeighborMatcher().fit(score=[5, 2, 1, 3], Z=[10, 20, 30, 40])
    >>> matcher.matching_.pairs, matcher.matching_.weights
    (array([[0, 1]]), array([3.]))
    >>> matcher.transform([0.7, 0.1, 0.4, 0.9])
    array([[0.7, 0.1]])
    """

    # Serves subclasses whose constructor has no random_state.
    random_state: RandomState = 0
    # Whether match takes the variances, when there are any, as a third argument.
    _uses_variance = False

    def __init__(self, *, random_state: RandomState = 0) -> None:
        self.random_state = random_state

    @property
    def _seeding(self) -> Seeding:
        return "ties"

    @abstractmethod
    def match(self, score: Floats, order: Order) -> Ints | Matching:
        """Choose the pairs.

        Parameters
        ----------
        score : ndarray of shape (n_rows,)
            Each row's expected X under the alternative, up to scale.
        order : Order
            The order on Z of the same rows.

        Returns
        -------
        pairs : ndarray of int, shape (n_pairs, 2), or Matching
            Positions in ``score``, lower Z first. Plain pairs are weighted by the
            fall in score, and dropped if there is none.
        """

    @shows_progress
    def fit(
        self, score: Data, Z: Data, *, monotone: Monotone = 1, variance: Data = None
    ) -> Self:
        """Pair the rows.

        Parameters
        ----------
        score : array-like of shape (n_rows,)
            Each row's expected X under the alternative, up to scale; often Y.
        Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
        monotone : int, list, dict or callable, default=1
            The order on Z, as in ``PairSwapICI``.
        variance : array-like of shape (n_rows,), optional
            Each row's variance of X. A pair's weight is divided by its sum.
        """
        scores, z = read_table(score, "score"), read_table(Z, "Z")
        values = read_vector(scores, "score", z)
        complete_rows("raise", z, fix="Drop those rows.")
        confounders = read_confounders(z, monotone)
        sample = prepare_sample(
            scores, confounders, "raise", self.random_state, seeding=self._seeding
        )
        if variance is not None:
            variance = read_vector(variance, "variance", scores, z, offset=False)
            if (variance <= 0).any():
                raise ValueError("variance must be positive in every row.")
            variance = variance[sample.positions]
        fit_matcher(self, values[sample.positions], sample, variance)
        self._fitted_rows = [replace(table, columns=()) for table in (scores, z)]
        return self

    def transform(self, X: Data) -> Floats:
        """Return X at the pairs: shape (n_pairs, 2), or (n_pairs, 2, n_columns)."""
        check_is_fitted(self, "matching_")
        x = read_numbers(X, *self._fitted_rows)
        complete_rows("raise", x, fix="PairSwapICI can omit them.")
        values = np.column_stack([column.floats() for column in x])
        return (values[:, 0] if len(x.columns) == 1 else values)[self.matching_.pairs]


def seeding_of(matcher: Matcher | None) -> Seeding:
    return "ties" if matcher is None else matcher._seeding


def fit_matcher(
    matcher: Matcher, score: Floats, sample: Sample, variance: Floats | None
) -> bool:
    """Match clean and shuffled rows, check the pairs, and map them back.

    Return whether the matcher named rows of the caller's.
    """
    draw_seed(matcher.random_state)
    score = rescale_if_extreme(score)
    variance = None if variance is None else rescale_if_extreme(variance)
    extra = [variance] if matcher._uses_variance and variance is not None else []
    found: Data = []
    token = _CURRENT_FIT.set(fit := _Fit(sample))
    try:
        if len(sample):
            found = matcher.match(score.copy(), sample.order, *extra)
    finally:
        _CURRENT_FIT.reset(token)
    if not isinstance(found, Matching):
        check_positions(pairs := as_pairs(found), len(sample), type(matcher).__name__)
        found = weigh(pairs, score, variance)
    check_matching(found, sample, type(matcher).__name__)
    found = select_pairs(found, found.weights > 0)
    matcher.matching_ = replace(found, pairs=sample.positions[found.pairs])
    matcher._fitted_rows = [Table("Z", (), sample.z.n_rows)]
    return fit.names_rows


class NeighborMatcher(Matcher):
    r"""Pair consecutive rows in the order of Z (the paper's Algorithm 1).

    About half of the pairs have a falling score; the rest are dropped. Z needs a
    total order within strata.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Notes
    -----
    With the rows sorted by Z, the pairs are (1, 2), (3, 4) and so on. Each has the
    weight :math:`\max(s_i - s_j, 0)`, where s is the score [1]_.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.
    """

    def match(self, score: Floats, order: Order) -> Ints:
        return _consecutive_pairs(order.argsort(), order)


class CrossBinMatcher(Matcher):
    r"""Pair each bin's high scores with the next bin's low ones (Algorithm 2).

    Bins have nearly equal sizes, so no row is left over. Z needs a total order
    within strata.

    Parameters
    ----------
    n_bins : int, optional
        Bins in each stratum, by default floor(n^(2/3)) for its n rows. It is capped
        at n / 2, so that every bin has a high and a low score.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Notes
    -----
    The k-th highest score of a bin meets the k-th lowest of the next, for k up to half
    of the smaller bin. Each pair has the weight :math:`\max(s_i - s_j, 0)`, where s is
    the score [1]_.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.
    """

    def __init__(
        self, n_bins: int | None = None, *, random_state: RandomState = 0
    ) -> None:
        self.n_bins = n_bins
        self.random_state = random_state

    def match(self, score: Floats, order: Order) -> Ints:
        if self.n_bins is not None:
            check_integer("n_bins", self.n_bins, 2)
        rows = order.argsort()
        strata, sizes = order.strata[rows], np.bincount(order.strata)
        wanted = default_n_bins(sizes) if self.n_bins is None else self.n_bins
        n_bins = np.maximum(1, np.minimum(wanted, sizes // 2))
        bins = place_in_group(strata) * n_bins[strata] // sizes[strata]
        bins += (np.cumsum(n_bins) - n_bins)[strata]

        rows = rows[np.lexsort((score[rows], bins))]
        counts = np.append(np.bincount(bins), 0)
        next_start = np.cumsum(counts)[bins]
        from_top = next_start - 1 - np.arange(len(rows))
        high = from_top < np.minimum(counts[bins], counts[bins + 1]) // 2
        pairs = np.column_stack([rows[high], rows[(next_start + from_top)[high]]])
        return pairs[order.precedes(*pairs.T)]


class RandomMatcher(Matcher):
    """Pair rows at random within strata, and keep the pairs that are comparable.

    The paper uses this for several confounders. It works under any order.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        Seeds the pairing.
    """

    @property
    def _seeding(self) -> Seeding:
        return "always"

    def match(self, score: Floats, order: Order) -> Ints:
        rows = stream(self.random_state, "pairing").permutation(len(order))
        rows = rows[np.argsort(order.strata[rows], kind="stable")]
        pairs = _higher_first(_consecutive_pairs(rows, order), score)
        return pairs[order.precedes(*pairs.T)]


class PrecomputedMatcher(Matcher):
    """Use pairs chosen elsewhere, which must have been done without seeing X.

    Parameters
    ----------
    pairs : array-like of int, shape (n_pairs, 2)
        Positions of the rows, lower Z first.
    weights : array-like of shape (n_pairs,), optional
        By default a pair is weighted by its fall in score, and one that is tied in
        Z is turned so that the score falls. Given weights ignore the score, and so
        Y as well; use them with ``alternative="greater"``.
    """

    def __init__(self, pairs: Data, weights: Data = None) -> None:
        self.pairs = pairs
        self.weights = weights

    def match(self, score: Floats, order: Order) -> Ints | Matching:
        pairs = as_pairs(self.pairs)
        if (fit := _CURRENT_FIT.get(None)) is None:
            raise ValueError("These pairs refer to the rows given to fit. Call fit.")
        fit.names_rows = True
        sample = fit.sample
        check_positions(pairs, sample.z.n_rows, type(self).__name__)
        place = np.full(sample.z.n_rows, -1)
        place[sample.positions] = np.arange(len(sample))
        pairs = place[pairs]
        kept = (pairs >= 0).all(axis=1)  # rows omitted for gaps have no place
        if self.weights is not None:
            return Matching(pairs[kept], Matching(pairs, self.weights).weights[kept])
        pairs = pairs[kept]
        tied = order.precedes(*pairs.T) & order.precedes(*pairs.T[::-1])
        return np.where(tied[:, None], _higher_first(pairs, score), pairs)


def default_n_bins(n_rows: Ints) -> Ints:
    """Return floor(n^(2/3)) exactly; floats alone give 99 for n = 1000."""
    nearest = np.rint(np.cbrt(n_rows) ** 2).astype(np.intp)
    return nearest - (nearest**3 > n_rows**2)


def _consecutive_pairs(rows: Ints, order: Order) -> Ints:
    strata = order.strata[rows]
    second = np.flatnonzero(place_in_group(strata) % 2)
    return np.column_stack([rows[second - 1], rows[second]])


def _higher_first(pairs: Ints, score: Floats) -> Ints:
    rising = score[pairs[:, :1]] < score[pairs[:, 1:]]
    return np.where(rising, pairs[:, ::-1], pairs)


class MaxWeightMatcher(Matcher):
    r"""Find the matching with the largest total gain.

    The gain of an ordered pair is E+^2 / V, where E is its fall in score and V the
    sum of its variances (1 if none are given). If the score is the true mean of X,
    this maximises the test's signal-to-noise ratio. Any order on Z works.

    Parameters
    ----------
    max_exact : int, default=2000
        A stratum of up to this many rows is solved exactly. A larger one is solved
        in overlapping cells, in linear time and memory. An exact solve of more than
        5,000 rows is refused. An order given as a function is always solved exactly.
    n_jobs : int, optional
        Threads for the cells. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Attributes
    ----------
    matching_ : Matching
    optimality_gap_ : float or None
        At most this share of the optimal gain was missed. It is zero, up to
        rounding, unless variances differ; it is None if cells were used.

    Notes
    -----
    With the fall in score :math:`E_{ij}` and the summed variance :math:`V_{ij}`, it
    maximises :math:`\sum \max(E_{ij}, 0)^2 / V_{ij}` over disjoint pairs with
    :math:`Z_i \preceq Z_j`. Each pair gets the weight :math:`\max(E_{ij}, 0) / V_{ij}`
    of [1]_.

    The paper prints this objective as the sum of the squared weights, which is
    :math:`E^2 / V^2`. Its lemma on the best weights gives a squared signal-to-noise
    ratio of :math:`\sum E^2 / V`, and that is what is maximised here. The two agree if
    all variances are equal.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.
    """

    _uses_variance = True

    def __init__(
        self,
        *,
        max_exact: int = 2000,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.max_exact = max_exact
        self.n_jobs = n_jobs
        self.random_state = random_state

    def match(
        self, score: Floats, order: Order, variance: Floats | None = None
    ) -> Ints:
        check_integer("max_exact", self.max_exact, 0)
        check_n_jobs(self.n_jobs)
        problem = Problem.on_grid(score, order, variance, self.n_jobs)
        sweeps = [Sweep(128 if is_total(order) else 256, blur) for blur in _BLURS]
        pairs, bound = best_pairs(problem, self.max_exact, sweeps)
        self.optimality_gap_ = None if bound is None else 0.0
        if bound:
            self.optimality_gap_ = max(0.0, 1 - problem.total(pairs) / bound)
        return pairs


class IsotonicMedianMatcher(Matcher):
    r"""Pair rows above the isotonic median of the score with rows below it.

    The k-th row above the fit, in the order of Z, meets the k-th row below it. The
    gain is at least half of the optimum. The paper assumes distinct scores; equal
    ones are treated here as if the later row were slightly higher. Z needs a total
    order within strata.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Notes
    -----
    The isotonic median is the nondecreasing function f that minimises
    :math:`\sum |s_i - f(Z_i)|`, where s is the score [1]_.

    References
    ----------
    .. [1] Hore, R., Soloff, J. A., Barber, R. F. and Samworth, R. J. (2025). Testing
       conditional independence under isotonicity. arXiv:2501.06133.
    """

    def match(self, score: Floats, order: Order) -> Ints:
        rows = falling_within_ties(score, order)
        # Each stratum ranks above the one before, so the fit never pools two of them.
        by_rank = np.lexsort((score[rows], order.strata[rows]))

        # The heap holds the breakpoints of the least absolute error as a function of
        # the last fitted value. A row ends in it twice if below the fit, and never if
        # above.
        heap: list[int] = []
        for rank in np.argsort(by_rank).tolist():
            heapq.heappush(heap, -rank)
            heapq.heappushpop(heap, -rank)
        copies = np.bincount(by_rank[-np.array(heap, np.intp)], minlength=len(rows))
        return np.column_stack([rows[copies == 0], rows[copies == 2]])


def falling_within_ties(score: Floats, order: Order) -> Ints:
    """Sort by Z and then by falling score, so that an isotonic fit pools tied Z."""
    rows = order.argsort()
    return rows[np.lexsort((-score[rows], *order.ranks[rows].T, order.strata[rows]))]

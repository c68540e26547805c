"""The paper's simple matchings, and a matching made elsewhere."""

from dataclasses import replace

import numpy as np

from ..._basics.arithmetic import place_in_group
from ..._basics.parameters import check_integer, stream
from ..._basics.typing import Data, Floats, Ints, RandomState
from ..._data.order import Order
from ..matching import Matching, as_pairs
from ..validity import check_positions
from .base import SAMPLE_BEING_MATCHED, Matcher


class NeighborMatcher(Matcher):
    """Pair consecutive rows in the order of Z (the paper's Algorithm 1).

    About half of the pairs have a falling score; the rest are dropped. Z needs a
    total order within strata.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.
    """

    def match(self, score: Floats, order: Order) -> Ints:
        return _consecutive_pairs(order.argsort(), order)


class CrossBinMatcher(Matcher):
    """Pair each bin's high scores with the next bin's low ones (Algorithm 2).

    Bins have nearly equal sizes, so no row is left over. Z needs a total order
    within strata.

    Parameters
    ----------
    n_bins : int, optional
        Bins in each stratum, by default floor(n^(2/3)) for its n rows. It is capped
        at n / 2, so that every bin has a high and a low score.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.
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
        pairs, held = as_pairs(self.pairs), SAMPLE_BEING_MATCHED.get(None)
        if held is None:
            raise ValueError("These pairs refer to the rows given to fit. Call fit.")
        sample = held[0] = replace(held[0], ties=None)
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

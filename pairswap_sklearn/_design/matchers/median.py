"""Isotonic median matching, from the paper's appendix."""

import heapq

import numpy as np

from ..._basics.typing import Floats, Ints
from ..._data.order import Order
from .base import Matcher


class IsotonicMedianMatcher(Matcher):
    """Pair rows above the isotonic median of the score with rows below it.

    The k-th row above the fit, in the order of Z, meets the k-th row below it. The
    gain is at least half of the optimum. The paper assumes distinct scores; equal
    ones are treated here as if the later row were slightly higher. Z needs a total
    order within strata.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.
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

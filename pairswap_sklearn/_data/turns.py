"""The places at which a confounder may turn.

If the outcome peaks, it rises over the levels up to some cut, and falls over those
after it. Tied rows share a level, so they are always on one side. A candidate stands
for a run of cuts, and knows nothing of the levels between its first cut and its last.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .order import Order


class Cut(NamedTuple):
    """One candidate, by the ranks of the column."""

    sign: int  # +1 if the outcome first rises, and -1 if it first falls
    last_before: int
    first_after: int

    def nearest(self, means: Floats, masses: NDArray[Any]) -> tuple[Floats, Ints]:
        """Fit this shape to the levels, and give the sizes of its flat pieces.

        Between the two sides, every level keeps its own mean.
        """
        sign, before, after = self
        if after >= len(means):  # there is a single level
            return means, np.ones(len(means), np.intp)
        first, second = (
            isotonic_regression(means[part], weights=masses[part], increasing=rises)
            for part, rises in [
                (slice(before + 1), sign > 0),
                (slice(after, None), sign < 0),
            ]
        )
        free = means[before + 1 : after]
        sizes = (
            np.diff(first.blocks),
            np.ones(len(free), np.intp),
            np.diff(second.blocks),
        )
        return np.r_[first.x, free, second.x], np.concatenate(sizes)


@dataclass(frozen=True)
class Turn(Stored):
    column: int  # among the ordered ones
    sign: int
    caption: str

    def cuts(self, ranks: Ints, count: int) -> list[Cut]:
        """Cover all cuts with candidates that are unsure of 1 / count of the rows."""
        levels, sizes = np.unique(ranks, return_counts=True)
        if len(levels) < 2:
            top = int(ranks.max(initial=0))
            return [Cut(self.sign, top, top + 1)]
        runs = np.arange(len(levels) - 1)
        if len(runs) > count:
            runs = np.cumsum(sizes)[:-1] * count // len(ranks)
        firsts = np.flatnonzero(np.diff(runs, prepend=-1))
        ends = zip(levels[firsts], levels[np.r_[firsts[1:], len(runs)]], strict=True)
        return [Cut(self.sign, int(before), int(after)) for before, after in ends]

    def orders(self, order: Order) -> list[Order]:
        """Return the order that holds before the turn, and the order after it."""
        ranks, reversed_ = order.ranks.copy(), order.ranks.copy()
        reversed_[:, self.column] = (
            ranks[:, self.column].max(initial=0) - ranks[:, self.column]
        )
        return [Order(r, order.strata) for r in (ranks, reversed_)][:: self.sign]

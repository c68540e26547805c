"""The range of peak locations whose design includes each unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.storage import Stored
from ..._base.typing import Bools, Ints


@dataclass(frozen=True, eq=False)
class Runs(Stored):
    """For each unit, a range of candidates: the first ones, the last ones, or one."""

    first: Ints
    last: Ints
    count: int  # of candidates

    def take(self, items: Ints | Bools) -> "Runs":
        return Runs(self.first[items], self.last[items], self.count)

    def include(self, candidate: int) -> Bools:
        return (self.first <= candidate) & (candidate <= self.last)

    def distinct(self) -> tuple["Runs", Ints]:
        """Return each run once, and which of them each item has."""
        keys, owners = np.unique(
            self.first * self.count + self.last, return_inverse=True
        )
        return Runs(keys // self.count, keys % self.count, self.count), owners

    def coarser(self, step: int) -> "Runs":
        """Merge every ``step`` candidates into one, with the items that all have.

        The run of an item that no merged candidate has ends before it starts.
        """
        count = -(-self.count // step)
        last = np.where(self.last == self.count - 1, count, (self.last + 1) // step) - 1
        return Runs(-(-self.first // step), last, count)

    def combine(self, values: NDArray[Any], how: np.ufunc = np.add) -> NDArray[Any]:
        """Add up, or multiply, the values of each candidate's items."""
        is_late = self.last == self.count - 1
        is_early = ~is_late & (self.first == 0)
        kinds = np.where(is_late, 0, np.where(is_early, 1, 2))
        tables = np.full((3, self.count, *values.shape[1:]), how.identity, values.dtype)
        places = kinds * self.count + np.where(is_late, self.first, self.last)
        how.at(tables.reshape(-1, *values.shape[1:]), places, values)
        late, early = how.accumulate(tables[0]), how.accumulate(tables[1, ::-1])[::-1]
        return how(how(late, early), tables[2])

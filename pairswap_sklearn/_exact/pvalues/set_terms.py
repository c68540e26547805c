"""The terms of sets that have one row against several."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._base.typing import Floats, Ints
from ..._pairswap.counting import random_set_sums
from ..._pairswap.statistic import Terms
from ..._pairswap.units import SortedSets, Units


@dataclass(frozen=True, eq=False)
class SetTerms(Terms):
    """Terms in sets, of each of which at most one is swapped."""

    sets: Ints

    z_that_cannot_reject = -1.0  # by Cantelli's inequality

    def parts(self) -> Floats:
        shares = (2 / (1 + np.bincount(self.sets)))[self.sets]
        return self.values * (self.copies * shares)

    @property
    def least_pvalue(self) -> float:
        return float(np.prod((1 / (1 + np.bincount(self.sets))) ** self._set_copies))

    def unit_means(self) -> Terms:
        means = np.bincount(self.sets, self.values) / (1 + np.bincount(self.sets))
        return Terms(means, copies=self._set_copies)

    def units(self, log_gamma: Any = 0.0) -> Units:
        return self._sorted.units(log_gamma, self._copies)

    def swapped_sums(
        self, size: int, rng: np.random.Generator, log_gamma: float = 0.0
    ) -> Floats:
        return random_set_sums(self.values, self.sets, log_gamma, size, rng)

    @cached_property
    def _sorted(self) -> SortedSets:
        return SortedSets(self.values, self.sets)

    @property
    def owners(self) -> Ints:
        return self.sets

    @property
    def _set_copies(self) -> Ints | int:
        if isinstance(self.copies, int):
            return self.copies
        return self.copies[np.unique(self.sets, return_index=True)[1]]

    def _take(self, places: Ints) -> Self:
        sets = np.unique(self.sets[places], return_inverse=True)[1]
        return replace(self, values=self.values[places], sets=sets)

    def untilted_moments(self) -> tuple[Floats, Floats]:
        sizes = np.bincount(self.sets) + 1
        means, squares = (
            np.bincount(self.sets, self.values**k) / sizes for k in (1, 2)
        )
        return means, squares - means**2

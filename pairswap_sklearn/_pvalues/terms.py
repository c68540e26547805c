"""The terms of a statistic, and its p-value among their swaps.

Wherever ``log_gamma`` appears it tilts the swaps against rejection. Except for Monte
Carlo, it may have one value per term.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtr

from .._basics.arithmetic import SMALLEST_PVALUE, exponent, rescaled
from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .bound import upper_bound
from .counting import (
    EXACT_LIMIT,
    exact_pvalue,
    monte_carlo_pvalue,
    random_set_sums,
    random_subset_sums,
)
from .repeats import count_copies
from .units import SortedSets, Units, flip_units

CHEAP_EXACT = 30
_MANY_TERMS = 1000
# Sums that differ by less than this share of the terms in them are ties.
_TIE_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Terms(Stored):
    """Terms that each change sign on their own: one a pair, or one a block."""

    values: Floats
    # By term, the number of equal units that its own stands for; see ``merged``.
    copies: Ints | int = field(default=1, kw_only=True)

    # Below this z-score the p-value is at least 1/2, here by symmetry.
    hopeless: ClassVar[float] = 0.0

    @property
    def statistic(self) -> float:
        """Centred on 0, and lowered by twice each term that is swapped."""
        return float(self.parts().sum())

    def parts(self) -> Floats:
        """Return what each term adds to the statistic."""
        return self.copies * self.values

    @property
    def least_pvalue(self) -> float:
        """The p-value if every term were positive."""
        return 0.5 ** int(self._copies.sum())

    @property
    def is_costly(self) -> bool:
        return bool(self._copies.sum() > _MANY_TERMS)

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    def merged(self, *keys: Floats) -> tuple[Self, Ints]:
        """Keep one of all the units that agree in their terms and in some keys.

        Return the places of the kept terms too. The swaps keep their distribution, and
        any method but Monte Carlo can test them.
        """
        if np.ndim(self.copies) or not self.is_costly:
            return self, np.arange(len(self.values))
        copies = count_copies(self.owners, [self.values, *keys])
        kept = np.flatnonzero(copies)
        if len(kept) == len(copies):
            return self, kept
        return replace(self._take(kept), copies=copies[kept]), kept

    def take(self, places: Ints) -> Self:
        """Keep some whole units."""
        copies = self.copies if isinstance(self.copies, int) else self.copies[places]
        return replace(self._take(places), copies=copies)

    def excess(self, log_gamma: Any) -> float:
        """Return half of the statistic less its mean among the tilted swaps."""
        units = self.units(log_gamma)
        return units.total(units.moments()[0])

    def unit_means(self) -> "Terms":
        """Return one term per unit, which changes sign."""
        return self

    def dispersion(self) -> float:
        """Return the z-score of the units' squared distances from their means."""
        units = self._scaled.units()
        means, variances = units.moments()
        fourth = units.reduce(units.chances * (units.terms - means[units.owners]) ** 4)
        noise = units.total(fourth + units.prob_no_swap * means**4 - variances**2)
        return (
            units.total(means**2 - variances) / math.sqrt(noise)
            if noise > 1e-12 * units.total(variances**2)
            else 0.0
        )

    def units(self, log_gamma: Any = 0.0) -> Units:
        return flip_units(self.values, log_gamma, self._copies)

    def swapped_sums(
        self, size: int, rng: np.random.Generator, log_gamma: float = 0.0
    ) -> Floats:
        """Draw the sum of the swapped terms ``size`` times."""
        if not log_gamma:
            return random_subset_sums(self.values, size, rng)
        each = np.arange(len(self.values))
        return random_set_sums(self.values, each, log_gamma, size, rng)

    def z_score(self, log_gamma: Any = 0.0) -> float:
        """Return the statistic in standard deviations of its swap distribution."""
        if not self.values.any():
            return 0.0
        if np.any(log_gamma) or np.ndim(self.copies):
            units = self._scaled.units(log_gamma)
            mean, variance = map(units.total, units.moments())
        else:
            mean, variance = map(np.sum, self._scaled.untilted_moments())
        return float(mean / np.sqrt(variance))

    def test(
        self,
        method: str = "auto",
        n_resamples: int = 9999,
        seed: int = 0,
        log_gamma: Any = 0.0,
    ) -> tuple[float, str]:
        """Return the p-value, and the method that ``"auto"`` settled on."""
        if not self.values.any():
            return 1.0, "exact" if method == "auto" else method
        lowered = self._lowered
        if method == "normal":
            pvalue = ndtr(-self.z_score(log_gamma))
        elif method == "monte-carlo":
            assert not np.ndim(self.copies), "merged terms cannot be resampled"
            # Zeros stay in, so that which unit gets which draw does not depend on X.
            draw = partial(lowered.swapped_sums, log_gamma=log_gamma)
            pvalue = monte_carlo_pvalue(draw, n_resamples, seed)
        else:
            units = lowered.units(log_gamma)
            if method == "auto":
                # A choice by the data is safe, as neither is below the exact value.
                method = "exact" if units.bits <= CHEAP_EXACT else "bound"
            elif method == "exact" and units.bits > EXACT_LIMIT:
                method = "bound"
            pvalue = exact_pvalue(units) if method == "exact" else upper_bound(units)
        return float(np.clip(pvalue, SMALLEST_PVALUE, 1.0)), method

    @cached_property
    def _scaled(self) -> Self:
        return self.with_values(rescaled(self.values))

    @cached_property
    def _lowered(self) -> Self:
        return self.with_values(_lowered(self.values))

    @cached_property
    def _copies(self) -> Floats:
        return np.broadcast_to(1.0 * self.copies, self.values.shape)

    @property
    def owners(self) -> Ints:
        """The unit of each term."""
        return np.arange(len(self.values))

    def _take(self, places: Ints) -> Self:
        return self.with_values(self.values[places])

    def untilted_moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the term that each unit swaps."""
        return self.values / 2, self.values**2 / 4


@dataclass(frozen=True, eq=False)
class SetTerms(Terms):
    """Terms in sets, of each of which at most one is swapped."""

    sets: Ints

    hopeless = -1.0  # by Cantelli's inequality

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


def _lowered(terms: Floats) -> Floats:
    """Lower each term by more than rounding can add to a sum that contains it.

    A swap counts when the terms it flips sum to at most zero, so every tie now
    counts. A tolerance for each term, unlike one for all, lets small terms keep
    their say beside a huge one.
    """
    # As high in the range of floats as sums allow, which leaves room for tiny terms.
    scaled = np.ldexp(terms, 900 - exponent(terms))
    lowered = np.nextafter(scaled - _TIE_TOLERANCE * np.abs(scaled), -np.inf)
    return np.where(terms == 0, 0.0, lowered)

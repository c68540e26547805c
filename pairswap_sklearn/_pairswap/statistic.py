"""The statistic T = sum(w psi), and its p-value among the swaps.

A swap of one pair changes the sign of that pair's term. So T_s >= T exactly if the
swapped terms sum to at most zero, which is the form in which the p-value is computed.

The paper's test has ``log_gamma=0`` throughout. Another value tilts the swaps against
rejection. Except for Monte Carlo, it may have one value per term.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from scipy.special import ndtr

from .._base.arithmetic import SMALLEST_PVALUE, exponent, rescaled
from .._base.parameters import check_gamma, check_method, draw_seed
from .._base.storage import Stored
from .._base.typing import Data, Floats, Ints, RandomState
from .._inputs.roles import read_vector
from .counting import (
    EXACT_LIMIT,
    exact_pvalue,
    monte_carlo_pvalue,
    random_set_sums,
    random_subset_sums,
)
from .tail_bound import upper_bound
from .units import LARGEST_TILT, Units, count_copies, flip_units

CHEAP_EXACT = 30
_MANY_TERMS = 1000
# Sums that differ by less than this share of the terms in them are ties.
TIE_TOLERANCE = 1e-12
_SAFE_EXPONENT = 900  # of 2; floats end at 1024, which leaves room for sums


def pair_terms(weights: Floats, psi: Floats) -> Floats:
    """Return w psi for each pair, on another scale if that is out of range."""
    if abs(exponent(weights) + exponent(psi)) > _SAFE_EXPONENT:
        weights, psi = rescaled(weights), rescaled(psi)
    return weights * psi


@dataclass(frozen=True, eq=False)
class Terms(Stored):
    """Terms that each change sign on their own: one a pair, or one a block."""

    values: Floats
    # By term, the number of equal units that its own stands for; see ``merged``.
    copies: Ints | int = field(default=1, kw_only=True)

    # Below this z-score the p-value is at least 1/2, here by symmetry.
    z_that_cannot_reject: ClassVar[float] = 0.0

    @property
    def statistic(self) -> float:
        """Centred on 0, and lowered by twice each term that is swapped."""
        return float(self.parts().sum())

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

    def untilted_moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the term that each unit swaps."""
        return self.values / 2, self.values**2 / 4

    def parts(self) -> Floats:
        """Return what each term adds to the statistic."""
        return self.copies * self.values

    # The rest serves the searches for an interval, and the schemes that extend pairs.

    @property
    def least_pvalue(self) -> float:
        """The p-value if every term were positive."""
        return 0.5 ** int(self._copies.sum())

    @property
    def is_smooth(self) -> bool:
        """Whether the terms are so many that the p-value has no steps that matter."""
        return bool(self._copies.sum() > _MANY_TERMS)

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values)

    def merged(self, *keys: Floats) -> tuple[Self, Ints]:
        """Keep one of all the units that agree in their terms and in some keys.

        Return the places of the kept terms too. The swaps keep their distribution, and
        any method but Monte Carlo can test them.
        """
        if np.ndim(self.copies) or not self.is_smooth:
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


class AnyTerms(Protocol):
    """What a result needs of the terms of any scheme. ``Terms`` describes each part."""

    @property
    def values(self) -> Floats: ...

    @property
    def statistic(self) -> float: ...

    @property
    def z_that_cannot_reject(self) -> float: ...

    @property
    def is_smooth(self) -> bool: ...

    def test(
        self,
        method: str = ...,
        n_resamples: int = ...,
        seed: int = ...,
        log_gamma: Any = ...,
    ) -> tuple[float, str]: ...

    def z_score(self, log_gamma: Any = ...) -> float: ...

    def swapped_sums(self, size: int, rng: np.random.Generator) -> Floats: ...

    def merged(self) -> tuple["AnyTerms", Ints]: ...


def _lowered(terms: Floats) -> Floats:
    """Lower each term by more than rounding can add to a sum that contains it.

    A swap counts when the terms it flips sum to at most zero, so every tie now
    counts. A tolerance for each term, unlike one for all, lets small terms keep
    their say beside a huge one.
    """
    # As high in the range of floats as sums allow, which leaves room for tiny terms.
    scaled = np.ldexp(terms, 900 - exponent(terms))
    lowered = np.nextafter(scaled - TIE_TOLERANCE * np.abs(scaled), -np.inf)
    return np.where(terms == 0, 0.0, lowered)


def swap_pvalue(
    terms: Data,
    method: str = "auto",
    *,
    gamma: float = 1.0,
    n_resamples: int = 9999,
    random_state: RandomState = 0,
) -> float:
    """Compute the share of swaps whose statistic is at least the observed one.

    The statistic is ``sum(terms)``, and swapping a pair flips the sign of its term.

    Parameters
    ----------
    terms : array-like of shape (n_pairs,)
        ``weight * psi(x_i, x_j)`` for each pair, with psi antisymmetric. Each pair
        may have its own psi.
    method : {"auto", "exact", "bound", "monte-carlo", "normal"}, default="auto"
        ``"exact"`` counts all swaps, for up to 40 nonzero terms. ``"bound"`` is
        never below the exact value, and typically 1% above it. ``"auto"`` is exact
        up to 30 nonzero terms and the bound past that. ``"monte-carlo"`` is
        ``(1 + count) / (1 + n_resamples)``. These four are valid at every sample
        size. ``"normal"`` is an approximation, with no such guarantee.
    gamma : float, default=1.0
        The hidden bias to allow for: each term is then positive with a chance of
        ``gamma / (1 + gamma)``, which is Rosenbaum's bound.
    n_resamples : int, default=9999
        Number of random swaps for ``"monte-carlo"``.
    random_state : int, RandomState, Generator or None, default=0
        Seeds ``"monte-carlo"``.

    Returns
    -------
    pvalue : float
        In (0, 1]. Sums that are equal up to rounding count against rejection.

    Examples
    --------
    >>> from pairswap_sklearn import swap_pvalue
    >>> swap_pvalue([3.0, 2.0, 2.5, -1.0])
    0.125
    """
    check_method(method, n_resamples)
    check_gamma(gamma)
    is_empty = np.shape(terms) == (0,)
    values = np.empty(0) if is_empty else read_vector(terms, "terms", offset=False)
    if method == "exact" and (count := np.count_nonzero(values)) > EXACT_LIMIT:
        raise ValueError(
            f"method='exact' is limited to {EXACT_LIMIT} nonzero terms; got {count:,}. "
            "Use method='auto', which is never below the exact value."
        )
    how = method, n_resamples, draw_seed(random_state)
    # The untilted value is a floor, which noise in the tilted one must not break.
    tilts = {0.0, min(math.log(gamma), LARGEST_TILT)}
    return max(Terms(values).test(*how, tilt)[0] for tilt in tilts)

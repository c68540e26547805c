"""The swap p-value: the choice of method and the treatment of ties."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._basics.arithmetic import SMALLEST_PVALUE, exponent, rescaled
from .._basics.parameters import check_gamma, check_method, draw_seed
from .._basics.typing import Data, Floats, Ints, RandomState
from .._data.roles import read_vector
from .bound import upper_bound
from .counting import EXACT_LIMIT, exact_pvalue, monte_carlo_pvalue
from .units import LARGEST_TILT, make_units

_CHEAP_EXACT = 30
# Sums that differ by less than this share of the terms in them are ties.
_TIE_TOLERANCE = 1e-12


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
    how = method, n_resamples, draw_seed(random_state)
    # The untilted value is a floor, which noise in the tilted one must not break.
    tilts = {0.0, min(math.log(gamma), LARGEST_TILT)}
    return max(pvalue_and_method(values, *how, log_gamma=tilt)[0] for tilt in tilts)


def pvalue_and_method(
    terms: Floats,
    method: str = "auto",
    n_resamples: int = 9999,
    seed: int = 0,
    sets: Ints | None = None,
    log_gamma: Any = 0.0,
) -> tuple[float, str]:
    """Return the p-value, and the method that ``"auto"`` settled on.

    ``sets`` labels the terms of which at most one is swapped. ``log_gamma`` tilts the
    swaps against rejection; but for Monte Carlo it may have one value a term.
    """
    if not terms.any():
        return 1.0, "exact" if method == "auto" else method
    if method == "normal":
        pvalue = ndtr(-studentized(terms, sets, log_gamma))
    elif method == "monte-carlo":
        # Zeros stay in, so that which unit gets which draw does not depend on X.
        pvalue = monte_carlo_pvalue(_lowered(terms), sets, log_gamma, n_resamples, seed)
    else:
        units = make_units(_lowered(terms), sets, log_gamma)
        if method == "auto":
            # A choice by the data is safe, as neither is below the exact value.
            method = "exact" if units.bits <= _CHEAP_EXACT else "bound"
        if method == "exact" and units.bits > EXACT_LIMIT:
            raise ValueError(
                f"method='exact' is limited to {EXACT_LIMIT} nonzero terms; got "
                f"{math.ceil(units.bits):,}, where a set of k counts as log2(k + 1). "
                "Use method='auto', which is never below the exact value."
            )
        pvalue = exact_pvalue(units) if method == "exact" else upper_bound(units)
    return float(np.clip(pvalue, SMALLEST_PVALUE, 1.0)), method


def studentized(terms: Floats, sets: Ints | None = None, log_gamma: Any = 0.0) -> float:
    """Return the statistic in standard deviations of its swap distribution."""
    if not terms.any():
        return 0.0
    terms = rescaled(terms)
    if sets is None and not np.any(log_gamma):
        return float(terms.sum() / np.sqrt((terms**2).sum()))
    if sets is not None and not np.any(log_gamma):
        sizes = np.bincount(sets) + 1
        means, squares = (np.bincount(sets, v) / sizes for v in (terms, terms**2))
        return float(means.sum() / np.sqrt((squares - means**2).sum()))
    means, variances = make_units(terms, sets, log_gamma).moments()
    return float(means.sum() / np.sqrt(variances.sum()))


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

"""A deterministic upper bound on the swap p-value.

With D the sum of the units' values, the p-value is P(D >= 0). For N standard normal,

    P(D >= 0) <= P(D + tau N + k tau >= 0) / Phi(k),

and the right side is an inversion integral of M(s) = E exp(s D) along the line
s = theta + iu. Every approximation below errs upward, whatever theta, tau and the
step are; those only decide how tight the bound is. docs/arguments.md has the proof.
"""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from .._base.arithmetic import SMALLEST_PVALUE, place_in_group, run_starts, stable_order
from .._base.typing import Floats, Ints
from .counting import exact_pvalue
from .units import Units, keep_terms

_K = 2.9  # 1 / Phi(k) costs 0.2%
_SHIFT = 0.006  # theta k tau, about the relative cost of the shift k tau
_REACH = 4.5  # tau u at the last node
_NEGLIGIBLE = 5e-4  # the share of the bound that retired nodes may add
_ROUNDING = 1e-8  # allowance for floating point, as a share of the nodes' moduli
_FEW = 24  # bits; so few have atoms that the smoothing would blur, and are counted
_SCREENING_TERMS = 128
_BLOCK = 2**15


class _Grid(NamedTuple):
    """The nodes u = step * j for some of the j < side**2."""

    step: float
    side: int
    live: Ints


def upper_bound(units: Units) -> float:
    """Bound the p-value from above."""
    # A term that outweighs what all units can take away can never be swapped.
    most = units.total(np.maximum(-units.reduce(units.terms, np.minimum), 0))
    free = units.terms <= most
    share = 1.0
    if not free.all():
        left = units.prob_no_swap + units.reduce(units.chances * free)
        given = replace(
            units,
            chances=units.chances / left[units.owners],
            prob_no_swap=units.prob_no_swap / left,
        )
        units, share = keep_terms(given, free), float((left**units.copies).prod())
    return share * (exact_pvalue if units.bits <= _FEW else inversion_bound)(units)


def inversion_bound(units: Units) -> float:
    """Apply the trapezoid rule to the inversion integral; some term is negative."""
    units = _without_repeats(replace(units, terms=_coarsened(units.terms)))
    units, log_factors = units.tilted(_saddle_point(units))  # now theta is 1
    if (log_m := float(units.copies @ log_factors)) < math.log(SMALLEST_PVALUE):
        return SMALLEST_PVALUE  # Chernoff: p <= M(theta)

    sd = math.sqrt(units.copies @ units.moments()[1])
    tau, step = _SHIFT / _K, 2 * math.pi / max(8 * sd + 2, 9)
    side = math.ceil(math.sqrt(_REACH / tau / step + 1))
    u = step * np.arange(side**2, dtype=float)

    # |factor| <= 1 - sum(variability * (1 - cos(u a))), and 1 - x <= exp(-x).
    a, variability, owners = _couples(units)
    variability = variability * units.copies[owners]
    importance = variability * np.minimum(1, (a * u[-1]) ** 2)
    top = np.argpartition(-importance, min(_SCREENING_TERMS, len(importance) - 1))[
        :_SCREENING_TERMS
    ]
    decay = np.maximum(
        variability[top].sum() - _cosine_sums(step * a[top], variability[top], side),
        _taylor_decay(u, a, variability),
    )
    # The nodes at u and -u are conjugate, hence step / pi and not step / (2 pi).
    scale = step / math.pi * math.exp(tau**2 / 2 + _K * tau)
    envelope = scale * np.exp(-decay - (tau * u) ** 2 / 2) / np.sqrt(1 + u**2)

    cutoff = _NEGLIGIBLE / (1 + 2.5 * sd) / len(u)
    live = envelope > cutoff
    s = 1 + 1j * u[live]
    nodes = step / math.pi * np.exp((tau * s) ** 2 / 2 + _K * tau * s) / s
    nodes[0] /= 2
    order = np.argsort(-np.bincount(owners, importance))
    grid = _Grid(step, side, np.flatnonzero(live))
    total = _sum_nodes(nodes, grid, units.take(order), cutoff)
    total += envelope[~live].sum() + _ROUNDING * envelope.sum()
    # Past the last node the summand is below a decreasing Gaussian tail.
    reach = tau * u[-1]
    total += scale / step * math.exp(-(reach**2) / 2) / reach**2
    return min(1.0, math.exp(log_m) * total / ndtr(_K))


def _coarsened(terms: Floats) -> Floats:
    """Scale and lower the terms to 34 bits, so those equal up to rounding merge."""
    fraction, power = np.frexp(terms / np.abs(terms).max())
    rounded = np.ldexp(np.round(fraction * 2.0**34), power - 34)
    return rounded - 2.0**-33 * np.abs(rounded)


def _without_repeats(units: Units) -> Units:
    """Merge the equal units with a single term."""
    single, others = (np.flatnonzero(m) for m in (units.sizes == 1, units.sizes > 1))
    terms = units.terms[units.starts[single]]
    order = np.argsort(terms)
    copies = units.copies[single[order]]
    if not np.diff(terms[order]).all():
        # Chances near 1 can be equal in floating point while their complements differ.
        keys = (units.prob_no_swap[single], units.chances[units.starts[single]], terms)
        order = stable_order(*keys)
        new = run_starts(*(key[order] for key in keys))
        order, copies = order[new], np.add.reduceat(units.copies[single[order]], new)
    merged = units.take(np.concatenate([single[order], others]))
    return replace(merged, copies=np.concatenate([copies, units.copies[others]]))


def _saddle_point(units: Units) -> float:
    """Find the theta that minimises M(theta) / theta."""
    mass = units.copies[units.owners] * units.terms

    @cache
    def slope(log_theta: float) -> float:
        theta = math.exp(log_theta)
        return float(-(mass @ units.tilted(theta)[0].chances) - 1 / theta)

    # The slope is negative below 1 / sum|a|, and positive in the end because some
    # term is negative.
    low = math.log(0.5 / np.abs(mass).sum())
    high = math.log(2 * (units.copies.sum() + 1) / -mass[mass < 0].sum())
    while slope(high) <= 0:
        high += 1
    return math.exp(brentq(slope, low, high, xtol=1e-6))


def _couples(units: Units) -> tuple[Floats, Floats, Ints]:
    """Split each unit's values into couples: their distance, p q / (p + q), the unit.

    A couple's part of the factor has a modulus of at most
    p + q - p q / (p + q) (1 - cos(u distance)).
    """
    if len(units.terms) == len(units):
        return units.terms, units.chances * units.prob_no_swap, units.owners
    values = np.r_[units.terms, np.zeros(len(units))]
    owners = np.r_[units.owners, np.arange(len(units))]
    order = stable_order(values, owners)
    values = values[order]
    chances = np.r_[units.chances, units.prob_no_swap][order]
    owners = owners[order]
    size = units.sizes[owners] + 1
    low = np.flatnonzero(place_in_group(owners) < size // 2)
    high = low + (size[low] + 1) // 2
    p, q = chances[low], chances[high]
    return values[high] - values[low], p * q / np.maximum(p + q, 1e-300), owners[low]


def _waves(angles: Floats, side: int) -> list[NDArray[np.complex128]]:
    """Return exp(i j angles) for j = 0, 1, ... and for j = 0, side, 2 side, ..."""
    return [
        np.vander(np.exp(1j * k * angles), side, increasing=True) for k in (1, side)
    ]


def _cosine_sums(angles: Floats, weights: Floats, side: int) -> Floats:
    """Return sum(weights * cos(j * angles)) for j < side**2, as a matrix product."""
    fine, coarse = _waves(angles, side)
    left = np.vstack([coarse.real, -coarse.imag]).T * np.tile(weights, 2)
    return (left @ np.vstack([fine.real, fine.imag])).ravel()


def _taylor_decay(u: Floats, a: Floats, weights: Floats) -> Floats:
    """Bound sum(weights * (1 - cos(u a))) from below by its terms with u |a| < 3."""
    order = np.argsort(np.abs(a))
    size, weights = np.abs(a[order]), weights[order]
    small = np.searchsorted(size, 3 / np.maximum(u, u[1]))
    second = np.append(0, np.cumsum(weights * size**2))[small]
    fourth = np.append(0, np.cumsum(weights * np.square(size**2)))[small]
    return u**2 * (second / 2 - u**2 * fourth / 24)


def _sum_nodes(
    nodes: NDArray[np.complex128], grid: _Grid, units: Units, cutoff: float
) -> float:
    """Multiply M(s) / M(theta) into the nodes and sum their real parts.

    No factor has modulus above 1, so a node that has become negligible can retire
    with its modulus as its contribution.
    """
    (step, side, live), ends = grid, units.starts + units.sizes
    retired, done = 0.0, 0
    while done < len(units) and len(live):
        start = units.starts[done]
        is_large = units.sizes[done] * len(live) > side**2
        stop = np.searchsorted(ends, start + max(4, _BLOCK // len(live)), "right")
        chunk = slice(done, done + 1 if is_large else max(stop, done + 1))
        own = slice(start, ends[chunk][-1])
        angles, chances = -step * units.terms[own], units.chances[own]
        copies = units.copies[chunk]
        if is_large:  # a matrix product gives all the nodes for less
            fine, coarse = _waves(angles, side)
            factors = ((coarse.T * chances) @ fine).reshape(-1, 1)[live]
        else:
            factors = chances * np.exp(1j * (live[:, None] * angles))
            if len(angles) > len(copies):
                factors = np.add.reduceat(factors, units.starts[chunk] - start, axis=1)
        factors += units.prob_no_swap[chunk]
        factors[:, copies > 1] **= copies[copies > 1]
        nodes = nodes * factors.prod(axis=1)
        kept = np.abs(nodes) > cutoff
        retired += np.abs(nodes[~kept]).sum()
        nodes, live, done = nodes[kept], live[kept], chunk.stop
    return float(nodes.real.sum() + retired)

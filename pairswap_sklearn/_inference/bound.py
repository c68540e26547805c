"""A deterministic upper bound on the swap p-value.

With fair bits b and D = -sum(b * a), the p-value is P(D >= 0). For N standard normal,

    P(D >= 0) <= P(D + tau N + k tau >= 0) / Phi(k),

and the right side is an inversion integral of M(s) = E exp(s D) along the line
s = theta + iu. Every approximation below errs upward, whatever theta, tau and the
step are; those only decide how tight the bound is. docs/guarantees.md has the proof.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit, ndtr

from .._basics.arithmetic import SMALLEST_PVALUE
from .._basics.typing import Floats, Ints
from .counting import exact_pvalue

_K = 2.9  # 1 / Phi(k) costs 0.2%
_SHIFT = 0.006  # theta k tau, about the relative cost of the shift k tau
_REACH = 4.5  # tau u at the last node
_NEGLIGIBLE = 5e-4  # the share of the bound that retired nodes may add
_ROUNDING = 1e-8  # allowance for floating point, as a share of the nodes' moduli
_FEW = 24  # so few terms have atoms that the smoothing would blur, and are counted
_SCREENING_TERMS = 128
_BLOCK = 2**15


def upper_bound(terms: Floats) -> float:
    """Bound the p-value of nonzero terms from above."""
    # A term that outweighs all negative terms together can never be flipped.
    free = terms[terms <= -terms[terms < 0].sum()]
    rest = exact_pvalue(free) if len(free) <= _FEW else inversion_bound(free)
    return math.ldexp(rest, len(free) - len(terms))


def inversion_bound(terms: Floats) -> float:
    """Apply the trapezoid rule to the inversion integral; some term is negative."""
    a, counts = np.unique(_coarsened(terms), return_counts=True)
    a = a * _saddle_point(a, counts)  # from here on theta is 1
    log_m = float((counts * (np.logaddexp(0, -a) - math.log(2))).sum())
    if log_m < math.log(SMALLEST_PVALUE):
        return SMALLEST_PVALUE  # Chernoff: p <= M(theta)

    flip = expit(-a)  # chance that a term is flipped, under the tilted law
    variability = counts * flip * (1 - flip)
    sd = math.sqrt((variability * a**2).sum())
    tau, step = _SHIFT / _K, 2 * math.pi / max(8 * sd + 2, 9)
    side = math.ceil(math.sqrt(_REACH / tau / step + 1))
    u = step * np.arange(side**2, dtype=float)

    # |factor|^2 = 1 - 2 flip (1 - flip) (1 - cos(u a)), and 1 - x <= exp(-x).
    order = np.argsort(-variability * np.minimum(1, (a * u[-1]) ** 2))
    top = order[:_SCREENING_TERMS]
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
    total = _sum_nodes(nodes, u[live], a[order], counts[order], cutoff)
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


def _saddle_point(a: Floats, counts: Ints) -> float:
    """Find the theta that minimises M(theta) / theta."""
    mass = counts * a

    def slope(log_theta: float) -> float:
        theta = math.exp(log_theta)
        return float(-(mass * expit(-theta * a)).sum() - 1 / theta)

    # The slope is negative below 1 / sum|a|. It is positive at the upper end because
    # a negative term adds at least |a| / 2 and a positive one takes under 1 / theta.
    low, high = 0.5 / np.abs(mass).sum(), 2 * (counts.sum() + 1) / -mass[a < 0].sum()
    return math.exp(brentq(slope, math.log(low), math.log(high), xtol=1e-6))


def _cosine_sums(angles: Floats, weights: Floats, side: int) -> Floats:
    """Return sum(weights * cos(j * angles)) for j < side**2, as a matrix product."""
    fine, coarse = (
        np.vander(np.exp(1j * stride * angles), side, increasing=True)
        for stride in (1, side)
    )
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
    nodes: NDArray[np.complex128], u: Floats, a: Floats, counts: Ints, cutoff: float
) -> float:
    """Multiply M(s) / M(theta) into the nodes and sum their real parts.

    No factor has modulus above 1, so a node that has become negligible can retire
    with its modulus as its contribution.
    """
    retired, done = 0.0, 0
    while done < len(a):
        chunk = slice(done, done + max(4, _BLOCK // len(u)))
        flip = expit(-a[chunk])
        factors = 1 - flip + flip * np.exp(-1j * (u[:, None] * a[chunk]))
        repeated = counts[chunk] > 1
        factors[:, repeated] **= counts[chunk][repeated]
        nodes = nodes * factors.prod(axis=1)
        live = np.abs(nodes) > cutoff
        retired += np.abs(nodes[~live]).sum()
        nodes, u, done = nodes[live], u[live], chunk.stop
    return float(nodes.real.sum() + retired)

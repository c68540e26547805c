"""Searches for a counter-example to what a user's kernel must satisfy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._basics.typing import Floats

Psi = Callable[[Floats, Floats], Floats]

_SCALES = np.geomspace(1e-3, 1e6, 19)
_GRID = np.unique(np.concatenate([-_SCALES, np.linspace(-5, 5, 41), _SCALES]))
_DATA_POINTS = 96
_TOLERANCE = 1e-9


def probe_grid(psi: Psi, domain: Any) -> Floats:
    """Return the points at which to probe a kernel before any X is seen."""
    if domain is None:
        positive = _GRID[_GRID > 0]
        with np.errstate(all="ignore"):  # as log(a / b), which is for positive values
            spans_zero = np.isfinite(psi(positive, -positive[::-1])).any()
        return _GRID if spans_zero else positive
    ends = np.asarray(domain)
    if ends.shape != (2,) or ends.dtype.kind not in "iuf" or not ends[0] < ends[1]:
        raise ValueError(f"domain must be (low, high) with low < high; got {domain!r}.")
    finite = ends[np.isfinite(ends)]
    even: Any = np.linspace(ends[0], ends[1], 41) if len(finite) == 2 else []
    points = np.concatenate([_GRID, even, *(end + _GRID for end in finite)])
    return points[(ends[0] <= points) & (points <= ends[1])]


def check_domain(values: Floats, domain: Any, name: str) -> None:
    low, high = (-np.inf, np.inf) if domain is None else domain
    if (outside := values[(values < low) | (values > high)]).size:
        raise ValueError(
            f"X = {outside[0]:g} is outside {domain}, the domain of {name}."
        )


def check_anti_monotone(psi: Psi, name: str, values: Floats) -> None:
    """Refuse an antisymmetric psi that falls somewhere as its first value rises.

    Points where psi is not finite are passed over: they lie outside its domain.
    """
    points = np.unique(values)
    size = min(len(points), _DATA_POINTS)
    points = points[np.linspace(0, len(points) - 1, size).astype(int)]
    x, other = np.meshgrid(points, points, indexing="ij")
    with np.errstate(all="ignore"):
        table = psi(x.ravel(), other.ravel()).reshape(x.shape)
        fall = table[:-1] - table[1:]
        sizes = np.abs(np.nan_to_num(table))
        rounding = _TOLERANCE * (sizes[1:] + np.median(sizes))
        broken = np.isfinite(fall) & (fall > rounding)
    if broken.any():
        # The example nearest to zero is the easiest one to check by hand.
        i, j = min(np.argwhere(broken), key=lambda at: np.abs(points[at]).sum())
        raise ValueError(
            f"The kernel {name} breaks anti-monotonicity, so its p-value would not be "
            "valid. Counter-example: after antisymmetrising, "
            f"psi({points[i]:g}, {points[j]:g}) = {table[i, j]:g} is larger than "
            f"psi({points[i + 1]:g}, {points[j]:g}) = {table[i + 1, j]:g}. If X can "
            "never take such values, give the kernel a domain=(low, high)."
        )


def check_pairwise(psi: Psi, name: str, x: Floats, other: Floats, full: Floats) -> None:
    """Refuse a psi whose value for one pair depends on the others, as by scaling."""
    some = slice(len(x) // 2 + 1)
    alone = psi(x[some], other[some])
    if not np.allclose(alone, full[some], rtol=_TOLERANCE, atol=0, equal_nan=True):
        raise ValueError(
            f"The kernel {name} gives a pair a value that depends on the other pairs, "
            "so its p-value would not be valid. Fix its scale or bound beforehand."
        )

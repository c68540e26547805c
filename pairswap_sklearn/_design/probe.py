"""Searches for a counter-example to what a user's kernel must satisfy."""

from collections.abc import Callable

import numpy as np

from .._basics.typing import Floats

Psi = Callable[[Floats, Floats], Floats]

_SCALES = np.geomspace(1e-3, 1e6, 19)
_GRID = np.unique(np.concatenate([-_SCALES, np.linspace(-5, 5, 41), _SCALES]))
_DATA_POINTS = 96
_TOLERANCE = 1e-9


def check_anti_monotone(psi: Psi, name: str, values: Floats = _GRID) -> None:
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
            f"psi({points[i + 1]:g}, {points[j]:g}) = {table[i + 1, j]:g}."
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

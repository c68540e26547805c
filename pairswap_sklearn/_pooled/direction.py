"""The direction of the score: one that no rising function of a confounder favors.

The sums of linear terms and rising functions form a convex cone. What a projection on
it leaves, c, lies in the polar cone (Moreau, 1962): with D the weights of the fit,
c'Dh <= 0 for every h in the cone. This is the pooled form of the paper's idea that a
rise in Z can only work against the test. A confounder that turns has one cone for each
candidate place, in which its function rises on one side and falls on the other.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arithmetic import stable_order, sums_by
from .._base.typing import Floats, Ints
from .._inputs.splines import Spline
from .._inputs.ties import refine
from .projection import Projection

_MAX_ROUNDS = 200
_CONVERGED = 1e-6  # a round's squared change, as a share of the squared result
_ROUNDING = 1e-22  # likewise
# A cluster that fills its piece has no others to be compared with. This share of the
# piece's weight is always counted as theirs, which caps the correction.
_LEAST_SHARE = 0.1
_PATTERN_Z = 2.0  # low, as a false alarm costs only a little power
_FEWEST_WINDOWS = 10  # a pattern that is any coarser lies in the splines


def cone_residuals(
    targets: Floats, cones: Sequence[Sequence[Spline]], linear: Projection
) -> tuple[Floats, list[list[Floats]]]:
    """Return each target less its nearest sum of linear terms and rising functions.

    Each target has its own cone, and the cones differ only in where a spline turns.
    The projection is found by backfitting (Mammen and Yu, 2007, Additive isotone
    regression). Each round ends with the linear terms, so c'Dh is 0 for those. Also
    return, for each cone, its rising functions by level.
    """
    weights, levels = linear.weights, [spline.levels for spline in cones[0]]
    masses = [sums_by(own, weights) for own in levels]
    parts: list[Any] = [0.0] * len(levels)
    found, fits = np.empty(targets.shape), [list(masses) for _ in cones]
    moving, rest = np.arange(len(cones)), targets
    for _ in range(_MAX_ROUNDS):
        before = rest
        for j, (own, mass) in enumerate(zip(levels, masses, strict=True)):
            rest = rest + parts[j]
            fitted = sums_by(own, weights * rest) / mass
            for k, means in zip(moving.tolist(), fitted, strict=True):
                means[:] = cones[k][j].nearest(means, mass)
                fits[k][j] = means
            parts[j] = fitted.take(own, axis=1)
            rest -= parts[j]
        shaped, rest = rest, linear.regress(rest)[1]
        found[moving], size = rest, rest**2 @ weights
        is_moving = (rest - before) ** 2 @ weights > _CONVERGED * size + 1e-20
        # A lone function's next fit is the same, unless the linear terms have moved.
        if len(levels) == 1:
            is_moving &= (rest - shaped) ** 2 @ weights > _ROUNDING * size
        if not is_moving.any():
            break
        if not is_moving.all():
            moving, rest = moving[is_moving], rest[is_moving]
            parts = [part[is_moving] for part in parts]
    return found, fits


def flat_pieces(
    target: Floats, splines: Sequence[Spline], fits: list[Floats]
) -> list[Ints]:
    """Return, for each rising function, the flat piece in which each row lies."""
    rounding = math.sqrt(_ROUNDING * (target @ target))
    return [
        spline.flat_pieces(fitted, rounding)
        for spline, fitted in zip(splines, fits, strict=True)
    ]


def leave_one_out_correction(
    c: Floats,
    pieces: list[Ints],
    weights: Floats,
    clusters: Ints | None,
    copies: Floats | float = 1.0,
) -> Floats:
    """Return what c would gain if each row's cluster were left out of its pieces.

    In a flat piece, c is the target less its weighted mean. If a row's weight depends
    on its outcome, so does that mean, and each piece adds a bias to the score. There
    are so many pieces that the biases rival its standard error. Without the cluster g,
    the mean falls by  sum_g(weight * c) / (the weight of the other rows).  This is the
    remedy of jackknife instrumental variables (Angrist, Imbens and Krueger, 1999).
    """
    correction = np.zeros(len(c))
    left_out = weights / copies if clusters is None else weights
    for piece in pieces:
        cells = np.arange(len(c)) if clusters is None else refine(piece, clusters)
        whole = np.bincount(piece, weights)[piece]
        own = np.bincount(cells, left_out)[cells]
        others = np.maximum(whole - own, _LEAST_SHARE * whole)
        correction += np.bincount(cells, left_out * c)[cells] / others
    return correction


def follows_confounder(
    values: Floats, spline: Spline, weights: Floats, clusters: Ints | None
) -> bool:
    """Tell whether neighbors along one confounder have similar values.

    This is the test of von Neumann (1941, Annals of Mathematical Statistics 12), with
    each value compared to the next 1, 4, 16 and so on, to see coarse patterns as well
    as fine ones. Rows of one cluster and one level count as one.
    """
    if clusters is None:
        along = (np.sqrt(weights) * values)[stable_order(spline.levels)]
    else:
        cells = refine(spline.levels, clusters)
        along = (
            np.bincount(cells, weights * values) / np.bincount(cells, weights) ** 0.5
        )
    sums, width = np.cumsum(along), 1
    while width == 1 or width <= len(along) / _FEWEST_WINDOWS:
        products = along[:-width] * (sums[width:] - sums[:-width])
        if products.sum() > _PATTERN_Z * np.linalg.norm(products):
            return True
        width *= 4
    return False

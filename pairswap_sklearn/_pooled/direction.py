"""The direction of the score: one that no rising function of a confounder favors."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from .._basics.typing import Floats, Ints
from .._data.splines import Spline
from .._data.ties import refine
from .projection import Projection

_MAX_ROUNDS = 200
_CONVERGED = 1e-6  # a round's squared change, as a share of the squared result
_LEAST_SHARE = 0.1  # of a piece's weight that counts as left to the other rows


def outside_cone(
    target: Floats, splines: Sequence[Spline], linear: Projection
) -> tuple[Floats, list[Ints]]:
    """Return the target less its nearest sum of linear terms and rising functions.

    What is left, c, has sum(weights * c * h) <= 0 for every such sum h. Each round of
    backfitting ends with the linear terms, for which that sum is therefore 0.
    Also return, for each rising function, the flat piece in which each row lies.
    """
    weights = linear.weights
    masses = [np.bincount(spline.levels, weights) for spline in splines]
    parts, rest = np.zeros((len(splines), len(target))), target
    for _ in range(_MAX_ROUNDS):
        before, pieces = rest, []
        for part, spline, mass in zip(parts, splines, masses, strict=True):
            rest = rest + part
            means = np.bincount(spline.levels, weights * rest) / mass
            fit = isotonic_regression(means, weights=mass)
            pieces.append(np.diff(fit.blocks))
            part[:] = fit.x[spline.levels]
            rest -= part
        rest = linear.regress(rest)[1]
        if weights @ (rest - before) ** 2 <= _CONVERGED * (weights @ rest**2) + 1e-20:
            break
    return rest, [
        np.repeat(np.arange(len(sizes)), sizes)[spline.levels]
        for sizes, spline in zip(pieces, splines, strict=True)
    ]


def own_pull(
    c: Floats, pieces: list[Ints], weights: Floats, clusters: Ints | None
) -> Floats:
    """Return what c would gain if each row's cluster were left out of its pieces.

    A sampling weight may depend on the outcome. Left in the fit at its own row, it
    biases the score by a term for each piece, and those outgrow the score's error.
    """
    pull = np.zeros(len(c))
    for piece in pieces:
        cells = np.arange(len(c)) if clusters is None else refine(piece, clusters)
        whole, own = (np.bincount(k, weights)[k] for k in (piece, cells))
        others = np.maximum(whole - own, _LEAST_SHARE * whole)
        pull += np.bincount(cells, weights * c)[cells] / others
    return pull

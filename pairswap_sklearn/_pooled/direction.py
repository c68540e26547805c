"""The direction of the score: one that no rising function of a confounder favors."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from .._basics.typing import Floats
from .._data.splines import Spline
from .projection import Projection

_MAX_ROUNDS = 200
_CONVERGED = 1e-6  # a round's squared change, as a share of the squared result


def outside_cone(
    target: Floats, splines: Sequence[Spline], linear: Projection
) -> Floats:
    """Return the target less its nearest sum of linear terms and rising functions.

    What is left, c, has sum(weights * c * h) <= 0 for every such sum h. Each round of
    backfitting ends with the linear terms, for which that sum is therefore 0.
    """
    weights = linear.weights
    masses = [np.bincount(spline.levels, weights) for spline in splines]
    parts, rest = np.zeros((len(splines), len(target))), target
    for _ in range(_MAX_ROUNDS):
        before = rest
        for part, spline, mass in zip(parts, splines, masses, strict=True):
            rest = rest + part
            means = np.bincount(spline.levels, weights * rest) / mass
            part[:] = isotonic_regression(means, weights=mass).x[spline.levels]
            rest -= part
        rest = linear.regress(rest)[1]
        if weights @ (rest - before) ** 2 <= _CONVERGED * (weights @ rest**2) + 1e-20:
            break
    return rest

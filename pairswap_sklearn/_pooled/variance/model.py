"""The model's variance at the null fit, which gives Rao's (1948) score test.

It serves a binary, ordinal or censored outcome with neither clusters nor weights.
"""

import numpy as np

from ..._base.typing import Floats
from ..fitting import Fit
from .distribution import NullDistribution, distributions

# A row that is fitted almost exactly has its variance raised tenfold, and no more.
_MAX_LEVERAGE = 0.9
LEAST_VARIANCE = 1e-20  # per unit of information: all that rounding can leave


class ModelVariance:
    design_effect = 1.0
    centred_in = None  # no survey strata

    def __init__(self) -> None:
        self._last: tuple[object, Floats] | None = None

    def distributions(self, fit: Fit, c: Floats) -> list[NullDistribution]:
        """Return that of the score in each direction, if ``fit`` is the truth."""
        squares, by_row = c**2, fit.model.weights * fit.moments.variance
        # A fitted mean lies nearer to its own outcome than the true mean does, so the
        # variance that it implies is too small by the factor 1 - leverage. For a 2 x 2
        # table this gives the variance of Mantel and Haenszel (1959).
        raised = squares @ (by_row / (1 - self._leverage(fit)))
        variances = (
            fit.model_variance(c) * raised / np.maximum(squares @ by_row, 1e-300)
        )
        least = LEAST_VARIANCE * (squares @ fit.projection.weights)
        return distributions(
            np.maximum(variances, least), skewness=model_skewness(fit, c)
        )

    def unit_scores(self, fit: Fit, c: Floats) -> Floats:
        """Return each row's part of the score in the direction c."""
        return fit.model.weights * fit.moments.scores(c)

    def _leverage(self, fit: Fit) -> Floats:
        projection = fit.nuisance
        if self._last is None or self._last[0] is not projection:
            leverage = projection.leverage()
            if fit.model.fits_intercepts:
                leverage += projection.weights / projection.by_row(projection.totals)
            self._last = (
                projection,
                np.minimum(leverage / fit.model.copies, _MAX_LEVERAGE),
            )
        return self._last[1]


def model_skewness(fit: Fit, c: Floats) -> Floats:
    """Return the third cumulant of the score over its variance to the power 3/2."""
    weighted = fit.model.weights * c**2
    variance = weighted @ fit.moments.variance
    return (weighted * c) @ fit.moments.third / np.maximum(variance, 1e-100) ** 1.5

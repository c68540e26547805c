"""Newton's method of version 0.3, with its ridge."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.typing import Floats
from ..._pooled.matrix import Matrix
from ..._pooled.projection import Projection
from .models import Format3LinearModel, Moments

_RIDGE = 1e-3  # keeps the fit finite where a column separates the outcome
_MAX_STEPS, _MAX_HALVINGS = 60, 30
_CONVERGED = 1e-5  # the gain in log likelihood that a further step promises


@dataclass(frozen=True, eq=False)
class Fit:
    eta: Floats
    slopes: Floats
    moments: Moments
    projection: Projection  # with the weights of this fit
    information: Floats
    converged: bool


def newton(
    model: Format3LinearModel, columns: Floats, eta: Floats, slopes: Floats
) -> Fit:
    """Maximise the likelihood from a predictor in which the columns have ``slopes``."""
    ridge, moments = (0.0 if model.is_linear else _RIDGE), model.moments(eta)
    for n_steps in range(_MAX_STEPS):
        weights = np.maximum(model.weights * moments.variance, 1e-12)
        if not (n_steps and model.is_linear):
            projection = Projection(Matrix(columns), model.strata, weights)
        gradient, intercepts = projection.moments(model.weights * moments.residual)
        gradient -= ridge * slopes
        information = projection.gram + ridge * np.eye(len(slopes))
        if not model.has_intercepts:
            means, totals = projection.means, projection.totals
            information += (means.T * totals) @ means - moments.baseline_information(
                columns
            )
        step: Any = np.linalg.lstsq(information, gradient, rcond=1e-12)[0]
        change = projection.expand(step, intercepts)
        gain = step @ gradient + intercepts**2 @ projection.totals
        # Least squares takes two steps, of which the second removes rounding.
        if converged := bool(n_steps == 2 if model.is_linear else gain < _CONVERGED):
            break
        loss = moments.loss + ridge * slopes @ slopes / 2
        for _ in range(_MAX_HALVINGS):
            trial, moved = model.moments(eta + change), slopes + step
            if trial.loss + ridge * moved @ moved / 2 <= loss + 1e-12 * abs(loss):
                eta, slopes, moments = eta + change, moved, trial
                break
            step, change = step / 2, change / 2
    return Fit(eta, slopes, moments, projection, information, converged)

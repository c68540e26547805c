"""The conditional logistic score test: approximate, for signs and covariates."""

from typing import Any

import numpy as np
from scipy.special import expit

from ..._base.arithmetic import rescaled
from ..._base.typing import Floats

_RIDGE = 1e-2  # in units of one pair's information; it keeps separated fits finite
_MAX_STEPS = 50


def score_terms(
    signs: Floats, weights: Floats, differences: Floats, offsets: Any = 0.0
) -> tuple[Floats, float]:
    """Return each pair's part of the score, and the score in standard deviations.

    The log odds that an untied pair favors its first row are fitted as ``offsets``
    plus a linear function of the differences. The weights are the tested direction.
    """
    untied, terms = signs != 0, np.zeros(len(signs))
    offsets = np.broadcast_to(offsets, signs.shape)[untied]
    signs = signs[untied]
    weights = rescaled(weights[untied])
    differences = differences[untied]
    ridge = _RIDGE * np.eye(differences.shape[1])
    slopes = np.zeros(differences.shape[1])

    def loss(slopes: Floats) -> float:
        margins = signs * (offsets + differences @ slopes)
        return float(np.logaddexp(0, -margins).sum() + _RIDGE * slopes @ slopes / 2)

    for _ in range(_MAX_STEPS):
        odds = offsets + differences @ slopes
        residuals, variances = signs * expit(-signs * odds), expit(odds) * expit(-odds)
        information = (differences.T * variances) @ differences + ridge
        gradient = differences.T @ residuals - _RIDGE * slopes
        step = np.linalg.solve(information, gradient)
        if step @ gradient < 1e-12:
            break
        now = loss(slopes)
        while loss(slopes + step) > now and np.abs(step).max() > 1e-12:
            step /= 2
        slopes = slopes + step
    explained = np.linalg.solve(information, differences.T @ (variances * weights))
    direction = weights - differences @ explained
    variance = variances @ direction**2 + _RIDGE * explained @ explained
    # Fitting d slopes to few pairs inflates the variance by about n / (n - d).
    variance *= len(signs) / max(len(signs) - len(slopes), 1e-3)
    terms[untied] = direction * residuals
    return terms, float(terms.sum() / np.sqrt(variance)) if variance > 1e-200 else 0.0

"""Weighted least squares with absorbed strata, and Newton's method on top of it."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._basics.arithmetic import group_sums, row_chunks
from .._basics.typing import Floats, Ints
from .working_models import LinearModel, Moments

_RIDGE = 1e-3  # keeps the fit finite where a column separates the outcome
_MAX_STEPS, _MAX_HALVINGS = 60, 30
_CONVERGED = 1e-5  # the gain in log likelihood that a further step promises


class Projection:
    """On some columns and an intercept for each stratum, which needs no column."""

    def __init__(self, columns: Floats, strata: Ints, weights: Floats) -> None:
        self.columns, self.strata, self.weights = columns, strata, weights
        self.totals = np.bincount(strata, weights)
        self.means = group_sums(columns, strata, weights) / self.totals[:, None]

    @cached_property
    def gram(self) -> Floats:
        gram, roots = -(self.means.T * self.totals) @ self.means, np.sqrt(self.weights)
        for rows in row_chunks(self.columns):
            scaled = self.columns[rows] * roots[rows, None]
            gram += scaled.T @ scaled
        return gram

    @cached_property
    def whitener(self) -> Floats:
        """Turns the centred columns into orthonormal ones, less any redundant."""
        sizes, vectors = np.linalg.eigh(self.gram)
        kept = sizes > 1e-11 * self.totals.sum()
        return vectors[:, kept] / np.sqrt(sizes[kept])

    def whitened(self, rows: slice = slice(None)) -> Floats:
        """Return some rows of the orthonormal columns."""
        centred = (self.whitener.T @ self.columns[rows].T).T
        centred -= self.by_row(self._whitened_means, rows)
        return centred

    def leverage(self) -> Floats:
        """Return each row's leverage on the columns, without that on its intercept."""
        parts = map(self.whitened, row_chunks(self.columns))
        squares = [np.einsum("ij,ij->i", part, part) for part in parts]
        return self.weights * np.concatenate(squares)

    @cached_property
    def _whitened_means(self) -> Floats:
        return self.means @ self.whitener

    def first(self, n_columns: int) -> "Projection":
        part, kept = copy.copy(self), slice(n_columns)
        part.columns, part.means = self.columns[:, kept], self.means[:, kept]
        part.gram = self.gram[kept, kept]
        for name in ("whitener", "_whitened_means"):
            vars(part).pop(name, None)
        return part

    def moments(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the products with the centred columns, and the intercepts."""
        sums = (
            scores.sum(keepdims=True)
            if len(self.totals) == 1
            else np.bincount(self.strata, scores)
        )
        return scores @ self.columns - sums @ self.means, sums / self.totals

    def expand(self, slopes: Floats, intercepts: Floats) -> Floats:
        return self.columns @ slopes + self.by_row(intercepts - self.means @ slopes)

    def by_row(self, values: Floats, rows: slice = slice(None)) -> Floats:
        """Spread one value a stratum over the rows, by broadcasting if there is one."""
        return values if len(values) == 1 else values[self.strata[rows]]

    def regress(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the slopes and the residuals."""
        moments, intercepts = self.moments(self.weights * values)
        slopes = self.whitener @ (moments @ self.whitener)
        return slopes, values - self.expand(slopes, intercepts)


@dataclass(frozen=True, eq=False)
class Fit:
    eta: Floats
    slopes: Floats
    moments: Moments
    projection: Projection  # with the weights of this fit
    information: Floats
    converged: bool


def newton(model: LinearModel, columns: Floats, eta: Floats, slopes: Floats) -> Fit:
    """Maximise the likelihood from a predictor in which the columns have ``slopes``."""
    ridge, moments = (0.0 if model.is_linear else _RIDGE), model.moments(eta)
    for n_steps in range(_MAX_STEPS):
        weights = np.maximum(model.weights * moments.variance, 1e-12)
        if not (n_steps and model.is_linear):
            projection = Projection(columns, model.strata, weights)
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

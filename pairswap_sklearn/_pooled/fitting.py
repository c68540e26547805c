"""Maximum likelihood by Newton's method, with the exposure's coefficient fixed or free.

Each step is a weighted least squares fit (McCullagh and Nelder, 1989).
"""

import math
from functools import cached_property

import numpy as np

from .._base.arithmetic import inner
from .._base.typing import Floats
from .matrix import Matrix
from .models.base import Moments
from .projection import Projection, inverse_root

# Where a label has no events, its coefficient falls by 1 in each step for ever, and the
# gain shrinks by a factor e. Sixty steps leave room for that.
_MAX_STEPS = 60
_MAX_HALVINGS = 30
# Twice the gain in log likelihood that a further step promises. The fit is then within
# 0.003 standard errors of the maximum, and the efficient score removes that remainder.
_CONVERGED = 1e-5
_ROUNDING = 1e-16  # of a sum of squares
_MAX_CHANGE = 10.0  # of any row's predictor in one step, far past a quadratic's reach
_LEAST_WEIGHT = 1e-12  # so that every stratum and level has a weighted mean


class Fit:
    """A working model at some coefficients. The last column is the exposure.

    A direction c has a value for each row. A stack of them gets a stack of answers.
    """

    def __init__(
        self,
        moments: Moments,
        matrix: Matrix,
        coefficients: Floats,
        projection: Projection | None = None,
    ) -> None:
        self.moments, self.matrix, self.coefficients = moments, matrix, coefficients
        self.model = model = moments.model
        self.converged = False
        self._last_loadings = np.empty(0), np.empty(0)
        if projection is None:
            weights = np.maximum(model.weights * moments.curvature, _LEAST_WEIGHT)
            projection = Projection(matrix, model.strata, weights)
        self.projection = projection

    @property
    def value(self) -> float:
        """The exposure's coefficient."""
        return float(self.coefficients[-1])

    @property
    def y(self) -> Floats:
        """The exposure's column."""
        return self.matrix.dense[:, -1]

    @cached_property
    def exposure(self) -> tuple[Floats, Floats]:
        """The slopes of the exposure on the other columns, and what they leave."""
        return self.residualize(self.y)

    @cached_property
    def exposure_information(self) -> float:
        return float(self.information(self.exposure[1]))

    @cached_property
    def nuisance(self) -> Projection:
        """The projection on all columns but the exposure."""
        return self.projection.first(self.matrix.n_columns - 1)

    def score(self, c: Floats) -> Floats:
        """Return the slope of the log likelihood in the direction c."""
        score = c @ (self.model.weights * self.moments.residual)
        if (baseline := self._baseline_score) is not None:
            score -= self._loadings_of(c) @ baseline
        return score

    def information(self, c: Floats) -> Floats:
        """Return c'Dc - |Bc|^2. c must be centred within strata."""
        lost = self._loadings_of(c)
        return np.maximum(c**2 @ self.projection.weights - inner(lost, lost), 0.0)

    def slope(self, c: Floats) -> Floats:
        """Return the like product of c and the exposure, by which the score falls."""
        lost = self._loadings_of(c) @ self._loadings[-1]
        return c @ (self.projection.weights * self.y) - lost

    def model_variance(self, c: Floats) -> Floats:
        """Return the variance of the score by the model, for frequency weights."""
        lost = self._loadings_of(c)
        whole = c**2 @ (self.model.weights * self.moments.variance)
        return np.maximum(whole - inner(lost, lost), 0.0)

    def residualize(self, c: Floats) -> tuple[Floats, Floats]:
        """Regress c on the nuisance columns, in the metric of the information.

        The score of what is left is the efficient score (Neyman, 1959): to first order,
        errors in the fitted coefficients do not move it.
        """
        products, intercepts = self.nuisance.moments(self.projection.weights * c)
        products -= self._loadings_of(c) @ self._loadings[:-1].T
        slopes = products @ self._nuisance_root @ self._nuisance_root.T
        return slopes, c - self.nuisance.expand(slopes, intercepts)

    def with_value(self, value: float) -> "Fit":
        """Move the exposure's coefficient, and the others to first order with it."""
        shift, (slopes, rest) = value - self.value, self.exposure
        coefficients = self.coefficients + shift * np.r_[-slopes, 1]
        return self._at(self.moments.moved(shift * rest), coefficients)

    def maximised(self, fit_exposure: bool = False) -> "Fit":
        """Return the maximum, or the last step with ``converged`` false."""
        fit = self._at(self.moments, self.coefficients, same_weights=True)
        for n_steps in range(_MAX_STEPS):
            step, intercepts, baseline_step, gain = fit._newton_step(fit_exposure)
            if self.model.is_linear:
                # One step is exact, unless rounding needs a second.
                is_rounding = gain <= _ROUNDING * fit.moments.loss
                fit.converged = is_rounding or n_steps == 2
            else:
                fit.converged = gain < _CONVERGED
            if fit.converged:
                break
            change = fit.projection.expand(step, intercepts)
            if (better := fit._line_search(step, change, baseline_step)) is None:
                break
            fit = better
        return fit

    def _newton_step(
        self, fit_exposure: bool
    ) -> tuple[Floats, Floats, Floats | None, float]:
        """Return the step in the slopes, intercepts and baseline, and its gain."""
        scores = self.model.weights * self.moments.residual
        gradient, intercepts = self.projection.moments(scores)
        gain = float(intercepts**2 @ self.projection.totals)
        if (baseline := self._baseline_score) is not None:
            gradient -= self._loadings @ baseline
            gain += float(baseline @ baseline)
        root = self._root if fit_exposure else self._nuisance_root
        step = np.zeros(len(gradient))
        step[: len(root)] = root @ (gradient[: len(root)] @ root)
        if baseline is not None:
            baseline = baseline - step @ self._loadings
        return step, intercepts, baseline, gain + float(step @ gradient)

    def _line_search(
        self, step: Floats, change: Floats, baseline_step: Floats | None
    ) -> "Fit | None":
        """Halve the step until the likelihood does not fall."""
        if self.model.is_linear:
            return self._at(self.moments.moved(change), self.coefficients + step)
        size = _MAX_CHANGE / max(float(np.abs(change).max()), _MAX_CHANGE)
        loss = self.moments.loss
        for _ in range(_MAX_HALVINGS):
            baseline = None if baseline_step is None else size * baseline_step
            trial = self.moments.moved(size * change, baseline)
            if trial.loss <= loss or math.isclose(trial.loss, loss, rel_tol=1e-12):
                return self._at(trial, self.coefficients + size * step)
            size /= 2
        return None

    def _at(
        self, moments: Moments, coefficients: Floats, same_weights: bool = False
    ) -> "Fit":
        if not (same_weights or self.model.is_linear):
            return Fit(moments, self.matrix, coefficients)
        fit = Fit(moments, self.matrix, coefficients, self.projection)
        # All that depends on the weights alone still holds.
        vars(fit).update({k: v for k, v in vars(self).items() if k in _BY_WEIGHTS})
        return fit

    def _loadings_of(self, c: Floats) -> Floats:
        """Several steps ask about one direction in turn, so the last is remembered."""
        last, loadings = self._last_loadings
        if c is not last:
            loadings = self.moments.loadings(c)
            self._last_loadings = c, loadings
        return loadings

    @cached_property
    def _baseline_score(self) -> Floats | None:
        return self.moments.baseline_score()

    @cached_property
    def _loadings(self) -> Floats:
        """By column and baseline parameter."""
        return self.moments.column_loadings(self.matrix)

    @cached_property
    def _information(self) -> Floats:
        return self.projection.gram - self._loadings @ self._loadings.T

    @cached_property
    def _root(self) -> Floats:
        return inverse_root(self._information, self.projection.totals.sum())

    @cached_property
    def _nuisance_root(self) -> Floats:
        return inverse_root(self._information[:-1, :-1], self.projection.totals.sum())


_BY_WEIGHTS = {"exposure", "nuisance", "_loadings", "_information", "_nuisance_root"}

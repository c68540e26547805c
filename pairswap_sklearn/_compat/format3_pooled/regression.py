"""The scores of version 0.3, for any value of the exposure's coefficient."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._base.storage import Stored
from ..._base.typing import Floats, Ints
from ..._inputs.splines import Spline
from ..._inputs.ties import refine
from ..._pooled.direction import cone_residuals, flat_pieces
from ..._pooled.projection import Projection
from .fitting import Fit, newton
from .models import Format3LinearModel
from .variance import NullLaw, Sandwich

# The direction is the best one against the monotone null for an effect of this many
# standard errors, and this share of the fitted trend, with a least slope added.
_TARGET_EFFECT, _TREND_SHARE, _LEAST_SLOPE = 3.0, 0.7, 0.1
_LEAST_SHARE = 0.1  # of a piece's weight that counts as left to the other rows


@dataclass(frozen=True)
class Score:
    """One side's statistic at a value of the coefficient, and its change near there."""

    law: NullLaw
    fitted: float  # centred on the fitted spline
    fitted_slope: float
    worst: float  # centred on the least favorable rising function
    worst_slope: float

    def pvalue(self, shift: float, n_sides: int) -> float:
        """Return the one-sided p-value, which a two-sided test then doubles.

        The least favorable function for one side is far from it for the other, so in a
        two-sided test its p-value is not doubled.
        """
        worst = self.law.pvalue(self.worst - shift * self.worst_slope) / n_sides
        return max(self.law.pvalue(self.fitted - shift * self.fitted_slope), worst)


NO_SCORE = Score(NullLaw(1.0, np.inf, 0.0), -np.inf, 0.0, -np.inf, 0.0)


@dataclass(frozen=True, eq=False)
class Format3Regression(Stored):
    """link(E X) = b y + linear terms + a rising function of each ordered confounder."""

    model: Format3LinearModel
    y: Floats  # with variance 1
    offset: Floats
    columns: Floats  # the linear terms, and then the splines' ramps
    splines: Sequence[Spline]
    clusters: Ints | None

    @cached_property
    def null(self) -> "Expansion":
        start = self.model.start(self.offset)
        fit = newton(self.model, self.columns, start, np.zeros(self.columns.shape[1]))
        return Expansion(self, fit, 0.0)

    @cached_property
    def free(self) -> Fit:
        """The fit in which the exposure has a coefficient too, which is the last."""
        null, columns = self.null.fit, np.c_[self.columns, self.y]
        return newton(self.model, columns, null.eta, np.r_[null.slopes, 0])

    @cached_property
    def unbounded(self) -> int:
        """The sign of an infinite estimate, as when one group has no event; or 0."""
        if self.model.is_linear:
            return 0
        left = 1 / np.linalg.pinv(self.free.information, hermitian=True)[-1, -1]
        is_flat = left < min(0.2, 0.01 * self.null.y_length**2)
        return int(np.sign(self.free.slopes[-1])) * is_flat

    @cached_property
    def center(self) -> "Expansion":
        """The expansion from which an estimate and its interval are sought."""
        if self.model.is_linear or self.unbounded or not self.free.converged:
            return self.null
        *slopes, value = self.free.slopes
        fit = newton(self.model, self.columns, self.free.eta, np.array(slopes))
        return Expansion(self, fit, value)

    def at(self, value: float) -> "Expansion":
        if self.model.is_linear or not value:
            return self.null
        near = self.center
        shift = value - near.value
        eta = near.fit.eta + shift * near.y_length * near.y
        slopes = near.fit.slopes - shift * near.y_slopes
        return Expansion(self, newton(self.model, self.columns, eta, slopes), value)


class Expansion:
    """The scores at one value of the coefficient, with all else fitted."""

    def __init__(self, regression: Format3Regression, fit: Fit, value: float) -> None:
        self.fit, self.value, self._splines = fit, value, regression.splines
        self._model, self._raw_y = regression.model, regression.y
        self._clusters = regression.clusters
        self.y_slopes, rest = fit.projection.regress(regression.y)
        self.y_length = math.sqrt(fit.projection.weights @ rest**2)
        self.y = rest / (self.y_length or 1.0)
        n_ramps = sum(spline.n_pieces for spline in self._splines)
        self._n_linear = len(fit.slopes) - n_ramps
        self._scores: dict[int, Score] = {}

    def score(self, sign: int) -> Score:
        if sign not in self._scores:
            self._scores[sign] = self._score(sign) if self.fit.converged else NO_SCORE
        return self._scores[sign]

    def trends(self, slopes: Floats) -> list[Floats]:
        """Split the slopes of all columns into those of each spline."""
        ends = self._n_linear + np.cumsum([0, *(s.n_pieces for s in self._splines)])
        return [slopes[start:stop] for start, stop in pairwise(ends)]

    @cached_property
    def _sandwich(self) -> Sandwich:
        return Sandwich(self._model, self.fit, self.y, self._clusters)

    @cached_property
    def _linear(self) -> Projection:
        return self.fit.projection.first(self._n_linear)

    @cached_property
    def _trend(self) -> Floats | float:
        """The fitted rise with the confounders, in units of the noise."""
        effect = (self._model.weights * self.fit.moments.residual) @ self.y
        slopes = self.fit.slopes - effect / self.y_length * self.y_slopes
        share = _TREND_SHARE / math.sqrt(self._sandwich.dispersion)
        return sum(
            share * spline.allowed(own) + _LEAST_SLOPE * spline.scores[spline.levels]
            for spline, own in zip(self._splines, self.trends(slopes), strict=True)
        )

    def _score(self, sign: int) -> Score:
        weights = self.fit.projection.weights
        target = sign * _TARGET_EFFECT * self.y + self._trend
        (c,), (fits,) = cone_residuals(target[None], [self._splines], self._linear)
        if self._model.is_weighted:
            pull = own_pull(
                c, flat_pieces(target, self._splines, fits), weights, self._clusters
            )
            c = c + self.fit.projection.regress(pull)[1]
        rest = self.fit.projection.regress(c)[1]
        if (size := weights @ rest**2) < 1e-6:
            return NO_SCORE
        # The share of c that lies in the splines adds to the variance of the total.
        shrink = math.sqrt(size / (weights @ c**2))
        y = sign * weights * self._raw_y
        return Score(
            self._sandwich.law(rest),
            float((self._model.weights * self.fit.moments.residual) @ rest),
            float(y @ rest),
            shrink * self._total(c),
            shrink * float(y @ c),
        )

    def _total(self, c: Floats) -> float:
        """Return the score plus the fitted trend. For this c its mean is at most 0."""
        fit, ramps = self.fit, slice(self._n_linear, None)
        trend = fit.projection.matrix.dense[:, ramps] @ fit.slopes[ramps]
        scores = self._model.weights * fit.moments.residual
        return float(c @ (scores + fit.projection.weights * trend))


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

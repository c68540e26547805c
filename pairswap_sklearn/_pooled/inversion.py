"""One side of the pooled test, for any size of effect."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from .._base.typing import Floats
from .._results.effects import OneSidedTest
from .._results.search import Curve, falling_root
from .regression import Regression, Scores

_RATIO_REACH = 25.0  # a log ratio per standard deviation that counts as infinite
_SLOPE_REACH = 1e4  # the same for a slope, in units of the outcome's range
# The confounders can leave a side no direction. It then leans, by this little, to the
# fitted coefficient, which becomes the estimate if the other side has none either.
_FAINT_SLOPE = 1e-12
_MAX_REFITS = 2
_CLOSE_ENOUGH = 0.02  # standard errors; the step that follows leaves a tenth of that


@dataclass(frozen=True, eq=False)
class PooledTest(OneSidedTest):
    regression: Regression
    sign: int

    @property
    def is_smooth(self) -> bool:
        return True

    @property
    def span(self) -> Floats:
        fit, reach = self.regression.center.fit, _RATIO_REACH
        if fit.model.is_linear:
            inverse_variance = len(fit.matrix) / fit.exposure_information
            reach = _SLOPE_REACH * math.sqrt(inverse_variance)
        return np.array([-1.0, 1.0]) * (abs(fit.value) + reach) * self.regression.unit

    @property
    def signs(self) -> set[float]:
        only = self.sign * self.regression.unbounded
        return {only} if only else {1, -1}

    @property
    def standard_error(self) -> float:
        regression = self.regression
        score = regression.center.side(self.sign) if regression.has_estimate else None
        if score is None or score.efficient_slope <= 0:
            return np.nan
        spread = math.sqrt(score.distribution.variance)
        return regression.unit * spread / score.efficient_slope

    def lower_end(self, alpha: float) -> float:
        if alpha not in self._lower_ends:  # a comparison asks for them again
            self._lower_ends[alpha] = super().lower_end(alpha)
        return self._lower_ends[alpha]

    @cached_property
    def _lower_ends(self) -> dict[float, float]:
        return {}

    def pvalue(self, value: float) -> float:
        return self._near(self._scores_at(value))(value)

    def z_score(self, value: float) -> float:
        score = self.regression.center.side(self.sign)
        if score is None:
            return 0.0
        return self.excess(value) / math.sqrt(score.distribution.variance)

    def excess(self, value: float) -> float:
        center = self.regression.center
        shift = value / self.regression.unit - self.sign * center.fit.value
        if (score := center.side(self.sign)) is None:
            return -shift * _FAINT_SLOPE
        return score.efficient - shift * score.efficient_slope

    def largest_rejected(self, alpha: float, span: Floats) -> float:
        """Take Newton's steps, as each fit also gives the slopes of its scores.

        In a large sample one refit is enough. Otherwise a bracketing search follows.
        """

        def probit_excess(pvalue: Curve, value: float) -> float:
            return ndtri(alpha) - ndtri(min(pvalue(value), 1 - 1e-9))

        value = falling_root(
            partial(probit_excess, self._near(self.regression.center)), span
        )
        for _ in range(_MAX_REFITS):
            if not span.min() < value < span.max():
                break
            excess = partial(probit_excess, self._near(self._scores_at(value)))
            is_close = abs(excess(value)) < _CLOSE_ENOUGH
            value = falling_root(excess, span)
            if is_close:
                return value
        return super().largest_rejected(alpha, span)

    def _scores_at(self, value: float) -> Scores:
        return self.regression.at(self.sign * value / self.regression.unit)

    def _near(self, scores: Scores) -> Curve:
        """Return the p-value near one fit, as a function that does not keep the fit."""
        score, unit = scores.side(self.sign), self.regression.unit
        fitted = self.sign * scores.fit.value
        return lambda value: (
            1.0 if score is None else score.pvalue(value / unit - fitted)
        )

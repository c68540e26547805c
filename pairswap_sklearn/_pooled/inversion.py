"""One side of the pooled test, for any size of effect."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from .._basics.typing import Floats
from .._pvalues.search import falling_root
from .._reporting.effects import OneSidedTest
from .regression import Regression, Scores

_RATIO_REACH = 25.0  # a log ratio per standard deviation that counts as infinite
_SLOPE_REACH = 1e4  # the same for a slope, in units of the outcome's range
_MAX_REFITS = 2
_CLOSE_ENOUGH = 0.02  # standard errors; the step that follows leaves a tenth of that


@dataclass(frozen=True, eq=False)
class PooledTest(OneSidedTest):
    regression: Regression
    sign: int

    @property
    def is_costly(self) -> bool:
        return True

    @property
    def span(self) -> Floats:
        fit, reach = self.regression.center.fit, _RATIO_REACH
        if fit.model.is_linear:
            reach = _SLOPE_REACH * math.sqrt(
                len(fit.columns) / fit.exposure_information
            )
        return np.array([-1.0, 1.0]) * (abs(fit.value) + reach) * self.regression.unit

    @property
    def signs(self) -> set[float]:
        only = self.sign * self.regression.unbounded
        return {only} if only else {1, -1}

    def pvalue(self, value: float) -> float:
        return self._pvalue_near(self._scores_at(value), value)

    def z_score(self, value: float) -> float:
        score = self.regression.center.side(self.sign)
        if score is None:
            return 0.0
        return self.excess(value) / math.sqrt(score.distribution.variance)

    def excess(self, value: float) -> float:
        center = self.regression.center
        if (score := center.side(self.sign)) is None:
            return 0.0
        return score.efficient - self._shift(center, value) * score.efficient_slope

    def largest_rejected(self, alpha: float, span: Floats) -> float:
        """Take Newton's steps, as each fit also gives the slopes of its scores.

        In a large sample one refit is enough. Otherwise a bracketing search follows.
        """

        def probit_excess(scores: Scores, value: float) -> float:
            return ndtri(alpha) - ndtri(min(self._pvalue_near(scores, value), 1 - 1e-9))

        value = falling_root(partial(probit_excess, self.regression.center), span)
        for _ in range(_MAX_REFITS):
            if not span.min() < value < span.max():
                break
            excess = partial(probit_excess, self._scores_at(value))
            is_close = abs(excess(value)) < _CLOSE_ENOUGH
            value = falling_root(excess, span)
            if is_close:
                return value
        return super().largest_rejected(alpha, span)

    def _scores_at(self, value: float) -> Scores:
        return self.regression.at(self.sign * value / self.regression.unit)

    def _shift(self, scores: Scores, value: float) -> float:
        return value / self.regression.unit - self.sign * scores.fit.value

    def _pvalue_near(self, scores: Scores, value: float) -> float:
        if (score := scores.side(self.sign)) is None:
            return 1.0
        return score.pvalue(self._shift(scores, value))

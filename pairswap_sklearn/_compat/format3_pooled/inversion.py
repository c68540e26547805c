"""One side of a pooled test of version 0.3."""

import math
from dataclasses import dataclass

import numpy as np

from ..._base.typing import Floats
from ..._results.effects import OneSidedTest
from .regression import NO_SCORE, Expansion, Format3Regression, Score

_REACH = 25.0  # log ratio for one standard deviation of the exposure


@dataclass(frozen=True, eq=False)
class Format3PooledTest(OneSidedTest):
    regression: Format3Regression
    unit: float  # the effect for which the regression's coefficient is 1
    sign: int
    n_sides: int

    @property
    def is_smooth(self) -> bool:
        return True

    @property
    def span(self) -> Floats:
        center = self.regression.center
        reach = _REACH
        if self.regression.model.is_linear:
            reach = 1e4 / center.y_length * math.sqrt(len(center.y))
        return np.array([-1.0, 1.0]) * (abs(center.value) + reach) * self.unit

    @property
    def signs(self) -> set[float]:
        only = self.sign * self.regression.unbounded
        return {only} if only else {1, -1}

    def pvalue(self, value: float) -> float:
        score, shift = self._near(
            self.regression.at(self.sign * value / self.unit), value
        )
        return score.pvalue(shift, self.n_sides)

    def z_score(self, value: float) -> float:
        score = self.regression.center.score(self.sign)
        return self.excess(value) / score.law.error

    def excess(self, value: float) -> float:
        score, shift = self._near(self.regression.center, value)
        return 0.0 if score is NO_SCORE else score.fitted - shift * score.fitted_slope

    def _near(self, expansion: Expansion, value: float) -> tuple[Score, float]:
        return expansion.score(
            self.sign
        ), value / self.unit - self.sign * expansion.value

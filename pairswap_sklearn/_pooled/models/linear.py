"""The identity link: a slope, or a risk difference."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._base.typing import Floats
from .base import Moments, WorkingModel, binomial_cumulants


class LinearModel(WorkingModel):
    """Least squares: E X = eta, with a variance that is left free."""

    is_linear = True
    has_known_variance = False

    def start(self, offset: Floats) -> Moments:
        return self.moments(offset)

    def moments(self, eta: Floats) -> Moments:
        residual, (zeros, ones) = self.x - eta, self._constants
        return Moments(
            model=self,
            eta=eta,
            loss=float(self.weights @ residual**2) / 2,
            residual=residual,
            curvature=ones,
            variance=ones,
            third=zeros,
        )

    @cached_property
    def _constants(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.x)), np.ones(len(self.x))


class RiskDifferenceModel(LinearModel):
    """The linear probability model, with the binomial variance of each fitted risk.

    Taking that variance at each value that is tested gives the score interval of
    Miettinen and Nurminen (1985, Statistics in Medicine 4), but for the use of least
    squares to fit the risks.
    """

    has_known_variance = True

    def moments(self, eta: Floats) -> Moments:
        variance, third = binomial_cumulants(eta)
        return replace(super().moments(eta), variance=variance, third=third)

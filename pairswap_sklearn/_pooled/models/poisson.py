"""The log link: a rate ratio, or a risk ratio."""

from dataclasses import replace

import numpy as np

from ..._base.typing import Bools, Floats
from .base import MAX_PREDICTOR, Moments, WorkingModel, binomial_cumulants


class PoissonModel(WorkingModel):
    """log E X = eta, by Poisson's likelihood and with a variance that is left free.

    The estimate needs only the mean to be right (Gourieroux, Monfort and Trognon, 1984,
    Econometrica 52), so it serves amounts as well as counts.
    """

    has_known_variance = False

    @property
    def information(self) -> int:
        return self.count(self.x > 0)

    @property
    def dispersion_near_zero(self) -> float:
        """The least positive value, since a rare outcome is mostly 0 or that."""
        return np.inf if self.has_known_variance else float(self.x[self.x > 0].min())

    def is_informative(self) -> Bools:
        return super().is_informative() & (self.stratum_means(self.x) > 0)

    def start(self, offset: Floats) -> Moments:
        rates = self.stratum_means(self.x) / self.stratum_means(np.exp(offset))
        return self.moments(offset + np.log(rates))

    def moments(self, eta: Floats) -> Moments:
        mean = np.exp(np.minimum(eta, MAX_PREDICTOR))
        return Moments(
            model=self,
            eta=eta,
            loss=float(self.weights @ (mean - self.x * eta)),
            residual=self.x - mean,
            curvature=mean,
            variance=mean,
            third=mean,
        )


class RiskRatioModel(PoissonModel):
    """Poisson's equations for a binary outcome (Zou, 2004, Am. J. Epidemiol. 159).

    Each row has the binomial variance of its fitted risk.
    """

    has_known_variance = True

    def moments(self, eta: Floats) -> Moments:
        moments = super().moments(eta)
        variance, third = binomial_cumulants(moments.curvature)
        return replace(moments, variance=variance, third=third)

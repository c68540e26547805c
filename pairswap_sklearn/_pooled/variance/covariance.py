"""A rough model of how residuals vary, which the sandwich leans on in small samples.

Row i has the variance  v_i (a + b m_i),  where v is the working model's variance and m
its curvature. Only counts and amounts have a b, which makes this the negative binomial
variance. Two rows of one cluster have the covariance  t m_i m_j,  as a random intercept
of variance t would give them. The three numbers are estimated by moments, as in Liang
and Zeger (1986, Biometrika 73). Nothing in a large sample depends on them.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.arithmetic import sums_by
from ..._base.typing import Floats, Ints
from ..fitting import Fit

_LEAST_SHARE = 0.05  # of a cluster's variance that its rows' correlation cannot cancel


@dataclass(frozen=True, eq=False)
class WorkingCovariance:
    dispersion: float  # a
    overdispersion: float  # b
    between: float  # t
    clusters: Ints | None

    @classmethod
    def of(cls, fit: Fit, clusters: Ints | None) -> "WorkingCovariance":
        """Match the moments of the weighted residuals, which are what a score sums.

        That keeps the scale right even if the weights depend on the outcome.
        """
        moments, weights, copies = fit.moments, fit.model.weights, fit.model.copies
        residuals = weights * moments.residual
        variances = weights**2 / copies * moments.variance
        whole = float((residuals**2 / copies).sum() / max(variances.sum(), 1e-300))
        dispersion, overdispersion = min(whole, fit.model.dispersion_near_zero), 0.0
        if dispersion < whole:
            typical_mean = float(np.average(moments.curvature, weights=variances))
            overdispersion = (whole - dispersion) / typical_mean
        between = 0.0
        if clusters is not None:
            pairs = _pair_products(fit.projection.weights, clusters, copies).sum()
            if pairs > 1e-9 * (fit.projection.weights**2).sum():
                between = (
                    max(_pair_products(residuals, clusters, copies).sum(), 0.0) / pairs
                )
        return cls(dispersion, overdispersion, between, clusters)

    def variance(self, fit: Fit, c: Floats) -> Floats:
        """Return the variance of the score in each of a stack of directions."""
        alone, together = self._by_cluster(fit, c)
        return np.maximum(alone + together, _LEAST_SHARE * alone).sum(axis=1)

    def relative_variances(self, fit: Fit, c: Floats) -> Floats:
        """Return how much more each row adds to that variance than the model says."""
        variances = np.ones(len(c))
        if self.overdispersion:
            variances = self._dispersions(fit)
        if self.clusters is not None and self.between:
            alone, together = self._by_cluster(fit, c)
            ratios = together / np.maximum(alone, 1e-9 * alone.mean() + 1e-300)
            variances *= np.maximum(1 + ratios, _LEAST_SHARE)[self.clusters]
        return variances / variances.mean()

    def parts(self, fit: Fit, c: Floats) -> Floats:
        """Return each cluster's variance from its rows' own errors, and in all."""
        assert self.clusters is not None
        model, clusters, weights = fit.model, self.clusters, fit.projection.weights
        residuals = model.weights * fit.moments.residual
        shares = weights / np.maximum(sums_by(clusters, weights), 1e-300)[clusters]
        within = residuals - shares * sums_by(clusters, residuals)[clusters]
        variances = model.weights**2 / model.copies * fit.moments.variance
        expected = max(float(variances @ (1 - shares / model.copies)), 1e-300)
        dispersion = (within**2 / model.copies).sum() / expected
        alone, together = self._by_cluster(fit, c)
        own = dispersion * sums_by(clusters, variances * c**2)
        return np.array([own, np.maximum(alone + together, own)])

    def _dispersions(self, fit: Fit) -> Floats:
        return self.dispersion + self.overdispersion * fit.moments.curvature

    def _by_cluster(self, fit: Fit, c: Floats) -> tuple[Floats, Floats]:
        """Return the sums of the rows' variances, and of their covariances."""
        alone = (fit.model.weights * c) ** 2 / fit.model.copies * fit.moments.variance
        alone *= self._dispersions(fit)
        if self.clusters is None:
            return alone, np.zeros(c.shape)
        together = _pair_products(
            fit.projection.weights * c, self.clusters, fit.model.copies
        )
        return sums_by(self.clusters, alone), self.between * together


def _pair_products(values: Floats, clusters: Ints, copies: Floats | float) -> Floats:
    """Sum the products of two different rows, in each cluster."""
    return sums_by(clusters, values) ** 2 - sums_by(clusters, values**2 / copies)

"""The null distribution of a score in version 0.3."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, stdtr

from ..._base.arithmetic import SMALLEST_PVALUE, group_sums
from ..._base.typing import Floats, Ints
from ..._inputs.ties import refine
from .fitting import Fit
from .models import Format3LinearModel

_TRUSTED_DF = 30  # past it, the sandwich may be ever further below the model's variance
_MAX_LEVERAGE = 0.999


@dataclass(frozen=True)
class NullLaw:
    """A score is referred to both of two laws, and the larger p-value stands."""

    model_variance: float
    model_df: float
    skewness: float
    robust_variance: float = 0.0
    robust_df: float = np.inf

    @property
    def error(self) -> float:
        return math.sqrt(max(self.model_variance, self.robust_variance))

    def pvalue(self, score: float) -> float:
        z = score / math.sqrt(self.model_variance)
        found = [stdtr(self.model_df, -z), SMALLEST_PVALUE]
        if self.skewness > 1e-3 and z > 0:  # a gamma law with the same three moments
            shape = 4 / self.skewness**2
            found.append(gammaincc(shape, shape + z * math.sqrt(shape)))
        if self.robust_variance:
            found.append(
                stdtr(self.robust_df, -score / math.sqrt(self.robust_variance))
            )
        return float(max(found))


class Sandwich:
    """What the laws of all directions share at one fit."""

    def __init__(
        self, model: Format3LinearModel, fit: Fit, y: Floats, clusters: Ints | None
    ) -> None:
        """``y`` is the exposure less its projection, of weighted length 1 or 0."""
        self._model, self._fit, self._clusters = model, fit, clusters
        moments, projection, w = fit.moments, fit.projection, model.weights
        self._y, self._null_leverage = y, projection.leverage()
        self._absorbed = projection.by_row(model.has_intercepts / projection.totals)
        # Taking the exposure's own effect off the residuals keeps it out of the noise.
        self._effect = (w * moments.residual) @ y * moments.variance * y
        self._residual = moments.residual - self._effect
        own = projection.weights * (self._absorbed + y**2)
        self._leverage = np.minimum(self._null_leverage + own, _MAX_LEVERAGE)
        if moments.third is not None:
            self.dispersion, self._third = 1.0, moments.third
        else:
            free = w @ (moments.variance * (1 - self._leverage))
            # An outcome that is fitted to the last digits has only rounding left.
            self.dispersion = max(w @ self._residual**2 / free, 1e-20)
            self._third = moments.variance * (w @ self._residual**3 / free)

    def law(self, c: Floats) -> NullLaw:
        moments, w = self._fit.moments, self._model.weights
        shares = w**2 * moments.score_variances(c) * self.dispersion
        is_settled = moments.third is not None
        if is_settled:  # overfitting shrinks the variances that the means imply
            shares /= 1 - np.minimum(self._null_leverage, 0.9)
        variance = max(shares.sum(), 1e-300)
        skewness = float((w * c) ** 2 @ (w * c * self._third) / variance**1.5)
        df = np.inf if is_settled else (1 - self._leverage).sum()
        is_plain = self._clusters is None and not self._model.is_weighted
        if is_settled and is_plain and self._model.trusts_variance:
            return NullLaw(variance, df, skewness)
        scores = w * (moments.scores(c) - c * self._effect)
        if self._clusters is None:
            leverage, design_effect = self._leverage, 1.0
            robust_df = (
                shares.sum() ** 2
                / (shares @ shares)
                * (1 - shares @ leverage / variance)
            )
        else:
            scores = np.bincount(self._clusters, scores).astype(float)
            leverage, design_effect, robust_df = self._by_cluster(c, self._clusters)
        # Leverage measures the shrinkage of independent, unweighted residuals. Others
        # shrink more, and get the jackknife's correction.
        squares = scores**2 / (1 - leverage) ** (1 if is_plain else 2)
        robust, variance = max(squares.sum(), 1e-300), variance * design_effect
        seen_df = 3 / (((squares / robust) ** 2).sum() or 1.0)
        trust = max(0.0, 1 - _TRUSTED_DF / max(min(robust_df, seen_df), 1e-9))
        if not (is_settled and is_plain):
            variance -= trust * max(variance - robust, 0)
        return NullLaw(
            variance,
            df,
            skewness * math.sqrt(design_effect),
            robust,
            max(robust_df, 1e-3),
        )

    def _by_cluster(self, c: Floats, clusters: Ints) -> tuple[Floats, float, float]:
        """Return each cluster's leverage, the design effect and Satterthwaite's df."""
        projection, variance = self._fit.projection, self._fit.moments.variance
        pull = projection.weights * c
        sizes = np.maximum(np.bincount(clusters, pull * c), 1e-300)
        fitted = np.c_[
            group_sums(projection.whitened(), clusters, pull),
            np.bincount(clusters, pull * self._y),
        ]
        cells = refine(clusters, self._model.strata)
        absorbed = np.bincount(
            clusters, pull * np.bincount(cells, pull)[cells] * self._absorbed
        )
        explained = (fitted**2).sum(axis=1)
        leverage = np.minimum((explained + absorbed) / sizes, _MAX_LEVERAGE)

        def products(values: Floats) -> Floats:
            """Sum the products of two different rows, in each cluster."""
            return np.bincount(clusters, values) ** 2.0 - np.bincount(
                clusters, values**2
            )

        root = np.sqrt(variance * self.dispersion)
        correlation = products(self._residual).sum() / (products(root).sum() or 1.0)
        parts = self._model.weights * c * root
        alone = np.bincount(clusters, parts**2)
        shares = alone + np.clip(correlation, 0, 0.99) * products(parts)
        design_effect, shares = shares.sum() / alone.sum(), shares / shares.sum()
        # Clusters that share a fitted column have correlated scores, and so fewer df.
        fitted *= np.sqrt(shares / sizes / (1 - leverage))[:, None]
        overlap = ((fitted.T @ fitted) ** 2).sum() - (
            (fitted**2).sum(axis=1) ** 2
        ).sum()
        df = 1 / (shares @ shares + overlap)
        # A cluster that is fitted entirely shows nothing of its own variance.
        return leverage, design_effect, df * (1 - shares[leverage > 0.99].sum()) ** 4

"""The sandwich variance of a score, for clusters, weights or a free dispersion.

The CR2 sandwich is taken from the residuals of the full fit, so that an effect does not
count as noise. Its ratio to the model's variance there is a design effect, which then
scales the model's variance at the value under test (Rao and Scott, 1984, Annals of
Statistics 12). For least squares the two fits have one model variance, and the result
is the usual t test with CR2 errors.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arithmetic import inner, sums_by
from ..._base.typing import Floats, Ints
from ..fitting import Fit
from ..matrix import Matrix
from ..projection import Projection
from .covariance import WorkingCovariance
from .cr2 import CR2, Adjusted
from .distribution import NullDistribution, distributions
from .least_squares import share_of_df, shortfall
from .model import LEAST_VARIANCE, model_skewness
from .survey import SurveyStrata

_LEAST_DF = 1e-3  # keeps the t distribution defined where nothing shows the variance
_LEAST_SEEN = 1e-9


class Robust(NamedTuple):
    """Each has an entry for each direction."""

    design_effect: Floats
    model_variance: Floats  # at the full fit
    df: Floats
    seen: Floats  # the share of the score whose variance some residual shows


class SandwichVariance:
    def __init__(
        self,
        full: Fit,
        clusters: Ints | None,
        has_estimate: bool,
        survey: SurveyStrata | None = None,
        is_reused: bool = False,
    ) -> None:
        """With no estimate, as when one arm has no event, ``full`` is the null fit."""
        self._full, self._clusters, self._has_estimate = full, clusters, has_estimate
        self._covariance = WorkingCovariance.of(full, clusters)
        # CR2 is unbiased, and its df are right, for a working covariance. Large
        # clusters and large counts vary more than the plain one says, so it is
        # estimated (Imbens and Kolesar, 2016, Review of Economics and Statistics 98).
        variances = self._covariance.relative_variances(full, full.exposure[1])
        weights = full.model.sampling_weights * variances
        self._cr2 = CR2(
            full.projection, weights, clusters, full.model.copies, is_reused
        )
        self._max_df = math.inf if survey is None else max(survey.df, _LEAST_DF)
        # A model that fits the strata's means has centred the residuals already.
        is_fitted = survey is None or survey.are_fitted_by(full.projection, clusters)
        self.centred_in = None if is_fitted else survey

    @cached_property
    def of_exposure(self) -> Robust:
        return Robust(*(one for (one,) in self.robust(self._full.exposure[1][None])))

    @property
    def design_effect(self) -> float:
        return float(self.of_exposure.design_effect)

    def robust(self, c: Floats) -> Robust:
        """Return the CR2 variance of the score in each direction, at the full fit."""
        full = self._full
        c = full.projection.centred(c)
        adjusted = self._cr2.adjust(c)
        scores, df = (
            self._scores(adjusted),
            np.maximum(self._cr2.df(adjusted), _LEAST_DF),
        )
        if self.centred_in is not None:
            variance = np.diag(self.centred_in.covariance(scores.T))
            pairs = self.centred_in.pair_squares(adjusted.variances)
            traces = adjusted.variances.sum(axis=1)
            df = 1 / (1 / df + pairs / np.maximum(traces**2, 1e-300))
        elif self._clusters is None:
            variance = inner(scores, scores / full.model.copies)
        else:
            variance = inner(scores, scores)
        least = np.maximum(LEAST_VARIANCE * (c**2 @ full.projection.weights), 1e-300)
        by_model = np.maximum(full.model_variance(c), least)
        design_effect = np.maximum(variance / by_model, LEAST_VARIANCE)
        df = np.minimum(np.maximum(df, _LEAST_DF), self._max_df)
        return Robust(design_effect, by_model, df, adjusted.seen)

    def joint_df(self, n_labels: int) -> float | None:
        """Return the df of the sandwich of the exposure and its other labels.

        A survey's has none.
        """
        if self._max_df < math.inf:
            return None
        whole, matrix = self._full.projection, self._full.matrix
        rest = Matrix(matrix.dense[:, n_labels - matrix.n_columns : -1])
        others = Projection(rest, whole.strata, whole.weights)
        tested = [*matrix.first(n_labels).stacks(), self._full.y]
        return self._cr2.joint_df(np.vstack([others.regress(y)[1] for y in tested]))

    def unit_scores(self, fit: Fit, c: Floats) -> Floats:
        """Return the part of each cluster, or row, in the score of one direction."""
        return self._scores(self._cr2.adjust(fit.projection.centred(c[None])))[0]

    def cluster_variances(self, c: Floats) -> Floats:
        """Return the two parts of the working variance, for one direction."""
        return self._covariance.parts(self._full, self._full.projection.centred(c))

    def _scores(self, adjusted: Adjusted) -> Floats:
        full = self._full
        scores = full.model.weights * full.moments.scores(adjusted.direction)
        if self._clusters is not None:
            scores = sums_by(self._clusters, scores)
        # Clusters that are fitted exactly are taken to vary as the others do.
        return scores / np.sqrt(np.maximum(adjusted.seen, _LEAST_SEEN))[:, None]

    def distributions(self, fit: Fit, c: Floats) -> list[NullDistribution]:
        """Return that of the score in each direction, if ``fit`` is the truth."""
        at_null = np.maximum(fit.model_variance(c), 1e-300)
        design_effect, at_estimate, df, _ = self.robust(c)
        variance = design_effect * at_null
        # Where the null expects more events than were seen, the sandwich has no
        # residuals for the missing ones. They are taken to vary as all rows do.
        unseen = at_null - at_estimate if self._has_estimate else at_null
        if (has_unseen := unseen > 1e-9 * at_null).any():
            common = self._covariance.variance(fit, c) / at_null
            variance += np.maximum(common - design_effect, 0) * unseen * has_unseen
        if fit.model.is_linear and not fit.model.has_known_variance:
            df = df * share_of_df(self._full, c, self._clusters)
            return distributions(
                variance, df, shortfall=shortfall(fit, c, self._clusters)
            )
        skewness = np.sqrt(variance / at_null) * model_skewness(fit, c)
        return distributions(variance, df, skewness)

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

from ..._base.arithmetic import sums_by
from ..._base.typing import Bools, Floats, Ints
from ..fitting import Fit
from ..projection import Projection
from .covariance import WorkingCovariance
from .cr2 import CR2, Adjusted
from .distribution import NullDistribution
from .least_squares import share_of_df, shortfall
from .model import LEAST_VARIANCE, model_skewness
from .survey import SurveyStrata

_LEAST_DF = 1e-3  # keeps the t distribution defined where nothing shows the variance
_LEAST_SEEN = 1e-9


class Robust(NamedTuple):
    design_effect: float
    model_variance: float  # at the full fit
    df: float
    seen: float  # the share of the score whose variance some residual shows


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
        return self.robust(self._full.exposure[1])

    @property
    def design_effect(self) -> float:
        return self.of_exposure.design_effect

    def robust(self, c: Floats) -> Robust:
        """Return the CR2 variance of the score in the direction c, at the full fit."""
        full = self._full
        c = full.projection.centred(c)
        adjusted = self._cr2.adjust(c)
        scores, df = self._scores(adjusted), adjusted.df
        if self.centred_in is not None:
            variance = float(self.centred_in.covariance(scores[:, None])[0, 0])
            if df:
                pairs = self.centred_in.pair_squares(adjusted.variances)
                df = 1 / (1 / df + pairs / adjusted.variances.sum() ** 2)
        elif self._clusters is None:
            variance = float((scores**2 / full.model.copies).sum())
        else:
            variance = float(scores @ scores)
        least = LEAST_VARIANCE * float(full.projection.weights @ c**2)
        by_model = max(full.model_variance(c), least, 1e-300)
        design_effect = max(variance / by_model, LEAST_VARIANCE)
        df = min(max(df, _LEAST_DF), self._max_df)
        return Robust(design_effect, by_model, df, adjusted.seen)

    def joint_df(self, tested: Bools) -> float | None:
        """Return the df of the sandwich of some columns, unless it is a survey's."""
        if self._max_df < math.inf:
            return None
        whole = self._full.projection
        others = Projection(whole.columns[:, ~tested], whole.strata, whole.weights)
        columns = whole.columns[:, tested].T
        return self._cr2.joint_df([others.regress(column)[1] for column in columns])

    def unit_scores(self, fit: Fit, c: Floats) -> Floats:
        """Return the part of each cluster, or row, in the score of the direction c."""
        return self._scores(self._cr2.adjust(fit.projection.centred(c)))

    def cluster_variances(self, c: Floats) -> Floats:
        """Return the two parts of the working variance, for the direction c."""
        return self._covariance.parts(self._full, self._full.projection.centred(c))

    def _scores(self, adjusted: Adjusted) -> Floats:
        full = self._full
        scores = full.model.weights * full.moments.scores(adjusted.direction)
        if self._clusters is not None:
            scores = sums_by(self._clusters, scores)
        # Clusters that are fitted exactly are taken to vary as the others do.
        return scores / math.sqrt(max(adjusted.seen, _LEAST_SEEN))

    def distribution(self, fit: Fit, c: Floats) -> NullDistribution:
        """Return that of the score in the direction c, if ``fit`` is the truth."""
        design_effect, at_estimate, df, _ = self.robust(c)
        at_null = max(fit.model_variance(c), 1e-300)
        variance = design_effect * at_null
        # Where the null expects more events than were seen, the sandwich has no
        # residuals for the missing ones. They are taken to vary as all rows do.
        unseen = at_null - at_estimate if self._has_estimate else at_null
        if unseen > 1e-9 * at_null:
            common = self._covariance.variance(fit, c) / at_null
            variance += max(common - design_effect, 0) * unseen
        if fit.model.is_linear and not fit.model.has_known_variance:
            df *= share_of_df(self._full, c, self._clusters)
            return NullDistribution(
                variance, df, shortfall=shortfall(fit, c, self._clusters)
            )
        skewness = math.sqrt(variance / at_null) * model_skewness(fit, c)
        return NullDistribution(variance, df, skewness)

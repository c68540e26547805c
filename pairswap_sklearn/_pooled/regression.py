"""The pooled model, and its scores for any value of the exposure's coefficient."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._base.arithmetic import stack_chunks, sums_by
from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .._inputs.confounders import Turn
from .._inputs.splines import Spline
from .columns import Columns
from .direction import (
    cone_residuals,
    flat_pieces,
    follows_confounder,
    leave_one_out_correction,
)
from .fitting import Fit
from .matrix import Matrix
from .models.bands import ENOUGH_BANDS
from .models.base import WorkingModel
from .models.cox import CoxMoments
from .variance.distribution import NullDistribution
from .variance.model import ModelVariance
from .variance.sandwich import SandwichVariance
from .variance.survey import SurveyStrata

# The direction is the best one against the monotone null for an effect of this many
# standard errors, which is about what a test can just detect.
_TARGET_EFFECT = 3.0
# It allows for this share of the fitted trend. A larger share cuts the confounder into
# more flat pieces, each of which costs a row. A smaller one leaves the least favorable
# statistic further below the efficient one. Power is level from 0.35 to 0.8.
_TREND_SHARE = 0.5
# A confounder that turns gets this many cones. Each drops its share of the rows, so
# more cones have more power: 0.06 more for 64 than for 16. But each takes its own
# projection and variance, so the count falls as the rows grow.
_FEWEST_CONES, _MOST_CONES = 16, 64
_CONES_TIMES_ROWS = 800_000
_SIGNIFICANT_Z = 3.0  # a correlation that chance gives once in 400 times
_LEAST_DIRECTION = 1e-6  # of the information in c, which is 9 if nothing is taken off


@dataclass(frozen=True)
class Score:
    """One side's two statistics at a value of the coefficient, and their slopes."""

    cone: int
    distribution: NullDistribution
    efficient: float  # which trusts the fitted splines
    efficient_slope: float
    # This one has a mean of at most 0 for any rising functions. It is infinite if the
    # splines fit the exposure, as the first then needs no help.
    least_favorable: float = math.inf
    least_favorable_slope: float = 0.0
    others: tuple["Score", ...] = ()  # those of the other cones, if a confounder turns

    def pvalue(self, shift: float) -> float:
        """Return the p-value for a coefficient that is larger by ``shift``."""
        efficient = self.efficient - shift * self.efficient_slope
        least_favorable = self.least_favorable - shift * self.least_favorable_slope
        pvalue = self.distribution.pvalue(min(efficient, least_favorable))
        return max([pvalue, *(other.pvalue(shift) for other in self.others)])


@dataclass(frozen=True, eq=False)
class Regression(Stored):
    """link(E X) = b y + linear terms + a rising function of each ordered confounder."""

    model: WorkingModel
    offset: Floats
    columns: Columns
    clusters: Ints | None
    unit: float  # the effect, in the caller's units, for which b is 1
    n_rows: int  # of the sample; the model may hold several copies of each
    bands: Ints | None  # of the ordered confounders, if they are among the strata
    survey: SurveyStrata | None
    rows: Ints  # the caller's, behind each row of the model
    turn: Turn | None

    @property
    def splines(self) -> Sequence[Spline]:
        return self.columns.splines

    @cached_property
    def cones(self) -> list[list[Spline]]:
        """The splines with the shapes that they allow, for each place of any turn."""
        splines = list(self.splines)
        if self.turn is None:
            return [splines]
        k = self.turn.column
        count = min(max(_CONES_TIMES_ROWS // self.n_rows, _FEWEST_CONES), _MOST_CONES)
        return [
            [*splines[:k], replace(splines[k], cut=cut), *splines[k + 1 :]]
            for cut in self.turn.cuts(splines[k].levels, count)
        ]

    @cached_property
    def matrix(self) -> Matrix:
        return self.columns.matrix()

    @cached_property
    def null(self) -> "Scores":
        start = self.model.start(self.offset)
        fit = Fit(start, self.matrix, np.zeros(len(self.columns)))
        return Scores(self, fit.maximised())

    @cached_property
    def full(self) -> Fit:
        """The fit in which the exposure's coefficient is free too."""
        return self.null.fit.maximised(fit_exposure=True)

    @cached_property
    def unbounded(self) -> int:
        """The sign of an infinite estimate, as when one group has no event; or 0.

        The fit then stops where almost no information on the exposure is left: far
        less than at the null, and far less than a single event would give.
        """
        if self.model.is_linear:
            return 0
        one_event = float(np.abs(self.null.fit.y).max()) ** 2
        limit = min(0.01 * self.null.fit.exposure_information, 0.001 * one_event)
        if self.full.exposure_information >= limit:
            return 0
        return int(np.sign(self.full.value))

    @cached_property
    def has_estimate(self) -> bool:
        return self.full.converged and not self.unbounded

    @cached_property
    def center(self) -> "Scores":
        """The scores from which an estimate and its interval are sought."""
        return Scores(self, self.full) if self.has_estimate else self.null

    @cached_property
    def variance(self) -> ModelVariance | SandwichVariance:
        is_simple_sample = self.clusters is None and not (
            self.survey or self.model.is_weighted
        )
        if is_simple_sample and self.model.has_known_variance:
            return ModelVariance()
        fit = self.center.fit
        return SandwichVariance(
            fit, self.clusters, self.has_estimate, self.survey, bool(self.turn)
        )

    @cached_property
    def dependent_rows(self) -> Ints | None:
        """The clusters, or else the subjects of start-stop rows.

        A subject's later rows exist only if the earlier ones had no event. So its
        rows are left out together wherever a row must not affect its own direction.
        """
        if self.clusters is not None:
            return self.clusters
        levels = [spline.levels for spline in self.splines]
        return self.model.subjects(levels, self.null.fit.y)

    @cached_property
    def weights_follow_outcome(self) -> bool:
        """Whether a row's weight in the fit may depend on its own outcome.

        Sampling weights may. So does follow-up that ends at the event, whether it is
        person-time or a cluster's number of rows. That shows as a correlation with the
        residuals.
        """
        if self.model.curvature_follows_outcome or self.model.is_weighted:
            return True
        if self._follows_outcome(self.offset, None):
            return True
        if self.clusters is None:
            return False
        sizes = sums_by(self.clusters, self.model.weights)
        return self._follows_outcome(np.log(sizes)[self.clusters], self.clusters)

    def _follows_outcome(self, values: Floats, clusters: Ints | None) -> bool:
        if not np.ptp(values):
            return False
        fit, copies = self.null.fit, self.model.copies
        products = fit.nuisance.regress(values)[1] * fit.moments.residual
        if clusters is not None:
            products, copies = sums_by(clusters, copies * products), 1.0
        total = np.sum(copies * products)
        return bool(total**2 > _SIGNIFICANT_Z**2 * np.sum(copies * products**2))

    @cached_property
    def splines_miss_exposure(self) -> bool:
        """Whether the exposure follows a confounder in a way that its spline cannot.

        Only then can the splines' misfit to the outcome bias the efficient score, since
        the bias is the product of the two misfits.
        """
        rest, weights = self.null.fit.exposure[1], self.null.fit.projection.weights
        return any(
            follows_confounder(rest, spline, weights, self.dependent_rows)
            for spline in self.splines
        )

    def waning_confounders(self) -> list[int]:
        """Return those with few bands whose hazard ratio changes, clearest first."""
        moments, z_scores = self.null.fit.moments, {}
        if not isinstance(moments, CoxMoments):
            return []
        for k, spline in enumerate(self.splines):
            n_bands = 1 if self.bands is None else self.bands[:, k].max() + 1
            if n_bands < min(ENOUGH_BANDS, len(np.unique(spline.levels))):
                trend = spline.scores[spline.levels]
                if self.turn and self.turn.column == k:
                    trend = spline.columns() @ self.null.spline_slopes[k]
                z_scores[k] = abs(moments.trend_in_time(trend))
        found = [k for k, z in z_scores.items() if z > _SIGNIFICANT_Z]
        return sorted(found, key=lambda k: -z_scores[k])

    def at(self, value: float) -> "Scores":
        """Return the scores with the exposure's coefficient fixed at ``value``."""
        if not value:
            return self.null
        return Scores(self, self.center.fit.with_value(value).maximised())


class Scores:
    """The tests of one value of the coefficient, with all else fitted.

    The directions of several cones are worked on together, as one stack.
    """

    def __init__(self, regression: Regression, fit: Fit) -> None:
        self.regression, self.fit = regression, fit
        self._linear = fit.projection.first(regression.columns.n_linear)
        self._by_sign: dict[int, Score | None] = {}

    def side(self, sign: int) -> Score | None:
        """Return the score for a larger (+1) or smaller coefficient, if any."""
        if sign not in self._by_sign:
            self._by_sign[sign] = self._worst(sign) if self.fit.converged else None
        return self._by_sign[sign]

    def fall_pvalue(self, column: int, rise: Floats, cone: int = 0) -> float:
        """Test for a fall along ``rise``, a function of one confounder."""
        splines = list(self.regression.cones[cone])
        splines.insert(0, splines.pop(column))
        return self.pvalue_against(-rise, splines)

    def pvalue_against(self, target: Floats, splines: Sequence[Spline]) -> float:
        """Test the allowed shapes, against a departure towards ``target``."""
        c = self._directions(target[None], [splines])
        if self.fit.information(c)[0] < _LEAST_DIRECTION or not self.fit.converged:
            return 1.0
        (distribution,) = self.regression.variance.distributions(self.fit, c)
        return distribution.pvalue(float(self._with_trend(c)[0]))

    @cached_property
    def spline_slopes(self) -> list[Floats]:
        """The fitted rise over each piece, for each ordered confounder."""
        sizes = [spline.n_pieces for spline in self.regression.splines]
        ends = self.regression.columns.n_linear + np.cumsum([0, *sizes])
        return [self.fit.coefficients[start:stop] for start, stop in pairwise(ends)]

    def efficient(self, sign: int, cone: int) -> Floats:
        """Return the direction of one side's efficient score."""
        return self._side_directions(sign, [cone])[1][0]

    def _worst(self, sign: int) -> Score | None:
        """Return the score with the largest p-value, which keeps the others."""
        if self.fit.exposure_information <= 0:
            return None
        scores: list[Score] = []
        cones = range(len(self.regression.cones))
        for some in stack_chunks(len(cones), len(self.fit.matrix)):
            if (found := self._scores(sign, cones[some])) is None:
                return None
            scores += found
        worst, *others = sorted(scores, key=lambda score: -score.pvalue(0.0))
        return replace(worst, others=tuple(others))

    def _scores(self, sign: int, cones: Sequence[int]) -> list[Score] | None:
        """Return the score of each cone, unless one of them leaves no direction."""
        fit, (c, efficient) = self.fit, self._side_directions(sign, cones)
        if (information := fit.information(efficient)).min() < _LEAST_DIRECTION:
            return None
        statistics = [fit.score(efficient), sign * fit.slope(efficient)]
        distributions = self.regression.variance.distributions(fit, efficient)
        if self.regression.splines_miss_exposure:
            # The part of c that lies in the splines adds to the variance of the second
            # statistic, which is scaled down to share the distribution of the first.
            shrink = np.sqrt(information / fit.information(c))
            statistics += [shrink * self._with_trend(c), shrink * sign * fit.slope(c)]
        by_cone = np.transpose(statistics).tolist()
        return [
            Score(cone, distributions[k], *by_cone[k]) for k, cone in enumerate(cones)
        ]

    def _side_directions(
        self, sign: int, cones: Sequence[int]
    ) -> tuple[Floats, Floats]:
        """Return each cone's direction, and what the nuisance columns leave of it."""
        fit = self.fit
        # In units in which the score of a direction of length 1 has variance 1.
        length = math.sqrt(fit.exposure_information)
        c = (sign * _TARGET_EFFECT / length) * fit.exposure[1][None]
        if not self.regression.splines:
            return c, c
        splines = [self.regression.cones[cone] for cone in cones]
        c = self._directions(c + [self._trend(own) for own in splines], splines)
        return c, fit.residualize(c)[1]

    def _directions(self, targets: Floats, cones: Sequence[Sequence[Spline]]) -> Floats:
        if (bands := self.regression.bands) is not None:
            # The strata absorb these steps, so the projection is the same. But no flat
            # piece now spans two bands, and backfitting converges at once.
            steps = [sum(map(Spline.along, splines, bands.T)) for splines in cones]
            targets = targets + np.ptp(targets, axis=1, keepdims=True) * steps
        c, fits = cone_residuals(targets, cones, self._linear)
        if not self.regression.weights_follow_outcome:
            return c
        weights, clusters = self._linear.weights, self.regression.dependent_rows
        pieces, copies = map(flat_pieces, targets, cones, fits), self.fit.model.copies
        corrections = [
            leave_one_out_correction(one, own, weights, clusters, copies)
            for one, own in zip(c, pieces, strict=True)
        ]
        return c + self.fit.nuisance.regress(np.array(corrections))[1]

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a score, over the root of its information."""
        fit, design_effect = self.fit, self.regression.variance.design_effect
        variance = float(fit.model_variance(fit.exposure[1]))
        dispersion = variance / fit.exposure_information
        return math.sqrt(max(dispersion * design_effect, 1e-20))

    def _trend(self, splines: Sequence[Spline]) -> Floats:
        """The rise with the confounders that the direction allows for.

        It comes from the fit under the value that is tested, and so is uncorrelated
        with the score.
        """
        trend = np.zeros(len(self.fit.matrix))
        for spline, slopes in zip(splines, self.spline_slopes, strict=True):
            trend += spline.allowed(slopes)
        return trend * (_TREND_SHARE / self.noise)

    def _with_trend(self, c: Floats) -> Floats:
        """Return the score plus c'D times the fitted trend.

        To first order its mean is c'D times the true trend, whether or not the splines
        can follow that. For a c in the polar cone this is at most 0.
        """
        fit, n_ramps = self.fit, sum(one.n_pieces for one in self.regression.splines)
        ramps = slice(-1 - n_ramps, -1)
        trend = fit.matrix.dense[:, ramps] @ fit.coefficients[ramps]
        return fit.score(c) + c @ (fit.projection.weights * trend)

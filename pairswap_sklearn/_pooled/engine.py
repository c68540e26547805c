"""The pooled test's engine: from a sample and an outcome to a result."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics.parameters import SIGNS
from .._basics.typing import Floats, Ints
from .._data.outcomes import Outcome
from .._data.roles import count_missing
from .._reporting.details import Details, PlotData
from .._reporting.effects import NO_UNIT, Inversion, OneSidedTest
from .._reporting.result import PairSwapResult
from .._reporting.text import assumptions, curve_lines, reversal_note
from .._reporting.units import time_unit
from .design import PooledDesign, Untestable
from .regression import NO_SCORE, Expansion, Regression, Score

NO_SENSITIVITY = "the pooled test has no swaps for a hidden bias to tilt"
_REACH = (
    25.0  # log ratio for one standard deviation of the exposure; further is infinite
)
_REVERSAL_PVALUE = 2.5e-4
_SUSPECT_PVALUE = 0.1  # separation makes a p-value small, so only then is it sought


@dataclass(frozen=True, eq=False)
class PooledTest(OneSidedTest):
    regression: Regression
    unit: float  # the effect for which the regression's coefficient is 1
    sign: int
    n_sides: int

    @property
    def is_costly(self) -> bool:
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


@dataclass(frozen=True, eq=False)
class PooledEngine:
    design: PooledDesign

    def run(self, outcome: Outcome) -> PairSwapResult:
        design, sample, signs = (
            self.design,
            self.design.sample,
            SIGNS[self.design.alternative],
        )
        rows = sample.positions[~outcome.table.missing[sample.positions]]
        pvalue, statistic, sign, n_used = 1.0, 0.0, 0, 0
        inversion: Inversion | str
        try:
            regression, unit = design.regression(outcome)
            self._check_null(regression, outcome)
            tests = {s: PooledTest(regression, unit, s, len(signs)) for s in signs}
            least, sign = min((test.pvalue(0.0), s) for s, test in tests.items())
            notes = self._notes(regression, outcome, len(signs) * least)
        except Untestable as error:
            sign, inversion, notes = 0, str(error), [f"Not tested, so p = 1: {error}."]
        else:
            pvalue, n_used = min(1.0, len(signs) * least), len(regression.y)
            score = regression.null.score(sign)
            statistic = (
                0.0 if score is NO_SCORE else sign * score.fitted / score.law.error
            )
            sign *= least < 0.5
            inversion = Inversion(outcome.scale, tests) if outcome.scale else NO_UNIT
        w = sample.covariates.with_added if sample.covariates else None
        details = Details(
            captions=(outcome.caption, sample.y.caption, sample.given),
            design="pooled",
            lines=(
                ("rows used", f"{n_used:,} of {len(rows):,}"),
                *outcome.describe(rows),
                *self._describe(rows),
            ),
            inversion=inversion,
            sensitivity=NO_SENSITIVITY,
            directions=sample.directions,
            assumptions=self._assumptions(outcome),
            missing=count_missing(outcome.table, *sample.tables, *sample.sampling),
            effect_name=outcome.effect_name,
            unit=time_unit(outcome.table.columns[0]),
            plot_data=PlotData(sample.y, sample.z, w, sample.positions),
        )
        return PairSwapResult(
            pvalue=pvalue,
            statistic=float(statistic),
            n_pairs=0,
            method="pooled",
            alternative=design.alternative,
            direction=int(sign),
            n_rows=len(rows),
            n_paired_rows=n_used,
            n_dropped_rows=sample.y.n_rows - len(rows),
            higher_label=design.higher_label,
            notes=tuple(notes),
            details=details,
        )

    def _check_null(self, regression: Regression, outcome: Outcome) -> None:
        null, exposure = regression.null, self.design.sample.y.caption
        if not regression.y.any():
            raise Untestable(f"{exposure} is constant")
        if regression.model.separates(null.fit.moments):
            raise Untestable(
                "there is separation: the covariates and confounders predict "
                f"{outcome.caption} perfectly. Use fewer of them"
            )
        if not null.fit.converged:
            raise Untestable(
                "the fit did not converge. Look for extreme values, or use fewer "
                "covariates"
            )
        if null.y_length**2 < 1e-9 * null.fit.projection.totals.sum():
            raise Untestable(
                f"the covariates, confounders and strata determine {exposure}"
            )

    def _notes(
        self, regression: Regression, outcome: Outcome, pvalue: float
    ) -> list[str]:
        sample, null, notes = self.design.sample, regression.null, []
        y = sample.y.caption
        if pvalue < _SUSPECT_PVALUE and not regression.model.is_linear:
            if regression.model.separates(regression.free.moments):
                raise Untestable(
                    f"there is separation: with {y}, the model predicts "
                    f"{outcome.caption} perfectly. Check that the one is not derived "
                    "from the other, or use an exact test without covariates"
                )
            if regression.unbounded:
                notes.append(
                    f"There is separation: at one end of {y}, {outcome.caption} never "
                    "varies. The estimate is 0 or infinite, and the interval is open."
                )
        laws = (null.score(sign).law for sign in SIGNS[self.design.alternative])
        if min(law.robust_df for law in laws) < 2:
            raise Untestable(
                f"the comparison of {y} rests on too few "
                f"{'rows' if regression.clusters is None else 'clusters'}, in effect "
                "one or two, to show its variance"
            )
        for k, (caption, slopes) in enumerate(
            zip(sample.ordered_captions, null.trends(null.fit.slopes), strict=True)
        ):
            spline = regression.splines[k]
            rise = spline.scores[spline.levels]
            if slopes.sum() < 0 and null.fall_pvalue(k, rise) < _REVERSAL_PVALUE:
                notes.append(reversal_note(outcome.caption, caption))
        return notes

    def _describe(self, rows: Ints) -> list[tuple[str, str]]:
        lines = curve_lines(self.design.sample.covariates, self.design.sample.y.caption)
        for table in self.design.sample.sampling:
            (column,), name = table.take(rows), table.argument.replace("_", " ")
            count = f"{column.ranks().max(initial=-1) + 1:,}, " * (name == "clusters")
            lines.append((name, f"{count}from {column.caption}"))
        return lines

    def _assumptions(self, outcome: Outcome) -> tuple[str, ...]:
        sample = self.design.sample
        first, *clauses = assumptions(outcome, sample.covariates)
        for table in sample.sampling:
            if table.argument == "clusters":
                first = f"the clusters of {table.caption} are independent"
        if len(sample.directions) + bool(sample.covariates) > 1:
            clauses.append("the effects of all that is adjusted for add up")
        return first, *clauses

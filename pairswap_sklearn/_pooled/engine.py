"""The pooled test's engine: from a sample and an outcome to a result."""

from dataclasses import dataclass

from .._basics.parameters import SIGNS
from .._basics.typing import Ints
from .._data.outcomes import Outcome
from .._data.roles import count_missing
from .._reporting.assumptions import pooled_assumptions
from .._reporting.details import Details, PlotData
from .._reporting.effects import NO_UNIT, Inversion
from .._reporting.result import PairSwapResult
from .._reporting.text import curve_lines, reversal_note
from .._reporting.units import time_unit
from .checks import (
    Untestable,
    check_fit,
    level_notes,
    reversed_columns,
    separation_notes,
)
from .design import PooledDesign
from .inversion import PooledTest
from .regression import Regression

NO_SENSITIVITY = "the pooled test has no swaps for a hidden bias to tilt"
_EVENTS_FOR_REVERSAL = (
    3000  # enough to show a hazard ratio of 1.1 per standard deviation
)


@dataclass(frozen=True, eq=False)
class PooledEngine:
    design: PooledDesign

    def run(self, outcome: Outcome) -> PairSwapResult:
        design, sample = self.design, self.design.sample
        signs, outcome = SIGNS[design.alternative], outcome.for_regression()
        rows = sample.positions[~outcome.table.missing[sample.positions]]
        pvalue, statistic, sign, n_used, n_bands = 1.0, 0.0, 0, 0, 1
        inversion: Inversion | str
        try:
            regression = design.regression(outcome)
            check_fit(regression, outcome.caption, sample.y.caption)
            tests = {s: PooledTest(regression, s) for s in signs}
            least, sign = min((test.pvalue(0.0), s) for s, test in tests.items())
            notes = self._notes(regression, outcome, len(signs) * least)
        except Untestable as error:
            sign, inversion, notes = 0, str(error), [f"Not tested, so p = 1: {error}."]
        else:
            pvalue, n_used = min(1.0, len(signs) * least), regression.n_rows
            if regression.bands is not None:
                n_bands = int(regression.bands.max()) + 1
            if score := regression.null.side(sign):
                statistic = sign * score.distribution.z_score(score.efficient)
            if least >= 0.5:
                sign = 0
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
            assumptions=pooled_assumptions(outcome, sample, n_bands),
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

    def _notes(
        self, regression: Regression, outcome: Outcome, pvalue: float
    ) -> list[str]:
        sample = self.design.sample
        x, y = outcome.caption, sample.y.caption
        notes = separation_notes(regression, x, y, pvalue) + level_notes(regression, x)
        for column in self._reversed_columns(regression, outcome):
            notes.append(reversal_note(x, sample.ordered_captions[column]))
        return notes

    def _reversed_columns(self, regression: Regression, outcome: Outcome) -> list[int]:
        """Bands absorb most of a trend, so it is then fitted again without them."""
        if regression.bands is None:
            return reversed_columns(regression)
        share = _EVENTS_FOR_REVERSAL / regression.model.information
        some = self.design.head(int(share * len(self.design.sample)))
        try:
            return reversed_columns(some.regression(outcome, in_bands=False))
        except Untestable:
            return []

    def _describe(self, rows: Ints) -> list[tuple[str, str]]:
        lines = curve_lines(self.design.sample.covariates, self.design.sample.y.caption)
        for table in self.design.sample.sampling:
            (column,), name = table.take(rows), table.argument.replace("_", " ")
            count = f"{column.ranks().max(initial=-1) + 1:,}, " * (name == "clusters")
            lines.append((name, f"{count}from {column.caption}"))
        return lines

"""The pooled test's engine: from a design and an outcome to a result."""

from dataclasses import dataclass

import numpy as np

from .._base.notes import ExactNote, Note, PooledNote, SummaryNote
from .._base.parameters import SIGNS
from .._inputs.outcomes import Outcome
from .._results.details import Details
from .._results.effects import Inversion
from .._results.result import PairSwapResult, with_notes
from .checks import (
    check_fit,
    is_short_table,
    reversed_columns,
    separation_notes,
    survey_notes,
)
from .design import PooledDesign
from .inversion import PooledTest
from .models.base import Untestable
from .regression import Regression
from .weighting import weighting_notes

NO_SENSITIVITY = "the pooled test has no swaps for a hidden bias to tilt"
# Enough to show a hazard ratio of 1.1 per standard deviation.
_EVENTS_FOR_REVERSAL = 3000


@dataclass(frozen=True)
class _Found:
    """What the test adds to the facts of its sample. The defaults are of no test."""

    inversion: Inversion | Note
    notes: list[Note]
    pvalue: float = 1.0
    statistic: float = 0.0
    direction: int = 0
    n_used: int = 0
    n_bands: int = 1
    n_lone_units: int = 0  # each alone in its survey stratum


@dataclass(frozen=True, eq=False)
class PooledEngine:
    design: PooledDesign

    def run(self, outcome: Outcome) -> PairSwapResult:
        sample, outcome = self.design.sample, outcome.for_regression()
        rows = sample.positions[~outcome.table.missing[sample.positions]]
        n_rows = sample.count(rows)
        try:
            found = self._test(outcome)
        except Untestable as error:
            found = _Found(
                error.reason, [PooledNote.UNTESTED.note(reason=error.reason)]
            )
        hints = []
        has_rates = found.n_used and sample.sampling.person_time
        if has_rates and is_short_table(outcome, rows):
            hints.append(PooledNote.SHORT_TABLE.note(count=n_rows))
        if found.n_lone_units and (strata := sample.sampling.survey_strata):
            facts = {"count": found.n_lone_units, "name": strata.caption}
            hints.append(PooledNote.LONE_UNITS.note(**facts))
        details = Details.of(
            sample,
            outcome,
            lines=[SummaryNote.ROWS_USED.note(n_used=found.n_used, n_rows=n_rows)],
            assumptions=self._assumptions(outcome, found.n_bands),
            hints=hints,
            design="pooled",
            inversion=found.inversion,
            sensitivity=NO_SENSITIVITY,
        )
        result = PairSwapResult(
            pvalue=found.pvalue,
            statistic=found.statistic,
            n_pairs=0,
            method="pooled",
            alternative=self.design.alternative,
            direction=found.direction,
            n_rows=n_rows,
            n_paired_rows=found.n_used,
            n_dropped_rows=sample.count(np.arange(sample.y.n_rows)) - n_rows,
            higher_label=self.design.higher_label,
            details=details,
        )
        return with_notes(result, found.notes)

    def _test(self, outcome: Outcome) -> _Found:
        sample = self.design.sample
        regression, unbanded = self.design.with_bands_for_waning(outcome)
        x, y = outcome.caption, sample.y.caption
        check_fit(regression, x, y)
        tests = {s: PooledTest(regression, s) for s in SIGNS[self.design.alternative]}
        least, sign = min((test.pvalue(0.0), s) for s, test in tests.items())
        pvalue, statistic = min(1.0, len(tests) * least), 0.0
        if score := regression.null.side(sign):
            statistic = sign * score.distribution.z_score(score.efficient)
        notes = separation_notes(regression, x, y, pvalue)
        notes += weighting_notes(self.design, regression, outcome)
        notes += survey_notes(regression, sample)
        notes += [
            PooledNote.WANING_CONFOUNDER.note(
                confounder=sample.ordered_captions[k], exposure=y
            )
            for k in unbanded
        ]
        for column, turn in self._reversed_columns(regression, outcome).items():
            notes.append(outcome.reversal_note(sample.ordered_captions[column], turn))
        survey = regression.survey
        return _Found(
            inversion=Inversion(outcome.scale, tests)
            if outcome.scale
            else ExactNote.NO_UNIT.note(),
            notes=notes,
            pvalue=pvalue,
            statistic=statistic,
            direction=sign if least < 0.5 else 0,
            n_used=regression.n_rows,
            n_bands=1 if regression.bands is None else int(regression.bands.max()) + 1,
            n_lone_units=int(survey.is_alone.sum()) if survey else 0,
        )

    def _reversed_columns(
        self, regression: Regression, outcome: Outcome
    ) -> dict[int, int]:
        """Bands absorb most of a trend, so it is then fitted again without them."""
        if regression.bands is None:
            return reversed_columns(regression)
        share = _EVENTS_FOR_REVERSAL / regression.model.information
        if self.design.sample.copies is not None:  # whose rows are few already
            share = 1
        some = self.design.head(int(share * len(self.design.sample)))
        try:
            return reversed_columns(some.regression(outcome))
        except Untestable:
            return {}

    def _assumptions(self, outcome: Outcome, n_bands: int) -> list[Note]:
        """Return what the working model adds to the assumptions of the exact test."""
        sample, x, clauses = self.design.sample, outcome.caption, []
        ordered, w = sample.ordered_captions, sample.covariates
        covariates = [column.caption for column in w.table] if w else []
        # Strata are crossed with each other, so all of them are one term.
        n_terms = len(ordered) + len(covariates) + bool(sample.strata_positions)
        if n_terms > 1:
            clauses.append(SummaryNote.ADDITIVE.note(outcome=x, model=outcome.model))
        if outcome.model == "cox" and (ordered or covariates):
            facts = {"ordered": ordered, "covariates": covariates, "n_bands": n_bands}
            clauses.append(SummaryNote.PROPORTIONAL_HAZARDS.note(**facts))
        if outcome.model == "ordinal" and n_terms:
            clauses.append(SummaryNote.PROPORTIONAL_ODDS.note(outcome=x))
        if times := sample.sampling.person_time:
            clauses.append(SummaryNote.CONSTANT_RATE.note(name=times.caption))
        return clauses

"""The exact test's engine: from a design and an outcome to a result."""

from dataclasses import dataclass

import numpy as np

from .._base.notes import ExactNote, Note, SummaryNote
from .._base.typing import Floats
from .._inputs.outcomes import Outcome
from .._pairswap.kernels import is_shift_invariant
from .._pairswap.matching import in_callers_rows
from .._results.details import Details
from .._results.effects import Inversion
from .._results.result import PairSwapResult, with_notes
from .design.blocks.assumption import covariate_notes
from .design.build import Design
from .effects.inversion import (
    NOT_WITH_COVARIATES,
    RatioTest,
    on_one_span,
)
from .one_sided import SideResult, run_sides
from .remarks import hints, infinite_ratio_hints, model_notes, weakness_notes


@dataclass(frozen=True, eq=False)
class SwapEngine:
    design: Design
    method: str
    n_resamples: int

    def run(self, outcome: Outcome) -> PairSwapResult:
        design, sample = self.design, self.design.sample
        sample.sampling.require_none()
        outcome.require("pairs")
        outcome, gaps = design.view(outcome), outcome.table.missing
        sides = run_sides(design, outcome, self.method, self.n_resamples)
        sign = min(sides, key=lambda s: (sides[s].pvalue, -len(sides[s].terms.values)))
        best = sides[sign].reported()
        offered = (design.unbalanced or design.matchings)[sign]
        terms = tuple(side.terms for side in sides.values())
        used = best.scheme.usage(sample.n_rows, sign if len(sides) > 1 else 0)
        lines = [used, *best.scheme.describe(best.pvalue)]
        if design.turning:
            lines.append(
                SummaryNote.TURN_PLACES.note(count=design.turning[sign].matched.count)
            )
        hidden_bias = best.scheme.hidden_bias_test
        least_pvalue = min(side.scheme.least_pvalue for side in sides.values())
        inversion = self._inversion(outcome, sides)
        details = Details.of(
            sample,
            outcome,
            lines=lines,
            assumptions=[kind.note() for kind in best.scheme.assumptions],
            design=best.scheme.name,
            inversion=inversion,
            sensitivity=NOT_WITH_COVARIATES
            if sample.adjustment
            else hidden_bias(terms, self.method, self.n_resamples, sample.seed),
            sign=sign,
            hints=(
                *hints(design, outcome, best.scheme),
                *infinite_ratio_hints(design, outcome, inversion),
            ),
            least_pvalue=len(sides) * least_pvalue,
            terms=best.terms,
        )
        result = PairSwapResult(
            pvalue=min(1.0, len(sides) * best.pvalue),
            statistic=best.terms.statistic,
            n_pairs=len(best.scheme),
            method=best.method,
            alternative=design.alternative,
            direction=_direction(sides, sign, design.y_values),
            n_rows=sample.n_rows,
            n_paired_rows=best.scheme.n_rows,
            n_dropped_rows=sample.count(np.arange(len(gaps))) - sample.n_rows,
            n_dropped_pairs=int(gaps[offered.pairs].any(axis=1).sum()),
            higher_label=design.higher_label,
            matching=in_callers_rows(best.scheme.matching, outcome.source),
            details=details,
        )
        notes = weakness_notes(design, sides, best, outcome, self.n_resamples)
        notes += model_notes(design, outcome.table)
        notes += [] if best.score_test else covariate_notes(sample, outcome)
        return with_notes(result, notes)

    def _inversion(
        self, outcome: Outcome, sides: dict[int, SideResult]
    ) -> Inversion | Note | str:
        """Return the tests of all sizes of effect, or why they are not justified."""
        kernel, y = self.design.kernel, self.design.y_values
        if 0 in sides or y is None:
            return "the design comes from a mean model, and not from a line in Y"
        if outcome.scale is None:
            return ExactNote.NO_UNIT.note()
        if outcome.scale == "slope":
            if not is_shift_invariant(kernel):
                return "the kernel is not known to depend on differences alone"
            shifted = {
                sign: side.scheme.slope_test(kernel, outcome.values, sign * y)
                for sign, side in sides.items()
            }
            return Inversion("slope", shifted)
        tests: dict[int, RatioTest] = {}
        notes: set[Note] = set()
        for sign, side in sides.items():
            test = side.score_test or side.scheme.ratio_test(
                side.terms, sign * y, self.method
            )
            if test is None:
                return "the weights of the matching do not follow Y"
            tests[sign] = test
            notes.update(outcome.ratio_notes(side.scheme.matching.pairs))
        return Inversion(outcome.scale, on_one_span(tests), tuple(notes))


def _direction(sides: dict[int, SideResult], sign: int, y: Floats | None) -> int:
    best = sides[sign]
    if sign:
        is_tied = -sign in sides and sides[-sign].pvalue == best.pvalue
        return sign if best.pvalue < 0.5 and not is_tied else 0
    return 0 if y is None else best.scheme.direction(best.terms, y)

"""One line of a report: a result, with its effect in units that can be read."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from .._basics.notes import Kind, Note, of_kind
from .._basics.storage import Stored
from .._basics.warnings import holding_warnings
from .._data.contrasts import Contrast
from .effects import NO_EFFECT, Effect, NoEffect, refusal
from .finding_table import Finding
from .result import PairSwapResult
from .summary import missing_values
from .text import number
from .units import exposure_step
from .words.summary import LINE_NAMES

# The lines of a result's summary that a report repeats.
_REPEATED = Kind.EVENTS, Kind.CLUSTERS, Kind.WEIGHTS, Kind.PERSON_TIME, Kind.ADDED_TERMS
# The warnings which already say that the test could not have rejected.
_POWERLESS = (
    Kind.NO_PAIRS,
    Kind.TOO_FEW_PAIRS,
    Kind.TOO_FEW_BLOCKS,
    Kind.TOO_FEW_RESAMPLES,
)


@dataclass(frozen=True, eq=False)
class ReportLine(Stored):
    exposure: Hashable
    contrast: str
    result: PairSwapResult
    effect: Effect
    why_no_effect: str
    sensitivity_value: float
    notes: tuple[str, ...]
    remarks: tuple[str, ...] = ()  # printed, and not issued as warnings
    readable: tuple[str, Effect] | None = None  # the contrast and effect in other units

    @classmethod
    def of(
        cls, result: PairSwapResult, contrast: Contrast, level: float
    ) -> "ReportLine":
        details, remarks = result.details, [note.text for note in contrast.remarks]
        effect, readable, why_not = NO_EFFECT, None, ""
        with holding_warnings() as notes:
            try:
                effect, readable, on_interval = _effects(result, contrast, level)
                remarks += on_interval
            except NoEffect as error:
                why_not = str(error)
        if details.least_pvalue > 1 - level and not of_kind(details.notes, *_POWERLESS):
            facts = {"least": details.least_pvalue, "alpha": 1 - level}
            notes.append(Kind.LEVEL_OUT_OF_REACH.note(**facts).text)
        gamma = np.nan
        if not isinstance(details.sensitivity, str):
            gamma = result.sensitivity_value(1 - level)
        if result.n_dropped_rows:
            left_out = f"{result.n_dropped_rows:,} rows were left out"
            remarks.append(f"{left_out} for {missing_values(details)}.")
        for line in of_kind(details.lines, *_REPEATED):
            remarks.append(f"{LINE_NAMES[line.kind].capitalize()}: {line}.")
        return cls(
            exposure=contrast.y.columns[0].name,
            contrast=contrast.caption,
            result=result,
            effect=effect,
            why_no_effect=why_not,
            sensitivity_value=gamma,
            notes=(*result.notes, *notes),
            remarks=tuple(dict.fromkeys(remarks)),
            readable=readable,
        )

    @property
    def name(self) -> str:
        return f"{self.exposure} ({self.contrast})"

    @property
    def all_remarks(self) -> tuple[str, ...]:
        return (*self.remarks, *(hint.text for hint in self.result.details.hints))

    @property
    def shown(self) -> tuple[str, Effect]:
        return self.readable or (self.contrast, self.effect)

    def beside_weak_design(self, share: float, level: float) -> Note:
        """Describe this line, of the pooled test, to the reader of an exact one."""
        (contrast, shown), effect, details = self.shown, "", self.result.details
        if shown.scale:
            estimate, low, high = (number(v, shown.scale != "slope") for v in shown[1:])
            name = details.effect_name or shown.scale
            ends = f"{100 * level:g}% interval {low} to {high}"
            effect = f"the {name} {estimate} ({contrast}; {ends}) and "
        return Kind.WEAK_DESIGN.note(
            share=share,
            pvalue=self.result.pvalue if self.finding.was_run else None,
            effect=effect,
            has_warning=bool(self.notes),
        )

    @property
    def finding(self) -> Finding:
        return replace(Finding.of(self.result), notes=self.notes)


def _effects(
    result: PairSwapResult, contrast: Contrast, level: float
) -> tuple[Effect, tuple[str, Effect], list[str]]:
    """Return the effect of one unit, that of a readable step, and any remarks."""
    if isinstance(inversion := result.details.inversion, str):
        raise refusal(inversion)
    found, is_ratio = inversion.coefficients(level), inversion.scale != "slope"
    used = result.details.plot_data or contrast  # the former has any counts expanded
    step, name = exposure_step(used.y.columns[0], is_ratio)
    if not is_ratio:
        step /= result.details.unit[0]
    readable = name or contrast.caption, inversion.on_scale(step * found)
    remarks = [note.text for side in inversion.sides.values() for note in side.remarks]
    return inversion.on_scale(found), readable, remarks

"""The rows of a report: each a result, with its effect in units that can be read."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from .._base.notes import ExactNote, Note, SummaryNote, of_kind
from .._base.notes.phrases import counted
from .._base.storage import Stored, StoredEnum
from .._base.typing import Floats
from .._base.warnings import holding_warnings
from .._inputs.contrasts import Contrast
from .._inputs.table import Column
from .effects import NO_EFFECT, Effect, Inversion, NoEffect, refusal
from .findings import Finding
from .readable_units import exposure_step
from .result import PairSwapResult, missing_values
from .text import number

# The lines of a result's summary that a report repeats.
_REPEATED = (
    SummaryNote.TREND_TEST,
    SummaryNote.EVENTS,
    SummaryNote.ENTRY,
    SummaryNote.CLUSTERS,
    SummaryNote.SURVEY_STRATA,
    SummaryNote.WEIGHTS,
    SummaryNote.PERSON_TIME,
    SummaryNote.ADDED_TERMS,
)
# The warnings which already say that the test could not have rejected.
_POWERLESS = (
    ExactNote.NO_PAIRS,
    ExactNote.TOO_FEW_PAIRS,
    ExactNote.TOO_FEW_BLOCKS,
    ExactNote.TOO_FEW_RESAMPLES,
)


class Term(StoredEnum):
    """What a row tests. The p-values of each kind are corrected among themselves."""

    EFFECT = "effect"
    DIFFERENCE = "difference"
    ANY_DIFFERENCE = "any difference"


class Label(StoredEnum):
    """How a report refers to a row's test: in its title, its table and its notes."""

    EXACT = "PairSwap-ICI", "exact", "exact test"
    NORMAL = "PairSwap-ICI", "pairs (approximate)", "exact test"
    POOLED = "pooled test", "pooled (approximate)", "pooled test"

    def __init__(self, title: str, cell: str, noun: str) -> None:
        self.title = title
        self.cell = cell
        self.noun = noun


@dataclass(frozen=True)
class Arms(Stored):
    """The cases or events, and the rows, at each of an exposure's two values."""

    noun: str
    events_exposed: float
    n_exposed: int
    events_reference: float
    n_reference: int


@dataclass(frozen=True)
class Overall(Stored):
    """The test that no label of an exposure differs from the others."""

    pvalue: float
    is_joint: bool  # or else by Bonferroni


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(Stored):
    outcome: Hashable
    exposure: Hashable
    captions: tuple[str, str]  # of those two
    contrast: str
    subgroup: str
    term: Term
    effect: Effect
    shown: tuple[str, Effect]  # the contrast and the effect in units that can be read
    effect_name: str = ""
    standard_error: float = np.nan
    sensitivity_value: float = np.nan
    finding: Finding
    n_rows: int
    n_rows_used: int
    label: Label
    design: str
    arms: Arms | None = None
    overall: Overall | None = None
    remarks: tuple[Note, ...] = ()

    @property
    def is_ratio(self) -> bool:
        return self.effect.scale != "slope"


@dataclass(frozen=True, eq=False)
class ReportLine(Stored):
    exposure: Hashable
    contrast: str
    result: PairSwapResult
    effect: Effect
    why_no_effect: Note | None
    sensitivity_value: float
    notes: tuple[Note, ...]
    remarks: tuple[Note, ...] = ()  # printed, and not issued as warnings
    readable: tuple[str, Effect] | None = None  # the contrast and effect in other units
    outcome: Hashable = None
    subgroup: str = ""
    standard_error: float = np.nan
    arms: Arms | None = None
    overall: Overall | None = None
    rival: Row | None = None  # the pooled test's row, beside a weak exact design
    label: Label = Label.EXACT

    @classmethod
    def of(
        cls,
        result: PairSwapResult,
        contrast: Contrast,
        level: float,
        y: Column | None = None,
    ) -> "ReportLine":
        """The effect is shown in units that suit ``y``, by default the tested rows."""
        details, remarks = result.details, list(contrast.remarks)
        effect, readable, why_not, error = NO_EFFECT, None, None, np.nan
        if y is None:  # the plots' data has any counts expanded
            y = (details.plot_data or contrast).y.columns[0]
        with holding_warnings() as notes:
            try:
                if not isinstance(inversion := details.inversion, Inversion):
                    raise refusal(inversion)
                found = inversion.coefficients(level)
                effect, error = inversion.on_scale(found), inversion.standard_error
                name, shown = readable_effect(inversion, found, y, details.unit[0])
                readable = name or contrast.caption, shown
                sides = inversion.sides.values()
                remarks += [note for side in sides for note in side.remarks]
            except NoEffect as refused:
                (why_not,) = refused.args
        if details.least_pvalue > 1 - level and not of_kind(details.notes, *_POWERLESS):
            facts = {"least": details.least_pvalue, "alpha": 1 - level}
            notes.append(ExactNote.LEVEL_OUT_OF_REACH.note(**facts))
        gamma = np.nan
        if not isinstance(details.sensitivity, str):
            gamma = result.sensitivity_value(1 - level)
            remarks += details.sensitivity.remarks if gamma > 1 else ()
        if result.n_dropped_rows:
            left_out = SummaryNote.LEFT_OUT.note(
                rows=counted(result.n_dropped_rows, "row"),
                gaps=missing_values(details),
                columns=[caption for caption, _ in details.missing],
            )
            remarks.append(left_out)
        remarks += of_kind(details.lines, *_REPEATED)
        return cls(
            exposure=contrast.y.columns[0].name,
            contrast=contrast.caption,
            result=result,
            effect=effect,
            why_no_effect=why_not,
            sensitivity_value=gamma,
            notes=(*Finding.of(result).notes, *notes),
            remarks=tuple(dict.fromkeys(remarks)),
            readable=readable,
            standard_error=error,
        )

    @property
    def row(self) -> Row:
        result, details = self.result, self.result.details
        return Row(
            outcome=self.outcome,
            exposure=self.exposure,
            captions=details.captions[:2],
            contrast=self.contrast,
            subgroup=self.subgroup,
            term=Term.EFFECT,
            effect=self.effect,
            shown=self.shown,
            effect_name=self.effect_name_for(self.effect.scale),
            standard_error=self.standard_error,
            sensitivity_value=self.sensitivity_value,
            finding=self.finding,
            n_rows=result.n_rows,
            n_rows_used=result.n_paired_rows,
            label=self.label,
            design=details.design,
            arms=self.arms,
            overall=self.overall,
            remarks=(*self.remarks, *details.hints),
        )

    @property
    def printed_remarks(self) -> list[Note]:
        """Those that the table does not show, and that say more than the manual."""

        def is_needless(note: Note) -> bool:
            if note.kind is SummaryNote.ADDED_TERMS:
                return not note.facts.get("names", True)
            if note.kind is SummaryNote.EVENTS:
                return self.arms is not None
            return note.kind is ExactNote.WEAK_DESIGN and self.rival is not None

        notes = *self.remarks, *self.result.details.hints
        return [note for note in notes if not is_needless(note)]

    def effect_name_for(self, scale: str) -> str:
        details = self.result.details
        if scale == "slope" and details.unit[1]:
            return f"slope ({details.unit[1]}s)"
        return scale and (details.effect_name or scale)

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
        return ExactNote.WEAK_DESIGN.note(
            share=share,
            pvalue=self.result.pvalue if self.finding.was_run else None,
            effect=effect,
            has_warning=bool(self.notes),
        )

    @property
    def finding(self) -> Finding:
        return replace(Finding.of(self.result), notes=self.notes)


def readable_effect(
    inversion: Inversion, found: Floats, y: Column, outcome_unit: float
) -> tuple[str, Effect]:
    """Return the effect of a readable step in the exposure, and that step's name."""
    is_ratio = inversion.scale != "slope"
    step, name = exposure_step(y, is_ratio)
    return name, inversion.on_scale((step if is_ratio else step / outcome_unit) * found)

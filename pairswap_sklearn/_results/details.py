"""What a result keeps for its own methods and for the plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.notes import DataNote, Note, SummaryNote
from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .._inputs.confounders import Confounder
from .._inputs.outcomes import CensoredTime, Outcome, StartStop
from .._inputs.sample import Sample
from .._inputs.table import Table
from .._pairswap.statistic import AnyTerms
from .effects import Inversion, OneSidedTest
from .readable_units import time_unit

_COSTLY = 0.5  # of the exposure's variation, below which added terms have taken most


@dataclass(frozen=True, eq=False)
class PlotData(Stored):
    y: Table
    z: Table
    w: Table | None
    rows: Ints  # those that were available
    copies: Floats | None = None  # by row, if each is a line of counts


@dataclass(frozen=True, eq=False, kw_only=True)
class Details(Stored):
    captions: tuple[str, str, str]  # of the outcome, the exposure and all that is given
    design: str  # its name
    lines: tuple[Note, ...]  # its part of the summary
    # Each of the next two is otherwise the reason why it does not apply.
    inversion: Inversion | Note | str
    sensitivity: OneSidedTest | str  # of log gamma
    sign: int = 0  # of the side that is reported
    confounders: tuple[Confounder, ...] = ()
    assumptions: tuple[Note, ...] = ()  # beside that of the confounders' shapes
    notes: tuple[Note, ...] = ()  # the warnings
    hints: tuple[Note, ...] = ()  # printed, and not issued as warnings
    missing: tuple[tuple[str, int], ...] = ()  # the columns with gaps, and how many
    aspects: tuple[Note, ...] = ()  # of the distribution, if the folds chose any
    effect_name: str = ""  # if it is not that of the scale
    unit: tuple[float, str] = 1.0, ""  # of an outcome that is a time: seconds, and name
    least_pvalue: float = 0.0  # that the design allows
    terms: AnyTerms | None = None
    plot_data: PlotData | None = None

    @classmethod
    def of(
        cls,
        sample: Sample,
        outcome: Outcome,
        lines: list[Note],
        assumptions: list[Note],
        hints: Sequence[Note] = (),
        **others: Any,
    ) -> "Details":
        """Add what the sample and the outcome settle to an engine's own parts."""
        w, tables = sample.covariates, (*sample.tables, *sample.sampling.tables)
        rows = sample.positions[~outcome.table.missing[sample.positions]]
        return cls(
            captions=(outcome.caption, sample.y.caption, sample.given),
            lines=(
                *lines,
                *_event_lines(sample, outcome, rows),
                *_sample_lines(sample, rows),
            ),
            confounders=sample.confounders,
            hints=(*_sample_hints(sample), *hints),
            assumptions=(*_common_assumptions(sample, outcome), *assumptions),
            missing=tuple(
                (c.caption, sample.count(c.missing))
                for table in (outcome.table, *tables)
                for c in table
                if c.missing.any()
            ),
            effect_name=outcome.effect_name,
            unit=time_unit(outcome.table.columns[0]),
            plot_data=PlotData(
                sample.y,
                sample.z,
                w.with_added if w else None,
                sample.positions,
                sample.sampling.copies,
            ),
            **others,
        )


def _event_lines(sample: Sample, outcome: Outcome, rows: Ints) -> list[Note]:
    if not isinstance(outcome, CensoredTime):
        return []
    count = sample.count(rows[outcome.event[rows]])
    lines = [SummaryNote.EVENTS.note(count=count, n_rows=sample.count(rows))]
    if entry := outcome.column.entry:
        lines.append(SummaryNote.ENTRY.note(name=entry.caption))
    return lines


def _sample_hints(sample: Sample) -> list[Note]:
    exposure, w = sample.y.caption, sample.covariates
    if w and w.defines_exposure:
        return [DataNote.DEFINED_EXPOSURE.note(exposure=exposure)]
    if w and w.share_left < _COSTLY:
        return [DataNote.COSTLY_TERMS.note(exposure=exposure, share=1 - w.share_left)]
    return []


def _sample_lines(sample: Sample, rows: Ints) -> list[Note]:
    lines, sampling = [], sample.sampling
    if (w := sample.covariates) and w.was_searched:
        names = [column.caption for column in w.added]
        lines.append(SummaryNote.ADDED_TERMS.note(names=names))
    if (clusters := sampling.clusters_of(rows)) is not None:
        count, name = int(clusters.max(initial=-1)) + 1, sampling.labels[-1].caption
        lines.append(SummaryNote.CLUSTERS.note(count=count, name=name))
    for column in sampling.survey_strata or ():
        count = len(np.unique(column.values[rows]))
        lines.append(SummaryNote.SURVEY_STRATA.note(count=count, name=column.caption))
    if sampling.weights:
        lines.append(SummaryNote.WEIGHTS.note(name=sampling.weights.caption))
    if sampling.person_time:
        lines.append(SummaryNote.PERSON_TIME.note(name=sampling.person_time.caption))
    return lines


def _common_assumptions(sample: Sample, outcome: Outcome) -> list[Note]:
    clauses = [SummaryNote.INDEPENDENT_ROWS.note()]
    if clusters := sample.sampling.clusters:
        clauses = [SummaryNote.INDEPENDENT_CLUSTERS.note(name=clusters.caption)]
    elif isinstance(outcome, StartStop):
        clauses = [SummaryNote.ONE_EVENT_EACH.note()]
    if strata := sample.sampling.survey_strata:
        clauses.append(SummaryNote.FIXED_SURVEY_STRATA.note(name=strata.caption))
    if (turn := sample.turn) and (len(sample.confounders) > 1 or sample.covariates):
        clauses.append(SummaryNote.ONE_TURN.note(name=turn.caption))
    if w := sample.covariates:
        clauses.append(
            SummaryNote.LINEAR_COVARIATES.note(
                names=[column.caption for column in w.table if not column.labels],
                labelled=[column.caption for column in w.table if column.labels],
                outcome=outcome.caption,
                model=outcome.model,
                added=bool(w.added),
            )
        )
        if w.defines_exposure:
            clauses.append(SummaryNote.GIVEN_FORM.note(exposure=sample.y.caption))
    return clauses + [kind.note() for kind in outcome.assumptions]

"""All the checks that apply to the tables of one test."""

from dataclasses import replace

import numpy as np

from ..._base.notes import DataNote, ExactNote, Note
from ..confounders import Shape
from ..outcomes import CensoredTime, Outcome
from ..sample import Sample
from ..table import CensoredColumn, Column, Table
from .aggregates import rate_notes
from .codes import code_notes, may_hold_codes, sampling_code_notes
from .records import censoring_notes, vector_notes
from .spreadsheets import total_notes
from .start_stop import start_stop_notes
from .text import label_notes


def column_notes(*tables: Table, is_linear: bool = False) -> list[Note]:
    return [
        note
        for table in tables
        for column in table
        for note in (
            *label_notes(column),
            *code_notes(column, is_linear),
            *_gap_notes(column),
        )
    ]


def _gap_notes(column: Column) -> list[Note]:
    return [DataNote.NAN_FOR_ZERO.note(column=column.title)] * column.has_nan_for_zero


def probability_notes(sample: Sample) -> list[Note]:
    """The classes' probabilities sum to 1, so the outcome cannot rise with them all."""
    rising = [one.position for one in sample.confounders if one.shape is Shape.RISES]
    columns = [sample.z.columns[k] for k in rising if k is not None]
    if len(columns) < 2 or not len(sample):
        return []
    values = np.array([c.take(sample.positions[:100]).floats() for c in columns])
    if values.min() < 0 or not np.allclose(values.sum(axis=0), 1):
        return []
    return [ExactNote.PROBABILITIES_AS_Z.note(count=len(columns))]


def exposure_notes(sample: Sample, outcome: Outcome, is_linear: bool) -> list[Note]:
    """Check one of many exposures, where all that they share was checked before."""
    notes = column_notes(sample.y, is_linear=is_linear)
    return notes + censoring_notes(outcome.table.columns[0], sample.y)


def sample_notes(sample: Sample, outcome: Outcome) -> list[Note]:
    own = column_notes(outcome.table)
    tables = [outcome.table, *sample.tables, *sample.sampling.tables]
    own += total_notes(tables, sample.positions)
    return own + design_notes(sample) + _outcome_notes(sample, outcome)


def one_of_many_notes(sample: Sample, outcome: Outcome) -> list[Note]:
    """Check one of many outcomes, where all that they share was checked before."""
    x, values = outcome.table, outcome.values[~outcome.table.missing]
    is_suspect = (
        bool(x.columns[0].labels)
        or x.columns[0].has_nan_for_zero
        or may_hold_codes(values.min(keepdims=True), values.max(keepdims=True))[0]
    )
    return (column_notes(x) if is_suspect else []) + _outcome_notes(sample, outcome)


def design_notes(sample: Sample) -> list[Note]:
    strata = sample.strata_positions
    z = [c.as_labels() if k in strata else c for k, c in enumerate(sample.z)]
    notes = column_notes(sample.y, replace(sample.z, columns=z))
    if sample.covariates is not None:
        w = sample.covariates.table
        labelled = replace(w, columns=[column.as_labels() for column in w])
        notes += column_notes(labelled, is_linear=True)
    return notes + _sampling_notes(sample) + probability_notes(sample)


def _outcome_notes(sample: Sample, outcome: Outcome) -> list[Note]:
    x, notes = outcome.table, []
    if sample.sampling.person_time is not None:
        notes += rate_notes(x.columns[0])
    if isinstance(outcome, CensoredTime):
        notes += _span_notes(sample, outcome.column)
    return notes + vector_notes(x) + censoring_notes(x.columns[0], sample.y)


def _span_notes(sample: Sample, time: CensoredColumn) -> list[Note]:
    sampling, rows = sample.sampling, sample.positions[~time.missing[sample.positions]]
    is_sampled = bool(sampling.weights or sampling.survey_strata)
    notes = start_stop_notes(time.take(rows), sampling.clusters_of(rows), is_sampled)
    return notes + (sampling_code_notes(time.entry) if time.entry else [])


def _sampling_notes(sample: Sample) -> list[Note]:
    notes = []
    for (column,) in sample.sampling.tables:
        notes += label_notes(column.as_labels()) + sampling_code_notes(column)
    for clusters in sample.sampling.clusters or ():
        for column in sample.covariates.table if sample.covariates else ():
            is_same = not clusters.labels and np.array_equal(
                column.values, clusters.values
            )
            if is_same and column.kind == "number":
                notes.append(DataNote.CLUSTERS_AS_AMOUNT.note(column=column.title))
    return notes

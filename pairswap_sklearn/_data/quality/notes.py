"""All the checks that apply to the tables of one test."""

from dataclasses import replace

from ..._basics.notes import Note
from ..sample import Sample
from ..table import Table
from .codes import code_notes
from .records import censoring_notes, vector_notes
from .text import label_notes


def column_notes(*tables: Table, is_linear: bool = False) -> list[Note]:
    return [
        note
        for table in tables
        for column in table
        for note in (*label_notes(column), *code_notes(column, is_linear))
    ]


def exposure_notes(sample: Sample, x: Table, is_linear: bool) -> list[Note]:
    """Check one of many exposures, where all that they share was checked before."""
    notes = column_notes(sample.y, is_linear=is_linear)
    return notes + censoring_notes(x.columns[0], sample.y)


def sample_notes(sample: Sample, x: Table) -> list[Note]:
    strata = sample.strata_positions
    z = [c.as_labels() if k in strata else c for k, c in enumerate(sample.z)]
    notes = column_notes(x, sample.y, replace(sample.z, columns=z))
    for w in sample.tables[2:]:
        labelled = replace(w, columns=[column.as_labels() for column in w])
        notes += column_notes(labelled, is_linear=True)
    for column in sample.sampling.clusters or ():
        notes += label_notes(column.as_labels())
    return notes + vector_notes(x) + censoring_notes(x.columns[0], sample.y)

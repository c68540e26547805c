"""All the checks that apply to the tables of one test."""

from dataclasses import replace

from ..sample import Sample
from ..table import Table
from .codes import code_notes
from .records import censoring_notes, vector_notes
from .text import label_notes


def column_notes(*tables: Table, is_linear: bool = False) -> list[str]:
    return [
        note
        for table in tables
        for column in table
        for note in (*label_notes(column), *code_notes(column, is_linear))
    ]


def sample_notes(sample: Sample, x: Table) -> list[str]:
    strata = {caption for caption, sign in sample.directions if sign == 0}
    z = [c.as_labels() if c.caption in strata else c for c in sample.z]
    notes = column_notes(x, sample.y, replace(sample.z, columns=z))
    for w in sample.tables[2:]:
        labelled = replace(w, columns=[column.as_labels() for column in w])
        notes += column_notes(labelled, is_linear=True)
    notes += [
        note
        for t in sample.sampling
        if t.argument == "clusters"
        for note in label_notes(t.columns[0].as_labels())
    ]
    return notes + vector_notes(x) + censoring_notes(x.columns[0], sample.y)

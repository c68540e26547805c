"""Rows that are copies of others, and columns that are copies of the outcome."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.notes import DataNote, Note
from ..._base.typing import Bools, Floats, Ints
from ..features import Cells, cells_of
from ..table import Column, Table
from ..ties import refine

_LEAST_SHARE = 0.03  # of the rows; fewer copies hardly move a p-value
_MANY_VALUES = 30  # a column with more is an amount, and no category
_MANY_WHOLE_VALUES = 100  # as ages and codes are whole numbers
# Sets of equal rows are copies if at most this share of those differ in their outcomes
# that are expected to, and if so many are expected to that this is no accident.
_DIFFERING, _EXPECTED_TO_DIFFER = 0.25, 20
_MAX_CLASSES = 50
_FIRST_ROWS = 200  # which rule out nearly every column at little cost


def copy_notes(
    table: Table, score: Floats, truth: Column, groups: Ints | None
) -> list[Note]:
    """Look for rows that are equal in all their columns, where chance cannot do that.

    Rows of a table of categories are often equal, and then differ in their outcomes.
    """
    n_rows = table.n_rows
    _, levels = np.unique(score, return_inverse=True)
    if levels.max() + 1 > (1 - _LEAST_SHARE) * n_rows:
        return []
    kinds = refine(levels, np.unique(row_tags(table), return_inverse=True)[1])
    # Copies within one group are allowed for, so each counts once.
    keys = kinds if groups is None else refine(kinds, groups)
    rows = (
        np.arange(n_rows) if groups is None else np.unique(keys, return_index=True)[1]
    )
    sizes = np.bincount(kinds[rows])
    outcomes = truth.ranks()
    is_uniform = (
        np.bincount(kinds[np.unique(refine(kinds, outcomes), return_index=True)[1]])
        == 1
    )
    is_copied = (sizes > 1) & is_uniform
    if (sizes[is_copied] - 1).sum() < _LEAST_SHARE * n_rows:
        return []

    leads = np.unique(kinds, return_index=True)[1]
    has_amount, has_own_value = _amounts(table, leads)
    # The kinds are in the order of their scores, so neighbors show what chance does.
    expected = np.mean(np.diff(outcomes[leads]) != 0) if len(leads) > 1 else 0.0
    expected *= (sizes > 1).sum()
    n_differing = np.sum((sizes > 1) & ~is_uniform)
    is_beyond_chance = expected >= max(_EXPECTED_TO_DIFFER, n_differing / _DIFFERING)
    if not (has_amount and is_beyond_chance):
        is_copied &= has_own_value
    if (count := int((sizes[is_copied] - 1).sum())) < _LEAST_SHARE * n_rows:
        return []
    return [DataNote.COPIED_ROWS.note(count=count, n_rows=n_rows)]


def _amounts(table: Table, leads: Ints) -> tuple[bool, Bools]:
    """Tell whether any column has amounts, and which rows have one of a continuous one.

    ``leads`` are rows that all differ. A zero is no sign, as many rows may have it.
    """
    has_amount, has_own_value = False, np.zeros(table.n_rows, bool)
    is_lead = np.bincount(leads, minlength=table.n_rows) > 0
    for k in range(len(table.columns)):
        column, rows, _ = cells_of(table, k)
        if column.labels:
            continue
        rows = np.arange(table.n_rows) if rows is None else rows
        values = column.values[: len(rows)]
        kept = is_lead[rows] & (values != 0)
        n_values = len(np.unique(values[kept]))
        is_whole = not np.any(np.modf(values[kept].astype(float))[0])
        has_amount |= n_values > (_MANY_WHOLE_VALUES if is_whole else _MANY_VALUES)
        if n_values > max(_MANY_VALUES, 0.9 * kept.sum()):
            has_own_value[rows[kept]] = True
    return has_amount, has_own_value[leads]


def repeats_outcome(cells: Cells, truth: Column) -> bool:
    """Tell whether a column is a function of the class, or has the outcome's ranks.

    A flag that only splits an amount in two is not: a large flaw would look the same.
    """
    column, rows, n_rows = cells
    if rows is not None:  # then the rows that store nothing must have one outcome
        stored = truth.values[rows[:_FIRST_ROWS]]
        if not len(stored) or not _is_function(column.values[: len(stored)], stored):
            return False
        if np.isin(truth.values[:_FIRST_ROWS], stored).sum() > np.sum(
            rows < _FIRST_ROWS
        ):
            return False
        values = np.zeros(n_rows, column.values.dtype)
        values[rows] = column.values[:-1]
    elif column.missing.any():
        return False
    else:
        values = column.values
    for some in slice(_FIRST_ROWS), slice(None):
        own, outcomes = (
            np.unique(v[some], return_inverse=True)[1] for v in (values, truth.values)
        )
        is_alike = (own == outcomes).all() or (own == own.max() - outcomes).all()
        is_few = outcomes.max() < min(_MAX_CLASSES, len(outcomes) / 10)
        if not (is_alike or (is_few and _is_function(own, outcomes))):
            return False
    return bool(own.any())


def _is_function(values: NDArray[Any], of: NDArray[Any]) -> bool:
    _, firsts, codes = np.unique(of, return_index=True, return_inverse=True)
    return bool((values == values[firsts][codes]).all())


def row_tags(*tables: Table) -> NDArray[np.uint64]:
    """Hash each row, whatever types its values are held in."""
    tags = np.zeros(tables[0].n_rows, np.uint64)
    columns = (
        cells_of(table, k) for table in tables for k in range(len(table.columns))
    )
    for number, (column, rows, _) in enumerate(columns, start=1):
        if column.labels:
            codes = [
                zlib.crc32(str(label).encode("utf-8", "replace"))
                for label in column.labels
            ]
            values = np.array(codes, float)[column.values] + 1
        else:
            values = column.floats()
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.where(values % 1 > 0, values.astype(np.float32), values)
        bits = np.where(column.missing, np.nan, values + 0.0).view(np.uint64)
        # A zero adds nothing, so a sparse column needs only its stored values.
        parts = _mixed(_mixed(bits) * np.uint64(2 * number + 1))
        if rows is None:
            tags += parts
        else:
            tags[rows] += parts[:-1]
    return tags


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The last step of SplitMix64 (Steele, Lea and Flood, 2014), which keeps 0 as 0."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))

"""Rows of totals, and columns that a final comma has shifted."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ..._base.notes import DataNote, Note
from ..._base.typing import Bools, Data, Ints
from ..containers import is_from
from ..table import Column, Table
from ..ties import refine

_ROUNDING = 1e-4  # of a total that was saved with few digits
# A value can equal the sum of a few others by chance, but seldom in two columns. In one
# column alone, it must be the sum of many, and dwarf each of them.
_FEWEST_PARTS, _PARTS_IF_ALONE, _LARGEST_PART = 3, 10, 0.2
_LAST_ROWS = 5
_SUMMARY = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average)\W*", re.IGNORECASE)
_SPARSEST_FILTER = 100  # row numbers for each row that is left


def total_notes(tables: list[Table], rows: Ints) -> list[Note]:
    """Look among ``rows`` for one that holds the sums of the others."""
    found: dict[int, dict[str, bool]] = defaultdict(dict)
    for column in (column for table in tables for column in table):
        if total := _total_of(column):
            found[total[0]][column.caption] = total[1]
    for row, columns in found.items():
        if (len(columns) > 1 or any(columns.values())) and row in rows:
            return [DataNote.ROW_OF_TOTALS.note(names=list(columns))]
    return []


def _total_of(column: Column) -> tuple[int, bool] | None:
    """Return any row that holds the column's total, and whether that is clear."""
    values = column.values  # in which a missing value is 0
    if column.kind != "number" or values.dtype == object or not values.any():
        return None
    row = int(np.abs(values).argmax())
    if np.isinf(float(values[row])):
        return None
    parts = values / float(values[row])
    parts[row] = 0
    # With subtotals, the other rows add up to the total twice.
    is_total, has_subtotals = np.abs(parts.sum() - np.array([1, 2])) < _ROUNDING
    if not (is_total or has_subtotals) or np.abs(parts).max() >= 1:
        return None
    if (n_parts := np.count_nonzero(parts)) < _FEWEST_PARTS:
        return None
    is_dwarfing = np.abs(parts).max() <= _LARGEST_PART
    return row, bool(is_total and is_dwarfing and n_parts >= _PARTS_IF_ALONE)


def total_level_notes(counts: Column, columns: list[Column]) -> list[Note]:
    """Look for a level whose counts are the sums of the other levels, cell by cell."""
    keys = [2 * column.ranks() + column.missing for column in columns]
    n, notes = counts.values.astype(float), []
    for k, column in enumerate(columns if len(n) else []):
        totals = np.bincount(levels := refine(np.zeros(len(n), np.intp), keys[k]), n)
        if np.count_nonzero(totals) < 3 or 2 * totals.max() != n.sum():
            continue
        is_total = levels == totals.argmax()
        cells = refine(np.zeros(len(n), np.intp), *keys[:k], *keys[k + 1 :])
        own, rest = (np.bincount(cells, n * side) for side in (is_total, ~is_total))
        # Few cells, or cells of one size, can match by chance or by design.
        is_telling = np.count_nonzero(own) >= _FEWEST_PARTS and np.ptp(own) > 0
        if is_telling and (own == rest).all():
            label = column.shown(column.values[is_total.argmax()])
            notes.append(
                DataNote.LEVEL_OF_TOTALS.note(label=label, name=column.caption)
            )
    return notes


def summary_row_notes(data: Data, is_used: Bools) -> list[Note]:
    """Look in the last rows of a frame for a label such as "Total" or "Mean"."""
    is_pandas = is_from(data, "pandas", "DataFrame")
    last = data.tail(_LAST_ROWS)
    rows = [*last.itertuples(name=None)] if is_pandas else last.rows()
    for cells, used in zip(rows, is_used[-_LAST_ROWS:], strict=True):
        for k, cell in enumerate(cells):
            is_summary = isinstance(cell, str) and _SUMMARY.fullmatch(cell)
            if used and is_summary and (_column_at(data, k) == cell).sum() == 1:
                return [DataNote.SUMMARY_ROW.note(label=cell)]
    return []


def _column_at(data: Data, place: int) -> Any:
    """In the rows of pandas, the index comes first."""
    if not is_from(data, "pandas", "DataFrame"):
        return data.to_series(place)
    return data.iloc[:, place - 1] if place else data.index


def shift_notes(data: Data) -> list[Note]:
    """If each row ends in a comma, pandas makes the first column an unnamed index."""
    if not is_from(data, "pandas", "DataFrame") or not data.size:
        return []
    index, last = data.index, data.columns[-1]
    is_blank = data.iloc[:, -1].isna().all() and not str(last).startswith("Unnamed")
    if not is_blank or any(index.names) or _looks_like_row_numbers(index):
        return []
    return [DataNote.SHIFTED_COLUMNS.note(name=last)]


def _looks_like_row_numbers(index: Any) -> bool:
    """These may have been filtered or sorted. An unbroken run from 1 is a column."""
    if index.dtype.kind not in "iu" or not index.is_unique or index.min() < 0:
        return False
    is_run = index.max() - index.min() + 1 == len(index)
    return index.min() == 0 or (
        not is_run and index.max() < _SPARSEST_FILTER * len(index)
    )

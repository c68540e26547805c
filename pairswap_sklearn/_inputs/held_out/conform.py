"""Give a later batch the columns and the types that the reference rows had."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.notes.phrases import shortened
from ..._base.storage import Stored
from ..features import cells_of
from ..table import Column, Table, as_written
from .conditions import with_dates_parsed
from .rows import HeldOut

_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Schema(Stored):
    names: list[Hashable]
    is_frame: bool
    kinds: dict[int, str]  # by position, for the columns that some slice is made from
    labels: dict[int, tuple[Any, ...]]  # of those that have them
    mostly_present: list[int]

    @classmethod
    def of(cls, table: Table, positions: list[int]) -> "Schema":
        columns = {k: with_dates_parsed(cells_of(table, k).column) for k in positions}
        # A column with no values has no type yet.
        kinds = {k: c.kind for k, c in columns.items() if not c.missing.all()}
        labels = {k: c.labels for k, c in columns.items() if c.labels}
        present = [k for k, c in columns.items() if c.missing.mean() < 0.5]
        return cls(table.names, table.is_frame, dict(kinds), labels, present)

    def conform(self, table: Table) -> Table:
        """Return a frame's columns in their former order, and without any others."""
        if self.is_frame and table.is_frame and table.names != self.names:
            if absent := [repr(name) for name in self.names if name not in table.names]:
                raise ValueError(
                    f"X lacks {shortened(absent)}, which the reference rows had. If a "
                    "column has no values, pass it as missing. If it is gone for good, "
                    "fit the monitor again."
                )
            columns = tuple(table.columns[k] for k in table.locate(self.names, "fit"))
            table = replace(table, columns=columns)
        if len(table.columns) != len(self.names):
            raise ValueError(
                f"X has {len(table.columns)} columns, but the reference rows had "
                f"{len(self.names)}."
            )
        return self.with_types(table)

    def with_types(self, table: Table) -> Table:
        """Convert those of the columns that the table has."""
        if not isinstance(table.columns, tuple):  # a sparse one holds only numbers
            return table
        places = list(range(len(table.columns)))
        if self.is_frame and table.is_frame and table.names != self.names:
            by_name = {name: k for k, name in enumerate(self.names)}
            places = [by_name.get(name, -1) for name in table.names]
        columns = (
            _as_kind(column, self.kinds[k], self.labels.get(k, ()))
            if k in self.kinds and not column.missing.all()
            else column
            for k, column in zip(places, table.columns, strict=True)
        )
        return replace(table, columns=tuple(columns))


def conformed(held_out: HeldOut, schema: Schema, classes: list[Any]) -> HeldOut:
    truth = held_out.truth
    if classes:
        truth = replace(truth, columns=(with_labels(truth.columns[0], tuple(classes)),))
    return replace(held_out, table=schema.conform(held_out.table), truth=truth)


def _as_kind(column: Column, kind: str, labels: tuple[Any, ...]) -> Column:
    if labels:
        return with_labels(column, labels)
    column = with_dates_parsed(column)
    if kind == "number" and column.labels:
        # Text that is no number, such as "n/a", is a missing value.
        values = np.array([_number(label) for label in column.labels])[column.values]
        missing = column.missing | np.isnan(values)
        values = np.where(missing, 0.0, values)
        return Column(column.argument, column.name, "number", values, missing)
    if column.kind != kind or column.defect:
        raise ValueError(
            f"{column.title} must hold a {kind} in each row, as in the reference rows."
        )
    return column


def with_labels(column: Column, labels: tuple[Any, ...]) -> Column:
    """Give each value the known label that it spells, so 1.0 and "1" are both 1."""
    distinct, codes = np.unique(column.values, return_inverse=True)
    values = (
        [column.labels[k] for k in distinct] if column.labels else distinct.tolist()
    )
    known, by_spelling = set(labels), {_spelling(label): label for label in labels}
    found = [v if v in known else by_spelling.get(_spelling(v), v) for v in values]
    return Column(
        column.argument, column.name, "unordered", codes, column.missing, tuple(found)
    )


def _number(label: Any) -> float:
    try:
        return float(_TRUTH_VALUES.get(str(label).casefold(), label))
    except (TypeError, ValueError):
        return np.nan


def _spelling(label: Any) -> str:
    return str(label) if np.isnan(value := _number(label)) else as_written(value)

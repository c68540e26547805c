"""Columns that share their rows."""

import importlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.notes import (
    DataNote,
)
from .._basics.parameters import is_integer
from .._basics.storage import Stored
from .._basics.typing import Bools, Ints
from .._basics.warnings import warn
from .column import Column

_LOST_NAMES = (
    " If an earlier step of a Pipeline dropped the names, call "
    'set_output(transform="pandas") on the Pipeline.'
)


@dataclass(frozen=True, eq=False)
class Table(Stored):
    """A private copy of one argument: X, Y or Z."""

    argument: str
    columns: Sequence[Column]
    n_rows: int
    index: Any = None  # the pandas index, if there was one
    library: str | None = None  # "pandas" or "polars"
    is_frame: bool = False

    def __iter__(self) -> Iterator[Column]:
        return iter(self.columns)

    @property
    def caption(self) -> str:
        captions = [column.caption for column in self]
        return ", ".join(captions[:4] + ["..."] * (len(captions) > 4)) or "nothing"

    @property
    def names(self) -> list[Hashable]:
        return [column.name for column in self]

    @property
    def missing(self) -> Bools:
        """Which rows have a gap in any column."""
        gaps = np.zeros(self.n_rows, bool)
        for column in self:
            gaps |= column.missing
        return gaps

    def check_readable(self) -> None:
        for column in self:
            column.check_readable()

    def is_constant(self) -> bool:
        return all(column.is_constant() for column in self)

    def take(self, rows: Ints) -> "Table":
        columns = tuple(column.take(rows) for column in self)
        return replace(self, columns=columns, n_rows=len(rows), index=None)

    def select(self, positions: list[int], argument: str) -> "Table":
        """Return some of the columns, to play the part of ``argument``."""
        columns = tuple(replace(self.columns[k], argument=argument) for k in positions)
        return replace(self, argument=argument, columns=columns, index=None)

    def locate(self, keys: list[Any], parameter: str) -> list[int]:
        """Find columns by name, or else by position, for the named parameter."""
        names, positions = self.names, []
        for key in keys:
            if isinstance(key, bool | np.bool_):
                raise ValueError(f"{parameter} takes names or positions, not a mask.")
            if names.count(key) > 1:
                raise ValueError(
                    f"{parameter} names {key!r}, a duplicate column name in "
                    f"{self.argument}. Rename one of the columns."
                )
            if key in names:
                positions.append(names.index(key))
            elif isinstance(key, int | np.integer) and -len(names) <= key < len(names):
                positions.append(int(key) % len(names))
                if names != list(range(len(names))) and any(map(is_integer, names)):
                    facts = {"argument": self.argument, "label": names[key]}
                    warn(
                        DataNote.KEY_AS_POSITION.note(
                            parameter=parameter, key=key, **facts
                        )
                    )
            else:
                raise ValueError(
                    f"{parameter} names {key!r}, which is not a column of "
                    f"{self.argument}. Its columns are {names[:20]}."
                    + _LOST_NAMES
                    * (isinstance(key, str) and not self.is_frame)
                )
            if positions[-1] in positions[:-1]:
                raise ValueError(
                    f"{parameter} has a duplicate: column {key!r} is named twice."
                )
        return positions

    def export(self) -> Any:
        """Return the clean values as a frame if one came in, and else as an array."""
        arrays = [column.readable() for column in self]
        if not arrays:
            return np.empty((self.n_rows, 0))
        if self.is_frame and self.library:
            return assemble(dict(zip(self.names, arrays, strict=True)), self.library)
        return arrays[0] if len(arrays) == 1 else np.column_stack(arrays)


def check_aligned(*tables: Table) -> None:
    for a, b in combinations(tables, 2):
        if a.index is not None and b.index is not None and not a.index.equals(b.index):
            raise ValueError(
                f"{a.argument} and {b.argument} have different pandas indexes (of "
                f"length {a.n_rows} and {b.n_rows}), so their rows may not correspond. "
                "Align them, for example with "
                f"{a.argument}.loc[{b.argument}.index], or pass "
                f"{a.argument}.to_numpy() to pair them by position."
            )
        if a.n_rows != b.n_rows:
            raise ValueError(
                f"{a.argument} has {a.n_rows} rows but {b.argument} has {b.n_rows}. "
                "They must have the same length, with one row for each observation."
            )


def assemble(arrays: Mapping[Hashable, NDArray[Any]], library: str | None) -> Any:
    """Join named arrays in a frame of the given library, or else in one array."""
    if library is None:
        return np.column_stack(list(arrays.values()))
    module = importlib.import_module(library)
    if library == "polars":
        return module.DataFrame(
            {name: a.tolist() if a.dtype == object else a for name, a in arrays.items()}
        )
    return module.DataFrame(
        {
            name: module.Categorical(a) if a.dtype == object else a
            for name, a in arrays.items()
        }
    )

"""Columns of data that share their rows, whatever container they came in."""

import datetime as dt
import importlib
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .._base.notes import DataNote
from .._base.parameters import is_integer
from .._base.storage import Stored
from .._base.typing import Bools, Floats, Ints
from .._base.warnings import warn

ColumnKind = Literal["number", "date", "duration", "ordered", "unordered"]

# The arguments of analyze whose values name columns of its data.
ROLES = (
    "outcome",
    "exposure",
    "event",
    "entry",
    "rises_with",
    "falls_with",
    "peaks_with",
    "dips_with",
    "strata",
)
_FAR = 2**24  # times the spread; from there on single precision sees one value

_LOST_NAMES = (
    " If an earlier step of a Pipeline dropped the names, call "
    'set_output(transform="pandas") on the Pipeline.'
)


@dataclass(frozen=True, eq=False)
class Column(Stored):
    """Values that compare exactly, with their gaps and their meaning.

    Numbers keep a dtype that loses nothing. Times are whole ticks of ``tick``
    seconds. Categories are positions in ``labels``. Missing rows hold zero.
    """

    argument: str
    name: Hashable
    kind: ColumnKind
    values: NDArray[Any]
    missing: Bools
    labels: tuple[Any, ...] = ()
    tick: float = 1.0
    # Why the column cannot be taken as it is, worded to follow its title.
    defect: str | None = None
    first_label: Any = None  # of declared categories, before they were sorted
    is_boolean: bool = False  # its 0 and 1 came as False and True
    has_nan_for_zero: bool = False  # or so it seems: it is sparse, and filled with NaN
    zone: dt.tzinfo | None = None  # of dates, whose values are in UTC
    is_time_of_day: bool = False  # and so held as a date on the first day of 1970

    @property
    def title(self) -> str:
        """How an error refers to the column."""
        if self.name is None:
            return self.argument
        return f"{self.argument} column {self.name!r}"

    @property
    def caption(self) -> str:
        """How a summary or a plot refers to the column."""
        if isinstance(self.name, str):
            return self.name
        if isinstance(self.name, tuple):
            return " ".join(map(str, self.name)).strip()
        return self.argument if self.name is None else f"{self.argument}[{self.name}]"

    @property
    def expression(self) -> str:
        """How advice refers to the column in code."""
        return f"data[{self.name!r}]" if self.argument in ROLES else self.argument

    def shown(self, value: Any) -> str:
        """Return one of ``values`` as the caller would write it."""
        if self.labels:
            return str(self.labels[value]).strip() or "(blank)"
        if self.kind == "number":
            return as_written(value)
        span = dt.timedelta(seconds=float(value) * self.tick)
        if self.kind == "duration":
            return str(span).removesuffix(", 0:00:00")
        moment = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + span
        return self.name_of(moment.time() if self.is_time_of_day else moment)

    def name_of(self, given: Any) -> str:
        """Return how ``shown`` would write a value that the caller has given."""
        if isinstance(given, float | np.floating):
            return as_written(given)
        if isinstance(given, dt.datetime) and given.tzinfo is not None:
            given = given.astimezone(self.zone or dt.UTC)
            # When clocks go back an hour comes twice, so the second keeps its offset.
            given = given if given.fold else given.replace(tzinfo=None)
        return str(given).removesuffix(" 00:00:00")

    def as_labels(self) -> "Column":
        """Forget a declared order, where it plays no part."""
        return replace(self, kind="unordered") if self.labels else self

    def take(self, rows: Ints) -> Self:
        missing = (
            self.missing[rows] if self.missing.any() else np.zeros(len(rows), bool)
        )
        return replace(self, values=self.values[rows], missing=missing)

    def present(self) -> NDArray[Any]:
        """Return the values that are not missing, which may not be a copy."""
        return self.values[~self.missing] if self.missing.any() else self.values

    def check_readable(self) -> None:
        if self.defect:
            raise ValueError(f"{self.title} {self.defect}")

    def is_constant(self) -> bool:
        present = self.present()
        return bool((present == present[:1]).all())

    def is_binary(self) -> bool:
        present = self.present()
        others = present[present != present[:1]]
        return bool(len(others) and (others == others[0]).all())

    def present_labels(self) -> list[Any]:
        codes = np.flatnonzero(np.bincount(self.present().astype(np.intp)))
        return [self.labels[code] for code in codes]

    def is_among(self, wanted: Collection[Any]) -> Bools:
        """Mark the rows whose label, or else whose number, is one of those wanted."""
        values, codes = list(self.labels), self.values
        if not self.labels:
            distinct, codes = np.unique(self.values, return_inverse=True)
            values = distinct.tolist()
        return (
            np.array([value in wanted for value in values], bool)[codes] & ~self.missing
        )

    def ranks(self) -> Ints:
        return np.unique(self.values, return_inverse=True)[1]

    def origin(self) -> Fraction:
        """An offset so large that it would swallow the differences, or else zero."""
        if self.values.dtype != object and np.abs(self.values).max(initial=0) < _FAR:
            return Fraction(0)
        present = np.sort(self.present())
        if not len(present):
            return Fraction(0)
        low, middle, high = (
            Fraction(*value.as_integer_ratio()) * Fraction(self.tick)
            for value in present[np.arange(1, 4) * len(present) // 4].tolist()
        )
        return (
            middle if abs(middle) > _FAR * max(high - low, Fraction(1)) else Fraction(0)
        )

    def floats(self, origin: Fraction = Fraction(0)) -> Floats:
        """Numbers, seconds or category positions, from ``origin``; NaN if missing."""
        values, ticks = self.values, origin / Fraction(self.tick)
        if origin and values.dtype.kind == "f":
            values = values - float(ticks)
        elif origin:  # in Python's exact arithmetic, where whole numbers are quickest
            values = values.astype(object) - (ticks if ticks % 1 else int(ticks))
        floats = values.astype(float)
        floats *= self.tick
        floats[self.missing] = np.nan
        return floats

    def offset_floats(self) -> Floats:
        """Floats for taking differences. Values that came as floats lose nothing."""
        return (
            self.floats() if self.values.dtype == float else self.floats(self.origin())
        )

    def readable(self, origin: Fraction = Fraction(0)) -> NDArray[Any]:
        """The values as models see them: floats, or labels if there is no order."""
        if self.kind != "unordered":
            return self.floats(origin)
        return np.fromiter(self.labels, object, len(self.labels))[self.values]


@dataclass(frozen=True, eq=False, kw_only=True)
class CensoredColumn(Column):
    """The times of a censored outcome, which never part from their flags."""

    event: Bools  # where the event was seen
    event_name: Hashable
    entry: Column | None = None  # a row is at risk after this time, and not from 0

    def take(self, rows: Ints) -> Self:
        entry = self.entry and self.entry.take(rows)
        return replace(super().take(rows), event=self.event[rows], entry=entry)

    def spans(self) -> tuple[Floats, Floats]:
        """Return when each row enters and leaves, in one unit, with no tie lost."""
        exits = self.values.astype(float)
        if self.entry is None:
            return np.full(len(exits), -np.inf), exits
        entries, ratio = self.entry.values.astype(float), self.entry.tick / self.tick
        if ratio >= 1:
            return entries * round(ratio), exits
        return entries, exits * round(1 / ratio)


def as_written(value: Any) -> str:
    """Return the decimal that a number was read from, or else its first ten digits."""
    if isinstance(value, int | np.integer):
        return str(value)
    value = from_single_precision(float(value))
    return text if float(text := f"{value:.15g}") == value else f"{value:.10g}"


def from_single_precision(value: float) -> float:
    """Turn 0.10000000149, which is 0.1 in single precision, into 0.1."""
    is_single = abs(value) < 2**24 and float(np.float32(value)) == value
    is_short = float(f"{value:.10g}") == value
    return float(str(np.float32(value))) if is_single and not is_short else value


def to_single_precision(value: float) -> float:
    """Turn 0.1 into 0.10000000149. Large numbers stay, as they would merge."""
    return float(np.float32(value)) if abs(value) < 2**24 else value


def zero_or_one(column: Column) -> Column:
    """Turn a category of booleans, or of 0 and 1, into numbers; leave others alone."""
    if not column.labels or not set(column.present_labels()) <= {0, 1}:
        return column
    is_one = np.array([label == 1 for label in column.labels], int)
    return replace(column, kind="number", values=is_one[column.values], labels=())


def blank_like(column: Column) -> Column:
    """Return a column of that name and length, in which every number is missing."""
    size = len(column.values)
    return Column(
        column.argument, column.name, "number", np.zeros(size), np.ones(size, bool)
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
        if hasattr(self.columns, "names"):  # of columns that are made when asked for
            return self.columns.names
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
                f"Align them, for example with {a.argument}.loc[{b.argument}.index], "
                f"or pass {a.argument}.to_numpy() to pair them by position."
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

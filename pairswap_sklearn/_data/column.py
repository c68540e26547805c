"""One column of data, whatever container it came in."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .._basics.storage import Stored
from .._basics.typing import Bools, Floats, Ints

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
            return f"{float(value):.10g}"
        span = dt.timedelta(seconds=float(value) * self.tick)
        moment = dt.datetime(1970, 1, 1) + span if self.kind == "date" else span
        return str(moment).removesuffix(" 00:00:00").removesuffix(", 0:00:00")

    def as_labels(self) -> "Column":
        """Forget a declared order, where it plays no part."""
        return replace(self, kind="unordered") if self.labels else self

    def take(self, rows: Ints) -> Self:
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def check_readable(self) -> None:
        if self.defect:
            raise ValueError(f"{self.title} {self.defect}")

    def is_constant(self) -> bool:
        present = self.values[~self.missing]
        return bool((present == present[:1]).all())

    def is_binary(self) -> bool:
        present = self.values[~self.missing]
        others = present[present != present[:1]]
        return bool(len(others) and (others == others[0]).all())

    def present_labels(self) -> list[Any]:
        return [self.labels[code] for code in np.unique(self.values[~self.missing])]

    def ranks(self) -> Ints:
        return np.unique(self.values, return_inverse=True)[1]

    def origin(self) -> Fraction:
        """An offset so large that it would swallow the differences, or else zero."""
        if self.values.dtype != object and np.abs(self.values).max(initial=0) < _FAR:
            return Fraction(0)
        present = np.sort(self.values[~self.missing])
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
        return np.where(self.missing, np.nan, values.astype(float) * self.tick)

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

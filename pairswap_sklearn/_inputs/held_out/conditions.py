"""The conditions from which the rule of a slice is made."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from ..._base.storage import Stored
from ..._base.typing import Bools
from ..table import Column, from_single_precision, to_single_precision


@dataclass(frozen=True)
class Condition(Stored):
    """That a column is missing; the base of the other conditions on a column."""

    position: int  # of the column
    name: Hashable
    text: str

    @property
    def side(self) -> int:
        """+1 for the rows above a cut, -1 for those up to it, and 0 if it is no cut."""
        return 0

    def holds(self, column: Column) -> Bools:
        return column.missing


@dataclass(frozen=True)
class HasLabel(Condition):
    labels: tuple[Any, ...]
    cut_side: int = 0  # if these are the labels on one side of an ordered scale

    @property
    def side(self) -> int:
        return self.cut_side

    def holds(self, column: Column) -> Bools:
        return column.is_among(_in_both_precisions(self.labels))


@dataclass(frozen=True)
class HasNewLabel(Condition):
    seen: tuple[Any, ...]

    def holds(self, column: Column) -> Bools:
        return ~(column.is_among(_in_both_precisions(self.seen)) | column.missing)


@dataclass(frozen=True)
class BeyondCut(Condition):
    kind: str  # of the column
    cut: float  # in seconds, for a time
    is_above: bool

    @property
    def side(self) -> int:
        return 1 if self.is_above else -1

    @cached_property
    def equals(self) -> list[float]:
        """The cut as it was written, and as single precision holds it."""
        if self.kind != "number":
            return [self.cut]
        cut = from_single_precision(self.cut)
        single = to_single_precision(cut)
        return [cut, single] if from_single_precision(single) == cut else [cut]

    def holds(self, column: Column) -> Bools:
        column = with_dates_parsed(column)
        if column.kind != self.kind and not column.missing.all():
            raise ValueError(
                f"{column.title} must hold a {self.kind} in each row, as it did in the "
                f"audit, for the condition {self.text!r}."
            )
        values = column.floats()
        cut, at_cut = self.equals[0], values == self.equals[-1]
        return (values > cut) & ~at_cut if self.is_above else (values <= cut) | at_cut


@dataclass(frozen=True)
class ScoreRange(Stored):
    """That a row's score is among the highest or the lowest of its stratum."""

    cut: float  # the share of the rows that are below it
    is_above: bool

    @property
    def text(self) -> str:
        if self.is_above:
            return f"score in the top {1 - self.cut:.0%}"
        return f"score in the bottom {self.cut:.0%}"


@dataclass(frozen=True)
class GivenRows(Stored):
    """A mask that the caller made, which says nothing of any other table."""

    text: str
    bits: bytes
    digest: bytes  # of the table

    def mask(self, n_rows: int) -> Bools:
        return np.unpackbits(np.frombuffer(self.bits, np.uint8), count=n_rows) > 0


Rule: TypeAlias = tuple[Condition | ScoreRange | GivenRows, ...]


def text_of(rule: Rule) -> str:
    return " and ".join(part.text for part in rule)


def with_dates_parsed(column: Column) -> Column:
    """Turn a column of dates in ISO 8601 text into dates, and leave others alone."""
    if not (column.defect and column.labels):
        return column
    try:
        texts = [label.strip().removesuffix("Z") for label in column.labels]
        # NumPy would take a plain number for a year, and warn of an offset from UTC.
        if any(text[4:5] != "-" or {"+", "-"} & set(text[10:]) for text in texts):
            return column
        seconds = np.array(texts, "datetime64").astype("datetime64[s]").astype(np.int64)
    except (ValueError, AttributeError, TypeError):
        return column
    values = seconds[column.values] * ~column.missing
    return replace(column, kind="date", values=values, labels=(), defect=None)


def _in_both_precisions(labels: Iterable[Any]) -> set[Any]:
    found = set(labels)
    written = {from_single_precision(v) for v in found if isinstance(v, float)}
    return found | written | set(map(to_single_precision, written))

"""The conditions on one column from which an audit builds its slices.

They come from the column alone: a label, a missing value, or a cut near a quantile.
"""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.storage import Stored
from .._base.typing import Bools, Floats, Ints
from .table import Column, as_written, from_single_precision

# The tails are cut more finely, since a model has seen few rows there.
_QUANTILES = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])
_LEEWAY = 0.1  # the share of its tail by which a cut may move to reach a round number
# Whole numbers that never repeat are an identifier, if random ones would so many times.
_EXPECTED_REPEATS = 12
_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id)$|[a-z](Id|ID)$")


@dataclass(frozen=True)
class Condition(Stored):
    """That a column is missing; the base of the other conditions."""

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
        return column.is_among(self.labels)


@dataclass(frozen=True)
class BeyondCut(Condition):
    kind: str  # of the column
    cut: float  # in seconds, for a time
    is_above: bool

    @property
    def side(self) -> int:
        return 1 if self.is_above else -1

    def holds(self, column: Column) -> Bools:
        if column.kind != self.kind and not column.missing.all():
            raise ValueError(
                f"{column.title} must hold a {self.kind} in each row, as it did in the "
                f"audit, for the condition {self.text!r}."
            )
        values = column.floats()
        return values > self.cut if self.is_above else values <= self.cut


class Binned(NamedTuple):
    """A column's conditions, and bins in each of which they all agree."""

    conditions: list[Condition]
    bins: Ints  # by row
    masks: Bools  # by bin and condition


def bin_column(column: Column, position: int, min_rows: int) -> Binned | str:
    """Return the conditions with ``min_rows`` on both sides, or why there are none."""
    if column.defect and not column.labels:
        return "neither numbers, times nor labels"
    present = column.take(np.flatnonzero(~column.missing))
    values, counts = np.unique(present.values, return_counts=True)
    if _is_identifier(present, values, counts):
        return "an identifier or free text"
    gap = Condition(position, column.name, f"{column.caption} is missing")
    is_flag = len(values) <= 2 and column.kind not in ("date", "duration")
    if column.kind == "unordered" or is_flag:
        conditions, bins = _labels(column, gap, values[counts >= min_rows])
    else:
        conditions, bins = _cuts(column, gap)

    _, leads, bins = np.unique(
        np.where(column.missing, -1, bins), return_index=True, return_inverse=True
    )
    conditions, examples = [*conditions, gap], column.take(leads)
    masks = np.column_stack([one.holds(examples) for one in conditions])
    sizes = np.bincount(bins) @ masks
    kept = np.flatnonzero((sizes >= min_rows) & (sizes <= len(bins) - min_rows))
    if not len(kept):
        return f"no way to set {min_rows:,} rows apart"
    return Binned([conditions[k] for k in kept], bins, masks[:, kept])


def _is_identifier(present: Column, values: Any, counts: Ints) -> bool:
    n_rows = len(present.values)
    if present.labels:
        return len(values) > max(n_rows / 2, 20)
    if present.kind != "number" or n_rows < 2 or counts.max() > 1:
        return False
    if (
        values.dtype.kind == "f"
        and (np.isinf(values) | (np.floor(values) != values)).any()
    ):
        return False
    # The birthday problem: n draws from r values repeat about n^2 / (2 r) times.
    repeats = n_rows**2 / (2 * (float(values[-1]) - float(values[0]) + 1))
    return repeats > _EXPECTED_REPEATS or bool(_IDENTIFIER_NAME.search(present.caption))


def _labels(
    column: Column, gap: Condition, common: Any
) -> tuple[list[Condition], Ints]:
    conditions: list[Condition] = []
    for value in common.tolist():
        label = column.labels[value] if column.labels else value
        shown = bool(value) if column.is_boolean else column.shown(value)
        text = f"{column.caption} = {shown}"
        conditions.append(HasLabel(gap.position, gap.name, text, (label,)))
    places = np.searchsorted(common, column.values)
    return conditions, np.where(np.isin(column.values, common), places, len(common))


def _cuts(column: Column, gap: Condition) -> tuple[list[Condition], Ints]:
    values = column.floats()
    reach = 2 * np.abs(values[np.isfinite(values)]).max() + 1  # stands for infinity
    ordered = np.sort(values[~column.missing].clip(-reach, reach))
    cuts = dict(_round_cut(column, ordered, *span) for span in _spans(ordered))
    conditions: list[Condition] = []
    for cut, shown in sorted(cuts.items()):
        for is_above, sign in [(False, "<="), (True, ">")]:
            start = gap.position, gap.name, f"{column.caption} {sign} {shown}"
            if column.labels:
                parts = column.labels[: int(cut) + 1], column.labels[int(cut) + 1 :]
                conditions.append(HasLabel(*start, parts[is_above], 2 * is_above - 1))
            else:
                conditions.append(BeyondCut(*start, column.kind, cut, is_above))
    return conditions, np.searchsorted(sorted(cuts), values)


def _spans(ordered: Floats) -> list[tuple[float, float]]:
    """Return, for each cut, the least and the greatest value that it may follow."""
    distinct = np.unique(ordered)
    if len(distinct) <= len(_QUANTILES) + 1:
        return [(value, value) for value in distinct[:-1].tolist()]
    leeway = _LEEWAY * np.minimum(_QUANTILES, 1 - _QUANTILES)
    ends = np.quantile(ordered, _QUANTILES + np.outer([-1, 1], leeway), method="lower")
    # No row is above the greatest value, so a cut there moves down to the next.
    return list(zip(*np.minimum(ends, distinct[-2]).tolist(), strict=True))


def _round_cut(
    column: Column, ordered: Floats, low: float, high: float
) -> tuple[float, str]:
    """Return the cut with the fewest digits from ``low`` to ``high``, and its text."""
    if column.labels:
        return low, column.shown(int(low))
    if column.kind != "number":
        day = 86_400 * math.ceil(low / 86_400)
        cut = day if day <= high else low
        return cut, replace(column, tick=1.0).shown(cut)
    # The cut may also lie in the first half of the gap up to the next value.
    top = high / 2 + ordered[np.searchsorted(ordered, high, "right")] / 2
    decimals = (float(f"{low / 2 + top / 2:.{digits}g}") for digits in range(1, 16))
    cuts = [cut for cut in decimals if low <= cut <= top]
    if not cuts or float(as_written(low)) == from_single_precision(low):
        cuts.insert(0, low)
    cut = min(cuts, key=lambda cut: len(as_written(cut).strip("-0.")))
    return cut, as_written(cut)

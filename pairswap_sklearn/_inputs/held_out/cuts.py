"""The conditions on one column from which an audit builds its slices.

They come from the column alone: a label, a missing value, or a cut near a quantile.
"""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.typing import Floats, Ints
from ..features import Cells
from ..table import Column, as_written, from_single_precision
from .conditions import BeyondCut, Condition, HasLabel, with_dates_parsed

# The tails are cut more finely, since a model has seen few rows there.
_QUANTILES = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])
_LEEWAY = 0.1  # the share of its tail by which a cut may move to reach a round number
# Whole numbers that never repeat are an identifier, if random ones would so many times.
_EXPECTED_REPEATS = 12
_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id)$|[a-z](Id|ID)$")
# So many whole numbers could be the codes of a category, such as those of US states.
MAX_CODES = 64
FEW_VALUES = len(_QUANTILES) + 1  # up to which there is a cut after every value
IDENTIFIER = "an identifier or free text"


class Levels(NamedTuple):
    """The distinct values of a column, in rising order, with their counts."""

    column: Column
    counts: Ints
    n_missing: int

    @classmethod
    def of(cls, cells: Cells) -> "Levels":
        column, weights = with_dates_parsed(cells.column), cells.weights
        present = ~column.missing & (weights > 0)
        values, counts = np.unique(column.values[present], return_counts=True)
        if cells.rows is not None and present[-1]:
            counts[np.searchsorted(values, 0)] += weights[-1] - 1
        distinct = replace(column, values=values, missing=np.zeros(len(values), bool))
        return cls(distinct, counts, int(weights[column.missing].sum()))

    @property
    def are_labels(self) -> bool:
        """Whether the values have no order, or are too few to have one that matters."""
        is_flag = len(self.counts) <= 2 and self.column.kind not in ("date", "duration")
        return self.column.kind == "unordered" or is_flag

    @property
    def may_be_codes(self) -> bool:
        column = self.column
        is_few = column.kind == "number" and len(self.counts) <= MAX_CODES
        return is_few and _are_whole(column.values)

    def gap(self, position: int) -> Condition:
        column = self.column
        return Condition(position, column.name, f"{column.caption} is missing")

    def equalities(self, position: int, min_rows: int = 1) -> list[Condition]:
        """Return a condition for each value that so many rows have."""
        column = self.column
        conditions: list[Condition] = []
        for value in column.values[self.counts >= min_rows].tolist():
            label = column.labels[value] if column.labels else value
            shown = bool(value) if column.is_boolean else column.shown(value)
            text = f"{column.caption} = {shown}"
            conditions.append(HasLabel(position, column.name, text, (label,)))
        return conditions

    def cuts(self, position: int, shares: Floats = _QUANTILES) -> list[Condition]:
        """Return, for each cut in rising order, the rows up to it and those above."""
        column, values = self.column, self.column.floats()
        finite = np.abs(values[np.isfinite(values)])
        reach = 2 * finite.max(initial=0) + 1  # stands for infinity
        values = values.clip(-reach, reach)
        spans = _spans(values, self.counts, shares)
        cuts = dict(_round_cut(column, values, *span) for span in spans)
        conditions: list[Condition] = []
        for cut, shown in sorted(cuts.items()):
            for is_above, sign in [(False, "<="), (True, ">")]:
                start = position, column.name, f"{column.caption} {sign} {shown}"
                if column.labels:
                    parts = column.labels[: int(cut) + 1], column.labels[int(cut) + 1 :]
                    conditions.append(
                        HasLabel(*start, parts[is_above], 2 * is_above - 1)
                    )
                else:
                    conditions.append(BeyondCut(*start, column.kind, cut, is_above))
        return conditions


class Choices(NamedTuple):
    """A column's conditions that have enough rows on both sides."""

    paired: list[Condition]
    lone: list[Condition]  # which are too many to be paired with other conditions


def choose_conditions(levels: Levels, position: int, min_rows: int) -> Choices | str:
    """Return the conditions with ``min_rows`` on both sides, or why there are none."""
    column, counts = levels.column, levels.counts
    if column.defect and not column.labels:
        return "neither numbers, times nor labels"
    if is_identifier(column, counts):
        return "numbers or dates left as text" if is_unparsed(levels) else IDENTIFIER
    n_rows = counts.sum() + levels.n_missing

    def large(conditions: list[Condition]) -> list[Condition]:
        sizes = (counts[one.holds(column)].sum() for one in conditions)
        both = zip(conditions, sizes, strict=True)
        return [one for one, size in both if min_rows <= size <= n_rows - min_rows]

    codes = []
    if levels.are_labels:
        paired = large(levels.equalities(position, min_rows))
    else:
        paired = large(levels.cuts(position))
        if levels.may_be_codes:
            codes = large(levels.equalities(position, min_rows))
    if len(counts) <= FEW_VALUES:
        paired, codes = paired + codes, []
    if min_rows <= levels.n_missing <= n_rows - min_rows:
        paired.append(levels.gap(position))
    if not paired and not codes:
        return f"no way to set {min_rows:,} rows apart"
    return Choices(paired, codes)


def is_unparsed(levels: Levels) -> bool:
    """Tell whether text holds numbers or dates that are too many to be labels."""
    column = levels.column
    is_many = len(levels.counts) > MAX_CODES and bool(column.defect and column.labels)
    return is_many and not _IDENTIFIER_NAME.search(column.caption)


def _are_whole(values: Any) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "iu" or all(v % 1 == 0 for v in values)
    return bool((np.isfinite(values) & (np.floor(values) == values)).all())


def is_identifier(distinct: Column, counts: Ints) -> bool:
    values, n_rows = distinct.values, int(counts.sum())
    if distinct.labels:
        return len(values) > max(n_rows / 2, 20)
    if distinct.kind != "number" or n_rows < 2 or counts.max() > 1:
        return False
    if not _are_whole(values):
        return False
    # The birthday problem: n draws from r values repeat about n^2 / (2 r) times.
    repeats = n_rows**2 / (2 * (float(values[-1]) - float(values[0]) + 1))
    return repeats > _EXPECTED_REPEATS or bool(
        _IDENTIFIER_NAME.search(distinct.caption)
    )


def _spans(values: Floats, counts: Ints, shares: Floats) -> list[tuple[float, float]]:
    """Return, for each cut, the least and the greatest value that it may follow."""
    distinct = np.unique(values)  # integers that differ can be one float
    if len(distinct) <= len(shares) + 1:
        return [(value, value) for value in distinct[:-1].tolist()]
    leeway = _LEEWAY * np.minimum(shares, 1 - shares)
    places = np.floor((shares + np.outer([-1, 1], leeway)) * (counts.sum() - 1))
    ends = values[np.searchsorted(np.cumsum(counts), places, "right")]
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
    return from_single_precision(cut), as_written(cut)

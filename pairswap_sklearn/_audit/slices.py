"""All the slices of a table, and the share of the level that each one has."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .._inputs.features import cells_of
from .._inputs.held_out.conditions import Condition, HasLabel, Rule, ScoreRange
from .._inputs.held_out.cuts import Levels, choose_conditions
from .._inputs.table import Table
from .sums import SCORE_RANGES, Indicators

# About 290 numeric columns give so many, and their sums then take about 2 GB.
MAX_SLICES = 20_000_000
# The parts of the level for single conditions, pairs, conditions with a range of the
# score, and named slices. Single conditions are few and easy to act on. Named slices
# come only with the few single conditions that catch a broken pipeline.
_PARTS = np.array([0.5, 0.45, 0.05, 4.5])
# A pair with more of the rows of one of its conditions says little beyond it.
_LARGEST_PAIR = 0.85
_NONE = np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Slices(Stored):
    """They are numbered by kind, in the order of ``counts``."""

    paired: list[Condition]  # those of one column are adjacent, as in ``lone``
    lone: list[Condition]
    singles: Ints  # places in ``paired + lone``
    pairs: tuple[Any, Any] = (_NONE, _NONE)  # places in ``paired``
    ranges: tuple[ScoreRange, ...] = ()  # each goes with every condition of ``paired``
    named: tuple[Rule, ...] = ()

    def __len__(self) -> int:
        return sum(self.counts)

    @property
    def counts(self) -> list[int]:
        with_ranges = len(self.paired) * len(self.ranges)
        return [len(self.singles), len(self.pairs[0]), with_ranges, len(self.named)]

    @property
    def shares(self) -> Floats:
        """The share of the level for one side of one slice of each kind."""
        counts = np.array(self.counts)
        return _PARTS / _PARTS[counts > 0].sum() / (2 * np.maximum(counts, 1))

    @cached_property
    def ways(self) -> NDArray[np.int8]:
        """The one direction in which each slice is looked at, or 0 for both.

        A score that fails in a slice is too high at the top of it, and too low at the
        bottom. The opposite is left to the slice's complement.
        """
        ways = np.zeros(len(self), np.int8)
        by_range = [-1 if one.is_above else 1 for one in self.ranges]
        ways[self.span(2)] = by_range * len(self.paired)
        return ways

    def kind_of(self, number: int) -> int:
        return int(np.searchsorted(np.cumsum(self.counts), number, "right"))

    def span(self, kind: int) -> slice:
        """Return the numbers of one kind."""
        return slice(sum(self.counts[:kind]), sum(self.counts[: kind + 1]))

    def share_of(self, number: int) -> float:
        return float(self.shares[self.kind_of(number)])

    def rule(self, number: int) -> Rule:
        kind, paired = self.kind_of(number), self.paired
        k = number - self.span(kind).start
        if kind == 0:
            place = self.singles[k]
            return (
                paired[place]
                if place < len(paired)
                else self.lone[place - len(paired)],
            )
        if kind == 1:
            return paired[self.pairs[0][k]], paired[self.pairs[1][k]]
        if kind == 2:
            return paired[k // len(self.ranges)], self.ranges[k % len(self.ranges)]
        return self.named[k]

    def cuts_like(self, condition: Condition) -> list[Condition]:
        """Return the cuts of its column that have its side, itself among them."""
        key = condition.position, condition.side
        found = [one for one in self.paired if (one.position, one.side) == key]
        return found if condition.side and condition in found else [condition]


class Listing(NamedTuple):
    slices: Slices
    indicators: tuple[Indicators, Indicators]  # of the paired and the lone conditions
    skipped: dict[str, list[int]]  # columns, by the reason


def list_slices(
    table: Table, unsearched: dict[int, str], max_depth: int, min_rows: int
) -> Listing:
    paired, lone, skipped = _conditions(table, unsearched, max_depth, min_rows)
    both = Indicators.of(table, paired), Indicators.of(table, lone)
    kept, counts, singles = _without_copies(both, table.n_rows)
    of_paired, of_lone = (
        kept[kept < len(paired)],
        kept[kept >= len(paired)] - len(paired),
    )
    both = both[0].take(of_paired), both[1].take(of_lone)
    paired, lone = [paired[k] for k in of_paired], [lone[k] for k in of_lone]
    if max_depth == 1:
        return Listing(Slices(paired, lone, singles), both, skipped)
    sizes, counts = both[0].pair_sums(np.ones(table.n_rows)), counts[: len(paired)]
    columns = np.array([one.position for one in paired])
    smaller = np.minimum(counts, counts[:, None])
    is_new = (sizes <= _LARGEST_PAIR * smaller) & (sizes >= min_rows)
    first, second = np.nonzero(is_new & (columns[:, None] < columns))
    pairs = first.astype(np.int32), second.astype(np.int32)
    return Listing(Slices(paired, lone, singles, pairs, SCORE_RANGES), both, skipped)


def _conditions(
    table: Table, unsearched: dict[int, str], max_depth: int, min_rows: int
) -> tuple[list[Condition], list[Condition], dict[str, list[int]]]:
    paired: list[Condition] = []
    lone: list[Condition] = []
    skipped = defaultdict(list)
    n_slices = n_counted = 0
    for position in range(len(table.columns)):
        levels = Levels.of(cells_of(table, position))
        found = unsearched.get(position) or choose_conditions(
            levels, position, min_rows
        )
        if isinstance(found, str):
            skipped[found].append(position)
            continue
        paired += found.paired
        lone += found.lone
        # The values of a number add at most half to its cuts, and are not counted.
        is_value = [type(one) is HasLabel and not one.side for one in found.paired]
        count = len(is_value) - (0 if levels.are_labels else sum(is_value))
        n_slices += count * (1 + n_counted * (max_depth > 1))
        n_counted += count
        if n_slices > MAX_SLICES:
            raise ValueError(
                f"The first {position + 1:,} columns of X already give over "
                f"{MAX_SLICES:,} slices, which is the limit. Pass max_depth=1, or "
                "pass the model's scores in its place, with fewer columns in X."
            )
    if not paired and not lone:
        raise ValueError(
            f"No slice of X has min_rows={min_rows} rows inside it and as many "
            f"outside, among {table.n_rows:,} rows. Give more rows, or lower it."
        )
    return paired, lone, dict(skipped)


def _without_copies(
    both: tuple[Indicators, Indicators], n_rows: int
) -> tuple[Ints, Floats, Ints]:
    """Keep one of the conditions that have the same rows, and return their sizes.

    Also return those that are slices by themselves, which of a condition and its
    complement is the smaller. Rows are recognised by the sum of random tags.
    """
    tags = np.random.default_rng(0).integers(2**52 // n_rows, size=n_rows)
    values = np.c_[np.ones(n_rows), tags]
    counts, sums = np.vstack([one.sums(values) for one in both]).T
    kept = np.sort(np.unique(np.c_[counts, sums], axis=0, return_index=True)[1])
    counts, sums = counts[kept], sums[kept]
    by_size = np.argsort(counts, kind="stable")
    either = np.minimum(sums, tags.sum() - sums)[by_size]
    return kept, counts, np.sort(by_size[np.unique(either, return_index=True)[1]])

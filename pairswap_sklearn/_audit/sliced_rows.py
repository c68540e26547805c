"""A list of slices, applied to the rows of one table."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.typing import Bools, Floats, Ints, Sparse
from .._inputs.held_out.conditions import Condition, Rule, ScoreRange
from .._inputs.table import Table
from .slices import Slices
from .sums import SCORE_CUTS, Indicators


class SlicedRows:
    """``percentiles`` are those of one class's score, for the rules that limit it."""

    def __init__(
        self,
        slices: Slices,
        table: Table,
        indicators: tuple[Indicators, ...] | None = None,
    ) -> None:
        self.slices, self.table = slices, table
        conditions = slices.paired, slices.lone
        self._indicators = indicators or [Indicators.of(table, c) for c in conditions]
        self._known: dict[Condition, Bools] = {}

    def sums(
        self, values: NDArray[Any], percentiles: Floats, rows: Ints | None = None
    ) -> NDArray[Any]:
        """Sum the values over each slice, or over its part of some rows."""
        slices, (paired, lone) = self.slices, (one.on(rows) for one in self._indicators)
        if rows is not None:
            values, percentiles = values[rows], percentiles[rows]
        parts = [np.r_[paired.sums(values), lone.sums(values)][slices.singles]]
        if len(slices.pairs[0]):
            parts.append(paired.pair_sums(values)[slices.pairs])
        if slices.ranges:
            parts.append(_range_sums(paired, values, percentiles))
        if slices.named:
            parts.append(
                (self._named if rows is None else self._named[rows]).T @ values
            )
        return np.concatenate(parts)

    def single_sums(self, values: Floats) -> Floats:
        sums = [one.sums(values) for one in self._indicators]
        return np.concatenate(sums)[self.slices.singles]

    def sizes_with_ranges(self, percentiles: Floats) -> Floats:
        """Count the rows of each slice that has a range of the score."""
        ones = np.ones(len(percentiles))
        return _range_sums(self._indicators[0], ones, percentiles)[
            : self.slices.counts[2]
        ]

    def members(self, rule: Rule, percentiles: Floats | None = None) -> Bools:
        """Without ``percentiles``, any range of the score is left out of the rule."""
        found = np.ones(self.table.n_rows, bool)
        for part in rule:
            if isinstance(part, Condition):
                if part not in self._known:
                    self._known[part] = part.holds(self.table.columns[part.position])
                found &= self._known[part]
            elif isinstance(part, ScoreRange) and percentiles is not None:
                found &= (percentiles > part.cut) == part.is_above
        return found

    def neighbors(self, rule: Rule) -> tuple[list[Bools], list[Bools]]:
        """Return the slices that drop a condition, and those that move a cut."""
        dropped, moved = [], []
        for part in () if rule in self.slices.named else rule:
            rest = self.members(tuple(one for one in rule if one is not part))
            dropped.append(rest)
            if isinstance(part, Condition) and part.side:
                moved += [
                    rest & self.members((cut,)) for cut in self.slices.cuts_like(part)
                ]
        return dropped, moved

    @cached_property
    def _named(self) -> Sparse:
        masks = [self.members(rule) for rule in self.slices.named]
        return sparse.csr_array(np.column_stack(masks))


def _range_sums(
    paired: Indicators, values: NDArray[Any], percentiles: Floats
) -> NDArray[Any]:
    """Sum over each condition within each of ``SCORE_RANGES``."""
    by_band = np.zeros((len(values), len(SCORE_CUTS) + 1), values.dtype)
    by_band[np.arange(len(values)), np.searchsorted(SCORE_CUTS, percentiles)] = values
    up_to = paired.sums(by_band).cumsum(axis=1)
    return np.hstack([up_to[:, :-1], up_to[:, -1:] - up_to[:, :-1]]).ravel()

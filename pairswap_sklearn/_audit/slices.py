"""All the slices of a table, and sums over them that never list a slice's rows."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from .._base.typing import Bools, Floats, Ints
from .._inputs.conditions import Binned, Condition, bin_column
from .._inputs.table import Table

# About 290 numeric columns give so many, and their sums then take about 2 GB.
MAX_SLICES = 20_000_000


class Slices:
    """Each is one condition, or two on different columns. The single ones come first.

    Let A have a column of ones, and an indicator of every bin but each column's
    largest. The conditions are the columns of A L, for a small matrix L. So the sums of
    a vector v over all pairs of conditions are the entries of L' A' diag(v) A L.
    """

    def __init__(self, table: Table, rows: Ints, max_depth: int, min_rows: int) -> None:
        self.n_rows = len(rows)
        self.skipped: dict[str, list[str]] = defaultdict(list)  # columns, by the reason
        self.conditions: list[Condition] = []
        self._read(table, rows, max_depth, min_rows)
        counts, singles = self._drop_copies()
        first = second = singles[:0]
        if max_depth > 1:
            both = self._pair_sums(self._bins, np.ones(self.n_rows))
            columns = np.array([one.position for one in self.conditions])
            # A pair that is no smaller than one of its conditions is that condition.
            is_new = (both < counts) & (both < counts[:, None]) & (both >= min_rows)
            first, second = np.nonzero(is_new & (columns[:, None] < columns))
        self.n_singles = len(singles)
        self._first, self._second = (
            np.r_[singles, part].astype(np.int32) for part in (first, second)
        )

    def __len__(self) -> int:
        return len(self._first)

    @property
    def shares(self) -> tuple[float, float]:
        """The share of the level for one side of a single condition, and of a pair.

        Half goes to each kind, as single conditions are fewer and easier to act on.
        """
        n_pairs = len(self) - self.n_singles
        each_kind = 1 / 2 if n_pairs else 1
        return each_kind / (2 * self.n_singles), each_kind / (2 * max(n_pairs, 1))

    def share_of(self, number: int) -> float:
        return self.shares[number >= self.n_singles]

    def sums(self, values: Floats, rows: Ints | None = None) -> Floats:
        """Sum the values over each slice, or over its part of some rows."""
        bins = self._bins if rows is None else self._bins[rows]
        values = values if rows is None else values[rows]
        if len(self) == self.n_singles:
            return (values @ bins @ self._combine)[self._first]
        return self._pair_sums(bins, values)[self._first, self._second]

    def rule(self, number: int) -> tuple[Condition, ...]:
        return tuple(self.conditions[k] for k in self._parts(number))

    def members(self, number: int) -> Bools:
        return np.logical_and.reduce(self._holds(self._parts(number)), axis=1)

    def neighbors(self, number: int) -> Bools:
        """Return, as columns, the slices that drop one condition or move its cut."""
        parts, found = self._parts(number), []
        for k in parts:
            own = self.conditions[k]
            moved = [
                j
                for j, other in enumerate(self.conditions)
                if j == k
                or (own.side and other.side and other.position == own.position)
            ]
            rest = self._holds([j for j in parts if j != k]).all(axis=1, keepdims=True)
            found += [rest, rest & self._holds(moved)]
        return np.hstack(found)

    def _parts(self, number: int) -> list[int]:
        return sorted({int(self._first[number]), int(self._second[number])})

    def _holds(self, conditions: list[int]) -> Bools:
        return self._bins @ self._combine[:, conditions].toarray() > 0.5

    def _pair_sums(self, bins: Any, values: Floats) -> Floats:
        gram = (bins.T @ (sparse.diags_array(values) @ bins)).toarray()
        return self._combine.T @ (self._combine.T @ gram).T

    def _read(self, table: Table, rows: Ints, max_depth: int, min_rows: int) -> None:
        indicators = [sparse.csc_array(np.ones((self.n_rows, 1)))]
        in_largest, changes, n_slices = [], [], 0
        for position, column in enumerate(table):
            binned = bin_column(column.take(rows), position, min_rows)
            if isinstance(binned, str):
                self.skipped[binned].append(column.caption)
                continue
            n_partners = len(self.conditions) if max_depth > 1 else 0
            n_slices += len(binned.conditions) * (1 + n_partners)
            if n_slices > MAX_SLICES:
                raise ValueError(
                    f"The first {position + 1:,} columns of X already give over "
                    f"{MAX_SLICES:,} slices, which is the limit. Pass max_depth=1, or "
                    "pass the model's scores in its place, with fewer columns in X."
                )
            self.conditions += binned.conditions
            own, largest = _indicators(binned)
            indicators.append(own)
            in_largest.append(binned.masks[largest])
            changes.append(np.delete(1.0 * binned.masks - in_largest[-1], largest, 0))
        if not self.conditions:
            raise ValueError(
                f"No slice of X has min_rows={min_rows} rows inside it and as many "
                f"outside, among {self.n_rows:,} rows. Give more rows, or lower it."
            )
        self._bins = sparse.hstack(indicators, "csc").tocsr()
        constants = sparse.csc_array(1.0 * np.concatenate(in_largest)[None])
        self._combine = sparse.vstack([constants, sparse.block_diag(changes)], "csc")

    def _drop_copies(self) -> tuple[Floats, Ints]:
        """Keep one of the conditions that have the same rows, and return their sizes.

        Also return those that are slices by themselves, which of a condition and its
        complement is the smaller. Rows are recognised by the sum of random tags.
        """
        tags = np.random.default_rng(0).integers(2**52 // self.n_rows, size=self.n_rows)
        counts, sums = np.c_[np.ones(self.n_rows), tags].T @ self._bins @ self._combine
        kept = np.sort(np.unique(np.c_[counts, sums], axis=0, return_index=True)[1])
        self.conditions = [self.conditions[k] for k in kept]
        self._combine, counts, sums = self._combine[:, kept], counts[kept], sums[kept]
        by_size = np.argsort(counts, kind="stable")
        either = np.minimum(sums, tags.sum() - sums)[by_size]
        return counts, np.sort(by_size[np.unique(either, return_index=True)[1]])


def _indicators(binned: Binned) -> tuple[Any, int]:
    """Return the indicators of all bins but the largest, and the number of that one."""
    bins, largest = binned.bins, int(np.bincount(binned.bins).argmax())
    rows = np.flatnonzero(bins != largest).astype(np.int32)
    columns = (bins[rows] - (bins[rows] > largest)).astype(np.int32)
    shape = len(bins), len(binned.masks) - 1
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape), largest

"""Sums over the rows of all conditions, and of all their pairs, that list no rows."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._base.typing import Bools, Floats, Ints, Sparse
from .._inputs.features import Cells, cells_of
from .._inputs.held_out.conditions import (
    BeyondCut,
    Condition,
    ScoreRange,
    with_dates_parsed,
)
from .._inputs.table import Table
from .._inputs.ties import dense

# A score that is useless or reversed in a slice is too high at one end of it, and too
# low at the other.
SCORE_CUTS = 0.2, 0.35, 0.5, 0.65, 0.8
SCORE_RANGES = tuple(ScoreRange(cut, up) for up in (False, True) for cut in SCORE_CUTS)
_ROWS_AT_ONCE = 2**14  # whose copies then stay in the cache


@dataclass(frozen=True, eq=False)
class Indicators:
    """Some conditions on the rows of one table.

    A bin is a run of a column's values on which all its conditions agree. Let A have a
    column of ones, and an indicator of every bin but each column's largest. The
    conditions are the columns of A L, for a small matrix L. So the sums of a vector v
    over all pairs of conditions are the entries of L' A' diag(v) A L.
    """

    bins: Sparse  # A
    combine: Sparse  # L

    @classmethod
    def of(cls, table: Table, conditions: list[Condition]) -> "Indicators":
        """The conditions of one column must be adjacent."""
        rows = [np.arange(table.n_rows, dtype=np.int32)]
        sizes: list[Any] = [[0, table.n_rows]]
        constants: list[Any] = [np.empty(0)]
        changes = []
        for position, own in groupby(conditions, lambda one: one.position):
            cells = cells_of(table, position)
            bins, masks = _binned(cells, list(own))
            counts = np.bincount(bins)
            # The rows that a sparse column does not store are never listed.
            base = counts.argmax() if cells.rows is None else bins[-1]
            listed = np.flatnonzero(bins != base)
            narrow = bins[listed].astype(
                np.min_scalar_type(len(masks))
            )  # sorts quickly
            listed = listed[np.argsort(narrow, kind="stable")]
            rows.append(
                (listed if cells.rows is None else cells.rows[listed]).astype(np.int32)
            )
            sizes.append(np.delete(counts, base))
            constants.append(1.0 * masks[base])
            changes.append(np.delete(masks - constants[-1], base, 0))
        starts, places = np.cumsum(np.concatenate(sizes)), np.concatenate(rows)
        starts = starts.astype(np.int32 if len(places) < 2**31 else np.int64)
        shape = table.n_rows, len(starts) - 1
        # The ones are small until the matrix has been turned, which halves the peak.
        by_bin = sparse.csc_array(
            (np.ones(len(places), np.int8), places, starts), shape
        )
        combine = _stacked(np.concatenate(constants), changes)
        return cls(by_bin.tocsr().astype(float, copy=False), combine)

    def take(self, conditions: Ints) -> "Indicators":
        return Indicators(self.bins, self.combine[:, conditions])

    def on(self, rows: Ints | None) -> "Indicators":
        return self if rows is None else Indicators(self.bins[rows], self.combine)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum a vector, or each column of a matrix, over each condition."""
        return self.combine.T @ (self.bins.T @ values)

    def pair_sums(self, values: NDArray[Any]) -> NDArray[Any]:
        gram = 0
        for start in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            bins = self.bins if len(values) <= _ROWS_AT_ONCE else self.bins[rows]
            data = values[rows].repeat(np.diff(bins.indptr))
            weighted = sparse.csr_array((data, bins.indices, bins.indptr), bins.shape)
            gram = gram + (bins.T @ weighted).toarray()
        return self.combine.T @ (self.combine.T @ gram).T


def _stacked(first: Floats, blocks: list[Floats]) -> Sparse:
    """Return a matrix with this first row, and the blocks along a diagonal below it."""
    used = np.flatnonzero(first)
    entries, corner = [(first[used], 0 * used, used)], np.array([1, 0])
    for block in blocks:
        rows, columns = np.nonzero(block)
        entries.append((block[rows, columns], rows + corner[0], columns + corner[1]))
        corner = corner + block.shape
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csc_array((values, (rows, columns)), tuple(corner))


def _binned(cells: Cells, conditions: list[Condition]) -> tuple[Ints, Bools]:
    """Return each value's bin, and which conditions hold in each bin."""
    column = cells.column
    edges = [v for one in conditions if isinstance(one, BeyondCut) for v in one.equals]
    column = with_dates_parsed(column) if edges else column
    if all(type(one) is Condition for one in conditions):
        keys = np.zeros(len(column.values), np.intp)
    elif column.labels:
        keys = column.values
    elif all(type(one) in (BeyondCut, Condition) for one in conditions):
        # A value that equals an edge has a bin of its own.
        both = np.unique(np.r_[edges, np.nextafter(edges, -np.inf)])
        keys = np.searchsorted(both, column.floats())
    else:
        keys = column.ranks()
    keys = dense(np.where(column.missing, 0, keys + 1))
    leads = np.empty(keys.max() + 1, np.intp)
    leads[keys] = np.arange(len(keys))
    examples = column.take(leads)
    masks = np.column_stack([one.holds(examples) for one in conditions])
    packed = np.packbits(masks, axis=1)
    as_bytes = packed.view(f"V{packed.shape[1]}").ravel()
    _, firsts, merged = np.unique(as_bytes, return_index=True, return_inverse=True)
    return merged[keys], masks[firsts]

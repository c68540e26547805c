"""An order of the rows that depends on them as a set, and the shuffle of tied rows.

Rows that are equal in all but the outcome form a class. Under the null their outcomes
are exchangeable, so permuting them at random keeps the level, while leaving them in
the order of a sorted file would not. docs/arguments.md has the argument and its limit.
"""

import hashlib
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import place_in_group, run_starts, stable_order
from .._base.parameters import stream
from .._base.typing import Floats, Ints, Sparse


def dense(ranks: Ints) -> Ints:
    """Close the gaps between small nonnegative integers."""
    return (np.cumsum(np.bincount(ranks) > 0) - 1)[ranks]


def refine(classes: Ints, *ranks: Ints) -> Ints:
    """Split the classes by each rank in turn, keeping their order."""
    for rank in ranks:
        if not classes.any():
            classes = dense(rank)
        elif has_ties(classes) and rank.any():
            keys = classes * (rank.max() + 1) + rank
            is_few = keys.max() < 4 * len(keys)
            classes = dense(keys) if is_few else np.unique(keys, return_inverse=True)[1]
    return classes


def has_ties(classes: Ints) -> bool:
    return bool(classes.max(initial=-1) + 1 < len(classes))


def is_constant_within(values: NDArray[Any], groups: Ints) -> bool:
    one_of_each = np.empty(groups.max(initial=0) + 1, values.dtype)
    one_of_each[groups] = values
    return bool((one_of_each[groups] == values).all())


def canonical_classes(z: list[Ints], strata: Ints, *tables: Iterable[Ints]) -> Ints:
    """Number the distinct rows by their ranks in Z and in the other tables.

    Where the content can settle it, neither the order of columns, nor their signs, nor
    the names of the strata play a part.
    """
    classes = dense(np.bincount(strata)[strata])
    for number, ranks in enumerate([z, *tables]):
        if has_ties(classes):
            classes = refine(classes, *_standardized(classes, list(map(dense, ranks))))
        if number == 1 and strata.any():
            contents = np.zeros(strata.max() + 1, np.uint64)
            np.add.at(contents, strata, _scrambled(classes))
            places = np.argsort(np.argsort(contents, kind="stable"))
            classes = refine(classes, places[strata])
    return classes


def shuffled_by_class(classes: Ints, seed: int, *salt: Ints) -> Ints:
    """Sort by class, and within classes by a shuffle that ``salt`` decides."""
    if not has_ties(classes):
        return stable_order(classes)
    shuffle = _shuffle(_digest(hashlib.sha256(str(seed).encode()), *salt), len(classes))
    return shuffle[stable_order(classes[shuffle])]


def _standardized(classes: Ints, ranks: list[Ints]) -> list[Ints]:
    """Order the columns, and turn each one, by a hash of its content."""
    centred = [2 * rank - rank.max(initial=0) for rank in ranks]
    marks = _scrambled(classes * len(classes) + sum(map(np.abs, centred)))
    hashes = [int((marks.view(np.int64) * column).sum()) for column in centred]
    by_hash = sorted(zip(hashes, ranks, strict=True), key=lambda pair: abs(pair[0]))
    return [rank if hashed >= 0 else rank.max() - rank for hashed, rank in by_hash]


def _scrambled(values: Ints) -> NDArray[np.uint64]:
    state = values.astype(np.uint64) + np.uint64(1)
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        state *= np.uint64(multiplier)
        state ^= state >> np.uint64(32)
    return state


class TiePermuter:
    """Does for many columns just what ``Sample.permute_ties`` does for one.

    Sparse counts are mostly zero, so only the other values are sorted and moved.
    """

    def __init__(self, classes: Ints, rows: Ints, n_rows: int, seed: int) -> None:
        """``rows`` has the caller's row behind each place of ``classes``."""
        self._rows, self._by_row = rows, np.full(n_rows, -1)
        self._by_row[rows] = classes
        sizes = np.bincount(classes)
        self._starts, self._ends = np.cumsum(sizes) - sizes, np.cumsum(sizes)
        # As in ``stable_order``, with the class in the high bits and a place below.
        self._n_bits = len(classes).bit_length()
        dtype: Any = np.uint32 if 2 * self._n_bits <= 32 else np.uint64
        self._keys = (classes << self._n_bits).astype(dtype)
        self._places = np.arange(len(classes), dtype=dtype)
        self._digest = _digest(hashlib.sha256(str(seed).encode()), np.sort(classes))

    def permute_ties(self, columns: Sparse) -> None:
        """Exchange the values of tied rows, in place. NaN is missing."""
        # A missing value ranks just above 0, as it does in a column.
        ranked = np.where(np.isnan(columns.data), np.nextafter(0, 1), columns.data)
        classes, ends = self._by_row.take(columns.indices), columns.indptr.tolist()
        for start, stop in pairwise(ends):
            if len(used := (classes[start:stop] >= 0).nonzero()[0] + start):
                order, places = self._moves(classes.take(used), ranked.take(used))
                columns.indices[used.take(order)] = self._rows.take(places)
        columns.has_sorted_indices = False

    def _moves(self, classes: Ints, values: Floats) -> tuple[Ints, Ints]:
        """Return the order of the stored values, and the place that each goes to."""
        has_zeros = len(values) < len(self._rows)
        in_order = np.sort(np.concatenate([values, [0.0] * has_zeros]))
        distinct = in_order.take(run_starts(in_order))
        ranks, zero = distinct.searchsorted(values), distinct.searchsorted(0.0)
        order = (classes * len(distinct) + ranks).argsort()
        classes, ranks = classes.take(order), ranks.take(order)
        # In the sorted table, a class's zeros lie between its other values.
        slots = self._ends.take(classes) - 1 - place_in_group(classes[::-1])[::-1]
        if zero:
            from_start = self._starts.take(classes) + place_in_group(classes)
            slots = np.where(ranks < zero, from_start, slots)
        table = np.full(len(self._rows), zero, np.int64)
        table[slots] = ranks
        shuffle = _shuffle(_digest(self._digest.copy(), table), len(table))
        keys = self._keys.take(shuffle)
        keys |= self._places
        keys.sort()
        turns = keys.take(slots).astype(np.intp) & (2**self._n_bits - 1)
        return order, shuffle.take(turns)


def _digest(digest: Any, *salt: Ints) -> Any:
    for part in salt:
        digest.update(np.ascontiguousarray(part, "<i8"))
    return digest


def _shuffle(digest: Any, size: int) -> Ints:
    return stream(int.from_bytes(digest.digest()), "ties").permutation(size)

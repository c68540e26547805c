"""An order of the rows that depends on them as a set, and the deal among equal rows.

Rows that are equal in all but the outcome form a class. Under the null their outcomes
are exchangeable, so dealing them out at random keeps the level, while leaving them in
the order of a sorted file would not. docs/arguments.md has the argument and its limit.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.arithmetic import stable_order
from .._basics.parameters import stream
from .._basics.typing import Floats, Ints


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


class Dealer:
    """Does for many complete columns of numbers just what ``Sample.deal`` does for one.

    Only the tied rows are sorted, and what all columns share is prepared once.
    """

    def __init__(self, classes: Ints, rows: Ints, seed: int) -> None:
        """``rows`` has the caller's row behind each place of ``classes``."""
        order, self._is_tied = stable_order(classes), np.bincount(classes)[classes] > 1
        self._rows, self._rows_by_class = rows, rows[order]
        self._tied = np.flatnonzero(self._is_tied[order])
        self._tied_classes = dense(classes[order][self._tied])
        self._labels = np.zeros(len(rows), np.min_scalar_type(self._tied_classes.max()))
        self._labels[order[self._tied]] = self._tied_classes
        self._digest = _digest(hashlib.sha256(str(seed).encode()), classes[order])

    def deal(self, values: Floats) -> None:
        """Exchange the values of tied rows, in place."""
        distinct, ranks = _dense_ranks(values.take(self._rows_by_class))
        offsets = self._tied_classes * len(distinct)
        keys = offsets + ranks.take(self._tied)
        if offsets[-1] + len(distinct) < 2**31:  # which sorts twice as fast
            keys = keys.astype(np.int32)
        keys.sort()
        ranks[self._tied] = own = keys - offsets
        shuffle = _shuffle(_digest(self._digest.copy(), ranks), len(ranks))
        shuffle = shuffle.compress(self._is_tied.take(shuffle))
        places = shuffle.take(self._labels.take(shuffle).argsort(kind="stable"))
        values[self._rows.take(places)] = distinct.take(own)


def _dense_ranks(values: Floats) -> tuple[Floats, Ints]:
    """Do what ``np.unique`` does. Sparse data needs only its other values sorted."""
    others = np.flatnonzero(values > 0)
    if 2 * len(others) > len(values) or values.min() < 0:
        return np.unique(values, return_inverse=True)
    found, ranks = values.take(others), np.zeros(len(values), np.intp)
    distinct = np.unique(np.append(found, 0))
    ranks[others] = distinct.searchsorted(found)
    return distinct, ranks


def _digest(digest: Any, *salt: Ints) -> Any:
    for part in salt:
        digest.update(np.ascontiguousarray(part, "<i8"))
    return digest


def _shuffle(digest: Any, size: int) -> Ints:
    return stream(int.from_bytes(digest.digest()), "ties").permutation(size)

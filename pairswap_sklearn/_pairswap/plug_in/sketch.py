"""Recognising a model's training rows without keeping them."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc, gammaln

from ..._base.storage import Stored
from ..._base.typing import Ints
from ..._inputs.table import Column, Table

_SIZE = 1024
_BITS_A_ROW = 4
_MIN_BYTES = 2**13
_FALSE_ALARM = 1e-5


@dataclass(frozen=True, eq=False)
class Sketch(Stored):
    """The smallest hashes of the training rows, with their counts: a fair sample."""

    hashes: NDArray[np.uint64]
    counts: NDArray[Any]
    n_rows: int
    # A sample misses a few tested rows among very many. So the rows that occur once
    # are also marked in a Bloom filter, which a fresh row hits with a known chance.
    singles: NDArray[np.uint8] | None = None
    fresh_chance: float = 1.0

    @classmethod
    def of(cls, *tables: Table) -> "Sketch":
        hashes, counts = np.unique(_hash_rows(tables), return_counts=True)
        kept = counts[:_SIZE].astype(np.min_scalar_type(counts.max()))
        sketch = cls(hashes[:_SIZE].copy(), kept, tables[0].n_rows)
        if len(hashes) <= _SIZE:
            return sketch
        once = hashes[counts == 1]
        bits = np.zeros(8 * max(_MIN_BYTES, len(once) * _BITS_A_ROW // 8), bool)
        bits[_places(once, len(bits))] = True
        # Good and Turing: the rows seen once have a mass of 2 (rows seen twice) / n.
        twice = np.count_nonzero(counts == 2)
        mass = 2 * (twice + 5 * twice**0.5 + 10) / sketch.n_rows
        chance = min(1.0, bits.mean() ** 3 + mass)
        return replace(sketch, singles=np.packbits(bits), fresh_chance=chance)

    def overlaps(self, *tables: Table) -> bool:
        """Tell whether the rows match the training rows more than chance allows.

        Discrete rows coincide all the time. But if both sets are fresh draws from
        one source, the pooled rows fall to the two sides at random.
        """
        hashes, n_rows = _hash_rows(tables), tables[0].n_rows
        if self.singles is not None:
            bits, distinct = np.unpackbits(self.singles), np.unique(hashes)
            hits = np.count_nonzero(bits[_places(distinct, len(bits))].all(axis=0))
            if hits and bdtrc(hits - 1, n_rows, self.fresh_chance) < _FALSE_ALARM:
                return True
        if self.counts.sum() < self.n_rows:
            hashes = hashes[hashes <= self.hashes[-1]]
        values = np.union1d(self.hashes, hashes)
        old = np.zeros(len(values), np.intp)
        old[np.searchsorted(values, self.hashes)] = self.counts
        new = np.bincount(np.searchsorted(values, hashes), minlength=len(values))

        # Of the rows that occur exactly twice, how many have one copy on each side?
        twice = old + new == 2
        n_split, n_all = np.count_nonzero(twice & (old == 1)), self.n_rows + n_rows
        chance = 2 * self.n_rows * n_rows / (n_all * (n_all - 1))
        if n_split and bdtrc(n_split - 1, twice.sum(), chance) < _FALSE_ALARM:
            return True
        # With no rare rows, reuse still shows as every count being the same.
        even_split = _log_halvings(old).sum() - _log_halvings(old.sum())
        return np.array_equal(old, new) and bool(even_split < np.log(_FALSE_ALARM))


def _places(hashes: NDArray[np.uint64], n_bits: int) -> Ints:
    mixed = hashes * np.array(
        [[1], [0x9E3779B97F4A7C15], [0xD6E8FEB86659FD93]], np.uint64
    )
    return ((mixed >> np.uint64(16)) % np.uint64(n_bits)).astype(np.intp)


def _log_halvings(counts: Ints) -> NDArray[np.float64]:
    return gammaln(2 * counts + 1) - 2 * gammaln(counts + 1)


def _hash_rows(tables: tuple[Table, ...]) -> NDArray[np.uint64]:
    state = np.zeros(tables[0].n_rows, np.uint64)
    for column in (column for table in tables for column in table):
        state += _bits(column)
        for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
            state = (state ^ (state >> np.uint64(32))) * np.uint64(multiplier)
    return state


def _bits(column: Column) -> NDArray[np.uint64]:
    if column.kind == "unordered":
        digests = [zlib.crc32(str(label).encode()) for label in column.labels]
        return np.array(digests, np.uint64)[column.values]
    return (column.floats() + 0.0).view(np.uint64)  # adding zero turns -0.0 into 0.0

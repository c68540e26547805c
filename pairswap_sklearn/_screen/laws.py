"""The law of a sum of draws without replacement, for many sets and tests at once.

An array of laws goes by test, value and set. The sets come last because they are many,
so that NumPy's inner loops are long.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import inner
from .._base.typing import Floats, Ints


class Law(NamedTuple):
    """Sets that have the same law are listed once."""

    chances: Floats  # by test, value and set: that the set adds 0, 1, 2, ...
    copies: Floats  # by test and set

    def total(self, by_set: Floats) -> Floats:
        """Add up one number for each test and set, counting the copies."""
        return inner(by_set, self.copies)


def distinct_tallies(values: NDArray[Any], sizes: Ints) -> tuple[Floats, Floats]:
    """Count each set's items of each value, and how many sets have just those counts.

    ``values`` go by test and item, with the items of a set adjacent. Counts are mostly
    zero, so a thousand sets may have only some dozens of tallies. A tally is sorted as
    one integer, whose digits are its counts. Padding has no copies.
    """
    n_tests, n_values = len(values), int(values.max()) + 1
    base = int(sizes.max()) + 1
    if base**n_values > np.iinfo(np.int64).max:
        return _tallies(values, sizes), np.ones((n_tests, len(sizes)))
    units = base ** np.arange(n_values, dtype=np.int64)
    codes = np.add.reduceat(units.take(values), np.cumsum(sizes) - sizes, axis=1)
    codes.sort(axis=1)
    is_new = np.ones(codes.shape, bool)
    is_new[:, 1:] = codes[:, 1:] != codes[:, :-1]
    firsts = np.flatnonzero(is_new)
    n_distinct = np.count_nonzero(is_new, axis=1)
    is_used = np.arange(n_distinct.max()) < n_distinct[:, None]

    distinct = codes[:, :1].repeat(is_used.shape[1], axis=1)
    distinct[is_used] = codes.ravel()[firsts]
    copies = np.zeros(is_used.shape)
    copies[is_used] = np.diff(firsts, append=codes.size)
    counts = np.empty((n_tests, n_values, is_used.shape[1]))
    for value in range(n_values):
        higher = distinct // base
        counts[:, value] = distinct - base * higher
        distinct = higher
    return counts, copies


def _tallies(values: NDArray[Any], sizes: Ints) -> Floats:
    n_tests, n_values, n_sets = len(values), int(values.max()) + 1, len(sizes)
    places = (values + n_values * np.arange(n_tests)[:, None]) * n_sets
    places += np.arange(n_sets).repeat(sizes)
    counts = np.bincount(places.ravel(), minlength=n_tests * n_values * n_sets)
    return counts.reshape(n_tests, n_values, n_sets).astype(float)


def subsets_by_sum(counts: Floats, size: int) -> Floats:
    """Count the subsets of this size that have each sum, given the tallies.

    They are the coefficients of t^size in the product, over the values v, of
    (1 + t z^v)^count. No term is negative, so the rarest sums keep their digits.
    """
    if size == 1:
        return counts
    zeros, *others = counts.swapaxes(0, 1)
    # By the number of nonzero items in the subset, and by their sum.
    ways = np.ones((1, 1, *zeros.shape))
    for value, count in enumerate(others, start=1):
        if (most := min(int(count.max()), size)) == 0:
            continue
        n_items = min(len(ways) - 1 + most, size)
        top = min(ways.shape[1] - 1 + most * value, n_items * value)
        grown = np.zeros((n_items + 1, top + 1, *zeros.shape))
        for k, choices in enumerate(_binomials(count, most)):
            # The earlier items are all smaller, which limits their sum.
            rest = ways[: n_items - k + 1, : (n_items - k) * (value - 1) + 1]
            n_rows, n_sums = rest.shape[:2]
            grown[k : k + n_rows, k * value : k * value + n_sums] += choices * rest
        ways = grown
    fillings = _binomials(zeros, size)[::-1][: len(ways)]
    return np.einsum("jstn,jtn->tsn", ways, fillings)


def _binomials(n: Floats, most: int) -> Floats:
    """Return n choose k, for k from 0 to ``most``."""
    found = np.empty((most + 1, *n.shape))
    found[0], found[1] = 1, n
    for k in range(1, most):
        np.multiply(found[k], (n - k) * (1 / (k + 1)), out=found[k + 1])
    return found

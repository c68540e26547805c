"""The law of a sum of draws without replacement, for many sets and tests at once.

An array of laws goes by test, value and set. The sets come last because they are many,
so that NumPy's inner loops are long.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.typing import Floats, Ints


def tallies(values: NDArray[Any], owners: Ints, n_sets: int) -> Floats:
    """Count each set's items of each value. ``values`` go by test and item."""
    n_tests, n_values = len(values), int(values.max()) + 1
    places = values + n_values * np.arange(n_tests)[:, None]
    places *= n_sets
    places += owners
    counts = np.bincount(places.ravel(), minlength=n_tests * n_values * n_sets)
    return counts.reshape(n_tests, n_values, n_sets).astype(float)


def subsets_by_sum(counts: Floats, size: int) -> Floats:
    """Count the subsets of this size that have each sum, given the ``tallies``.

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

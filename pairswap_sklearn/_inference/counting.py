"""P-values that count swaps: all of them, or a random sample.

A swap reaches the observed statistic exactly when the terms that it flips sum to at
most zero, so both methods count subsets with such a sum.
"""

import numpy as np

from .._basics.typing import Floats

EXACT_LIMIT = 40

_RESAMPLES_AT_ONCE = 2**14
_BYTES_AT_ONCE = 64


def subset_sums(terms: Floats) -> Floats:
    """Return the 2**m sums of subsets of the m terms along the last axis."""
    sums = np.zeros((*terms.shape[:-1], 2 ** terms.shape[-1]))
    for k in range(terms.shape[-1]):
        sums[..., 2**k : 2 ** (k + 1)] = sums[..., : 2**k] + terms[..., k, None]
    return sums


def exact_pvalue(terms: Floats) -> float:
    """Count by meeting in the middle: 2**(L/2) sums a side instead of 2**L."""
    left = np.sort(subset_sums(terms[::2]))
    right = np.sort(-subset_sums(terms[1::2]))
    return int(np.searchsorted(left, right, side="right").sum()) / 2 ** len(terms)


def monte_carlo_pvalue(
    terms: Floats, n_resamples: int, rng: np.random.Generator
) -> float:
    """Return (1 + count) / (1 + n_resamples), in memory that n_resamples can't grow."""
    count = 0
    for done in range(0, n_resamples, _RESAMPLES_AT_ONCE):
        size = min(_RESAMPLES_AT_ONCE, n_resamples - done)
        count += int(np.count_nonzero(random_subset_sums(terms, size, rng) <= 0))
    return (1 + count) / (1 + n_resamples)


def random_subset_sums(terms: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Sum ``size`` uniform subsets; one random byte looks up eight terms at once."""
    octets = np.pad(terms, (0, -len(terms) % 8)).reshape(-1, 8)
    totals = np.zeros(size)
    for start in range(0, len(octets), _BYTES_AT_ONCE):
        tables = subset_sums(octets[start : start + _BYTES_AT_ONCE])
        draws = np.frombuffer(rng.bytes(len(tables) * size), np.uint8)
        for table, draw in zip(tables, draws.reshape(-1, size), strict=True):
            totals += table.take(draw)
    return totals

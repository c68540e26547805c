"""P-values that count swaps: all of them, or a random sample.

A swap reaches the observed statistic exactly when the terms that it flips sum to at
most zero, so both methods weigh the swaps with such a sum.
"""

import math
from collections.abc import Callable

import numpy as np

from .._base.arithmetic import run_starts
from .._base.parameters import stream
from .._base.typing import Floats, Ints
from .units import SortedSets, Units

EXACT_LIMIT = 40

_RESAMPLES_AT_ONCE = 2**14
_BYTES_AT_ONCE = 64


def _subset_sums(terms: Floats) -> Floats:
    """Return the 2**m sums of subsets of the m terms along the last axis."""
    sums = np.zeros((*terms.shape[:-1], 2 ** terms.shape[-1]))
    for k in range(terms.shape[-1]):
        sums[..., 2**k : 2 ** (k + 1)] = sums[..., : 2**k] + terms[..., k, None]
    return sums


def exact_pvalue(units: Units) -> float:
    """Meet in the middle: of L units, each half lists about 2^(L/2) sums."""
    halves = [(np.zeros(1), np.ones(1))] * 2
    order = np.argsort(-units.sizes, kind="stable")
    for unit in order.repeat(units.copies[order].astype(np.intp)).tolist():
        own = slice(units.starts[unit], units.starts[unit] + units.sizes[unit])
        side = int(len(halves[1][0]) < len(halves[0][0]))
        sums, chances = halves[side]
        halves[side] = (
            np.concatenate([sums, (units.terms[own, None] + sums).ravel()]),
            np.concatenate(
                [
                    units.prob_no_swap[unit] * chances,
                    (units.chances[own, None] * chances).ravel(),
                ]
            ),
        )
    (left, left_chances), (right, right_chances) = (_by_size(*half) for half in halves)
    at_most = np.concatenate([[0], np.cumsum(left_chances)])
    reached = at_most[np.searchsorted(left, -right[::-1], side="right")]
    return float(reached @ right_chances[::-1])


def _by_size(sums: Floats, chances: Floats) -> tuple[Floats, Floats]:
    if chances.min() == chances.max():  # a plain sort is several times quicker
        return np.sort(sums), chances
    order = np.argsort(sums)
    return sums[order], chances[order]


def monte_carlo_pvalue(
    draw: Callable[[int, np.random.Generator], Floats], n_resamples: int, seed: int
) -> float:
    """Return (1 + count) / (1 + n_resamples), in memory that n_resamples can't grow."""
    count, rng = 0, stream(seed, "swaps")
    for done in range(0, n_resamples, _RESAMPLES_AT_ONCE):
        sums = draw(min(_RESAMPLES_AT_ONCE, n_resamples - done), rng)
        count += int(np.count_nonzero(sums <= 0))
    return (1 + count) / (1 + n_resamples)


def random_set_sums(
    terms: Floats, sets: Ints, log_gamma: float, size: int, rng: np.random.Generator
) -> Floats:
    """Draw the sum of the swapped terms, one or none a set, ``size`` times."""
    ordered = SortedSets(terms, sets)
    terms, owners = ordered.terms, ordered.owners
    totals = np.zeros(size)
    for own in np.split(terms, run_starts(owners))[1:]:
        # By the quantile function, so that every draw is monotone in terms and gamma.
        u = rng.random(size)
        place = len(own) * u / (u + math.exp(log_gamma) * (1 - u))
        totals += own.take(place.astype(np.intp), mode="clip")
    return totals


def random_subset_sums(terms: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Sum ``size`` uniform subsets; one random byte looks up eight terms at once."""
    octets = np.pad(terms, (0, -len(terms) % 8)).reshape(-1, 8)
    totals = np.zeros(size)
    for start in range(0, len(octets), _BYTES_AT_ONCE):
        tables = _subset_sums(octets[start : start + _BYTES_AT_ONCE])
        draws = np.frombuffer(rng.bytes(len(tables) * size), np.uint8)
        for table, draw in zip(tables, draws.reshape(-1, size), strict=True):
            totals += table.take(draw)
    return totals

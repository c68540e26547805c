"""Upper bounds on many swap p-values at once.

With M the moment generating function of D, and for any theta > 0,

    P(D >= 0) = M(theta) E exp(-theta D) 1{D >= 0},

where the mean is under the tilted distribution. ``majorant`` bounds that mean by a sum
over nodes. The first nodes are computed, and the rest are bounded by their decay. Every
step errs upward. docs/arguments.md has the proof.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.arithmetic import SMALLEST_PVALUE, rounded_up, stable_order
from ..._base.typing import Bools, Floats, Ints
from .groups import FEWEST_NODES, Groups
from .majorant import COARSE_SPACING, FINE_SPACING, largest_weights, node_weights
from .runs import Runs
from .saddle import period_for

_COARSE_CANDIDATES = 16
_TIGHT = 1.03  # a bound within this factor of the p-value needs no second look
_MAX_NODES = 2**14  # beyond them lie p-values too small for a float, or wild terms
_NEGLIGIBLE = 4e-3  # the share of the bound that the uncomputed nodes may add
_ROUGH_SLACK = 8.0  # times that share
_ROUNDING = 1e-7  # allowance for floating point, as a share of the nodes' moduli


class Bounds(NamedTuple):
    upper: Floats  # never below the p-value
    lower: Floats  # an estimate from below, which only shows how tight the bound is


def separate_bounds(groups: Groups, is_rough: Bools) -> Bounds:
    """Bound each group's p-value: to about 1%, or to about 5% where it is rough."""
    with np.errstate(all="ignore"):
        tilted, log_m = groups.tilted(groups.saddle_points(is_rough))
        spreads = np.sqrt(tilted.moments[1])
        periods = _periods(spreads, tilted.largest_terms())
    sizes = _n_nodes(periods / np.where(is_rough, COARSE_SPACING, FINE_SPACING))
    allowed = np.where(is_rough, _ROUGH_SLACK, 1.0) * _allowed(spreads)
    means = np.array([np.ones(len(groups)), np.zeros(len(groups))])  # Chernoff's bound
    for size in np.unique(sizes[sizes <= _MAX_NODES]).tolist():
        own = np.flatnonzero(sizes == size)
        some, steps = tilted.take(own), 2 * np.pi / periods[own]
        counts, rest = _live_nodes(some.decay(steps, size), allowed[own])
        for count in np.unique(counts).tolist():
            like = np.flatnonzero(counts == count)
            values = some.take(like).characteristic(steps[like], count)
            means[:, own[like]] = _means(values, rest[like], periods[own[like]], size)
    return _bounds(log_m, means)


def overlapping_bounds(groups: Groups, runs: Runs, theta: float) -> Bounds:
    """Bound the p-value of each candidate, where each group has a run of candidates.

    All share one tilt, so each unit is visited once. The bound is tight for those
    whose own best tilt is near to that one.
    """
    with np.errstate(all="ignore"):
        tilted, log_m = groups.tilted(np.full(len(groups), theta))
        spread = np.sqrt(runs.combine(tilted.moments[1]).max(keepdims=True))
        period = _periods(spread, tilted.largest_terms().max())
    means = np.array([np.ones(runs.count), np.zeros(runs.count)])
    if (size := int(_n_nodes(period / FINE_SPACING)[0])) <= _MAX_NODES:
        step = float(2 * np.pi / period[0])
        # Leaving units out lowers the decay, so a few coarse candidates can serve all.
        merged = -(-runs.count // _COARSE_CANDIDATES)
        decay = _decay_by_candidate(tilted, runs.coarser(merged), step, size)
        counts, rest = _live_nodes(decay, _allowed(spread))
        coarse = np.arange(runs.count) // merged
        counts, rest = counts[coarse], rest[coarse]
        by_group = tilted.characteristic(np.full(len(groups), step), int(counts.max()))
        values = runs.combine(by_group, np.multiply)
        values[np.arange(values.shape[1]) >= counts[:, None]] = 0
        means = _means(values, rest, period, size)
    return _bounds(runs.combine(log_m), means)


def largest_pvalue(
    bounds: Bounds, test: Callable[[int], tuple[float, str]], may_bound: bool
) -> tuple[float, str]:
    """Test only the candidates that may have the largest p-value, and return that.

    With ``may_bound``, a bound that is known to be tight stands for its p-value.
    """
    (upper, lower), largest, used = bounds, 0.0, "bound"
    for k in np.argsort(-upper, kind="stable").tolist():
        if upper[k] <= largest:
            break
        if may_bound and upper[k] <= _TIGHT * max(lower[k], largest):
            return float(upper[k]), "bound"
        if (found := test(k))[0] > largest:
            largest, used = found
    return largest, used


def _decay_by_candidate(groups: Groups, runs: Runs, step: float, size: int) -> Floats:
    if not len(kept := np.flatnonzero(runs.first <= runs.last)):
        return np.zeros((runs.count, size))
    some, (runs, owners) = groups.take(kept), runs.take(kept).distinct()
    by_unit = owners.repeat(some.sizes)
    merged = Groups(some.units.take(stable_order(by_unit)), np.bincount(by_unit))
    return runs.combine(merged.decay(np.full(len(merged), step), size))


def _periods(spreads: Floats, largest_terms: Floats) -> Floats:
    return period_for(spreads, largest_terms, n_spreads=4.5, fading=4)


def _n_nodes(needed: Floats) -> Ints:
    """Round up to a power of 2, so that many groups have the same."""
    needed = np.nan_to_num(needed, nan=np.inf).clip(max=2 * _MAX_NODES)
    return 2 ** np.ceil(np.log2(needed)).astype(np.intp)


def _allowed(spreads: Floats) -> Floats:
    """For a normal distribution the mean is about 1 / (1 + 2.5 standard deviations)."""
    return _NEGLIGIBLE / (1 + 2.5 * spreads)


def _live_nodes(decay: Floats, allowed: Floats) -> tuple[Ints, Floats]:
    """Return how many nodes to compute, and a bound on what the others add."""
    size = decay.shape[1]
    counts = FEWEST_NODES * 2 ** np.arange((size // FEWEST_NODES).bit_length())
    parts = np.add.reduceat(np.exp(-decay) * largest_weights(size), counts[:-1], axis=1)
    rest = np.c_[np.cumsum(parts[:, ::-1], axis=1)[:, ::-1], np.zeros(len(decay))]
    choice = np.argmax(rest <= allowed[:, None], axis=1)
    return counts[choice], rest[np.arange(len(rest)), choice]


def _means(
    values: NDArray[np.complex128], rest: Floats, periods: Floats, size: int
) -> Floats:
    """Return the means of the majorant and of the minorant, from the first nodes."""
    weights, kernel = node_weights(periods / size, size, values.shape[1])
    parts = weights * values
    upper, gap = parts.real.sum(axis=1), (kernel * values.real).sum(axis=1)
    rest = rest + _ROUNDING * np.abs(parts).sum(axis=1)
    return np.array([upper + rest, upper - gap])


def _bounds(log_m: Floats, means: Floats) -> Bounds:
    with np.errstate(all="ignore"):
        upper, lower = np.exp(log_m + _ROUNDING) * means.clip(max=1)
    upper = rounded_up(np.nan_to_num(upper, nan=1.0).clip(SMALLEST_PVALUE, 1))
    return Bounds(upper, np.nan_to_num(lower).clip(0, 1))

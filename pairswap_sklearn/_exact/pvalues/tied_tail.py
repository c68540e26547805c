"""The p-value P(D >= 0) of some draws. No result is ever below the exact value.

Few outcomes are counted. Otherwise, for any theta > 0,

    P(D >= 0) = E exp(theta D) * E_theta[exp(-theta D) 1{D >= 0}],

and the second mean is a weighted sum of the tilted characteristic function at some
nodes. If D lies on a lattice, the weights are a discrete Fourier transform and the sum
is exact. If not, they are those of ``majorant``.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.arithmetic import SMALLEST_PVALUE, place_in_group
from ..._base.typing import Floats, Ints
from ..._pairswap.counting import EXACT_LIMIT, exact_pvalue
from ..._pairswap.statistic import TIE_TOLERANCE
from ..._pairswap.units import Units
from .batch_bound import Bounds, largest_pvalue
from .draws import Complexes, Draws, Tilted, log_choose
from .majorant import FINE_SPACING, node_weights
from .saddle import bracketed_step, period_for, saddle_step

# The outcomes that are counted, in bits: of one set, and of all. So few have atoms that
# a bound would blur. method="exact" counts more.
_CHEAP_SET, _CHEAP_TOTAL, _LARGEST_SET = 16, 20, 22
_FEW_ITEMS = 16  # up to which a set's equal values are sought, to shorten its list
_Z_FOR_ONE = -6.0  # below it the p-value is over 0.97, by Cantelli, and is taken as 1
# Any tilt is valid, and one within half a standard deviation of the best is as tight.
_MAX_SADDLE_STEPS, _NEAR = 40, 0.5
_ATOM = 1e-3  # with moments this small the tilt has left only D = 0, its largest value
_MAX_NODES = 2**15
# The values of a lattice span at most so many steps, and lie this near to them.
_LATTICE_STEPS, _ON_LATTICE = 2**10, 1e-9
_LATTICE_NODES = 2**12  # more are computed only if each set has two values
# The share of a bound that the uncomputed nodes in u may add, and the error that those
# in t may cause. On a lattice, one much smaller number serves for both.
_NEGLIGIBLE, _TOLERANCE, _TOLERANCE_IF_EXACT = 2e-3, 3e-5, 1e-10
# The p-value lies about midway between the two bounds, so this keeps it within 2%.
_WIDEST_GAP = 0.04
_SETTLED = 1e-8  # a chance, or a change in a bound, that is as good as none
_SMALL_PVALUE = 0.12  # a larger one gets no further nodes
_N_SCREENED = 16  # the largest sets, whose bounds on the modulus rule out most nodes
_ROWS_TO_SCREEN = 30  # of a smaller set, the bound says little


def tail_probability(draws: Draws, method: str) -> tuple[float, str]:
    """Return the largest p-value of the candidates, and whether it is a bound."""
    runs = draws.runs
    if not len(draws) or not runs.combine(np.ones(len(draws))).all():
        return 1.0, "exact"
    if draws.z_scores.min() < _Z_FOR_ONE:
        return 1.0, "bound"
    if runs.count == 1:
        pvalue, used = _pvalue(draws, method)
        return min(max(pvalue, SMALLEST_PVALUE), 1.0), used
    worst = draws.take(runs.include(int(draws.z_scores.argmin())))
    tilted = Tilted(draws, _saddle_point(worst).theta, _TOLERANCE)
    return largest_pvalue(
        _majorant_bounds(tilted, FINE_SPACING),
        lambda k: _pvalue(draws.take(runs.include(k)), method),
        may_bound=worst.bits.sum()
        > (EXACT_LIMIT if method == "exact" else _CHEAP_TOTAL),
    )


def _pvalue(draws: Draws, method: str) -> tuple[float, str]:
    if draws.bits.sum() <= _CHEAP_SET:
        return _counted(draws), "exact"
    whole = _whole_numbers(draws)
    tilted = (
        _saddle_point(whole, _TOLERANCE_IF_EXACT) if whole else _saddle_point(draws)
    )
    if tilted.log_m.sum() < math.log(SMALLEST_PVALUE):  # Chernoff's bound
        return SMALLEST_PVALUE, "bound"
    if whole and (pvalue := _lattice_pvalue(tilted)):
        return pvalue, "exact"
    if _can_be_counted(draws, method):
        return _counted(draws), "exact"
    # A skewed outcome has fine structure, so nodes are added until the gap closes.
    spacing, best = FINE_SPACING, 1.0
    widest = _period(tilted, settled=-1)  # so that a wild value limits the passes
    while True:
        (upper,), (lower,) = _majorant_bounds(tilted, spacing)
        # An atom at 0 keeps the gap open, while the upper bound stands still.
        is_settled = abs(upper - best) < _SETTLED * best and best < 1
        best, spacing = min(best, float(upper)), spacing / 4
        is_tight = lower > min((1 - _WIDEST_GAP) * upper, _SMALL_PVALUE)
        if is_tight or is_settled or widest / spacing > _MAX_NODES:
            return best, "bound"


def _saddle_point(draws: Draws, tolerance: float = _TOLERANCE) -> Tilted:
    """Come near to the theta at which the tilted mean of theta D is 1."""
    low, high = 0.0, math.inf
    mean, variance = np.sum(draws.moments, axis=1)
    # Where the odds are extreme, the variance at 0 says nothing of the next tilt.
    theta = min(float(saddle_step(0.0, mean, variance)), 100 / _typical_value(draws))
    for _ in range(_MAX_SADDLE_STEPS):
        tilted = Tilted(draws, theta, tolerance)
        mean, variance = np.sum(tilted.moments, axis=1)
        is_near = abs(theta * mean - 1) < _NEAR * _spread(tilted)
        is_atom = abs(theta * mean) + theta**2 * variance < _ATOM
        if is_near or is_atom or tilted.log_m.sum() < math.log(SMALLEST_PVALUE):
            break
        step, low, high = bracketed_step(theta, mean, variance, low, high)
        theta = float(step)
    return tilted


def _typical_value(draws: Draws) -> float:
    return float(np.median(np.abs(draws.values[draws.values != 0])))


def _spread(tilted: Tilted) -> float:
    """The largest standard deviation of theta D among the candidates, or a tiny one."""
    variance = tilted.draws.runs.combine(tilted.moments[1]).max()
    return max(tilted.theta * math.sqrt(variance), 1e-9)


def _period(tilted: Tilted, settled: float = _SETTLED) -> float:
    """It is longer than for pairs, as it also serves the exact sums on a lattice."""
    draws = tilted.draws
    # A wild value whose place the tilt has settled makes no jump.
    is_free = tilted.variability > settled
    rises, falls = is_free & ~draws.is_drawn, is_free & draws.is_drawn
    highest = draws.extreme(np.where(rises, draws.values, -np.inf), np.maximum)
    lowest = draws.extreme(np.where(falls, draws.values, np.inf), np.minimum)
    jump = np.clip(tilted.theta * (highest - lowest).max(), 0, 100)
    return period_for(_spread(tilted), float(jump), n_spreads=5, fading=6)


def _majorant_bounds(tilted: Tilted, spacing: float) -> Bounds:
    period = _period(tilted)
    count = min(math.ceil(period / spacing), _MAX_NODES)
    (weights,), kernel = node_weights(np.array([period / count]), count, count)
    nodes, values, slack = _node_values(tilted, period, weights, _NEGLIGIBLE)
    upper = (values @ weights[nodes]).real
    lower = upper - values.real @ kernel[nodes]
    return Bounds(_scaled(tilted, upper + slack), _scaled(tilted, lower))


def _lattice_pvalue(tilted: Tilted) -> float | None:
    """Return the p-value for whole values, or None if the lattice is too fine.

    Over N points, exp(-theta x) 1{x >= 0} and its copies at every period have the
    transform 1 / (1 - exp(-theta - 2 pi i j / N)). The copies only add to the result,
    and at twice the usual period they add nothing that shows.
    """
    count = math.ceil((_period(tilted) + 2) / tilted.theta) + 4
    is_binary = np.abs(tilted.draws.values).max() == 1
    if count > (_MAX_NODES if is_binary else _LATTICE_NODES):
        return None
    size, j = 2 * count - 1, np.arange(count)  # the other nodes are conjugate to these
    exponents = (tilted.theta + 2j * np.pi * j / size).astype(complex)
    weights = np.where(j, 2, 1) / size / -np.expm1(-exponents)
    period = size * tilted.theta
    nodes, values, slack = _node_values(tilted, period, weights, _TOLERANCE_IF_EXACT)
    return float(_scaled(tilted, (values @ weights[nodes]).real + slack)[0])


def _node_values(
    tilted: Tilted, period: float, weights: Complexes, negligible: float
) -> tuple[Ints, Complexes, Floats]:
    """Return the nodes that matter, and each candidate's characteristic function there.

    Also return a bound on what the other nodes and all errors add to the weighted sum.
    No set's factor has a modulus above 1, so a node can retire once it is negligible.
    """
    draws, sizes = tilted.draws, np.abs(weights)
    step = 2 * math.pi * tilted.theta / period
    # For a normal distribution the sum is about 1 / (1 + 2.5 standard deviations).
    cutoff = negligible / (1 + 2.5 * _spread(tilted)) / len(weights)

    large = np.argsort(-draws.sizes, kind="stable")[:_N_SCREENED]
    large = large[draws.sizes[large] >= _ROWS_TO_SCREEN]
    parts = np.tile(sizes, (draws.runs.count, 1))
    if len(large):
        moduli = [tilted.modulus_bound(k, step, len(weights)) for k in large]
        parts *= draws.runs.take(large).combine(np.array(moduli), np.multiply)
    is_live = parts.max(axis=0) > cutoff
    nodes, slack = np.flatnonzero(is_live), parts[:, ~is_live].sum(axis=1)

    values, n_nodes = np.ones((draws.runs.count, len(nodes)), complex), [len(nodes)]
    for sets in tilted.chunks(n_nodes):
        factors = tilted.characteristic(sets, step * nodes)
        values *= draws.runs.take(sets).combine(factors, np.multiply)
        parts = np.abs(values) * sizes[nodes]
        is_live = parts.max(axis=0) > cutoff
        slack += parts[:, ~is_live].sum(axis=1)
        nodes, values = nodes[is_live], values[:, is_live]
        n_nodes[0] = len(nodes)
    return nodes, values, slack + tilted.error * sizes.sum()


def _scaled(tilted: Tilted, means: Floats) -> Floats:
    """Multiply the tilted means by E exp(theta D)."""
    log_m = tilted.draws.runs.combine(tilted.log_m) + tilted.error
    return np.exp(np.minimum(log_m + np.log(means.clip(SMALLEST_PVALUE, 1)), 0))


def _whole_numbers(draws: Draws) -> Draws | None:
    """Return the draws in units of their values' greatest common divisor, if any.

    This is Euclid's algorithm. Sums that rounding to it makes equal count as ties.
    """
    values = np.abs(draws.values[draws.values != 0])
    divisor = largest = values.max()
    while divisor * _LATTICE_STEPS >= largest:
        divisor = largest / round(largest / divisor, 6)
        rest = np.abs(values - divisor * np.round(values / divisor))
        if not (is_off := rest > _ON_LATTICE * divisor).any():
            return replace(draws, values=np.round(draws.values / divisor))
        divisor = rest[is_off].min()
    return None


def _can_be_counted(draws: Draws, method: str) -> bool:
    is_asked = method == "exact"
    limit = EXACT_LIMIT if is_asked else _CHEAP_TOTAL
    if len(draws) > limit:
        return False
    bits = draws.bits
    for k in np.flatnonzero(np.diff(draws.starts) <= _FEW_ITEMS).tolist():
        _, _, copies, n_drawn = _distinct_items(draws, k)
        choices = np.sort(np.minimum(copies, n_drawn))[:-1] + 1
        bits[k] = min(bits[k], np.log2(choices).sum())
    largest = _LARGEST_SET if is_asked else _CHEAP_SET
    return bool(bits.sum() <= limit and bits.max() <= largest)


def _counted(draws: Draws) -> float:
    """List each set's outcomes, and count as the paper's test does."""
    terms, chances, prob_no_swap = [], [], []
    for changes, own in map(partial(_outcomes, draws), range(len(draws))):
        observed = np.abs(changes).argmin()
        terms.append(-np.delete(changes, observed))
        chances.append(np.delete(own, observed))
        prob_no_swap.append(own[observed])
    owners = np.arange(len(draws)).repeat(list(map(len, terms)))
    parts = np.concatenate(terms), np.concatenate(chances), owners
    return exact_pvalue(Units(*parts, np.array(prob_no_swap), np.ones(len(draws))))


def _distinct_items(draws: Draws, k: int) -> tuple[Floats, Floats, Ints, int]:
    """Return one set's values, log odds, copies and number drawn.

    Drawing most items is the same as drawing the others, with all signs reversed.
    """
    own, n_drawn = slice(*draws.starts[k : k + 2]), int(draws.n_drawn[k])
    items = draws.values[own] + 1j * draws.log_odds[own]
    if 2 * n_drawn > draws.sizes[k]:
        items, n_drawn = -items, int(draws.sizes[k]) - n_drawn
    items, places = np.unique(items, return_inverse=True)
    copies = np.bincount(places, draws.copies[own]).astype(np.intp)
    return items.real, items.imag, copies, n_drawn


def _outcomes(draws: Draws, k: int) -> tuple[Floats, Floats]:
    """Return every value that one set can add to D, with its chance."""
    values, log_odds, copies, n_drawn = _distinct_items(draws, k)
    later = copies.sum() - np.cumsum(copies)
    # Each partial draw has its last item, the number left to draw, a sum and a weight.
    last, left = np.array([-1]), np.array([n_drawn])
    sums, logs, finished = np.zeros(1), np.zeros(1), []
    while len(last):
        reachable = np.searchsorted(-later - copies, -left, "right")
        draw = np.arange(len(last)).repeat(reachable - last - 1)
        item = last[draw] + 1 + place_in_group(draw)
        fewest = np.maximum(left[draw] - later[item], 1)
        most = np.minimum(copies[item], left[draw])
        choice = np.arange(len(draw)).repeat(most - fewest + 1)
        taken = fewest[choice] + place_in_group(choice)
        draw, last = draw[choice], item[choice]
        left, sums = left[draw] - taken, sums[draw] + taken * values[last]
        logs = logs[draw] + taken * log_odds[last] + log_choose(copies[last], taken)
        finished.append((sums[left == 0], logs[left == 0]))
        last, left, sums, logs = (part[left > 0] for part in (last, left, sums, logs))
    sums, logs = map(np.concatenate, zip(*finished, strict=True))

    own = slice(*draws.starts[k : k + 2])
    is_reversed = n_drawn < draws.n_drawn[k]
    observed = (draws.copies * draws.values)[own][draws.is_drawn[own] != is_reversed]
    # Sums that differ by rounding alone are ties, and count against rejection.
    rounding = TIE_TOLERANCE * n_drawn * np.abs(values).max()
    changes = sums - (-1 if is_reversed else 1) * observed.sum() + rounding
    chances = np.exp(logs - logs.max())
    return changes, chances / chances.sum()

"""The exact tail of a sum of independent whole numbers, for many tests at once.

Let D be the sum less its observed value, and M its moment generating function. For any
theta > 0 and any whole period N,

    P(D >= 0) <= M(theta) / N * sum over j < N of  f(u_j) / (1 - exp(-theta - i u_j)),

where f is the characteristic function of D under the tilt theta, and u_j = 2 pi j / N.
The excess is what the tail's copies at other periods add. Only some nodes are
computed, and each of the others is replaced by a bound on its modulus. So no result is
below the exact p-value, and it is typically within 0.1% of it.
"""

import math
from typing import TypeAlias

import numpy as np

from .._base.arithmetic import SMALLEST_PVALUE, inner, rounded_up
from .._base.typing import Floats, Ints
from .._exact.pvalues.draws import Complexes, unit_circle
from .._exact.pvalues.saddle import period_for
from .laws import Law

Laws: TypeAlias = list[Law]

_MAX_STEPS = 40
_NEAR = 0.7  # standard deviations, within which a tilt is as good as the best
_SHORT_GAP, _SHORT_STEP = 3.0, 0.25  # in standard deviations, and as a share of theta
_LARGEST_EXPONENT = 600.0
_NEGLIGIBLE = 5e-4  # the share of the result that the bounded nodes may add
_ROUNDING = 1e-9  # as a share of the nodes' moduli
_N_DISTANCES = 5  # between values, whose couples bound the modulus
_NODES_A_STEP = 4
_POWERS = np.arange(3.0)[:, None]  # for a total, a mean and a variance


def upper_tails(
    laws: Laws, spans: Ints, observed: Floats, variances: Floats, excess: Floats
) -> Floats:
    """Return the p-values, with NaN where the tilt that is needed would overflow.

    No set of a test adds less than its law's last value minus that test's span.
    ``excess`` is the observed sum less its mean, and ``variances`` its variance.
    """
    most = _LARGEST_EXPONENT / np.maximum(spans, 1)
    thetas = _saddle_points(laws, observed, variances, excess, most)
    tilted = []
    log_m = -thetas * observed
    # By test and distance, the sum over the sets of p q for the values that far apart.
    couples = np.zeros((len(thetas), _N_DISTANCES))
    for law in laws:
        _, n_values, n_sets = law.chances.shape
        factors = _factors(thetas, n_values)
        totals = factors[:, None] @ law.chances
        log_m += law.total(np.log(totals[:, 0]))
        log_m += thetas * ((n_values - 1) * law.copies.sum(axis=1))
        chances = law.chances * (1 / totals)
        chances *= factors[..., None]
        tilted.append(Law(chances, law.copies))
        flat = chances.reshape(len(thetas), -1)
        counted = (chances * law.copies[:, None]).reshape(flat.shape)
        for distance in range(1, min(n_values, _N_DISTANCES + 1)):
            shift = distance * n_sets
            couples[:, distance - 1] += inner(counted[:, shift:], flat[:, :-shift])

    means = np.ones(len(thetas))  # Chernoff's bound
    if len(live := np.flatnonzero(log_m > math.log(SMALLEST_PVALUE))):
        spreads = thetas * np.sqrt(_moments(laws, thetas)[1])
        lengths = period_for(spreads, 6 * thetas, n_spreads=5, fading=6) / thetas
        by_test = observed, thetas, np.ceil(lengths), spreads, couples
        means[live] = _inverted(_of_tests(tilted, live), *(v[live] for v in by_test))
    logs = log_m + _ROUNDING + np.log(means.clip(SMALLEST_PVALUE, 1))
    pvalues = rounded_up(np.maximum(np.exp(np.minimum(logs, 0)), SMALLEST_PVALUE))
    pvalues[live[(thetas >= most)[live]]] = np.nan
    return pvalues


def _of_tests(laws: Laws, tests: Ints) -> Laws:
    if len(tests) == len(laws[0].copies):
        return laws
    return [Law(chances[tests], copies[tests]) for chances, copies in laws]


def _factors(thetas: Floats, n_values: int) -> Floats:
    """Return exp(theta value), over that of the greatest value."""
    return np.exp(thetas[:, None] * np.arange(1 - n_values, 1))


def _saddle_points(
    laws: Laws, observed: Floats, variances: Floats, excess: Floats, most: Floats
) -> Floats:
    """Tilt until the mean is half a step below the observed sum, by Newton's method."""
    least = np.minimum(1 / np.sqrt(variances), 1.0)
    thetas = np.clip((excess - 0.5) / variances, least, np.minimum(most, 2.0))
    low, high = np.zeros(len(thetas)), np.full(len(thetas), np.inf)
    moving = np.arange(len(thetas))
    for _ in range(_MAX_STEPS):
        now = thetas[moving]
        mean, variance = _moments(laws, now)
        gaps = observed[moving] - 0.5 - mean
        low[moving[gaps > 0]] = now[gaps > 0]
        high[moving[gaps <= 0]] = now[gaps <= 0]
        guess = np.clip(now + gaps / np.maximum(variance, 1e-12), now / 2, 2 * now)
        is_inside = (low[moving] < guess) & (guess < high[moving])
        guess = np.where(is_inside, guess, (low + high)[moving] / 2)
        guess = guess.clip(least[moving], most[moving])
        is_off = (gaps**2 > _NEAR**2 * variance) & (guess != now)
        thetas[moving[is_off]] = guess[is_off]
        # A short step is taken on trust.
        is_long = gaps**2 > _SHORT_GAP**2 * variance
        is_long |= np.abs(guess - now) > _SHORT_STEP * now
        if not len(kept := np.flatnonzero(is_off & is_long)):
            break
        moving = moving[kept]
        laws = _of_tests(laws, kept)
    return thetas


def _moments(laws: Laws, thetas: Floats) -> tuple[Floats, Floats]:
    mean, variance = np.zeros((2, len(thetas)))
    for law in laws:
        values = np.arange(law.chances.shape[1])
        powers = _factors(thetas, len(values))[:, None] * values**_POWERS
        totals, first, second = (powers @ law.chances).swapaxes(0, 1)
        means = first / totals
        mean += law.total(means)
        variance += law.total(second / totals - means**2)
    return mean, np.maximum(variance, 0)


def _inverted(
    tilted: Laws,
    observed: Floats,
    thetas: Floats,
    periods: Floats,
    spreads: Floats,
    couples: Floats,
) -> Floats:
    """Return the sum over the nodes. Those past half the period are conjugates."""
    j = np.arange(int(periods.max()) // 2 + 1)
    nodes = np.outer(2 * np.pi / periods, j)
    copies = np.sign(periods[:, None] - 2 * j) + 1.0
    copies[:, 0] = 1
    turns = unit_circle(nodes)
    weights = copies / periods[:, None] / (1 - np.exp(-thetas)[:, None] * turns.conj())

    # A factor's squared modulus is 1 less twice the sum, over its couples of values, of
    # p q (1 - cos(u distance)). And 1 - x <= exp(-x).
    decay, wave = np.zeros(nodes.shape), turns
    for weight in couples.T:
        decay += weight[:, None] * (1 - wave.real)
        wave = wave * turns
    bounds = np.abs(weights) * np.exp(-decay)
    # The nodes that matter most come first. Node 0, which leads, needs no transform.
    order = np.argsort(np.where(j, -bounds, -np.inf), axis=1, kind="stable")
    ordered = np.arange(len(order))[:, None], order
    bounds, nodes = bounds[ordered], nodes[ordered]
    turns, weights = turns[ordered], weights[ordered]
    rests = np.c_[np.cumsum(bounds[:, ::-1], axis=1)[:, ::-1], np.zeros(len(bounds))]
    # For a normal distribution the sum is about 1 / (1 + 2.5 standard deviations).
    counts = np.argmax(rests <= (_NEGLIGIBLE / (1 + 2.5 * spreads))[:, None], axis=1)
    counts = np.minimum(-(-counts // _NODES_A_STEP) * _NODES_A_STEP + 1, len(j))

    sums = np.empty(len(thetas))
    for count in np.unique(counts).tolist():
        own = np.flatnonzero(counts == count)
        values = _characteristic(_of_tests(tilted, own), turns[own, 1:count])
        values *= unit_circle(-nodes[own, 1:count] * observed[own, None])
        total = weights[own, 0].real + (weights[own, 1:count] * values).real.sum(axis=1)
        sums[own] = total + rests[own, count] + _ROUNDING * rests[own, 0]
    return sums


def _characteristic(tilted: Laws, turns: Complexes) -> Complexes:
    """Multiply the sets' Fourier transforms, given exp(iu) by test and node."""
    n_values = max(law.chances.shape[1] for law in tilted)
    waves = np.ones((len(turns), n_values, turns.shape[1]), complex)
    waves[:, 1:] = turns[:, None]
    as_reals = np.cumprod(waves, axis=1).view(float)  # so the products are of reals
    log_squares, angles = np.zeros((2, len(turns), 1, turns.shape[1]))
    for chances, copies in tilted:
        parts = chances.swapaxes(1, 2) @ as_reals[:, : chances.shape[1]]
        real, imaginary = parts[..., ::2].copy(), parts[..., 1::2].copy()
        squares = np.maximum(real**2 + imaginary**2, 1e-300)
        log_squares += copies[:, None] @ np.log(squares)
        angles += copies[:, None] @ np.arctan2(imaginary, real)
    return (np.exp(log_squares / 2) * unit_circle(angles))[:, 0]

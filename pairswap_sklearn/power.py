"""How much power a design has, and how many rows a study needs (paper section 4).

All of it assumes X = mean(Y, Z) + noise and the linear kernel. These are large-sample
predictions for planning; no p-value depends on them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri
from sklearn.base import clone

from ._api.ici import PairSwapICI
from ._base.arithmetic import rescaled
from ._base.parameters import (
    check_between,
    check_choice,
    check_fitted,
    check_instance,
    check_integer,
    stream,
)
from ._base.progress import shows_progress
from ._base.typing import Data, Floats
from ._exact.design.build import check_paired
from ._exact.swaps.schemes import Blocks, Pairs
from ._exact.swaps.tied_sets import TiedSets
from ._inputs.confounders import Monotone, no_turn, read_confounders
from ._inputs.containers import read_table
from ._inputs.order import is_total
from ._inputs.outcomes import Outcome
from ._inputs.roles import complete_rows, read_numbers, read_vector
from ._pairswap.kernels import LinearKernel
from ._pairswap.matchers import falling_within_ties
from .datasets import make_additive

__all__ = [
    "asymptotic_power",
    "deviance",
    "isotonic_snr",
    "power_bounds",
    "predict_power",
    "sample_size",
]

_SIMULATED_ROWS = 20_000
_MIN_ROWS = 30


class PowerBounds(NamedTuple):
    oracle_lower: float
    oracle_upper: float
    ceiling: float


@shows_progress
def predict_power(
    design: PairSwapICI, mean: Data, *, noise: float = 1.0, alpha: float = 0.05
) -> float:
    """Predict the power of a fitted design, given its Y and Z.

    Below about 150 rows the prediction tends to be too low.

    Parameters
    ----------
    design : PairSwapICI
        Fitted, with the linear kernel.
    mean : array-like of shape (n_rows,)
        The expected X in each row given to ``fit``.
    noise : float, default=1.0
        The standard deviation of X around that mean.
    alpha : float, default=0.05

    Examples
    --------
    >>> from pairswap_sklearn import PairSwapICI
    >>> from pairswap_sklearn.datasets import make_additive
    >>> _, Y, Z = make_additive(500)
    >>> round(predict_power(PairSwapICI().fit(Y, Z), 0.15 * Y + Z), 1)
    0.8
    """
    check_between("noise", noise, 0)
    check_between("alpha", alpha, 0, 1)
    check_fitted("design", design, PairSwapICI)
    fitted = check_paired(design.design_)
    if turn := fitted.sample.turn:
        raise no_turn("this prediction", turn.caption)
    if type(fitted.kernel) is not LinearKernel:
        raise ValueError("predict_power needs a design with the linear kernel.")
    means = read_numbers(mean, *fitted.sample.tables, argument="mean")
    complete_rows(
        "raise", means.take(fitted.sample.positions), fix="Give a mean for every row."
    )
    values, level = fitted.view(Outcome(means)).values, alpha / len(design.matchings_)
    power = 0.0
    for scheme in fitted.schemes:
        if scheme.least_pvalue <= level:
            predict = _PREDICTIONS.get(type(scheme), _set_power)
            power += predict(scheme, values, math.sqrt(2) * noise, level)
    return min(1.0, float(power))


@shows_progress
def sample_size(
    effect: float,
    *,
    power: float = 0.8,
    steepness: float = 1.0,
    estimator: PairSwapICI | None = None,
    alpha: float = 0.05,
) -> int:
    """Find the number of rows that gives a target power.

    Designs are fitted to simulated normal Y and Z, with X = effect Y + steepness Z +
    noise, all of variance 1. A skewed Y or several confounders need more rows: use
    ``predict_power`` on rows like yours.

    Parameters
    ----------
    effect : float
        The slope in Y, times the standard deviation of Y given Z, over that of the
        noise.
    power : float, default=0.8
    steepness : float, default=1.0
        The rise of X for one standard deviation of Z, over that of the noise.
    estimator : PairSwapICI, optional
        The test that is planned; by default ``PairSwapICI()``, which is two-sided.
    alpha : float, default=0.05

    Returns
    -------
    n_rows : int
        At least 30, below which the prediction is not to be trusted.
    """
    check_instance("estimator", estimator, (PairSwapICI,))
    check_between("effect", effect, -np.inf)
    check_between("steepness", steepness, -np.inf)
    check_between("alpha", alpha, 0, 1)
    check_between("power", power, alpha, 1)
    test = PairSwapICI() if estimator is None else clone(estimator)
    if effect == 0 or test.alternative == ("less" if effect > 0 else "greater"):
        raise ValueError(f"No sample size gives this test power at effect={effect}.")
    critical = -ndtri(alpha / (2 if test.alternative == "two-sided" else 1))
    needed = critical + ndtri(power)

    def signal(n_rows: int) -> float:
        """Simulate at no more than _SIMULATED_ROWS, and go on by the root-n law."""
        size = min(n_rows, _SIMULATED_ROWS)
        slope, powers = effect * math.sqrt(n_rows / size), []
        for seed in range(min(100, _SIMULATED_ROWS // size)):
            _, Y, Z = make_additive(size, random_state=seed)
            mean = slope * Y + steepness * Z
            powers.append(predict_power(test.fit(Y, Z), mean, alpha=alpha))
        return critical + ndtri(np.clip(np.mean(powers), 1e-12, 1 - 1e-12))

    # Start from what least squares needs, and double until the target is passed.
    low = high = max(_MIN_ROWS, math.ceil((needed / effect) ** 2))
    for _ in range(30):
        if signal(high) >= needed:
            while high - low > max(1, 0.02 * low):
                middle = (low + high) // 2
                low, high = (middle, high) if signal(middle) < needed else (low, middle)
            return high
        low, high = high, 2 * high
    raise ValueError(
        f"No sample size gives this test power {power} at effect={effect}."
    )


@shows_progress
def isotonic_snr(
    mean: Data, Z: Data, *, noise: float = 1.0, monotone: Monotone = 1
) -> float:
    """Return the distance from the mean to the nearest monotone function of Z.

    This is the paper's empirical isotonic signal-to-noise ratio: the part of the
    signal that the null cannot explain.

    Parameters
    ----------
    mean : array-like of shape (n_rows,)
        The expected X in each row.
    Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
        One ordered column at most, and any number of strata.
    noise : float, default=1.0
        The standard deviation of X around the mean; the distance is in this unit.
    monotone : int, list or dict, default=1

    Examples
    --------
    >>> round(isotonic_snr([0, 3, 1, 4], Z=[1, 2, 3, 4]) ** 2, 6)
    2.0
    """
    check_between("noise", noise, 0)
    z = read_table(Z, "Z")
    values = read_vector(mean, "mean", z) / noise
    complete_rows("raise", z, fix="Drop those rows.")
    order = read_confounders(z, monotone).order
    if not is_total(order):
        raise ValueError(
            "isotonic_snr needs Z to have at most one ordered column. For several, "
            "use predict_power on a fitted design."
        )
    rows = falling_within_ties(values, order)
    strata = np.split(values[rows], np.flatnonzero(np.diff(order.strata[rows])) + 1)
    return math.sqrt(sum(((s - isotonic_regression(s).x) ** 2).sum() for s in strata))


def power_bounds(snr: float, *, alpha: float = 0.05) -> PowerBounds:
    """Bound the power at an isotonic signal-to-noise ratio.

    Returns
    -------
    bounds : named tuple (oracle_lower, oracle_upper, ceiling)
        The first two enclose the large-sample power of oracle matching for one
        confounder. Under normal noise, no valid test at all exceeds the ceiling.

    Examples
    --------
    >>> [round(bound, 2) for bound in power_bounds(1.5)]
    [0.28, 0.44, 0.8]
    """
    check_between("alpha", alpha, 0, 1)
    if snr != 0:
        check_between("snr", snr, 0)
    lower, upper = ndtr(ndtri(alpha) + np.array([snr / math.sqrt(2), snr])).tolist()
    return PowerBounds(lower, upper, min(1.0, alpha + snr / 2))


def asymptotic_power(
    n_rows: int,
    effect: float,
    *,
    matching: str = "cross-bin",
    deviance: float = 4.0,
    alpha: float = 0.05,
) -> float:
    """Return the paper's limit for the one-sided power of its simple matchings.

    The limit ignores the gaps in Z and the small size of the bins, so for cross-bin
    matching it is optimistic at thousands of rows. ``predict_power`` allows for both.

    Parameters
    ----------
    n_rows : int
    effect : float
        As in ``sample_size``.
    matching : {"cross-bin", "neighbor"}, default="cross-bin"
    deviance : float, default=4.0
        The deviance of Y given Z over its variance: 4 if it is symmetric, and never
        below 2. Only cross-bin matching depends on it.
    alpha : float, default=0.05

    Examples
    --------
    >>> round(asymptotic_power(2000, 0.1, matching="neighbor"), 2)
    0.72
    """
    check_integer("n_rows", n_rows, 1)
    check_between("effect", effect, -np.inf)
    check_choice("matching", matching, ("cross-bin", "neighbor"))
    check_between("deviance", deviance, 2 - 1e-9, 4 + 1e-9)
    check_between("alpha", alpha, 0, 1)
    spread = deviance if matching == "cross-bin" else 1.0
    return float(ndtr(ndtri(alpha) + effect * math.sqrt(n_rows * spread) / 2))


def deviance(sample: Data) -> float:
    """Return the mean squared distance between opposite quantiles of a sample.

    Examples
    --------
    >>> deviance([-1, 1])
    4.0
    """
    values = np.sort(read_vector(sample, "sample"))
    return float(np.mean((values - values[::-1]) ** 2))


def _set_power(scheme: Pairs, mean: Floats, noise: float, alpha: float) -> float:
    """A set acts as one pair between its hub and the mean of its leaves.

    A block acts as one pair, with the variance of them all. ``noise`` is a pair's.
    """
    weights = rescaled(scheme.matching.weights)
    totals = scheme.totals(weights * scheme.differences(mean) / noise)
    weights = np.sqrt(scheme.totals(weights**2))
    shifts, sizes = totals / weights, np.bincount(sets := scheme.units).astype(float)
    gain = np.sqrt(2 * sizes / (sizes + 1))
    weights, shifts = (gain * np.bincount(sets, v) / sizes for v in (weights, shifts))
    return _unit_power(weights, shifts, sizes, alpha)


def _tied_power(scheme: TiedSets, mean: Floats, noise: float, alpha: float) -> float:
    """A set acts as one pair between the means of its two sides."""
    (a, b), (rows, sets, is_first) = scheme.sides, scheme.members
    shares = scheme.counts * np.where(is_first, 1 / a[sets], -1 / b[sets])
    falls = np.bincount(sets, shares * scheme.terms_at(mean[rows]).values)
    gain = np.sqrt(2 * a * b / (a + b))
    weights, shifts = gain * rescaled(scheme.weights), gain * falls / noise
    return _unit_power(weights, shifts, a + b - 1, alpha)


def _unit_power(weights: Floats, shifts: Floats, df: Floats, alpha: float) -> float:
    """Approximate P(sum(t) > c |t|) for t = weights * (shifts + standard noise).

    The paper's limit is Phi(weights @ shifts - c). With finitely many pairs the signal
    also raises |t| and moves with it, which the delta method allows for here. In a
    set of df + 1 rows it does so df times less.
    """
    weights = weights / np.linalg.norm(weights)
    critical, signal = -ndtri(alpha), weights * shifts
    length = math.sqrt(1 + signal @ (signal / df))
    gradient = weights * (1 - critical * signal / df / length)
    variance = (
        gradient @ gradient + (critical / length) ** 2 * (weights**4 / df).sum() / 2
    )
    return float(ndtr((signal.sum() - critical * length) / math.sqrt(variance)))


def _block_power(scheme: Pairs, mean: Floats, noise: float, alpha: float) -> float:
    """Flip normal terms: blocks are too few for a normal limit."""
    weights, shifts = (
        rescaled(scheme.matching.weights),
        scheme.differences(mean) / noise,
    )
    means, variances = scheme.totals(weights * shifts), scheme.totals(weights**2)
    rng, n_blocks = stream(0, "power"), len(means)
    terms = rng.normal(means, np.sqrt(variances), (2000, n_blocks))
    flips = rng.random((n_blocks, 2048)) < 0.5
    if n_blocks <= 11:
        flips = np.arange(2**n_blocks) >> np.arange(n_blocks)[:, None] & 1 > 0
    return float(np.mean(np.mean(terms @ flips <= 0, axis=1) <= alpha))


_PREDICTIONS: dict[type, Callable[..., float]] = {
    Blocks: _block_power,
    TiedSets: _tied_power,
}

"""Find where a p-value that rises with a parameter crosses the level.

Each search returns the largest value within ``span`` that it found to be rejected, or
else -inf. Stopping early can therefore only widen an interval. ``z_score`` is a cheap
normal score of the same test, to start from.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from .._base.typing import Floats
from .._pairswap.units import LARGEST_TILT

Curve: TypeAlias = Callable[[float], float]

_MAX_EVALS_PER_ENDPOINT = 14


def bracket_search(pvalue: Curve, z_score: Curve, alpha: float, span: Floats) -> float:
    """Search by Brent's method, which copes with a p-value that moves in steps."""
    least, greatest = float(span.min()), float(span.max())
    tried: dict[float, float] = {}

    def excess(value: float) -> float:
        if value not in tried:
            tried[value] = float(ndtri(min(pvalue(value), 1 - 1e-9)) - ndtri(alpha))
        return tried[value]

    left, right = sorted(_normal_guess(z_score, alpha, span, k) for k in (0.3, -0.3))
    width = right - left or (greatest - least) / 64
    for step in (width, 4 * width, np.inf):
        if excess(left) > 0:
            left, right = max(least, left - step), left
        elif excess(right) <= 0:
            left, right = right, min(greatest, right + step)
    if excess(left) < 0 < excess(right):
        budget = _MAX_EVALS_PER_ENDPOINT - len(tried)
        tolerance = 1e-5 * (right - left)
        brentq(excess, left, right, xtol=tolerance, maxiter=budget, disp=False)
    return max((value for value, found in tried.items() if found <= 0), default=-np.inf)


def secant_search(
    pvalue: Curve,
    z_score: Curve,
    alpha: float,
    span: Floats,
    precision: float,
    near: Floats | None,
) -> float:
    """Correct the normal approximation, for a smooth p-value: one to three calls.

    ``precision`` is in standard errors.
    """
    least, greatest = float(span.min()), float(span.max())
    z_score = cache(z_score)
    value = _normal_guess(z_score, alpha, span, precision / 2, near)
    nudge = _spread(span) / 1e4
    fall = z_score(value) - z_score(value + nudge)
    reach = nudge / fall if fall > 0 else (greatest - least) / 1e3  # a standard error
    rejected, accepted, last = -np.inf, np.inf, None
    for _ in range(2 * _MAX_EVALS_PER_ENDPOINT):
        excess = _probit_excess(pvalue(value), alpha)
        rejected, accepted = (value, accepted) if excess <= 0 else (rejected, value)
        if -precision < excess <= 0 or accepted - rejected < precision * reach:
            break
        if last is not None:
            rise = (excess - last[1]) / (value - last[0])
            reach = 1 / rise if rise * reach > 0.25 else 4 * reach
        last = value, excess
        value = float(
            np.clip(value - (excess + precision / 2) * reach, least, greatest)
        )
        if not rejected < value < accepted:
            value = (rejected + accepted) / 2
        if not np.isfinite(value):  # the end of the span was reached
            break
    return rejected


def _spread(span: Floats) -> float:
    return float(np.median(np.abs(span - np.median(span))) or np.ptp(span))


def _normal_guess(
    z_score: Curve,
    alpha: float,
    span: Floats,
    margin: float,
    near: Floats | None = None,
) -> float:
    target = margin - ndtri(alpha)
    # With a likely range the z-score is slow, and its root is only a start.
    tolerance = None if near is None else float(np.ptp(near)) / 500
    return falling_root(lambda value: z_score(value) - target, span, near, tolerance)


def _probit_excess(pvalue: float, alpha: float) -> float:
    return float(ndtri(min(pvalue, 1 - 1e-9)) - ndtri(alpha))


def falling_root(
    function: Curve,
    span: Floats,
    near: Floats | None = None,
    tolerance: float | None = None,
) -> float:
    """Find a zero within the range of ``span``, or else return the nearer end.

    A range that probably holds it, ``near``, saves calls of a slow function.
    """
    low, high, function = float(span.min()), float(span.max()), cache(function)
    for value in [] if near is None else np.sort(near).tolist():
        if low < value < high:
            low, high = (value, high) if function(value) > 0 else (low, value)
    at_low, at_high = function(low), function(high)
    if at_low <= 0 or at_high >= 0:
        return low if at_low <= 0 else high
    return brentq(
        function,
        low,
        high,
        xtol=tolerance or 1e-9 * _spread(span),
        maxiter=300,
        disp=False,
    )


def largest_gamma(pvalue: Curve, alpha: float) -> float:
    """Return the largest gamma found to be rejected, given the p-value of gamma."""
    rejected = [0.0]

    def excess(log_gamma: float) -> float:
        found = pvalue(math.exp(log_gamma))
        if found <= alpha:
            rejected.append(log_gamma)
        return _probit_excess(found, alpha) or -1e-12

    if excess(0.0) > 0:
        return 1.0
    high = 0.5
    while high < LARGEST_TILT and excess(high) < 0:
        high *= 2
    if high < LARGEST_TILT:
        brentq(excess, max(rejected), high, xtol=1e-5)
    return math.exp(max(rejected))

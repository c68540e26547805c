"""Find where a p-value that rises with a parameter crosses the level."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from .._basics.typing import Floats
from .._basics.warnings import warn

_PVALUES_AN_END = 14


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


def checked_interval(low: float, high: float, level: float) -> ConfidenceInterval:
    if low <= high:
        return ConfidenceInterval(low, high)
    warn(
        f"The {100 * level:g}% interval is empty: the data reject every slope. That is "
        "evidence against the model, either the straight line in Y or the direction "
        "declared for Z."
    )
    return ConfidenceInterval(np.nan, np.nan)


def largest_rejected(
    pvalue: Callable[[float], float],
    score: Callable[[float], float],
    alpha: float,
    span: Floats,
) -> float:
    """Return the largest value within ``span`` found to be rejected, or else -inf.

    The exact p-value rises with the value and is never above the computed one, so
    every smaller value is rejected too. Stopping early can only widen an interval.
    ``score`` is a cheap normal score of the same test, to start from.
    """
    least, greatest = float(span.min()), float(span.max())
    tried: dict[float, float] = {}

    def excess(value: float) -> float:
        if value not in tried:
            tried[value] = float(ndtri(min(pvalue(value), 1 - 1e-9)) - ndtri(alpha))
        return tried[value]

    def normal_guess(margin: float) -> float:
        target = margin - ndtri(alpha)
        return falling_root(lambda value: score(value) - target, span)

    left, right = sorted([normal_guess(0.3), normal_guess(-0.3)])
    width = right - left or (greatest - least) / 64
    for step in (width, 4 * width, np.inf):
        if excess(left) > 0:
            left, right = max(least, left - step), left
        elif excess(right) <= 0:
            left, right = right, min(greatest, right + step)
    if excess(left) < 0 < excess(right):
        budget = _PVALUES_AN_END - len(tried)
        tolerance = 1e-5 * (right - left)
        brentq(excess, left, right, xtol=tolerance, maxiter=budget, disp=False)
    return max((value for value, found in tried.items() if found <= 0), default=-np.inf)


def falling_root(function: Callable[[float], float], span: Floats) -> float:
    """Find a zero within the range of ``span``, or else return the nearer end."""
    low, high = float(span.min()), float(span.max())
    at_low, at_high = function(low), function(high)
    if at_low <= 0 or at_high >= 0:
        return low if at_low <= 0 else high
    typical = np.median(np.abs(span - np.median(span))) or high - low
    return brentq(function, low, high, xtol=1e-9 * typical, maxiter=300, disp=False)

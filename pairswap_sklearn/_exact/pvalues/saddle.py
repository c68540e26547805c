"""The tilt and the period of a Fourier bound on a tail.

Any tilt and any period give a valid bound; these make it tight. The bounds for many
groups and for tied sets take their steps from here. ``tail_bound`` solves for the same
tilt to six digits, by Brent's method, as it has only one to find.
"""

from typing import Any

import numpy as np

from ..._base.typing import Floats


def saddle_step(theta: Floats | float, mean: Floats, variance: Floats) -> Floats:
    """Solve  mean + variance (t - theta) = 1 / t  for a positive t."""
    b, variance = variance * theta - mean, np.maximum(variance, 1e-300)
    root = np.sqrt(b**2 + 4 * variance)
    # Of two forms of the root, the one without cancellation.
    return np.where(b > 0, (b + root) / (2 * variance), 2 / (root + np.abs(b)))


def bracketed_step(
    theta: Any, mean: Any, variance: Any, low: Any, high: Any
) -> tuple[Any, Any, Any]:
    """Move towards the theta that minimises M(theta) / theta, given the tilted moments.

    There the tilted mean is 1 / theta. The step takes that mean to be linear in theta,
    and halves the bracket instead if it would leave it. Return theta and its bracket.
    """
    is_below = theta * mean < 1
    low = np.where(is_below, theta, low)
    high = np.where(is_below, high, theta)
    guess = np.clip(saddle_step(theta, mean, variance), theta / 4, 4 * theta)
    is_inside = (low <= guess) & (guess <= high)
    return np.where(is_inside, guess, (low + high) / 2), low, high


def period_for(spread: Any, jump: Any, n_spreads: float, fading: float) -> Any:
    """Return a period that theta D seldom spans, and over which exp(-x) fades.

    ``spread`` is its standard deviation and ``jump`` its largest single step. Copies
    of the tail at other periods then add about exp(-fading) to the bound.
    """
    return n_spreads * spread + fading + jump

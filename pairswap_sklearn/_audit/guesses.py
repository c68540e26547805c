"""The curve on which an audit bets, when it has no earlier rows to learn one from.

A countable list of guesses is fixed, with weights that add up to at most 1. The
weighted sum of their e-values is an e-value, and so is any one of its terms, even if
the outcomes choose it. The model's own predictions have most of the weight. The others
are lines whose coefficients lie on a grid.
"""

import math

import numpy as np
from scipy.special import expit, logit, ndtri

from .._base.arithmetic import isotonic_at
from .._base.typing import Floats
from .._inputs.held_out.rows import Scored
from .bets import Guess

_OWN_WEIGHT = 0.9
_AT_ZERO = 0.7  # the weight of the grid's origin, in each coefficient
_STEP = 0.5  # of the grid, in log odds or in standard deviations
_SPREAD_RATIO = 3.0  # between the spreads on the grid; the mixture of stakes covers it
# A line is taken if its squared error is below this share of the model's own.
_CLEARLY_BETTER = 0.8
_INTERCEPTS, _SLOPES = np.arange(-14, 15), np.array([0, 1, 2, 4, 6])  # in steps


def choose_guess(scored: Scored) -> tuple[Guess, float]:
    """Return a guess that fits, and the logarithm of its weight."""
    return (_for_a_class if scored.is_class else _for_an_amount)(scored)


def _for_a_class(scored: Scored) -> tuple[Guess, float]:
    x, own = scored.outcome, scored.score
    if 0 <= own.min() <= own.max() <= 1:
        own = logit(own.clip(1e-6, 1 - 1e-6))
    normal = ndtri(scored.percentiles())
    # Bands of the score make the comparison of all lines cheap.
    bands = np.round(4 * normal).astype(np.intp)
    bands -= bands.min()
    counts, cases, totals = (np.bincount(bands, v) for v in (None, x, normal))
    lines = (
        _SLOPES[:, None] * (totals / np.maximum(counts, 1)) + _INTERCEPTS[:, None, None]
    )
    chances = expit(_STEP * lines)
    errors = chances**2 @ counts - 2 * chances @ cases
    a, b = np.unravel_index(errors.argmin(), errors.shape)
    line = _STEP * (_INTERCEPTS[a] + _SLOPES[b] * normal)
    if _error(x, expit(line)) < _CLEARLY_BETTER * _error(x, expit(own)):
        return Guess(line), math.log((1 - _OWN_WEIGHT) / errors.size)
    return Guess(own), math.log(_OWN_WEIGHT)


def _for_an_amount(scored: Scored) -> tuple[Guess, float]:
    x, own = scored.outcome, scored.score
    unit = float(own.std()) or 1.0
    noise = max(_error(x, isotonic_at(own, x, own)) ** 0.5, 1e-9 * unit)
    power = round(math.log(noise / unit, _SPREAD_RATIO))
    spread, standard = unit * _SPREAD_RATIO**power, (own - own.mean()) / unit
    step = _STEP * spread
    a = round((x.mean() - own.mean()) / step)
    b = max(round(float(standard @ (x - x.mean())) / len(x) / step), 0)
    line = own.mean() + step * (a + b * standard)
    if _error(x, line) < _CLEARLY_BETTER * _error(x, own):
        weights = map(_log_weight, (power, a, b))
        return Guess(line, spread), math.log(1 - _OWN_WEIGHT) + sum(weights)
    return Guess(own, spread), math.log(_OWN_WEIGHT) + _log_weight(power)


def _error(x: Floats, means: Floats) -> float:
    return float(np.square(x - means).mean())


def _log_weight(number: int) -> float:
    """From j = 1, the terms 1 / ((j + 1) (j + 2)) add up to 1 / 2, on each side."""
    size = abs(number)
    return math.log((1 - _AT_ZERO) / ((size + 1) * (size + 2)) if size else _AT_ZERO)

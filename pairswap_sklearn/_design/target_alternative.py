"""The alternative that a design aims at: the weakest effect worth detecting."""

import math
from typing import NamedTuple

import numpy as np

from .._basics.arithmetic import (
    difference,
    lower_quantile,
    regress,
    rescaled,
    within_strata,
)
from .._basics.typing import Floats
from .._data.order import Order, is_total, normal_scores

# The effect that the design aims at is _DETECTABLE / sqrt(n) + _GAP_SHARE * gap.
# Both were chosen on the settings of benchmarks/power.py.
_DETECTABLE = 2.0
_GAP_SHARE = 0.4
_GAP_SAMPLE = 48


class TargetAlternative(NamedTuple):
    level: Floats  # Y, plus a rise in Z that cancels any linear fall
    spread: float  # of Y given Z; 0 if Z determines it
    effect: float  # of one such spread, in units of the trend
    trend: Floats  # the normal scores of Z, summed and scaled to variance 1


def winsorize(y: Floats, reach: float) -> Floats:
    """Centre Y and clip it at ``reach`` times the 90% quantile of its bulk.

    Rows at the median do not count towards the bulk, or a rare treatment would be
    clipped away.
    """
    y = difference(y, np.full(len(y), lower_quantile(y, 0.5)))
    if not y.any():
        return y
    limit = reach * lower_quantile(np.abs(y[y != 0]), 0.9)
    return rescaled(np.clip(y, -limit, limit))


def adjusted_steepness(n_covariates: int) -> float:
    """Z is then one confounder of several, and blocks gain from having more pairs."""
    return max(0.2, 0.75 / math.sqrt(n_covariates + 1))


def assumed_mean(y: Floats, order: Order, steepness: float) -> Floats:
    """Return Y plus a nondecreasing function of Z, so every pair has a falling Y."""
    level, spread, effect, trend = target_alternative(y, order)
    return effect * level / (spread or 1.0) + steepness * trend


def target_alternative(y: Floats, order: Order) -> TargetAlternative:
    scores = normal_scores(order)
    y_within = within_strata(y, order.strata)
    scores_within = within_strata(scores, order.strata)
    slopes, rest = regress(y_within, scores_within)
    trend = scores.sum(axis=1)
    trend /= trend.std() if trend.std() > 1e-9 else 1.0

    if is_total(order):
        rows = order.argsort()
        together = np.diff(order.strata[rows]) == 0
        steps, gaps = np.diff(y[rows])[together], np.diff(trend[rows])[together]
        variance = (steps**2).sum() / max(2 * len(steps), 1)
    else:
        variance, gaps = rest.var(), _gaps(trend, order)
    spread = np.sqrt(variance) if variance > 1e-18 else 0.0
    # Where comparable rows are far apart, only a larger effect can outweigh the trend.
    gap = np.median(gaps) if len(gaps) else 0.0
    effect = _DETECTABLE / np.sqrt(len(y)) + _GAP_SHARE * gap

    # If Y falls with Z, that fall is no reason to pair distant rows; cancel it.
    level = y + (scores * np.maximum(-slopes, 0)).sum(axis=1)
    return TargetAlternative(level, spread, effect, trend)


def _gaps(trend: Floats, order: Order) -> Floats:
    """For a sample of rows, the distance in trend to the nearest comparable row."""
    rows, gaps = np.arange(len(order)), []
    for row in rows[:_GAP_SAMPLE, None]:
        comparable = order.precedes(row, rows) | order.precedes(rows, row)
        comparable[row] = False
        if comparable.any():
            gaps.append(np.abs(trend[comparable] - trend[row]).min())
    return np.array(gaps)

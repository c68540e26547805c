"""A learned score whose falls along Z come from Y alone.

Real outcomes are only nearly monotone. A matcher would pair rows across any dip that
the model has learned in Z, and the test would then reject whatever Y is.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._basics.arithmetic import within_strata
from ..._basics.typing import Floats, Ints
from ..._data.order import Order, normal_scores
from ..._data.sample import Sample, rank_columns
from ..target_alternative import target_alternative
from .plug_in import PlugInMeanModel, plug_in_mean

_Y_VALUES = 24
_ROWS_AT_ONCE = 2**17
_BACKFITS = 4
# The least slope is a share of the one that AdaptiveMatcher assumes, plus the size of
# any dip that the model has found. Chosen on the scenarios of benchmarks/rivals.py.
_LEAST_SLOPE = 0.5


def mean_without_y(model: PlugInMeanModel, sample: Sample) -> Floats:
    """Average the prediction over typical values of Y, at each row's own Z."""
    y, z = sample.y.take(sample.positions), sample.z.take(sample.positions)
    ranks = np.array(rank_columns(y))
    middles = (2 * np.arange(_Y_VALUES) + 1) * len(sample) // (2 * _Y_VALUES)
    picks = np.lexsort(ranks)[middles]
    _, first, counts = np.unique(
        ranks[:, picks], axis=1, return_index=True, return_counts=True
    )
    parts = []
    n_parts = -(-len(sample) * len(first) // _ROWS_AT_ONCE)
    for some in np.array_split(np.arange(len(sample)), n_parts):
        crossed = (
            y.take(np.tile(picks[first], len(some))),
            z.take(some.repeat(len(first))),
        )
        means = plug_in_mean(model, *crossed).reshape(len(some), len(first), -1)
        parts.append(np.average(means, axis=1, weights=counts))
    return np.vstack(parts)


def monotone_but_for_y(mean: Floats, base: Floats, order: Order) -> Floats:
    """Keep Y's part of the mean, and make the rest rise with Z at a least slope.

    The least slope keeps pairs close in Z where the fitted trend is flat.
    """
    part, unit = mean - base, np.abs(mean - base).max()
    if unit <= 1e-12 * np.abs(mean).max():  # the model ignores Y
        return np.zeros(len(mean))
    level, spread, effect, trend = target_alternative(part / unit, order)
    base = (base - base.mean()) / unit
    dip = within_strata(base - _additive_isotonic(base, order), order.strata).std()
    floor = (_LEAST_SLOPE * (spread or 1.0) / effect + dip) * trend
    rest = base - (level - part / unit) - floor
    return unit * (level + floor + _additive_isotonic(rest, order))


def _additive_isotonic(values: Floats, order: Order) -> Floats:
    scores = normal_scores(order).T
    fits = np.zeros(scores.shape)
    for _ in range(_BACKFITS if len(scores) > 1 else 1):
        for k, score in enumerate(scores):
            others = fits.sum(axis=0) - fits[k]
            fits[k] = _isotonic(values - others, score, order.strata)
    return fits.sum(axis=0)


def _isotonic(values: Floats, score: Floats, strata: Ints) -> Floats:
    rank = np.unique(score, return_inverse=True)[1]
    level = np.unique(strata * len(rank) + rank, return_inverse=True)[1]
    # Each stratum is lifted above the one before, so that none are pooled.
    lift, sizes = 2 * np.ptp(values) * strata, np.bincount(level)
    fit = isotonic_regression(np.bincount(level, values + lift) / sizes, weights=sizes)
    return fit.x[level] - lift

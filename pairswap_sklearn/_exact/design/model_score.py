"""From a mean model of any kind to the numbers that a matcher needs."""

import numpy as np
from scipy.optimize import isotonic_regression
from sklearn.exceptions import NotFittedError

from ..._base.arithmetic import (
    equal_direction,
    project,
    rescale_if_extreme,
    rescaled,
    within_strata,
)
from ..._base.typing import Floats, Ints
from ..._inputs.order import Order, normal_scores, suborder
from ..._inputs.sample import Sample, rank_columns
from ..._inputs.table import Table
from ..._pairswap.matchers import MaxWeightMatcher
from ..._pairswap.plug_in.model import (
    PlugInMeanModel,
    is_learned,
    plug_in_mean,
    plug_in_variance,
    unwrap_frozen,
)
from ..._settings import MeanModel
from .adaptive import target_alternative

_SEARCH_ROWS = 500
_SEARCH_AXES = 8

_Y_VALUES = 24
_ROWS_AT_ONCE = 2**17
_BACKFITS = 4
# The least slope is a share of the one that AdaptiveMatcher assumes, plus the size of
# any dip that the model has found. Chosen on the scenarios of benchmarks/rivals.py.
_LEAST_SLOPE = 0.5


def model_score(
    model: MeanModel,
    sample: Sample,
    direction: Floats | None,
    search: bool,
    from_y: bool,
) -> tuple[Floats, Floats | None, Floats | None]:
    """Return the score and the variance of the projected X, and the direction.

    With ``search``, the direction is the model's strongest. With ``from_y``, a learned
    model's score may fall along Z only by way of Y.
    """
    mean, variances = _predict_moments(model, sample.y, sample.z, sample.positions)
    means = mean[None]
    if from_y and isinstance(learned := unwrap_frozen(model), PlugInMeanModel):
        means = np.stack([mean, mean_without_y(learned, sample)])
    means = rescale_if_extreme(means)

    def score(one: Floats) -> Floats:
        return (
            one[0]
            if len(one) == 1
            else monotone_but_for_y(one[0], one[1], sample.order)
        )

    n_columns = mean.shape[1]
    if search:
        scores = np.column_stack([score(means[..., k]) for k in range(n_columns)])
        direction = _strongest_direction(scores, sample.order)
    if n_columns == 1:  # one predicted column stands for any projection of X
        return (
            score(means[..., 0]),
            None if variances is None else variances[:, 0],
            direction,
        )
    if direction is None:
        direction = equal_direction(n_columns)
    variance = None if variances is None else project(variances, direction**2)
    return score(project(means, direction)), variance, direction


def _predict_moments(
    model: MeanModel, y: Table, z: Table, rows: Ints
) -> tuple[Floats, Floats | None]:
    """Return the means of X, shape (n_rows, n_responses), and variances if known."""
    model, variance = unwrap_frozen(model), None
    # A function sees the caller's order, as an oracle may return a stored array.
    shown = np.arange(len(rows)) if is_learned(model) else np.argsort(rows)
    y, z, back = y.take(rows[shown]), z.take(rows[shown]), np.argsort(shown)
    if isinstance(model, PlugInMeanModel):
        if not hasattr(model, "regressor_"):
            raise NotFittedError(
                "mean_model is not trained. Use PairSwapCV to train and test on one "
                "data set, or fit the model on other rows first. If it was trained, "
                "clone has reset it: wrap it in sklearn.frozen.FrozenEstimator."
            )
        mean, variance = plug_in_mean(model, y, z), plug_in_variance(model, y, z)
    elif callable(model):
        mean = np.asarray(model(y.export(), z.export()), float)
    else:
        raise TypeError(
            "mean_model must be a PlugInMeanModel or a function of (Y, Z); got "
            f"{type(model).__name__}. Wrap a regressor in PlugInMeanModel, and train "
            "that on other rows or with PairSwapCV."
        )
    if mean.ndim not in (1, 2) or len(mean) != y.n_rows:
        raise ValueError(
            f"mean_model must return one value, or one row of values, for each of "
            f"the {y.n_rows} rows; got shape {mean.shape}."
        )
    if not all(np.isfinite(m).all() for m in (mean, variance) if m is not None):
        raise ValueError("mean_model returned NaN or infinity.")
    mean = mean.reshape(y.n_rows, -1)
    return mean[back], None if variance is None else variance.reshape(mean.shape)[back]


def _strongest_direction(mean: Floats, order: Order) -> Floats:
    """Search for the nonnegative unit direction whose best matching gains most."""
    rows = np.arange(min(len(order), _SEARCH_ROWS))
    order, mean = suborder(order, rows), rescaled(mean[rows] - mean[0])

    def climb(direction: Floats) -> tuple[float, Floats]:
        pairs = MaxWeightMatcher().match(mean @ direction, order)
        falls = mean[pairs[:, 0]] - mean[pairs[:, 1]]
        # For fixed pairs the gain is convex in the direction, so moving to the
        # best nonnegative direction for its gradient never lowers it.
        for _ in range(20):
            gradient = np.maximum(falls.T @ np.maximum(falls @ direction, 0), 0)
            if gradient.any():
                direction = gradient / np.linalg.norm(gradient)
        return float((np.maximum(falls @ direction, 0) ** 2).sum()), direction

    n_columns = mean.shape[1]
    widest = np.argsort(-mean.std(axis=0), kind="stable")[:_SEARCH_AXES]
    starts = [equal_direction(n_columns), *np.eye(n_columns)[widest]]
    _, best = max(map(climb, starts), key=lambda found: found[0])
    return climb(best)[1]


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

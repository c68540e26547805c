"""From a mean model of any kind to the numbers that a matcher needs."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator

from ..._basics.arithmetic import equal_direction, project, rescale_if_extreme, rescaled
from ..._basics.typing import Floats, Ints
from ..._data.order import Order, suborder
from ..._data.sample import Sample
from ..._data.table import Table
from ..matchers.max_weight import MaxWeightMatcher
from .plug_in import (
    PlugInMeanModel,
    is_learned,
    plug_in_mean,
    plug_in_variance,
    unwrap_frozen,
)
from .trend import mean_without_y, monotone_but_for_y

MeanModel: TypeAlias = PlugInMeanModel | FrozenEstimator | Callable[[Any, Any], Any]

_SEARCH_ROWS = 500
_SEARCH_AXES = 8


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

"""Ask a fitted model for its scores."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ..._base.parameters import parts_of
from ..._base.typing import Data
from ..containers import columns_at, is_frame, read_table
from ..table import Table

# In order of preference. XGBoost's Booster takes a plain table only by the third.
_METHODS = "predict_proba", "decision_function", "inplace_predict", "predict"
# Those of scikit-learn, LightGBM and its Booster, CatBoost, and XGBoost's Booster.
_FEATURE_NAMES = (
    "feature_names_in_ feature_name_ feature_name feature_names_ feature_names"
)
ONE_OUTPUT = "Audit one output at a time, with its scores in place of the model."


class Output(NamedTuple):
    scores: Table
    classes: list[Any] | None = None  # of the columns, if the model names them
    are_labels: bool = False  # so that its one column holds the predicted classes


def output_of(model: Any, X: Data, usual: Sequence[Any] = ()) -> Output:
    """``model`` may also be the scores. ``usual`` has its columns from before."""
    if isinstance(model, type):
        check_is_fitted(model)
    # A frame has an attribute for each of its columns, which could be called predict.
    methods = [name for name in _METHODS if callable(getattr(model, name, None))]
    if not methods:
        if callable(model) or not np.iterable(model) or isinstance(model, str):
            raise TypeError(
                "model must have predict_proba, decision_function or predict, or be an "
                f"array of scores; got {type(model).__name__}."
            )
        return Output(_read(model))

    method = methods[0]
    try:
        found = getattr(model, method)(_as_trained(X, model, usual))
    except Exception:
        # Only now, since some wrappers of a fitted model fail this check, and predict.
        if isinstance(model, BaseEstimator):
            check_is_fitted(model)
        raise
    classes = getattr(model, "classes_", None)
    if isinstance(classes, list) and classes and np.ndim(classes[0]):
        raise ValueError(f"The model has {len(classes)} outputs. {ONE_OUTPUT}")
    scores = _read(found)
    if classes is None or not len(classes):
        return Output(scores, are_labels=_predicts_codes(model))
    if method == "predict_proba":
        _check_exclusive(scores)
    elif method == "decision_function" and len(classes) > 2:
        _check_one_against_rest(model)
    return Output(scores, np.asarray(classes).tolist(), method == "predict")


def _read(scores: Data) -> Table:
    return read_table(scores, "The model's score")


def _as_trained(X: Data, model: Any, usual: Sequence[Any]) -> Data:
    """Select and order the columns by the model's own names, as some go by position."""
    if not is_frame(X):
        return X
    found = (getattr(model, name, None) for name in _FEATURE_NAMES.split())
    own = next((names for names in found if names is not None), ())
    # LightGBM puts underscores in place of spaces.
    given, *candidates = (
        [str(name).replace(" ", "_") for name in names]
        for names in (X.columns, own() if callable(own) else own, usual)
    )
    places = {name: k for k, name in enumerate(given)}
    for wanted in candidates:
        if wanted and len(places) == len(given) and places.keys() >= set(wanted):
            return X if wanted == given else columns_at(X, [places[n] for n in wanted])
    return X


def _predicts_codes(model: Any) -> bool:
    """With this objective, XGBoost's Booster returns the number of a class."""
    return hasattr(model, "save_config") and '"multi:softmax"' in model.save_config()


def _check_exclusive(chances: Table) -> None:
    """The chances of classes add up to 1, or to 0 where a model knows no answer."""
    if len(chances.columns) < 2:
        return
    totals = np.sum([column.floats() for column in chances], axis=0)
    if np.mean((np.abs(totals - 1) > 0.02) & (totals > 0)) > 0.5:
        raise ValueError(
            f"The {len(chances.columns)} columns of predict_proba do not add up to 1, "
            f"so they are the outputs of a multilabel model, not classes. {ONE_OUTPUT}"
        )


def _check_one_against_rest(model: Any) -> None:
    model = getattr(model, "best_estimator_", model)
    # A wrapper of several binary classifiers ignores their shape.
    parts = [model] if hasattr(model, "estimators_") else parts_of(model)
    if any(getattr(part, "decision_function_shape", "") == "ovo" for part in parts):
        raise ValueError(
            "With decision_function_shape='ovo', each score is for a pair of classes. "
            "Set it to 'ovr', which needs no new fit."
        )

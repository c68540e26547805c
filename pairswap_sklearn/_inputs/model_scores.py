"""A fitted model's scores and the true outcome, as one pair for each class."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._base.notes.phrases import shortened
from .._base.typing import Data, Floats, Ints
from .containers import read_table
from .roles import complete_rows
from .table import Column, Table, check_aligned

# In order of preference. XGBoost's Booster takes a plain table only by the third.
_METHODS = "predict_proba", "decision_function", "inplace_predict", "predict"


class Scored(NamedTuple):
    """An outcome that should rise with a score. For a class it is 0 or 1."""

    outcome: Floats
    score: Floats
    caption: str
    is_class: bool
    label: Any = None

    def take(self, rows: Ints) -> "Scored":
        return self._replace(outcome=self.outcome[rows], score=self.score[rows])


def read_scored(model: Any, X: Data, y: Data, table: Table) -> list[Scored]:
    """Return a regressor's outcome, a positive class, or each of several classes."""
    truth = _read_truth(y, table)
    method = next((name for name in _METHODS if hasattr(model, name)), None)
    classes = None
    if isinstance(model, BaseEstimator | type):
        check_is_fitted(model)
    if method is not None:
        classes = getattr(model, "classes_", None)
        classes = None if classes is None else np.asarray(classes).tolist()
        model = getattr(model, method)(X)
    elif callable(model) or not np.iterable(model) or isinstance(model, str):
        raise TypeError(
            "model must have predict_proba, decision_function or predict, or be an "
            f"array of scores; got {type(model).__name__}."
        )
    scores = read_table(model, "The model's score")
    check_aligned(scores, table, truth)
    complete_rows("raise", scores, fix="Audit only the rows that the model can score.")
    (column,) = truth
    if classes is not None and method == "predict":
        columns = [_is_label(scores.columns[0], label) for label in classes]
    else:
        columns = [_numbers(one) for one in scores]

    if classes is None and len(columns) == 1 and not column.is_binary():
        found = [Scored(_numbers(column), columns[0], column.caption, False)]
    else:
        classes = classes or _classes_of(column, scores)
        found = _by_class(column, classes, columns)
    if not any(np.ptp(one.score) for one in found):
        raise ValueError(
            "The model gives every row the same score, so it has no ranking to audit."
        )
    return found


def _read_truth(y: Data, table: Table) -> Table:
    truth = read_table(y, "y")
    check_aligned(table, truth)
    if len(truth.columns) > 1:
        raise ValueError(
            f"y has {len(truth.columns)} columns. Audit one output at a time, with its "
            "scores in place of the model."
        )
    complete_rows("raise", truth, fix="Audit only the rows whose outcome is known.")
    if truth.is_constant():
        (column,) = truth
        raise ValueError(
            f"y has only one class or value, {column.shown(column.values[0])}, so no "
            "ranking of these rows is better than another."
        )
    return truth


def _numbers(column: Column) -> Floats:
    column.check_readable()
    if column.kind == "unordered":
        raise ValueError(
            f"{column.title} has labels, such as {list(column.labels[:3])}, where "
            "numbers are needed. For classes, give one column of scores for each."
        )
    return column.floats()


def _labels_of(column: Column) -> list[Any]:
    if column.labels:
        return column.present_labels()
    values = np.unique(column.values).tolist()
    return list(map(bool, values)) if column.is_boolean else values


def _is_label(column: Column, label: Any) -> Floats:
    return column.is_among((label,)).astype(float)


def _classes_of(truth: Column, scores: Table) -> list[Any]:
    """The columns of an array are in the labels' order, unless the labels name them."""
    labels = _labels_of(truth)
    is_named = len(scores.columns) > 1 and set(labels) <= set(scores.names)
    return scores.names if is_named else labels


def _by_class(truth: Column, classes: list[Any], columns: list[Floats]) -> list[Scored]:
    if unknown := [label for label in _labels_of(truth) if label not in classes]:
        raise ValueError(
            f"y has {shortened(list(map(repr, unknown)))}, but the model's classes are "
            f"{shortened(list(map(repr, classes)))}. Give y as the model saw it."
        )
    if len(classes) == 2 and len(columns) <= 2:
        classes, columns = classes[1:], columns[-1:]
    if len(classes) != len(columns):
        raise ValueError(
            f"There are {len(classes):,} classes, but {len(columns):,} columns of "
            "scores. Give one column for each class, in sorted order."
        )
    return [
        Scored(
            _is_label(truth, label), score, f"{truth.caption} = {label}", True, label
        )
        for label, score in zip(classes, columns, strict=True)
    ]

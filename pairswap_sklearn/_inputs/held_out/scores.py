"""The one rule by which columns of scores become one score for each class.

1. A model's ``classes_`` say what its columns mean.
2. Otherwise one column, with an outcome of more than two values, is a regressor's.
3. Otherwise columns whose names give all the classes are read by name. A name may have
   a prefix or a suffix that the others share, as in ``p_low`` and ``p_high``.
4. Otherwise they go by position, in the declared order of the classes or else in sorted
   order. If the outcomes plainly contradict every such order, the call is refused.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._base.arithmetic import rescaled
from ..._base.notes.phrases import shortened
from ..._base.typing import Floats
from ..table import Column, Table, as_written
from .models import ONE_OUTPUT, Output

_SIGNIFICANT_Z = 3.5  # chance alone gets there once in 4,000 times
_ROUNDING = 1e-3  # of the total of two chances that were saved with few digits
_MAX_CLASSES = 50  # an outcome with more values than this, and than columns, has none


class Reading(NamedTuple):
    """What each column of scores means. A regressor has no classes."""

    classes: list[Any] | None
    columns: list[Floats]


def read_scores(
    output: Output, truth: Column, known: list[Any] | None = None
) -> Reading:
    """``known`` has the classes of earlier rows, and is empty for a regressor."""
    scores, classes = output.scores, output.classes
    if output.are_labels:
        (predicted,) = scores
        classes = classes or known or sorted({*labels_of(truth), *labels_of(predicted)})
        return Reading(classes, [indicator(predicted, label) for label in classes])
    columns = [numbers(one) for one in scores]
    if classes is not None:
        return Reading(classes, columns)
    if known:
        return Reading(_by_name(scores, known) or known, columns)
    if len(columns) == 1 and (known is not None or not truth.is_binary()):
        return Reading(None, columns)
    labels = labels_of(truth)
    if named := _by_name(scores, labels):
        return Reading(named, columns)
    if len(columns) == 2 == len(labels):
        _check_opposed(scores, columns)
    return Reading(_by_position(scores, columns, truth), columns)


def by_class(reading: Reading, truth: Column) -> dict[Any, Floats]:
    """Return each class's score. Of two classes, the later alone is audited."""
    classes, columns = reading.classes or [], reading.columns
    if unknown := [label for label in labels_of(truth) if label not in classes]:
        raise ValueError(
            f"y has {shortened(list(map(repr, unknown)))}, but the model's classes are "
            f"{shortened(list(map(repr, classes)))}. Give y as the model saw it."
        )
    if len(classes) == 2 and len(columns) <= 2:
        is_alone = len(columns) == 1 or _are_complements(*columns)
        # Of two logits, only the difference says how likely the later class is.
        return {classes[1]: columns[-1] if is_alone else columns[1] - columns[0]}
    if len(classes) != len(columns):
        raise _wrong_count(len(classes), len(columns))
    return dict(zip(classes, columns, strict=True))


def numbers(column: Column) -> Floats:
    """Return the values, or the positions on an ordered scale that has no numbers."""
    column.check_readable()
    if column.kind == "unordered":
        raise ValueError(
            f"{column.title} has labels, such as {list(column.labels[:3])}, where "
            "numbers are needed. For classes, give one column of scores for each."
        )
    if column.labels and all(isinstance(label, Real) for label in column.labels):
        amounts = np.array(column.labels, float)
        if (np.diff(amounts) > 0).all():
            return amounts[column.values]
    return column.floats()


def labels_of(column: Column) -> list[Any]:
    if column.labels:
        return column.present_labels()
    values = np.unique(column.values).tolist()
    return list(map(bool, values)) if column.is_boolean else values


def indicator(column: Column, label: Any) -> Floats:
    return column.is_among((label,)).astype(float)


def _text(label: Any) -> str:
    return (as_written(label) if isinstance(label, float) else str(label)).casefold()


def _by_name(scores: Table, labels: list[Any]) -> list[Any] | None:
    """Return each column's class, if the names give them all."""
    names = scores.names
    if len(names) < 2 or _is_unnamed(scores):
        return None
    if set(labels) <= set(names):
        return names
    texts, by_text = list(map(_text, names)), {_text(label): label for label in labels}
    # The labels can share a part too, as "class a" and "class b" do.
    for start in range(_n_shared(texts) + 1):
        for n_last in range(_n_shared([text[::-1] for text in texts]) + 1):
            cores = [text[start : len(text) - n_last] for text in texts]
            if len(by_text) == len(labels) and by_text.keys() <= set(cores):
                return [by_text.get(core, core) for core in cores]
    return None


def _n_shared(texts: list[str]) -> int:
    """Return the length of the start that all the texts have."""
    is_shared = [len(set(letters)) == 1 for letters in zip(*texts, strict=False)]
    return [*is_shared, False].index(False)


def _is_unnamed(scores: Table) -> bool:
    """Tell whether the names are the positions, as NumPy and frames make them up."""
    positions = list(range(len(scores.columns)))
    return scores.names in (positions, [f"column_{k}" for k in positions])


def _by_position(scores: Table, columns: list[Floats], truth: Column) -> list[Any]:
    labels, count = labels_of(truth), len(columns)
    if len(labels) == max(count, 2):
        orders = [labels, sorted(labels, key=_sort_key)]
        if count == 1 and _names_the_first(scores.names[0], labels):
            orders.insert(0, labels[::-1])
    elif count > 1 and set(labels) <= set(range(count)):  # some class is absent
        orders = [list(range(count))]
    else:
        raise _wrong_count(len(labels), count)
    if len(labels) == 2 >= count and all(order == labels for order in orders):
        return labels  # if that is backwards, the audit says so

    sides = [-columns[0], columns[0]] if count == 1 else columns
    z_scores = _agreement(truth, labels, sides)
    for order in orders:
        if not _is_contradicted(z_scores, [order.index(label) for label in labels]):
            return order
    best = linear_sum_assignment(z_scores, maximize=True)[1]
    pairs = zip(labels, best, strict=True)
    fits = [f"{label!r} with column {scores.names[k]!r}" for label, k in pairs]
    raise ValueError(
        "The columns of scores seem not to be in the order of the classes: the "
        f"outcomes match {shortened(fits)}. Pass a frame with the classes as its "
        "column names. If a lower score means a likelier class, negate the scores."
    )


def _sort_key(label: Any) -> tuple[bool, Any]:
    return (False, label) if isinstance(label, Real) else (True, str(label))


def _names_the_first(name: Any, labels: list[Any]) -> bool:
    """A number in a name, as in "model_0", is too common to mean a class."""
    first = labels[0]
    return isinstance(first, str) and f"_{_text(name)}".endswith(f"_{_text(first)}")


def _agreement(truth: Column, labels: list[Any], columns: list[Floats]) -> Floats:
    """Return the z-score of each class's correlation with each column."""

    def standardized(vectors: list[Floats]) -> Floats:
        centred = np.array([v - v.mean() for v in map(rescaled, vectors)])
        return centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-12)

    flags = standardized([indicator(truth, label) for label in labels])
    return flags @ standardized(columns).T / np.sqrt(flags.shape[1])


def _is_contradicted(z_scores: Floats, places: list[int]) -> bool:
    """Tell whether another order fits significantly better, and at least twice as well.

    A calibrated chance correlates more with its own class than any other chance does.
    """
    classes, best = linear_sum_assignment(z_scores, maximize=True)
    moved = classes[best != places]
    given = z_scores[moved, np.array(places)[moved]].sum()
    other = z_scores[moved, best[moved]].sum()
    # The difference is a sum of two z-scores for each class, which may all agree.
    return bool(other - given > 2 * len(moved) * _SIGNIFICANT_Z and other > 2 * given)


def _are_complements(first: Floats, second: Floats) -> bool:
    """Tell whether the first says nothing beyond the second, as for two chances."""
    if np.ptp(first + second) <= _ROUNDING * np.ptp(second):
        return True
    falls = np.diff(first[np.lexsort((-first, second))])
    return bool(falls.max(initial=0) <= _ROUNDING * np.ptp(first))


def _check_opposed(scores: Table, columns: list[Floats]) -> None:
    first, second = (v - v.mean() for v in map(rescaled, columns))
    if first @ second > 0:
        raise ValueError(
            f"The two columns of scores, {shortened(list(map(repr, scores.names)))}, "
            "rise together, so they do not score two opposite classes. If they are two "
            "models or outputs, audit one at a time. If they are logits, pass the "
            "second less the first."
        )


def _wrong_count(n_classes: int, n_columns: int) -> ValueError:
    if n_classes > max(_MAX_CLASSES, n_columns):
        return ValueError(
            f"There are {n_columns:,} columns of scores, but y is one column of "
            f"amounts, so the model seems to have several outputs. {ONE_OUTPUT}"
        )
    return ValueError(
        f"There are {n_classes:,} classes, but {n_columns:,} columns of scores. Give "
        "one column for each class, in sorted order or with the classes as their names."
    )

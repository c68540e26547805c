"""An exposure as the rows of a report: a trend, or each label against a reference."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basics.typing import Bools, Ints
from .column import Column
from .quality.text import label_notes, missing_as_text
from .table import Table

_MAX_LABELS = 50


class Contrast(NamedTuple):
    """One row of a report."""

    y: Table
    caption: str  # what one unit of it means
    others: Ints | None = None  # from 1 in the rows of any further labels, else 0
    remarks: tuple[str, ...] = ()  # how to read it
    advice: tuple[str, ...] = ()  # what the caller may have meant, short of a warning
    notes: tuple[str, ...] = ()


def read_contrasts(exposures: Table, complete: Bools, reference: Any) -> list[Contrast]:
    """``complete`` marks the rows that have the outcome and all that is given."""
    references = _references(exposures, reference)
    return [
        contrast
        for k, name in enumerate(exposures.names)
        for contrast in _contrasts(
            exposures.select([k], "exposure"), complete, references.get(name)
        )
    ]


def _references(exposures: Table, reference: Any) -> dict[Hashable, Any]:
    if reference is None:
        return {}
    if isinstance(reference, Mapping):
        if unknown := [name for name in reference if name not in exposures.names]:
            raise ValueError(
                f"reference names {unknown[0]!r}, which is not an exposure."
            )
        return dict(reference)
    # Of several exposures, one label is meant for those that have it.
    having = [c.name for c in exposures if reference in c.labels]
    return dict.fromkeys(having or exposures.names, reference)


def _contrasts(y: Table, complete: Bools, reference: Any) -> list[Contrast]:
    (column,) = y
    is_time = column.kind in ("date", "duration")
    if (
        reference is None
        and column.kind != "unordered"
        and not (is_time and column.is_binary())
    ):
        return [_trend(y, column.take(np.flatnonzero(complete & ~column.missing)))]
    if not column.labels:
        column, reference = _labelled(column, reference)
    if len(present := column.present_labels()) > _MAX_LABELS:
        raise ValueError(
            f"{column.title} has {len(present):,} labels, and at most {_MAX_LABELS} "
            "can each be tested against a reference. Merge some."
        )
    labels = column.take(np.flatnonzero(complete)).present_labels()
    if reference is not None and reference not in labels:
        raise ValueError(
            f"reference is {reference!r}, but the complete rows of {column.title} have "
            f"the labels {labels}."
        )
    advice = [
        f"Every row of {column.caption} = {label!r} has a missing value, so that label "
        "is left out."
        for label in present
        if label not in labels
    ]
    if len(labels) < 2:
        return [Contrast(y, "per level", advice=tuple(advice))]
    if reference is None:
        gaps = missing_as_text(labels)
        reference = min(labels, key=lambda label: label in gaps)
        if (first := column.first_label) in labels and first not in (reference, *gaps):
            advice.append(
                f"The reference of {column.caption} is {reference!r}, the first in "
                f"sorted order. For its first category, pass reference={first!r}."
            )
    notes, base = tuple(label_notes(column.as_labels())), column.labels.index(reference)
    return [
        _against(y, column, column.labels.index(label), base)._replace(
            advice=tuple(advice), notes=notes
        )
        for label in labels
        if label != reference
    ]


def _against(y: Table, column: Column, code: int, base: int) -> Contrast:
    names = column.shown(base), column.shown(code)
    labels = column.labels[base], column.labels[code]
    flag = replace(
        column, kind="unordered", values=1 * (column.values == code), labels=labels
    )
    others = (column.values + 1) * ~(
        np.isin(column.values, [base, code]) | column.missing
    )
    return Contrast(
        replace(y, columns=(flag,)),
        f"{names[1]} vs {names[0]}",
        others if others.any() else None,
    )


def _labelled(column: Column, reference: Any) -> tuple[Column, Any]:
    """Turn numbers or times into labels, and the reference into one of them."""
    values = np.unique(column.values[~column.missing])
    labels: list[Any] = values.tolist()
    if column.kind != "number":
        labels = [column.shown(value) for value in labels[: _MAX_LABELS + 1]] + labels[
            _MAX_LABELS + 1 :
        ]
        reference = reference and str(reference).removesuffix(" 00:00:00")
    codes = np.searchsorted(values, column.values) * ~column.missing
    return replace(
        column, kind="unordered", values=codes, labels=tuple(labels), tick=1.0
    ), reference


def _trend(y: Table, used: Column) -> Contrast:
    values = np.unique(used.values)
    if len(values) == 2 and values[1] - values[0] == 1:
        return Contrast(y, f"{used.shown(values[1])} vs {used.shown(values[0])}")
    if not used.labels or not len(values):
        return Contrast(y, "per unit" if used.kind == "number" else "per second")
    levels = range(values[0], values[-1] + 1)
    names = [used.shown(k) for k in levels]
    order = " < ".join(names if len(names) <= 12 else [*names[:5], "...", *names[-5:]])
    remarks = [
        f"{used.caption} is tested as a trend along {order}. For one row a label, pass "
        f"reference={used.labels[values[0]]!r}."
    ]
    if empty := [repr(used.labels[k]) for k in levels if k not in values]:
        remarks.append(
            f"No row of {used.caption} is {' or '.join(empty[:5])}, which still counts "
            "as a level."
        )
    return Contrast(y, "per level", remarks=tuple(remarks))

"""An exposure as the rows of a report: a trend, or each label against a reference."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.notes import DataNote, Note
from .._base.typing import Bools, Floats, Ints
from .quality.text import label_notes, missing_as_text
from .table import Column, Table, from_single_precision

_MAX_LABELS = 50


@dataclass(frozen=True, eq=False)
class Labels:
    """An exposure that has further labels, beside the two that a contrast compares."""

    column: Column
    compared: tuple[int, int]


class Contrast(NamedTuple):
    """An exposure as one column of numbers, or two of its labels as a flag."""

    y: Table
    caption: str = ""  # what one unit of it means
    labels: Labels | None = None
    remarks: tuple[Note, ...] = ()  # how to read it
    advice: tuple[Note, ...] = ()  # what the caller may have meant, short of a warning
    notes: tuple[Note, ...] = ()

    def compared_rows(self) -> Ints | None:
        """Return the rows that have no further label, or None if that is all."""
        if self.labels is None:
            return None
        column = self.labels.column
        return np.flatnonzero(
            np.isin(column.values, self.labels.compared) | column.missing
        )

    def take(self, rows: Ints) -> "Contrast":
        labels = self.labels and replace(
            self.labels, column=self.labels.column.take(rows)
        )
        return self._replace(y=self.y.take(rows), labels=labels)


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


def against_commonest(
    contrasts: list[Contrast], counts: Floats | None
) -> list[Contrast]:
    """Compare one exposure's labels with the commonest, unless that has been done."""
    labels = [one.labels for one in contrasts if one.labels]
    if len(labels) < 2:
        return []
    column, codes = labels[0].column, np.unique([one.compared for one in labels])
    weights = ~column.missing * (1.0 if counts is None else counts)
    sizes = np.bincount(column.values * ~column.missing, weights)
    if (base := int(codes[sizes[codes].argmax()])) == labels[0].compared[0]:
        return []
    others = codes[codes != base].tolist()
    return [_against(contrasts[0].y, column, code, base) for code in others]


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
        DataNote.LABEL_LEFT_OUT.note(exposure=column.caption, label=label)
        for label in present
        if label not in labels
    ]
    if len(labels) < 2:
        return [Contrast(y, "per level", advice=tuple(advice))]
    if reference is None:
        gaps = missing_as_text(labels)
        reference = min(labels, key=lambda label: label in gaps)
        if (first := column.first_label) in labels and first not in (reference, *gaps):
            facts = {"reference": reference, "first": first}
            advice.append(
                DataNote.SORTED_REFERENCE.note(exposure=column.caption, **facts)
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
    values = (column.values == code).astype(np.int8)
    flag = replace(column, kind="unordered", values=values, labels=labels)
    has_others = len(column.present_labels()) > 2
    return Contrast(
        replace(y, columns=(flag,)),
        f"{names[1]} vs {names[0]}",
        Labels(column, (base, code)) if has_others else None,
    )


def _labelled(column: Column, reference: Any) -> tuple[Column, Any]:
    """Turn numbers or times into labels, and the reference into one of them."""
    values = np.unique(column.present())
    labels: list[Any] = values.tolist()
    some = slice(_MAX_LABELS + 1)
    if column.kind != "number":
        labels[some] = [column.shown(value) for value in labels[some]]
        reference = reference and column.name_of(reference)
    elif values.dtype == float:
        labels[some] = map(from_single_precision, labels[some])
        if isinstance(reference, float | np.floating):
            reference = from_single_precision(float(reference))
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
    first = used.labels[values[0]]
    remarks = [DataNote.TREND.note(exposure=used.caption, levels=names, first=first)]
    if empty := [used.labels[k] for k in levels if k not in values]:
        remarks.append(DataNote.EMPTY_LEVEL.note(exposure=used.caption, labels=empty))
    return Contrast(y, "per level", remarks=tuple(remarks))

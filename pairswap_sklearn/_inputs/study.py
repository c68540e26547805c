"""A frame and the roles of its columns, as the tables that a test takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.notes import DataNote, Note
from .._base.typing import Data, Floats, Ints
from .censored import Censored
from .containers import columns_at, numeric_positions, read_table
from .contrasts import Contrast, read_contrasts
from .names import SAMPLING, by_outcome, read_roles
from .outcomes import Outcome, outcome_of
from .quality.aggregates import aggregate_notes
from .quality.codes import sampling_code_notes
from .quality.spreadsheets import (
    shift_notes,
    summary_row_notes,
    total_level_notes,
    total_notes,
)
from .quality.start_stop import start_column_notes
from .quality.text import label_notes
from .roles import complete_rows, read_response
from .sample import Given
from .sampling import read_counts, read_sampling
from .table import CensoredColumn, Column, Table, blank_like, zero_or_one

_MAX_LEVELS = 50

_SHAPES: dict[str, int | str] = {
    "rises_with": 1,
    "falls_with": -1,
    "peaks_with": "peak",
    "dips_with": "dip",
    "strata": 0,
}
_LABELLED = ("strata", "outcome", "clusters", "survey_strata", "by")  # by any text
_SCREENED_ROWS = 50


class Subgroup(NamedTuple):
    name: str = ""
    rows: Ints | None = None  # None for the whole table


def read_subgroups(column: Column, reference: Any) -> list[Subgroup]:
    """Split a complete column. The first level is that to compare the others with."""
    values, codes = np.unique(column.values, return_inverse=True)
    if not 0 < len(values) <= _MAX_LEVELS:
        raise ValueError(
            f"{column.title} has {len(values):,} different values, and there can be 1 "
            f"to {_MAX_LEVELS} subgroups. Merge its labels, or cut it into groups, for "
            "example with pd.qcut."
        )
    subgroups = [
        Subgroup(column.shown(value), np.flatnonzero(codes == k))
        for k, value in enumerate(values)
    ]
    if reference is None:
        return subgroups
    levels = column.present_labels() if column.labels else values.tolist()
    for place, (level, subgroup) in enumerate(zip(levels, subgroups, strict=True)):
        if reference == level or column.name_of(reference) == subgroup.name:
            return [subgroups.pop(place), *subgroups]
    raise ValueError(
        f"reference is {reference!r}, but {column.title} has the levels "
        f"{[subgroup.name for subgroup in subgroups]}."
    )


class Study(NamedTuple):
    """One outcome, with all that it is tested against."""

    outcome: Outcome
    contrasts: list[Contrast]
    given: Given
    counts: Floats | None  # how many rows each line stands for
    scale: str | None
    by: str  # the caption of the column that makes the subgroups, if there is one
    subgroups: list[Subgroup]


def read_studies(
    data: Data, arguments: dict[str, Any], reference: Any, nan_policy: str
) -> list[Study]:
    """``arguments`` has ``scale``, and all those of ``analyze`` that name columns."""
    each = by_outcome(data, arguments)
    return [_study(data, own, reference, nan_policy, len(each) > 1) for own in each]


def _study(
    data: Data,
    arguments: dict[str, Any],
    reference: Any,
    nan_policy: str,
    is_one_of_many: bool,
) -> Study:
    scale = arguments.pop("scale")
    roles, shifts = read_roles(data, arguments), shift_notes(data)
    try:
        parts, index = _read_parts(data, roles)
        if shifts and any(c.missing.all() for table in parts.values() for c in table):
            raise ValueError("A column has no values.")
    except ValueError as error:
        raise ValueError(" ".join(map(str, [error, *shifts]))) from None
    is_complete = ~np.any([table.missing for table in parts.values()], axis=0)
    file_notes = shifts + summary_row_notes(data, is_complete)
    sampling = read_sampling(
        parts["outcome"],
        parts["exposure"],
        **{role: parts[role] for role in SAMPLING if parts[role].columns},
    )
    if (rows := sampling.weighted_rows()) is not None:
        parts, sampling, index = _take(parts, rows), sampling.take(rows), index[rows]
    parts["outcome"], notes = _outcome_or_blank(parts, index, is_one_of_many)
    notes += file_notes
    is_spared = is_one_of_many and parts["outcome"].missing.all()
    complete_rows(
        nan_policy, *(t for r, t in parts.items() if r != "outcome" or not is_spared)
    )
    if parts["event"].columns and not parts["entry"].columns and not is_spared:
        notes += _start_notes(data, parts["outcome"], rows)
    counts, advice, is_kept = None, [], ~parts["by"].missing
    for column in parts["counts"]:
        counts = read_counts(column)
        notes += _count_notes(parts)
    if not is_kept.all():
        n_lost = (~is_kept).sum() if counts is None else counts[~is_kept].sum()
        advice.append(
            DataNote.NO_SUBGROUP.note(count=int(n_lost), by=parts["by"].caption)
        )
    if counts is not None or advice:
        rows = np.flatnonzero(is_kept if counts is None else is_kept * counts)
        parts, sampling = _take(parts, rows), sampling.take(rows)
        counts = None if counts is None else counts[rows]
    by, subgroups = "", [Subgroup()]
    for column in parts["by"]:
        reference, first = _split_reference(reference, column.name)
        by, subgroups = column.caption, read_subgroups(column, first)
        notes += label_notes(column.as_labels()) + sampling_code_notes(column)
    w = parts["covariates"] if parts["covariates"].columns else None
    given, x = Given(*_confounders(parts), w, sampling), parts["outcome"]
    complete = ~(given.missing if is_spared else given.missing | x.missing)
    contrasts = [
        one._replace(notes=(*notes, *one.notes), advice=(*advice, *one.advice))
        for one in read_contrasts(parts["exposure"], complete, reference)
    ]
    # One kind of outcome for all its lines, whichever rows a contrast uses.
    rows = np.flatnonzero(complete)
    outcome = Outcome(x) if is_spared else outcome_of(x, rows, scale, sampling)
    return Study(outcome, contrasts, given, counts, scale, by, subgroups)


def _read_parts(
    data: Data, roles: dict[str, list[Any]]
) -> tuple[dict[str, Table], Any]:
    """Return a table for each role, and the names of the rows."""
    used = {name for keys in roles.values() for name in keys}
    positions = [k for k, name in enumerate(data.columns) if name in used]
    frame = read_table(columns_at(data, positions), "data")
    parts = {
        role: frame.select(frame.locate(keys, role), role)
        for role, keys in roles.items()
    }
    for role, table in parts.items():
        if role not in _LABELLED:
            table.check_readable()
    for column in parts["by"]:
        if not column.labels:
            column.check_readable()
    return parts, np.arange(frame.n_rows) if frame.index is None else frame.index


def _confounders(parts: dict[str, Table]) -> tuple[Table, list[Any]]:
    """Return Z, and the shape that is declared for each of its columns."""
    columns, shapes = [], []
    for role, shape in _SHAPES.items():
        for column in parts[role]:
            columns.append(zero_or_one(column) if shape else column)
            shapes.append(shape)
            if shape and columns[-1].kind == "unordered":
                raise ValueError(
                    f"{column.title} has labels with no order. Put it in strata or "
                    "covariates, or declare the order: pd.Categorical(column, "
                    "categories=[...], ordered=True)."
                )
    return replace(parts["strata"], argument="Z", columns=tuple(columns)), shapes


def _split_reference(reference: Any, by: Any) -> tuple[Any, Any]:
    """Part the reference level of the subgroups from those of the exposures."""
    if not isinstance(reference, Mapping):
        return reference, None
    return {k: v for k, v in reference.items() if k != by}, reference.get(by)


def _take(parts: dict[str, Table], rows: Ints) -> dict[str, Table]:
    return {role: table.take(rows) for role, table in parts.items()}


def _count_notes(parts: dict[str, Table]) -> list[Note]:
    (outcome,), (counts,) = parts["outcome"], parts["counts"]
    notes = sampling_code_notes(counts)
    notes += total_notes([parts["counts"]], np.flatnonzero(~outcome.missing))
    others = [c for r in parts if r not in ("outcome", "counts") for c in parts[r]]
    notes += total_level_notes(counts, [outcome, *others])
    if parts["event"].columns:
        return notes
    return notes + aggregate_notes(outcome, counts, others)


def _start_notes(data: Data, x: Table, rows: Ints | None) -> list[Note]:
    """Read in full only those columns whose first rows could be times of entry."""
    (time,) = x
    assert isinstance(time, CensoredColumn)
    rows = np.arange(x.n_rows) if rows is None else rows
    head = np.arange(min(_SCREENED_ROWS, len(rows)))
    stops = time.take(head).floats()
    candidates: list[Column] = []
    for position in numeric_positions(data):
        part = columns_at(data, [position])
        (top,) = read_table(part.head(rows[head[-1]] + 1), "data").take(rows[head])
        is_other = top.name not in (time.name, time.event_name) and not top.defect
        if is_other and np.mean(top.floats() >= stops) < 0.2:
            candidates += read_table(part, "data").take(rows)
    return start_column_notes(time, candidates)


def _outcome_or_blank(
    parts: dict[str, Table], index: Any, is_one_of_many: bool
) -> tuple[Table, list[Note]]:
    """One unreadable outcome must not end the analysis of the others."""
    outcome = parts["outcome"]
    if parts["event"].columns:
        entry = parts["entry"] if parts["entry"].columns else None
        censored = Censored(replace(outcome, index=index), parts["event"], entry)
        return replace(read_response(censored, argument="outcome"), index=None), []
    try:
        return _plain_outcome(outcome), []
    except ValueError as error:
        if not is_one_of_many:
            raise
        blank = replace(outcome, columns=(blank_like(outcome.columns[0]),))
        return blank, [DataNote.UNREADABLE.note(error=str(error))]


def _plain_outcome(outcome: Table) -> Table:
    column = zero_or_one(outcome.columns[0])
    if column.kind == "unordered" and 0 < len(labels := column.present_labels()) <= 2:
        codes = (
            1 * (column.values == column.labels.index(labels[-1])) * (len(labels) - 1)
        )
        column = replace(
            column, kind="ordered", values=codes, labels=tuple(labels), defect=None
        )
    return read_response(replace(outcome, columns=(column,)), argument="outcome")

"""A frame and the roles of its columns, as the tables that a test takes."""

import difflib
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basics.notes import Note
from .._basics.parameters import as_list
from .._basics.typing import Data, Floats, Ints
from .censored import Censored
from .column import zero_or_one
from .containers import columns_at, is_frame, read_table
from .contrasts import Contrast, read_contrasts
from .counts import read_counts
from .given import Given
from .outcomes import Outcome, outcome_of
from .quality.aggregates import aggregate_notes
from .quality.codes import sampling_code_notes
from .roles import complete_rows, read_response
from .sampling import read_sampling
from .table import Table

_SAMPLING = ("clusters", "sample_weight", "person_time")
_SIGNS = {"rises_with": 1, "falls_with": -1, "strata": 0}


class Study(NamedTuple):
    outcome: Outcome
    contrasts: list[Contrast]
    given: Given
    counts: Floats | None  # how many rows each line stands for


def read_study(
    data: Data,
    given: dict[str, Any],
    reference: Any,
    scale: str | None,
    nan_policy: str,
) -> Study:
    """``given`` has the value of each argument of ``analyze`` that names columns."""
    if not is_frame(data):
        raise TypeError(
            f"data must be a pandas or polars DataFrame; got {type(data).__name__}."
        )
    names = list(data.columns)
    roles = {role: as_list(keys, names) for role, keys in given.items()}
    _check_names(data, roles)
    used = {name for keys in roles.values() for name in keys}
    frame = read_table(
        columns_at(data, [k for k, n in enumerate(names) if n in used]), "data"
    )
    parts = {
        role: frame.select(frame.locate(keys, role), role)
        for role, keys in roles.items()
    }
    for role, table in parts.items():
        if role not in ("strata", "outcome", "clusters"):  # where any text is a label
            table.check_readable()
    sampling = read_sampling(
        parts["outcome"],
        parts["exposure"],
        **{role: parts[role] for role in _SAMPLING if roles[role]},
    )
    if (rows := sampling.weighted_rows()) is not None:
        parts, sampling = _take(parts, rows), sampling.take(rows)
    parts["outcome"] = _outcome(parts["outcome"], parts["event"])
    complete_rows(nan_policy, *parts.values())
    counts, notes = None, []
    for column in parts["counts"]:
        counts, notes = read_counts(column), _count_notes(parts)
        rows = np.flatnonzero(counts)
        parts, sampling, counts = _take(parts, rows), sampling.take(rows), counts[rows]
    for role in ("rises_with", "falls_with"):
        for column in parts[role]:
            if zero_or_one(column).kind == "unordered":
                raise ValueError(
                    f"{column.title} has labels with no order. Put it in strata or "
                    "covariates, or declare the order: pd.Categorical(column, "
                    "categories=[...], ordered=True)."
                )
    columns = [
        zero_or_one(c) if _SIGNS[role] else c for role in _SIGNS for c in parts[role]
    ]
    z = replace(parts["strata"], argument="Z", columns=tuple(columns))
    monotone = [sign for role, sign in _SIGNS.items() for _ in roles[role]]
    w = parts["covariates"] if roles["covariates"] else None
    x = parts["outcome"]
    complete = ~np.any(
        [t.missing for t in (x, z, parts["covariates"], *sampling.tables)], axis=0
    )
    contrasts = read_contrasts(parts["exposure"], complete, reference)
    # One kind of outcome for the whole report, whichever rows a contrast uses.
    outcome = outcome_of(x, np.flatnonzero(complete), scale, sampling)
    contrasts = [one._replace(notes=(*notes, *one.notes)) for one in contrasts]
    return Study(outcome, contrasts, Given(z, monotone, w, sampling), counts)


def _check_names(data: Data, roles: dict[str, list[Any]]) -> None:
    seen: dict[Any, str] = {}
    for role, names in roles.items():
        if role in ("outcome", "event", "counts", *_SAMPLING) and len(names) > 1:
            raise ValueError(
                f"{role} must be the name of one column; got {len(names)} values."
            )
        if role in ("outcome", "exposure") and not names:
            raise ValueError(f"{role} must name a column of data.")
        for name in names:
            if not isinstance(name, Hashable) or name not in list(data.columns):
                raise ValueError(
                    f"{role} names {name!r}, which is not a column of data. "
                    f"{_hint(data, str(name))}"
                )
            # Clusters may also be strata, and a weight or a time may be a covariate.
            if role in _SAMPLING and seen.get(name) not in ("outcome", "counts"):
                continue
            if name in seen:
                raise ValueError(
                    f"Column {name!r} is named in {seen[name]} and again in {role}. "
                    "Give each column one role."
                )
            seen[name] = role


def _take(parts: dict[str, Table], rows: Ints) -> dict[str, Table]:
    return {role: table.take(rows) for role, table in parts.items()}


def _count_notes(parts: dict[str, Table]) -> list[Note]:
    (outcome,), (counts,) = parts["outcome"], parts["counts"]
    notes = sampling_code_notes(counts)
    if parts["event"].columns:
        return notes
    others = [c for role in parts.keys() - {"outcome", "counts"} for c in parts[role]]
    return notes + aggregate_notes(outcome, counts, others)


def _hint(data: Data, name: str) -> str:
    """Guess why a frame lacks a column: a slip, or a file that was read wrongly."""
    columns = [str(column) for column in data.columns]
    for separator in ";\t|,":
        if any(name in re.split(f'"?[{separator}] *"?', c.strip('"')) for c in columns):
            return (
                f"The file's separator is {separator!r}: read it again with that "
                "separator."
            )
    top = data.head(10)
    cells = top.rows() if hasattr(top, "rows") else [*top.itertuples()]
    if any(name in re.split(r"[;|,'\"()]+ ?|\\t", str(tuple(row))) for row in cells):
        return (
            "That name is in one of the first rows, so the file has a title above its "
            "header. Read it again, skipping the rows before the header."
        )
    by_text = {str(column).casefold(): column for column in data.columns}
    near = difflib.get_close_matches(name.casefold(), by_text, 1, 0.5)
    return (
        f"Did you mean {by_text[near[0]]!r}?"
        if near
        else f"It has {list(data.columns)[:20]}."
    )


def _outcome(outcome: Table, event: Table) -> Table:
    if event.columns:
        return read_response(Censored(outcome, event), argument="outcome")
    column = zero_or_one(outcome.columns[0])
    if column.kind == "unordered" and 0 < len(labels := column.present_labels()) <= 2:
        codes = (
            1 * (column.values == column.labels.index(labels[-1])) * (len(labels) - 1)
        )
        column = replace(
            column, kind="ordered", values=codes, labels=tuple(labels), defect=None
        )
    return read_response(replace(outcome, columns=(column,)), argument="outcome")

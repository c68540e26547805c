"""A frame and the roles of its columns, as the tables that a test takes."""

import difflib
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basics.notes import Note
from .._basics.parameters import as_list
from .._basics.typing import Data, Ints
from .censored import Censored
from .column import Column, zero_or_one
from .containers import columns_at, is_frame, read_table
from .contrasts import Contrast, read_contrasts
from .given import Given
from .outcomes import Outcome, outcome_of
from .quality.records import aggregate_notes
from .roles import complete_rows, read_response
from .sampling import read_sampling
from .table import Table

MAX_COUNTED_ROWS = 10_000_000
_SAMPLING = ("clusters", "sample_weight", "person_time")
_SIGNS = {"rises_with": 1, "falls_with": -1, "strata": 0}


class Study(NamedTuple):
    outcome: Outcome
    contrasts: list[Contrast]
    given: Given
    notes: list[Note]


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
    parts["outcome"], notes = _outcome(parts["outcome"], parts["event"]), []
    sampling = read_sampling(**{role: parts[role] for role in _SAMPLING if roles[role]})
    complete_rows(nan_policy, *parts.values())
    for counts in parts["counts"]:
        rows = _counted_rows(counts)
        if not roles["event"]:
            notes += aggregate_notes(parts["outcome"].columns[0], counts)
        parts = {role: table.take(rows) for role, table in parts.items()}
        sampling = sampling.take(rows)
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
    return Study(outcome, contrasts, Given(z, monotone, w, sampling), notes)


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


def _counted_rows(counts: Column) -> Ints:
    values = np.nan_to_num(counts.floats())
    if counts.kind != "number" or (values < 0).any() or (values % 1).any():
        raise ValueError(
            f"{counts.title} must hold whole numbers of at least 0: how many people or "
            "things each row stands for. Pass sampling weights as sample_weight."
        )
    if not 0 < values.sum() <= MAX_COUNTED_ROWS:
        raise ValueError(
            f"{counts.title} sums to {values.sum():,.0f}. Each count becomes a row, "
            f"and there must be from 1 to {MAX_COUNTED_ROWS:,}."
        )
    return np.repeat(np.arange(len(values)), values.astype(np.intp))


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

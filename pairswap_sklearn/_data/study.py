"""A frame and the roles of its columns, as the tables that a test takes."""

import difflib
import zlib
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._basics.parameters import stream
from .._basics.typing import Data, Ints
from .censored import Censored, as_censored
from .column import Column, zero_or_one
from .containers import read_table
from .roles import complete_rows, read_response
from .selection import indicator, is_frame
from .table import Table

MAX_COUNTED_ROWS = 1_000_000
_MAX_LABELS = 50
_SIGNS = {"rises_with": 1, "falls_with": -1, "strata": 0}


class Contrast(NamedTuple):
    """One row of a report: an exposure, and the rows on which it is tested."""

    exposure: Hashable
    caption: str  # what one unit of it means
    y: Table
    rows: Ints


class Study(NamedTuple):
    x: Table
    exposures: Table
    z: Table
    monotone: list[int]
    w: Table | None

    def contrasts(self) -> list[Contrast]:
        return [
            contrast
            for k in range(len(self.exposures.columns))
            for contrast in _contrasts(self.exposures.select([k], "exposure"))
        ]


def read_study(
    data: Data, roles: dict[str, list[Any]], nan_policy: str, seed: int
) -> Study:
    """``roles`` lists the names that each argument of ``analyze`` was given."""
    if not is_frame(data):
        raise TypeError(
            f"data must be a pandas or polars DataFrame; got {type(data).__name__}."
        )
    _check_names(list(data.columns), roles)
    used = [name for names in roles.values() for name in names]
    frame = read_table(data[used], "data")
    parts = {
        role: frame.select(frame.locate(names, role), role)
        for role, names in roles.items()
    }
    for role, table in parts.items():
        if role not in ("strata", "outcome"):  # there, any text can be a label
            table.check_readable()
    complete_rows(nan_policy, *parts.values())
    if roles["counts"]:
        rows = _counted_rows(parts["counts"].columns[0], seed)
        parts = {role: table.take(rows) for role, table in parts.items()}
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
    return Study(
        _outcome(parts["outcome"], parts["event"]), parts["exposure"], z, monotone, w
    )


def _check_names(columns: list[Any], roles: dict[str, list[Any]]) -> None:
    seen: dict[Any, str] = {}
    for role, names in roles.items():
        if role in ("outcome", "event", "counts") and len(names) > 1:
            raise ValueError(
                f"{role} must be the name of one column; got {len(names)} values."
            )
        if role in ("outcome", "exposure") and not names:
            raise ValueError(f"{role} must name a column of data.")
        for name in names:
            if name not in columns:
                by_text = {str(column).casefold(): column for column in columns}
                near = difflib.get_close_matches(str(name).casefold(), by_text, 1, 0.5)
                hint = (
                    f"Did you mean {by_text[near[0]]!r}?"
                    if near
                    else f"It has {columns[:20]}."
                )
                raise ValueError(
                    f"{role} names {name!r}, which is not a column of data. {hint}"
                )
            if name in seen:
                raise ValueError(
                    f"Column {name!r} is named in {seen[name]} and again in {role}. "
                    "Give each column one role."
                )
            seen[name] = role


def _counted_rows(counts: Column, seed: int) -> Ints:
    values = np.nan_to_num(counts.floats())
    if counts.kind != "number" or (values < 0).any() or (values % 1).any():
        raise ValueError(
            f"{counts.title} must hold whole numbers of at least 0: how many people or "
            "things each row stands for. Sampling weights are not counts."
        )
    if not 0 < values.sum() <= MAX_COUNTED_ROWS:
        raise ValueError(
            f"{counts.title} sums to {values.sum():,.0f}. Each count becomes a row, "
            f"and there must be from 1 to {MAX_COUNTED_ROWS:,}."
        )
    # Expanded rows are sorted by the outcome within each cell, and the margins may be
    # fixed. So each table gets a shuffle of its own.
    whole = values.astype("<i8")
    rng = stream(seed << 32 | zlib.crc32(whole.tobytes()), "counts")
    return rng.permutation(np.repeat(np.arange(len(whole)), whole))


def _outcome(outcome: Table, event: Table) -> Table:
    if event.columns:
        return as_censored(Censored(outcome, event), "outcome")
    column = zero_or_one(outcome.columns[0])
    if column.kind == "unordered" and 0 < len(labels := column.present_labels()) <= 2:
        return indicator(outcome, labels[-1], f"{column.caption} = {labels[-1]!r}")
    return read_response(outcome, argument="outcome")


def _contrasts(y: Table) -> list[Contrast]:
    (column,) = y
    labels = column.present_labels() if column.labels else []
    if column.kind != "unordered" or len(labels) < 2:
        return [Contrast(column.name, _unit(column), y, np.arange(y.n_rows))]
    if len(labels) > _MAX_LABELS:
        raise ValueError(
            f"{column.title} has {len(labels):,} labels, and at most {_MAX_LABELS} "
            "can each be tested against the first. Merge some."
        )
    contrasts = []
    for label in labels[1:]:
        codes = [column.labels.index(labels[0]), column.labels.index(label)]
        rows = np.flatnonzero(np.isin(column.values, codes) | column.missing)
        contrasts.append(Contrast(column.name, f"{label} vs {labels[0]}", y, rows))
    return contrasts


def _unit(column: Column) -> str:
    values = np.unique(column.values[~column.missing]).tolist()
    if len(values) == 2 and values[1] - values[0] == 1:
        low, high = (column.labels[v] if column.labels else f"{v:g}" for v in values)
        return f"{high} vs {low}"
    return {"number": "per unit", "date": "per second", "duration": "per second"}.get(
        column.kind, "per level"
    )

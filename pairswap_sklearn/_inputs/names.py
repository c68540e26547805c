"""The names that ``analyze`` is given for each role, checked against the frame."""

import difflib
import re
from collections.abc import Hashable, Mapping
from typing import Any

from .._base.parameters import as_list
from .._base.typing import Data
from .containers import is_frame

SAMPLING = ("clusters", "survey_strata", "sample_weight", "person_time")
_SINGLE = ("event", "entry", "counts", "by", *SAMPLING)
# What may differ between outcomes, and is then a dict by their names.
_BY_OUTCOME = ("event", "entry", "person_time", "scale")


def by_outcome(data: Data, arguments: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the arguments that hold for each outcome."""
    if not is_frame(data):
        raise TypeError(
            f"data must be a pandas or polars DataFrame; got {type(data).__name__}."
        )
    outcomes = as_list(arguments["outcome"], list(data.columns))
    _check_names(data, {"outcome": outcomes})
    each = [{**arguments, "outcome": [name]} for name in outcomes]
    for role in _BY_OUTCOME:
        if isinstance(given := arguments[role], Mapping):
            if unknown := [name for name in given if name not in outcomes]:
                raise ValueError(f"{role} names {unknown[0]!r}, which is no outcome.")
            for own, name in zip(each, outcomes, strict=True):
                own[role] = given.get(name)
        elif role == "event" and given is not None and len(outcomes) > 1:
            raise ValueError(
                "With several outcomes, event must say which time each flag belongs "
                f"to, as in event={{{outcomes[0]!r}: 'died'}}."
            )
    is_censored = [own["event"] is not None for own in each]
    if any(is_censored) and not isinstance(arguments["entry"], Mapping):
        for own, has_event in zip(each, is_censored, strict=True):
            own["entry"] = own["entry"] if has_event else None
    return each


def read_roles(data: Data, arguments: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the names of the columns in each role."""
    names = list(data.columns)
    roles = {role: as_list(keys, names) for role, keys in arguments.items()}
    _check_names(data, roles)
    if roles["entry"] and not roles["event"]:
        raise ValueError(
            "entry needs a censored outcome: name the time of exit as the outcome, and "
            "its flag as event. For a rate, give the time at risk as person_time."
        )
    return roles


def _check_names(data: Data, roles: dict[str, list[Any]]) -> None:
    seen: dict[Any, str] = {}
    columns = set(data.columns)
    for role, names in roles.items():
        if role in _SINGLE and len(names) > 1:
            raise ValueError(
                f"{role} must be the name of one column; got {len(names)} values."
            )
        if role in ("outcome", "exposure") and not names:
            raise ValueError(f"{role} must name a column of data.")
        for name in names:
            if not isinstance(name, Hashable) or name not in columns:
                raise ValueError(
                    f"{role} names {name!r}, which is not a column of data. "
                    f"{_hint(data, str(name))}"
                )
            # Clusters may also be strata, and a weight or a time may be a covariate.
            if role in SAMPLING and seen.get(name) not in ("outcome", "counts"):
                continue
            # An entry may be adjusted for, and a subgroup's column is constant in it.
            is_free = seen.get(name) not in ("outcome", "exposure", "event", "counts")
            if role in ("entry", "by") and is_free:
                continue
            if name in seen:
                raise ValueError(
                    f"Column {name!r} is named in {seen[name]} and again in {role}. "
                    "Give each column one role."
                )
            seen[name] = role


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

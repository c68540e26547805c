"""Outcomes whose columns are not what they seem: survival records and aggregates."""

import re

import numpy as np
from scipy.stats import fisher_exact

from ..._base.notes import DataNote, Note
from ..table import CensoredColumn, Column, Table

_MAX_CLASSES = 30
_SURVIVAL_NAME = re.compile(
    r"event|status|cens|dead|death|died|delta|fail|time|duration|surv", re.IGNORECASE
)
_CENSORING_NAME = re.compile(
    r"(?<!un)(?<!not_)(?<!non)censor|alive|survived", re.IGNORECASE
)


def vector_notes(x: Table) -> list[Note]:
    if len(x.columns) < 2:
        return []
    values = np.column_stack([column.floats() for column in x])[~x.missing]
    if len(values) and np.ptp(values.sum(axis=1)) <= 1e-9 * np.ptp(values) > 0:
        return [DataNote.CONSTANT_SUM.note(argument=x.argument)]
    if _flag_and_time(x):
        return [DataNote.FLAG_AND_TIME.note(argument=x.argument)]
    return []


def class_code_notes(target: Table) -> list[Note]:
    column, *others = target
    codes = np.unique(column.present()).tolist()
    is_few = not others and column.kind == "number" and 3 <= len(codes) <= _MAX_CLASSES
    if not is_few or codes != list(range(len(codes))):
        return []
    return [DataNote.CLASS_CODES.note(column=column.title, highest=len(codes) - 1)]


def _flag_and_time(x: Table) -> tuple[Column, Column] | None:
    """Return the two columns of a table that has the shape of a survival record."""
    if len(x.columns) != 2:
        return None
    for flag, time in (x.columns, x.columns[::-1]):
        flags, times = (set(np.unique(c.present())[:3].tolist()) for c in (flag, time))
        if (flags <= {0, 1} or flags == {1, 2}) and len(times) > 2 and min(times) >= 0:
            return flag, time
    return None


def refuse_survival_record(x: Table) -> None:
    found = _flag_and_time(x)
    if found and any(_SURVIVAL_NAME.search(str(column.name)) for column in found):
        raise ValueError(
            f"{x.argument} looks like a survival record, with the event in "
            f"{found[0].name!r} and the time in {found[1].name!r}. As a vector the two "
            "would be added up. Pass Censored(time, event)."
        )


def missing_time_defect(time: Column, event: Column) -> str | None:
    """Say so if having a time depends on the event, which no omission can mend."""
    known, seen = ~event.missing, event.values == 1
    lacks = time.missing | ((time.values == 0) & ~time.values[known & ~seen].any())
    table = [[np.sum(known & (seen == k) & g) for g in (lacks, ~lacks)] for k in (0, 1)]
    if not lacks.any() or fisher_exact(table).pvalue > 1e-4:
        return None
    return (
        f"has no time in {table[0][0]} of {sum(table[0])} censored rows, and in "
        f"{table[1][0]} of {sum(table[1])} with an event. Leaving those out would bias "
        "the test. Give every row a time: for a censored row, the end of its follow-up."
    )


def censoring_notes(time: Column, y: Table) -> list[Note]:
    """Check the name of a time's event column, and whether its rounding misleads."""
    if not isinstance(time, CensoredColumn):
        return []
    found = []
    if isinstance(name := time.event_name, str) and _CENSORING_NAME.search(name):
        found.append(DataNote.CENSORING_NAME.note(name=name))
    if any(_rounding_misleads(time, column) for column in y):
        found.append(DataNote.COARSE_TIMES.note(column=time.title, exposure=y.caption))
    return found


def _rounding_misleads(time: CensoredColumn, y: Column) -> bool:
    """Size the bias of the log-rank test if rows leave halfway through a period."""
    known = np.flatnonzero(~time.missing & ~y.missing)
    if y.is_constant() or not len(known):
        return False
    time, rank = time.take(known), y.take(known).ranks()
    (entries, exits), event = time.spans(), time.event
    times, period = np.unique(exits, return_inverse=True)
    first, leaving = np.zeros(len(known), np.intp), np.ones(len(times))
    if time.entry is not None:  # a start-stop row that another continues has not left
        first = np.searchsorted(times, entries, "right")
        continuing = np.bincount(first, times[first - 1] == entries, len(times) + 1)[1:]
        ended = np.maximum(np.bincount(period, ~event), 1)
        leaving = np.maximum(1 - continuing / ended, 0)
    at_risk, total = (
        np.cumsum(
            np.bincount(first, v, len(times)) - np.r_[0, np.bincount(period, v)[:-1]]
        )
        for v in (None, rank)
    )
    centred = rank - (total / at_risk)[period]
    hazards = leaving * np.bincount(period, event) / at_risk
    parts = (centred * hazards[period] / 2)[~event]
    bias, error = abs(parts.sum()), np.linalg.norm(centred[event])
    return bool(bias > max(0.25 * error, 3 * np.linalg.norm(parts)))

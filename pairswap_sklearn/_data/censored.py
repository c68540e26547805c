"""Survival records, which must never be taken for a vector."""

import re

import numpy as np

from .column import Column
from .table import Table

_SURVIVAL_NAME = re.compile(
    r"event|status|cens|dead|death|died|delta|fail|time|duration|surv", re.IGNORECASE
)


def flag_and_time(x: Table) -> tuple[Column, Column] | None:
    """Return the two columns of a table that has the shape of a survival record."""
    if len(x.columns) != 2:
        return None
    for flag, time in (x.columns, x.columns[::-1]):
        flags, times = (
            set(np.unique(c.values[~c.missing])[:3].tolist()) for c in (flag, time)
        )
        if (flags <= {0, 1} or flags == {1, 2}) and len(times) > 2 and min(times) >= 0:
            return flag, time
    return None


def refuse_survival_record(x: Table) -> None:
    found = flag_and_time(x)
    if found and any(_SURVIVAL_NAME.search(str(column.name)) for column in found):
        raise ValueError(
            f"{x.argument} looks like a survival record, with the event in "
            f"{found[0].name!r} and the time in {found[1].name!r}. As a vector the two "
            "would be added up. Pass Censored(time, event)."
        )

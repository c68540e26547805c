"""The levels of a column, each of which is analyzed on its own rows."""

from typing import Any, NamedTuple

import numpy as np

from .._basics.typing import Ints
from .column import Column

_MAX_LEVELS = 50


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
        if (
            reference == level
            or str(reference).removesuffix(" 00:00:00") == subgroup.name
        ):
            return [subgroups.pop(place), *subgroups]
    raise ValueError(
        f"reference is {reference!r}, but {column.title} has the levels "
        f"{[subgroup.name for subgroup in subgroups]}."
    )

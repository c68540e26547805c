"""The slices that a caller names: columns, their intersections, and masks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.typing import Bools, Data
from ..containers import read_table
from ..features import cells_of
from ..table import Table, check_aligned, zero_or_one
from .conditions import Condition, GivenRows, Rule
from .cuts import FEW_VALUES, Levels
from .rows import digest_of, is_name

_QUARTILES = np.array([0.25, 0.5, 0.75])
_MAX_SLICES = 1000  # each takes two exact tests, and a line of the report


def read_named(slices: Any, table: Table) -> dict[Rule, Bools]:
    """Return the rows of each slice, in the order in which they were named."""
    is_one = isinstance(slices, Mapping | tuple) or is_name(slices, table)
    found: dict[Rule, Bools] = {}
    for entry in [slices] if is_one else slices:
        if isinstance(entry, Mapping):
            found |= _masks(entry, table)
        else:
            keys = [entry] if is_name(entry, table) else list(entry)
            found |= _intersections(table.locate(keys, "slices"), table)
        _check_count(len(found))
    if not found:
        raise ValueError("slices names no slice. Pass None to search for some.")
    return found


def _intersections(positions: list[int], table: Table) -> dict[Rule, Bools]:
    """Those that have no row are left out, as some can never have one."""
    found: dict[Rule, Bools] = {(): np.ones(table.n_rows, bool)}
    for position in positions:
        column, finer = table.columns[position], {}
        for part in _parts(Levels.of(cells_of(table, position)), position):
            mask = np.logical_and.reduce([one.holds(column) for one in part])
            for rule, rows in found.items():
                if (both := rows & mask).any():
                    finer[(*rule, *part)] = both
            _check_count(len(finer))
        found = finer
    return found if positions else {}


def _parts(levels: Levels, position: int) -> list[tuple[Condition, ...]]:
    """Divide a column by its labels or its few values, or else into quarters."""
    column = levels.column
    if not column.labels:
        column.check_readable()
    is_few = len(levels.counts) <= FEW_VALUES and column.kind == "number"
    parts: list[tuple[Condition, ...]] = []
    if column.labels or is_few:
        if len(levels.counts) > _MAX_SLICES:
            column.check_readable()
            _check_count(len(levels.counts))
        parts += [(one,) for one in levels.equalities(position)]
    elif cuts := levels.cuts(position, _QUARTILES):
        parts += [(cuts[0],), *zip(cuts[1:-1:2], cuts[2::2], strict=True), (cuts[-1],)]
    return [*parts, (levels.gap(position),)]


def _masks(masks: Mapping[Any, Data], table: Table) -> dict[Rule, Bools]:
    digest, found = digest_of(table, is_ordered=True), {}
    for name, given in masks.items():
        mask = read_table(given, f"slices[{name!r}]")
        check_aligned(mask, table)
        column = zero_or_one(mask.columns[0])
        is_flag = not column.labels and np.isin(column.values, (0, 1)).all()
        if (
            len(mask.columns) > 1
            or column.defect
            or column.missing.any()
            or not is_flag
        ):
            raise ValueError(
                f"slices[{name!r}] must be a mask, with True or False for every row."
            )
        rows = column.values == 1
        rule: Rule = (GivenRows(str(name), np.packbits(rows).tobytes(), digest),)
        found[rule] = rows
    return found


def _check_count(count: int) -> None:
    if count > _MAX_SLICES:
        raise ValueError(
            f"slices names over {_MAX_SLICES:,} slices. Name fewer or coarser columns, "
            "or pass slices=None to search."
        )

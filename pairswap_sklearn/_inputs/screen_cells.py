"""The cells of a screen: their labels, which are controls, their depth and strata."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._base.arithmetic import stable_order
from .._base.notes import Note
from .._base.notes.phrases import shortened
from .._base.parameters import as_list
from .._base.typing import Bools, Data, Floats, Ints
from .containers import is_frame, read_table
from .quality.summary import column_notes
from .roles import complete_rows
from .table import Table, check_aligned
from .ties import refine

_MANY_LABELS = 50  # of numbers, beyond which they must repeat to pass for labels


@dataclass(frozen=True, eq=False)
class ScreenCells:
    labels: list[Hashable]  # those to test
    members: list[Ints]  # the rows of each
    is_pool: Bools  # the controls, or all labelled cells if each label meets the rest
    reference: list[Hashable]
    depths: Floats
    strata: Ints
    captions: tuple[str, str, str]  # of the exposure, the depth and the strata
    n_unlabelled: int
    notes: list[Note]

    @property
    def is_against_rest(self) -> bool:
        return not self.reference

    def only(self, places: list[int]) -> "ScreenCells":
        members = [self.members[k] for k in places]
        return replace(self, labels=[self.labels[k] for k in places], members=members)


def read_cells(
    rows: Table,
    annotated: Data,
    exposure: Data,
    reference: Any,
    rises_with: Data,
    strata: Data,
) -> ScreenCells:
    """``rows`` stands for the outcomes, which ``annotated`` may hold."""
    exposure = _looked_up(exposure, "exposure", annotated)
    names, members, is_labelled, y = _read_exposure(exposure, rows)
    if reference is None and y.columns and y.columns[0].is_boolean and not y.is_frame:
        reference = False
    controls = as_list(reference, names)
    if unknown := [
        label
        for label in controls
        if label not in names or not len(members[names.index(label)])
    ]:
        raise ValueError(
            f"reference is {unknown[0]!r}, which no row of exposure has. Its labels "
            f"are {shortened(list(map(repr, names)))}."
        )
    tested = [k for k, name in enumerate(names) if name not in controls]
    if not tested:
        raise ValueError("exposure has no label to test, apart from the reference.")
    is_pool = is_labelled
    if controls:  # a cell that also carries another guide is no control
        is_pool = np.zeros(rows.n_rows, bool)
        is_pool[np.concatenate([members[names.index(label)] for label in controls])] = (
            True
        )
        is_pool[np.concatenate([members[k] for k in tested])] = False
        if not is_pool.any():
            raise ValueError(
                f"Every row with reference={reference!r} has another label too, so "
                "there are no controls. Leave reference out, to compare with the rest."
            )

    z = _read_role(rises_with, "rises_with", annotated, rows)
    by = _read_role(strata, "strata", annotated, rows)
    used = np.unique(np.concatenate([np.flatnonzero(is_pool), *members]))
    complete_rows(
        "raise", z.take(used), by.take(used), fix="Fill them, or drop those rows."
    )
    codes = refine(np.zeros(rows.n_rows, np.intp), *(column.ranks() for column in by))
    as_labels = replace(
        by, columns=[column.as_labels() for column in by if column.labels]
    )
    return ScreenCells(
        labels=[names[k] for k in tested],
        members=[members[k] for k in tested],
        is_pool=is_pool,
        reference=controls,
        depths=_depths(z),
        strata=codes,
        captions=(
            y.caption if len(y.columns) == 1 else "each label",
            z.caption if z.columns else "",
            by.caption if by.columns else "",
        ),
        n_unlabelled=int((~is_labelled).sum()),
        notes=column_notes(
            z, as_labels, *([y] if len(y.columns) == 1 and y.columns[0].labels else [])
        ),
    )


def _looked_up(given: Data, argument: str, annotated: Data) -> Data:
    """Return the columns of ``obs``, or the matrix in ``obsm``, that a role names."""
    is_names = isinstance(given, list | tuple) and all(
        isinstance(n, str) for n in given
    )
    if annotated is None:
        if isinstance(given, str):
            raise ValueError(
                f"{argument} is the name {given!r}, but only an AnnData object has "
                "columns to look it up in. Pass the values themselves."
            )
        return given
    if not (isinstance(given, str) or (is_names and len(given) != annotated.shape[0])):
        return given
    obs = annotated.obs
    if (
        isinstance(given, str)
        and given not in obs
        and given in getattr(annotated, "obsm", ())
    ):
        return annotated.obsm[given]
    if absent := [name for name in as_list(given, []) if name not in obs]:
        raise ValueError(
            f"{argument} names {absent[0]!r}, which is not a column of obs. Its "
            f"columns are {list(obs.columns[:20])}."
        )
    return obs[given if isinstance(given, str) else list(given)]


def _check_rows(table: Table, rows: Table) -> None:
    """Default row numbers say nothing of which cell is which."""
    is_numbered = type(table.index).__name__ == "RangeIndex" and rows.library is None
    check_aligned(replace(table, index=None) if is_numbered else table, rows)


def _read_exposure(
    exposure: Data, rows: Table
) -> tuple[list[Any], list[Ints], Bools, Table]:
    """Return the labels, the rows of each, the known rows, and the table."""
    everyone = np.ones(rows.n_rows, bool)
    if sparse.issparse(exposure) and exposure.ndim == 2:
        table, flags = (
            Table("exposure", (), exposure.shape[0]),
            sparse.csc_array(exposure, copy=True),
        )
        _check_rows(table, rows)
        flags.sum_duplicates()
        flags.eliminate_zeros()
        _check_flags(flags.data)
        members = np.split(flags.indices.astype(np.intp), flags.indptr[1:-1])
        return list(range(flags.shape[1])), members, everyone, table
    table = read_table(exposure, "exposure")
    _check_rows(table, rows)
    column, *others = table
    if others or (is_frame(exposure) and column.is_boolean):
        complete_rows("raise", table, fix="Say for every row whether it has the label.")
        for one in table:
            _check_flags(np.array([np.nan]) if one.labels or one.defect else one.values)
        if len(set(table.names)) < len(table.names):
            raise ValueError(
                "exposure has two columns of one name. Rename one of them."
            )
        return (
            table.names,
            [np.flatnonzero(one.values) for one in table],
            everyone,
            table,
        )

    if not column.labels:
        column.check_readable()
    known = np.flatnonzero(~column.missing)
    values, codes, counts = np.unique(
        column.values[known], return_inverse=True, return_counts=True
    )
    if len(values) > max(_MANY_LABELS, len(known) / 2):
        raise ValueError(
            f"{column.title} has {len(values):,} values in {len(known):,} rows, so "
            "they are no labels. For an amount, use PairSwapICI and its test_each."
        )
    names = [column.labels[v] for v in values] if column.labels else values.tolist()
    if column.is_boolean:
        names = list(map(bool, names))
    elif column.kind in ("date", "duration"):
        names = list(map(column.shown, names))
    members = np.split(known[stable_order(codes)], counts.cumsum()[:-1])
    return names, members[: len(names)], ~column.missing, table


def _check_flags(values: Any) -> None:
    if not np.isin(values, (0, 1)).all():
        raise ValueError(
            "exposure has several columns, so each must be True or False for whether a "
            "row has that label. For counts of guides, pass counts >= a threshold."
        )


def _read_role(given: Data, argument: str, annotated: Data, rows: Table) -> Table:
    if given is None or (isinstance(given, list | tuple) and not given):
        return Table(argument, (), rows.n_rows)
    table = read_table(_looked_up(given, argument, annotated), argument)
    _check_rows(table, rows)
    for column in table:
        if not column.labels or argument == "rises_with":
            column.check_readable()
    return table


def _depths(z: Table) -> Floats:
    if not z.columns:
        return np.ones(z.n_rows)
    column, *others = z
    if others or column.kind == "unordered":
        raise ValueError(
            "rises_with must be one column of numbers, such as each cell's depth. Put "
            "labels, and any further confounder, in strata."
        )
    return np.nan_to_num(column.offset_floats())

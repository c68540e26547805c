"""The selector's table and target: sparse columns, classes, and what is kept."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._base.notes import DataNote, Note
from .._base.parameters import as_list
from .._base.typing import Data, Ints
from .._base.warnings import warn
from .censored import as_censored
from .containers import (
    check_finite,
    columns_at,
    from_values,
    is_from,
    read_table,
    without_wide_integers,
)
from .covariates import why_no_covariate
from .quality.summary import column_notes
from .roles import read_response
from .table import Column, Table, check_aligned

_MAX_CLASSES = 1000
# Fewer rows can hardly reach p = 0.05, and would only add to the correction.
ROWS_A_LABEL = 6
MAX_LABELS = 200  # each takes a test


class Cells(NamedTuple):
    """A column as it is stored. With ``rows``, one last value is for all others."""

    column: Column
    rows: Ints | None
    n_rows: int

    @property
    def weights(self) -> Ints:
        """The number of rows that each value stands for."""
        weights = np.ones(len(self.column.values), np.intp)
        if self.rows is not None:
            weights[-1] = self.n_rows - len(self.rows)
        return weights


class _SparseColumns(Sequence[Column]):
    """Columns that are made dense one at a time, when asked for."""

    def __init__(self, matrix: Any, argument: str, allows_infinity: bool) -> None:
        self.matrix = sparse.csc_matrix(matrix, copy=True)
        self.matrix.sum_duplicates()
        self.names = list(range(matrix.shape[1]))
        self.argument, self.allows_infinity = argument, allows_infinity

    def __len__(self) -> int:
        return self.matrix.shape[1]

    def __getitem__(self, k: Any) -> Any:
        values = self.matrix[:, k].toarray().ravel()
        column = from_values(self.argument, k, values, np.zeros(len(values), bool))
        if not self.allows_infinity:
            check_finite(column)
        return column

    def cells(self, k: int) -> Cells:
        matrix = self.matrix
        own = slice(*matrix.indptr[k : k + 2])
        values = np.append(matrix.data[own], matrix.dtype.type(0))
        column = from_values(self.argument, k, values, np.zeros(len(values), bool))
        return Cells(column, matrix.indices[own], matrix.shape[0])


def cells_of(table: Table, k: int) -> Cells:
    """Return a column, at a cost in proportion to the values that it stores."""
    if isinstance(table.columns, _SparseColumns):
        return table.columns.cells(k)
    return Cells(table.columns[k], None, table.n_rows)


def read_features(
    data: Data, argument: str = "table", allows_infinity: bool = False
) -> Table:
    if sparse.issparse(data) and data.ndim == 2 and min(data.shape):
        return Table(
            argument, _SparseColumns(data, argument, allows_infinity), data.shape[0]
        )
    table = read_table(
        data.toarray() if sparse.issparse(data) else data, argument, allows_infinity
    )
    if table.columns[0].name is None or (table.library and not table.is_frame):
        raise ValueError("The table must have two dimensions. Reshape your data.")
    return table


class Roles(NamedTuple):
    """Positions in the table. Under ``"rest"``, tested columns are covariates too."""

    confounders: list[int]
    covariates: list[int]
    tested: list[int]
    notes: tuple[Note, ...] = ()


def locate_roles(table: Table, confounders: Any, covariates: Any) -> Roles:
    ordered = table.locate(as_list(confounders, table.names), "confounders")
    others = sorted(set(range(len(table.columns))) - set(ordered))
    if isinstance(covariates, str) and covariates == "rest":
        columns = {k: table.columns[k] for k in others}
        usable = [k for k, c in columns.items() if not (c.defect or c.missing.all())]
        errors = {k: error for k in usable if (error := why_no_covariate(columns[k]))}
        notes = (DataNote.NOT_ADJUSTED_FOR.note(error=one) for one in errors.values())
        return Roles(ordered, [k for k in usable if k not in errors], others, (*notes,))
    linear = table.locate(as_list(covariates, table.names), "covariates")
    if both := set(linear) & set(ordered):
        raise ValueError(
            f"{table.columns[min(both)].title} is both a confounder and a covariate. "
            "Give it one role."
        )
    return Roles(ordered, linear, sorted(set(others) - set(linear)))


def read_targets(
    y: Data, table: Table, is_ordered: bool, rows: Ints | None
) -> list[Table]:
    """Return the outcome, or for unordered classes an indicator of each one tested."""
    target = read_table(as_censored(y, "y"), "y")
    check_aligned(target, table)
    if rows is not None:
        target = target.take(rows)
    column, *others = target
    labels = column.present_labels() if column.kind == "unordered" else []
    if others or len(labels) <= 2:
        return [
            replace(read_response(labels_as_flag(target), argument="y"), index=None)
        ]
    column.check_readable()
    if len(labels) > min(_MAX_CLASSES, max(20, table.n_rows / 2)):
        raise ValueError(
            f"{column.title} has {len(labels):,} classes in {table.n_rows:,} rows, "
            "too many to test each against the rest. If it names the rows, pass "
            "the outcome in its place. Otherwise merge some classes."
        )
    if is_ordered:
        raise ValueError(
            f"{column.title} has {len(labels)} unordered classes, such as "
            f"{labels[:3]}. Their chances sum to 1, so they cannot all rise with "
            "a confounder. Test one class (y == label), declare an order with "
            "pd.Categorical(y, categories=[...], ordered=True), or use monotone=0."
        )
    warn(*column_notes(target))
    return [indicator(target, label) for label in labels]


def indicator(table: Table, label: Any) -> Table:
    """Turn a table of one column of labels into 1 for ``label`` and else 0."""
    (column,) = table
    values = (column.values == column.labels.index(label)) & ~column.missing
    name = f"{column.caption} = {label!r}"
    made = Column(
        column.argument, name, "number", values.astype(np.int8), column.missing
    )
    return replace(table, columns=(made,), index=None)


def label_flags(y: Table, used: Table) -> list[Table]:
    """Return an indicator of each common label, for labels or one-hot columns.

    ``used`` has the rows that count.
    """
    if len(y.columns) > 1:
        sizes = [np.bincount(column.ranks()).min() for column in used]
        kept = [k for k, size in enumerate(sizes) if size >= ROWS_A_LABEL]
        # Two columns that determine each other are one test.
        return [y.select([k], y.argument) for k in kept[len(sizes) == 2 :]]
    (column,) = y
    codes = np.flatnonzero(np.bincount(used.columns[0].values) >= ROWS_A_LABEL)
    flags = (
        replace(
            column,
            values=((column.values == code) & ~column.missing).astype(np.int8),
            labels=("the rest", column.labels[code]),
        )
        for code in (codes if len(codes) <= MAX_LABELS else ())
    )
    return [replace(y, columns=(flag,)) for flag in flags]


def labels_as_flag(table: Table) -> Table:
    """Turn one column of two labels into 1 for the later of them, and else 0."""
    column, *others = table
    labels = column.present_labels() if column.kind == "unordered" else []
    if others or len(labels) > 2 or set(labels) <= {0, 1}:
        return table
    warn(*column_notes(table))
    return replace(indicator(table, labels[-1]), index=table.index)


def keep_columns(frame: Data, positions: list[int], output: str) -> Data:
    """Return some columns of a frame, for ``"pandas"``, ``"polars"`` or the default."""
    kept = columns_at(frame, positions)
    if is_from(frame, "polars", "DataFrame"):
        if output == "polars":
            return kept
        if output == "default" and not all(
            dtype.is_numeric() for dtype in frame.dtypes
        ):
            return kept
        kept = without_wide_integers(kept)
        if output == "default":
            return kept.to_numpy() if positions else np.empty((len(frame), 0))
        arrays = {series.name: series.to_numpy() for series in kept}
        return importlib.import_module("pandas").DataFrame(arrays, range(len(frame)))
    if output == "pandas":
        return kept.copy()
    fills = [getattr(dtype, "fill_value", None) for dtype in kept.dtypes]
    if (
        output == "default"
        and fills
        and all(str(v) in ("0", "0.0", "False") for v in fills)
    ):
        return kept.sparse.to_coo().tocsr()
    kept = kept.copy()
    for k in np.flatnonzero([fill is not None for fill in fills]).tolist():
        kept.isetitem(k, kept.iloc[:, k].sparse.to_dense())
    if output == "polars":
        return importlib.import_module("polars").from_pandas(kept)
    if positions and all(dtype.kind in "biuf" for dtype in kept.dtypes):
        return check_array(kept, dtype=None, ensure_all_finite=False)
    return kept.to_numpy(object if positions else float)

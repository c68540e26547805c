"""Covariates as an orthonormal basis of what they can explain within strata."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from .._base.arithmetic import rescaled, within_strata
from .._base.notes import DataNote
from .._base.storage import Stored
from .._base.typing import Data, Floats, Ints
from .._base.warnings import warn
from .containers import read_table
from .quality.codes import far_values
from .table import Column, Table, check_aligned
from .ties import dense, refine

_MAX_PLAIN_LABELS = 50
_MAX_INDICATORS = 1000
_LEAST_LEFT = 0.05  # of the exposure's variance, below which only stray rows differ
_MAX_CELLS, _COSTLY_CELLS = 10**8, 2 * 10**7  # rows times indicators
_BYTES_A_CELL = 32  # at the peak, as measured
_RANK_TOLERANCE, _WELL_CONDITIONED = 1e-10, 0.01
_LEAST_SPREAD = 1e-8  # of the bulk, as a share of the range


@dataclass(frozen=True, eq=False)
class Covariates(Stored):
    table: Table
    basis: Floats  # for all the caller's rows; variance 1 in those used, 0 in the rest
    loadings: Floats  # the encoded columns are basis @ loadings
    owners: Ints  # the column of the table behind each encoded one
    # Curves and products that extend the basis, and whether they were sought.
    added: tuple[Column, ...] = ()
    was_searched: bool = False
    share_left: float = 1.0  # by the added terms, of what the others leave of Y
    defines_exposure: bool = False  # so that no terms were added

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def given_rank(self) -> int:
        return len(self.loadings)

    @property
    def with_added(self) -> Table:
        return replace(self.table, columns=(*self.table.columns, *self.added))

    def as_given(self) -> "Covariates":
        """Return them as they were before the search for curves."""
        basis = self.basis[:, : self.given_rank]
        return Covariates(self.table, basis, self.loadings, self.owners)

    def differences(self, pairs: Ints) -> Floats:
        return self.basis[pairs[:, 0]] - self.basis[pairs[:, 1]]

    def without(self, positions: list[int]) -> "Covariates":
        """Leave some columns out, reusing the factorisation of all of them."""
        kept = ~np.isin(self.owners, positions)
        rotation, loadings = _factorised(self.loadings[:, kept])
        others = [k for k in range(len(self.table.columns)) if k not in positions]
        owners = np.searchsorted(others, self.owners[kept])
        table = self.table.select(others, self.table.argument)
        return Covariates(table, self.basis @ rotation, loadings, owners)

    def dependent_indicators(self) -> list[list[int]]:
        """Return the groups of two-valued columns that determine each other.

        Such are the columns of a one-hot encoder. Each group is one block of the
        projection on the null space of all two-valued columns.
        """
        flags = np.flatnonzero([self.table.columns[k].is_binary() for k in self.owners])
        # With as many columns as rows, all would depend on each other by chance.
        if not len(flags) or not 0 < self.given_rank < self.table.n_rows / 2:
            return []
        null = null_space(self.loadings[:, flags], _RANK_TOLERANCE)
        count, blocks = connected_components(np.abs(null @ null.T) > 1e-8)
        groups = (self.owners[flags[blocks == k]].tolist() for k in range(count))
        return [group for group in groups if len(group) > 1]


def why_no_covariate(column: Column) -> str | None:
    """Return the error that a column would cause as a covariate, if any."""
    present = column.take(np.flatnonzero(~column.missing))
    if (count := _n_labels(column)) > max(_MAX_PLAIN_LABELS, len(present.values) / 2):
        return str(_too_many_labels(column, count))
    try:
        absorbed_column(Table(column.argument, (column,), len(column.values)))
        if not column.labels:
            encoded(present)
    except ValueError as error:
        return str(error)
    return None


def read_covariates(data: Data, *others: Table) -> Table | None:
    if data is None:
        return None
    table = read_table(data, "covariates")
    check_aligned(table, *others)
    table.check_readable()
    return table


def absorbed_column(table: Table, n_rows: int | None = None) -> Column | None:
    """Return the covariate with most labels, if so many are best taken as strata.

    That assumes less than indicators do, and needs no column for each label.
    """
    widest = max(table, key=_n_labels)
    count = _n_labels(widest)
    if count > max(_MAX_INDICATORS, (n_rows or table.n_rows) / 5):
        raise _too_many_labels(widest, count)
    return widest if count > _MAX_PLAIN_LABELS else None


def can_be_absorbed(column: Column, y: Table, rows: Ints, strata: Ints) -> bool:
    """Tell whether crossing a covariate with the strata leaves the exposure to vary.

    In a panel it does not, as each unit has one exposure in each period.
    """
    if not (y.columns and strata[rows].any()) or _n_labels(column) > _MAX_INDICATORS:
        return True
    exposure = y.columns[0].take(rows).ranks().astype(float)
    strata = dense(strata[rows])
    before = within_strata(exposure, strata)
    after = within_strata(exposure, refine(strata, column.values[rows]))
    return bool(after @ after >= _LEAST_LEFT * (before @ before))


def check_width(table: Table, n_rows: int, absorbed: Column | None) -> None:
    """Refuse indicators that would not fit in memory, and warn of costly ones."""
    widths = [0 if column is absorbed else _n_labels(column) for column in table]
    if max(widths) > _MAX_INDICATORS or sum(widths) * n_rows > _MAX_CELLS:
        raise _too_many_labels(table.columns[int(np.argmax(widths))], max(widths))
    if (n_cells := sum(widths) * n_rows) > _COSTLY_CELLS:
        widest, size = table.columns[int(np.argmax(widths))], _BYTES_A_CELL * n_cells
        facts = {"count": sum(widths), "column": widest.title, "gigabytes": size / 1e9}
        warn(DataNote.COSTLY_INDICATORS.note(**facts))


def span_of(
    table: Table, rows: Ints, strata: Ints, absorbed: Column | None
) -> Covariates:
    """Factorise the given rows. Constant and collinear columns add nothing."""
    parts = [{} if c is absorbed else encoded(c.take(rows)) for c in table]
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    matrix = np.empty((len(rows), len(owners)), order="F")
    for k, values in enumerate(v for part in parts for v in part.values()):
        values = rescaled(values - float(values[0]))
        matrix[:, k] = within_strata(values / (values.std() * len(rows) ** 0.5), strata)
    vectors, loadings = _factorised(matrix)
    basis = np.zeros((table.n_rows, vectors.shape[1]))
    vectors *= len(rows) ** 0.5
    basis[rows] = vectors
    return Covariates(table, basis, loadings, owners)


def encoded(column: Column) -> dict[str, NDArray[Any]]:
    """Return a complete column as numbers, or as an indicator of each later label."""
    if column.is_constant():
        return {}
    if column.labels:
        codes = np.unique(column.values)[1:]
        return {
            f"{column.caption} = {column.shown(k)}": column.values == k for k in codes
        }
    # A far value gets an indicator. A line through it would all but ignore the rest.
    values, far = column.offset_floats(), far_values(column, is_linear=True)
    flags = {f"{column.caption} = {v:.10g}": column.values == v for v in far}
    for flag in flags.values():
        values[flag] = np.median(values)
    low, high = values.min(), values.max()
    least = _LEAST_SPREAD * high - _LEAST_SPREAD * low
    if _middle_range(values[:200]) < least and _middle_range(values) < least:
        raise ValueError(
            f"{column.title} has values, such as {max(column.floats(), key=abs):.10g}, "
            "so large that rounding hides the others. If they stand for missing "
            "values, replace them with NaN. Otherwise use its logarithm or its rank."
        )
    return {column.caption: values, **flags} if low < high else flags


def _middle_range(values: Floats) -> float:
    low, high = np.quantile(np.unique(values), [0.25, 0.75]).tolist()
    return high - low


def _n_labels(column: Column) -> int:
    if not column.labels:
        return 0
    return int(np.count_nonzero(np.bincount(column.present())))


def _too_many_labels(column: Column, count: int) -> ValueError:
    return ValueError(
        f"{column.title} has {count:,} labels, too many for indicators. Make it a "
        "stratum, or drop it if it names the rows."
    )


def _factorised(matrix: Floats) -> tuple[Floats, Floats]:
    """Return orthonormal columns, and the loadings that turn them into the matrix."""
    squares, rotation = np.linalg.eigh(matrix.T @ matrix)
    # The Gram matrix is quicker than an SVD, and as precise if far from singular.
    if squares.min(initial=1) > _WELL_CONDITIONED * squares.max(initial=1):
        sizes = np.sqrt(squares)
        return matrix @ (rotation / sizes), (rotation * sizes).T
    vectors, sizes, directions = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(sizes > _RANK_TOLERANCE)
    return vectors[:, :rank], sizes[:rank, None] * directions[:rank]

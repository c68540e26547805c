"""Covariates as an orthonormal basis of what they can explain within strata."""

from dataclasses import dataclass

import numpy as np

from .._basics.arithmetic import rescaled, within_strata
from .._basics.storage import Stored
from .._basics.typing import Data, Floats, Ints
from .column import Column
from .containers import read_table
from .table import Table, check_aligned

_MAX_INDICATORS = 1000
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Covariates(Stored):
    table: Table
    basis: Floats  # for all the caller's rows; variance 1 in those used, 0 in the rest
    loadings: Floats  # the encoded columns are basis @ loadings
    owners: Ints  # the column of the table behind each encoded one

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def differences(self, pairs: Ints) -> Floats:
        return self.basis[pairs[:, 0]] - self.basis[pairs[:, 1]]

    def without(self, position: int) -> "Covariates":
        """Leave one column out, reusing the factorisation of all of them."""
        kept = self.owners != position
        rotation, loadings = _factorised(self.loadings[:, kept])
        others = [k for k in range(len(self.table.columns)) if k != position]
        owners = self.owners[kept] - (self.owners[kept] > position)
        table = self.table.select(others, self.table.argument)
        return Covariates(table, self.basis @ rotation, loadings, owners)


def read_covariates(data: Data, *others: Table) -> Table | None:
    if data is None:
        return None
    table = read_table(data, "covariates")
    check_aligned(table, *others)
    table.check_readable()
    return table


def span_of(table: Table, rows: Ints, strata: Ints) -> Covariates:
    """Factorise the given rows. Constant and collinear columns add nothing."""
    parts = [encoded(column.take(rows)) for column in table]
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    matrix = np.empty((len(rows), len(owners)), order="F")
    for k, values in enumerate(v for part in parts for v in part.values()):
        values = rescaled(values - values[0])
        matrix[:, k] = within_strata(values / (values.std() * len(rows) ** 0.5), strata)
    vectors, loadings = _factorised(matrix)
    basis = np.zeros((table.n_rows, vectors.shape[1]))
    basis[rows] = vectors * len(rows) ** 0.5
    return Covariates(table, basis, loadings, owners)


def encoded(column: Column) -> dict[str, Floats]:
    """Return a complete column as numbers, or as an indicator of each later label."""
    if column.is_constant():
        return {}
    if not column.labels:
        return {column.caption: column.offset_floats()}
    codes = np.unique(column.values)
    if len(codes) > _MAX_INDICATORS:
        raise ValueError(
            f"{column.title} has {len(codes):,} labels, too many for indicators. Put "
            "it in Z, where labels are strata, or drop it if it names the rows."
        )
    return {
        f"{column.caption} = {column.labels[k]}": 1.0 * (column.values == k)
        for k in codes[1:]
    }


def _factorised(matrix: Floats) -> tuple[Floats, Floats]:
    vectors, sizes, directions = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(sizes > _RANK_TOLERANCE)
    return vectors[:, :rank], sizes[:rank, None] * directions[:rank]

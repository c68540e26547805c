"""The covariance of a fit's residuals, without any matrix of rows by rows.

All is on the scale of Pearson's residuals e, whose errors the working model takes to be
independent with variance 1. With sampling weights W and columns Z such that Z'WZ = I,
the hat matrix is H = ZZ'W, and e has the covariance

    B = (I - H)(I - H)' = I - WZZ' - ZZ'W + Z (Z'WWZ) Z'.

Z has dense columns, and one sparse column for each stratum. A stratum that lies within
one cluster needs no column, as its mean is already out of the score (Pustejovsky and
Tipton, 2018). Each method takes a stack of vectors u.
"""

from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.arithmetic import row_chunks, sums_by
from ..._base.typing import Floats, Ints
from ..projection import Projection
from .by_cluster import Cells, ClusteredRows, whitened_by_cluster

_MAX_DENSE_ENTRIES = 30_000  # below this, a sparse matrix costs more than it saves


class Factor(NamedTuple):
    """A matrix F with a row for each cluster, and a partner for each of its columns.

    The factors of u and v give B's entries for two different clusters g and h:
    -u_g'B_gh v_h  sums, over all columns j of all factors,  F_gj(u) F_hk(v),  where k
    is the partner of j.
    """

    matrix: Floats  # or a sparse one
    partners: Ints | slice


class _Coordinates(NamedTuple):
    """For each u and each cluster, a vector with one entry for each column of Z."""

    dense: Floats  # by u, cluster and column
    cells: Floats  # by u and cell


class ResidualCovariance:
    def __init__(
        self,
        projection: Projection,
        weights: Floats,
        clusters: Ints | None,
        copies: Floats | float,
    ) -> None:
        self._projection, self._weights = projection, weights
        self._clusters, self._copies = clusters, copies
        self._is_weighted = bool(np.abs(weights - 1).max() > 1e-12)
        self.roots = np.sqrt(projection.weights / weights)
        # Each stratum's sparse column is this, times the roots.
        n_cells = np.bincount(
            projection.strata if clusters is None else self._cells.stratum
        )
        self._heights = (n_cells > 1) / np.sqrt(projection.totals)

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal of B, if there are no clusters."""
        projection = self._projection
        heights = projection.by_row(self._heights)
        if not self._is_weighted:
            leverage = projection.leverage() + (heights * self.roots) ** 2
            return 1 - leverage / self._copies
        dense, mixed, strata = self._squared_weights
        fitted = heights**2 * (2 * self._weights - projection.by_row(strata))
        mixed = 2 * self._heights[:, None] * mixed
        for rows in row_chunks(projection.matrix.dense):
            z = projection.whitened(rows)
            rest = 2 * self._weights[rows, None] * z - z @ dense
            rest -= projection.by_row(mixed, rows)
            fitted[rows] += np.einsum("ij,ij->i", z, rest)
        return 1 - self.roots**2 * fitted / self._copies

    def blocks_times(self, u: Floats) -> Floats:
        """Return B_g u_g for every cluster g."""
        if self._clusters is None:
            return self.diagonal * u
        a = self._coordinates(u)
        if not self._is_weighted:
            return u - self._expand(a)
        rest = self._weighted_coordinates(u, a, share=1.0)
        return u - self._weights * self._expand(a) - self._expand(rest)

    def factors(self, u: Floats) -> list[list[Factor]]:
        """Return those of each u.

        With Z_g'u_g as the rows of a, they stand for aa'. With weights they stand for
        ab' + ba', where the rows of b are  Z_g'W_g u_g - Z'WWZ a_g / 2.
        """
        halves = [a := self._coordinates(u)]
        if self._is_weighted:
            halves.append(self._weighted_coordinates(u, a, share=0.5))
        places = self._cells.cluster, self._cells.stratum
        shape = self._cells.n_clusters, len(self._heights)
        if shape[0] * shape[1] <= _MAX_DENSE_ENTRIES:
            by_stratum = np.zeros((len(halves), len(u), *shape))
            by_stratum[..., places[0], places[1]] = [half.cells for half in halves]
            parts = zip((half.dense for half in halves), by_stratum, strict=True)
            return [[one] for one in self._joined(list(chain(*parts)))]
        found = []
        for k, dense in enumerate(self._joined([half.dense for half in halves])):
            strata = [sparse.csr_array((half.cells[k], places)) for half in halves]
            matrix = sparse.hstack(strata, format="csr")
            found.append([dense, Factor(matrix, self._partners(matrix.shape[1]))])
        return found

    def _joined(self, parts: list[Floats]) -> list[Factor]:
        matrices = np.concatenate(parts, axis=2)
        partners = self._partners(matrices.shape[2])
        return [Factor(matrix, partners) for matrix in matrices]

    def _partners(self, width: int) -> Ints | slice:
        return (
            np.roll(np.arange(width), width // 2) if self._is_weighted else slice(None)
        )

    def _coordinates(self, u: Floats) -> _Coordinates:
        """Return Z_g'u_g for every g."""
        scaled, cells = self.roots * u, self._cells
        by_cell = sums_by(cells.of_row, scaled) * self._heights[cells.stratum]
        return _Coordinates(self._columns.products(scaled), by_cell)

    def _expand(self, a: _Coordinates) -> Floats:
        """Return Z_g a_g for every g."""
        by_cell = a.cells * self._heights[self._cells.stratum]
        from_strata = by_cell.take(self._cells.of_row, axis=1)
        return self.roots * (self._columns.times(a.dense) + from_strata)

    def _weighted_coordinates(
        self, u: Floats, a: _Coordinates, share: float
    ) -> _Coordinates:
        """Return  Z_g'W_g u_g - share * Z'WWZ a_g,  as far as a product with a needs.

        The entries for strata that a cluster does not touch are left out. Their part in
        a symmetric product is made up by counting its mirror image in full.
        """
        dense, _, strata = self._squared_weights
        b = self._coordinates(self._weights * u)
        b.dense[:] -= a.dense @ (share * dense)
        b.dense[:] -= self._mixed.products(a.cells)
        b.cells[:] -= share * strata[self._cells.stratum] * a.cells
        if share == 1:
            b.cells[:] -= self._mixed.times(a.dense)
        return b

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self._clusters, self._projection.strata)

    @cached_property
    def _columns(self) -> ClusteredRows:
        """The dense columns of Z, but for the roots."""
        return whitened_by_cluster(self._projection, self._clusters, self._cells)

    @cached_property
    def _mixed(self) -> ClusteredRows:
        return self._cells.spread(self._squared_weights[1])

    @cached_property
    def _squared_weights(self) -> tuple[Floats, Floats, Floats]:
        """The blocks of Z'WWZ: dense by dense, strata by dense, and a diagonal."""
        own = self._projection
        other = Projection(own.matrix, own.strata, own.weights * self._weights)
        # About the fit's own means, the products gain those of the gaps in the means.
        gaps = (other.means - own.means) @ own.whitener
        sums = other.totals[:, None] * gaps
        dense = own.whitener.T @ other.gram @ own.whitener + gaps.T @ sums
        return dense, self._heights[:, None] * sums, self._heights**2 * other.totals

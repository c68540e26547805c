"""Products with the part of a matrix that lies in each cluster, for all at once."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._base.arithmetic import sums_by
from ..._base.typing import Floats, Ints, Sparse
from ..._inputs.ties import refine
from ..matrix import LabelledMatrix
from ..projection import Projection


class Cells:
    """A cell is the part of a cluster that lies in one stratum."""

    def __init__(self, clusters: Ints | None, strata: Ints) -> None:
        """Without clusters, each row is one."""
        rows = np.arange(len(strata))
        self.of_row, self.cluster, self.stratum = rows, rows, strata
        if clusters is not None:
            self.of_row = refine(clusters, strata)
            self.cluster, self.stratum = np.zeros((2, self.of_row.max() + 1), np.intp)
            self.cluster[self.of_row], self.stratum[self.of_row] = clusters, strata
        self.n_clusters = int(self.cluster[-1]) + 1

    def spread(self, by_stratum: Floats) -> "ClusteredRows":
        """Give each cell its stratum's row of a matrix."""
        is_alone = len(self.cluster) == self.n_clusters
        return ClusteredRows(
            by_stratum[self.stratum], None if is_alone else self.cluster
        )


class ClusteredRows:
    """A matrix M, whose rows in cluster g are M_g. With no clusters, each is one."""

    def __init__(self, matrix: Floats, clusters: Ints | None) -> None:
        self._matrix, self._clusters = np.ascontiguousarray(matrix), clusters

    def products(self, values: Floats) -> Floats:
        """Return M_g'v_g by cluster and column, for each of a stack of values."""
        if self._clusters is None:
            return values[:, :, None] * self._matrix
        n_stacked, n_rows = values.shape
        places = self._clusters[:, None] + self._count * np.arange(n_stacked)
        parts = (
            values.T.ravel(),
            places.ravel(),
            np.arange(0, values.size + 1, n_stacked),
        )
        summing = sparse.csc_array(parts, (n_stacked * self._count, n_rows))
        return (summing @ self._matrix).reshape(n_stacked, self._count, -1)

    def times(self, slopes: Floats) -> Floats:
        """Return M_g b_g by row, for each of a stack of slopes by cluster."""
        if self._clusters is None:
            return np.einsum("kij,ij->ki", slopes, self._matrix)
        return (self._apart @ slopes.reshape(len(slopes), -1).T).T

    @cached_property
    def _count(self) -> int:
        assert self._clusters is not None
        return int(self._clusters.max()) + 1

    @cached_property
    def _apart(self) -> Sparse:
        """M with each cluster's columns apart from those of the others."""
        starts = np.arange(len(self._matrix) + 1)
        return sparse.bsr_array((self._matrix[:, None], self._clusters, starts))


class _LabelledRows(ClusteredRows):
    """Centring and whitening would fill indicators in, so they are done to the sums."""

    def __init__(self, projection: Projection, clusters: Ints, cells: Cells) -> None:
        matrix, whitener = projection.matrix, projection.whitener
        assert isinstance(matrix, LabelledMatrix)
        shares, means = np.hsplit(projection.means, [matrix.n_labels])
        super().__init__(matrix.dense - projection.by_row(means), clusters)
        # The rows of no label get one too. All labels then sum to a constant, so the
        # whitener can take the first stratum's shares off. The cells do the rest.
        self._width = matrix.n_labels + 1
        shares = np.c_[shares, 1 - shares.sum(axis=1)]
        self._whitener = np.insert(whitener, matrix.n_labels, 0, axis=0)
        self._whitener[: self._width] -= shares[0] @ self._whitener[: self._width]
        self._rest = cells.spread(shares - shares[0]) if len(shares) > 1 else None
        self._places, self._cells = clusters * self._width + matrix.labels, cells

    def products(self, values: Floats) -> Floats:
        sums = sums_by(self._places, values, self._cells.n_clusters * self._width)
        sums = sums.reshape(len(values), -1, self._width)
        if self._rest is not None:
            sums -= self._rest.products(sums_by(self._cells.of_row, values))
        return np.concatenate([sums, super().products(values)], axis=2) @ self._whitener

    def times(self, slopes: Floats) -> Floats:
        slopes = slopes @ self._whitener.T
        by_label, others = slopes[..., : self._width], slopes[..., self._width :]
        fitted = by_label.reshape(len(slopes), -1).take(self._places, axis=1)
        if self._rest is not None:
            by_cell = self._rest.times(by_label)
            fitted -= by_cell.take(self._cells.of_row, axis=1)
        return fitted + super().times(others)


def whitened_by_cluster(
    projection: Projection, clusters: Ints | None, cells: Cells
) -> ClusteredRows:
    """Return the orthonormal columns of a projection."""
    if clusters is not None and isinstance(projection.matrix, LabelledMatrix):
        return _LabelledRows(projection, clusters, cells)
    return ClusteredRows(projection.whitened(), clusters)

"""The CR2 sandwich and its degrees of freedom, without any matrix of rows by rows.

Bell and McCaffrey (2002, Survey Methodology 28); Pustejovsky and Tipton (2018, Journal
of Business & Economic Statistics 36). For single rows it is HC2.

All is on the scale of Pearson's residuals e, whose errors the working model takes to be
independent with variance 1. With sampling weights W and columns Z such that Z'WZ = I,
the hat matrix is H = ZZ'W, and e has the covariance B = (I - H)(I - H)'. For a score
q'e, and with B_g the block of cluster g:

    u_g = B_g^(-1/2) q_g               so that u_g'e_g has the variance of q_g'error_g
    variance = sum of (u_g'e_g)^2
    P_gh = u_g' B_gh u_h               the covariance of those terms
    df = trace(P)^2 / sum of P_gh^2    (Satterthwaite, 1946)

Z has dense columns, and one sparse column for each stratum. A stratum that lies within
one cluster needs no column, as its mean is already out of q (Pustejovsky and Tipton).
"""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.arithmetic import (
    group_sums,
    place_in_group,
    row_chunks,
    stable_order,
    sums_by,
)
from ..._base.typing import Floats, Ints, Sparse
from ..._inputs.ties import refine
from ..projection import Projection, inverse_root

_FITTED = 1e-6  # an eigenvalue of B_g below this is 0: the fit leaves no residual there
# Bounds the error of the polynomial that stands for the root, in a single cluster. The
# errors of many clusters average out, so it grows as their effective number squared.
_LANCZOS_TOLERANCE = 1e-7
_LOOSEST_TOLERANCE = 0.02
_MAX_LANCZOS_STEPS = 30
# Past this, the off-diagonal part of P moves a 95% quantile by a quarter of a percent.
_AMPLE_DF = 500
_SMALL_CLUSTER, _MAX_BLOCK_ENTRIES = 64, 10**6  # rows, and entries of all blocks
_MAX_DENSE_ENTRIES = 30_000  # below this, a sparse matrix costs more than it saves


class Adjusted(NamedTuple):
    direction: Floats  # whose scores, summed by cluster, are u_g'e_g
    seen: float  # trace(P) / q'q: below 1 if a cluster is fitted exactly
    df: float
    variances: Floats  # the diagonal of P


class _Coordinates(NamedTuple):
    """For each cluster, a vector with one entry for each column of Z."""

    dense: Floats  # by cluster and column
    cells: Floats  # by cell: the part of a cluster that lies in one stratum


class CR2:
    def __init__(
        self,
        projection: Projection,
        weights: Floats,
        clusters: Ints | None,
        copies: Floats | float = 1.0,
        is_reused: bool = False,
    ) -> None:
        """``weights`` is W: the projection's weights times the errors' variances.

        Those are the working variances of residual / curvature. By the model's own, W
        holds just the sampling weights. A row may stand for several ``copies``, which
        without clusters are independent. ``is_reused`` if it serves many directions.
        """
        strata, rows = projection.strata, np.arange(len(weights))
        self._weights = weights
        self._is_weighted = bool(np.abs(weights - 1).max() > 1e-12)
        self._roots = np.sqrt(projection.weights / weights)
        self._copies = copies if clusters is None else 1.0
        self._is_clustered = clusters is not None
        self._clusters = rows if clusters is None else clusters
        self._cells = rows if clusters is None else refine(clusters, strata)
        self._cell_cluster, self._cell_stratum = np.zeros(
            (2, self._cells.max() + 1), np.intp
        )
        self._cell_cluster[self._cells] = self._clusters
        self._cell_stratum[self._cells] = strata
        self._projection = projection
        is_shared = np.bincount(self._cell_stratum) > 1
        self._sparse = self._roots * (is_shared / np.sqrt(projection.totals))[strata]
        self._strata, self._roots_of_blocks = strata, None
        if is_reused and clusters is not None:
            self._roots_of_blocks = _inverse_roots(self._blocks_times, clusters)

    def _dense(self, rows: slice = slice(None)) -> Floats:
        """Return some rows of the dense columns of Z."""
        return self._projection.whitened(rows) * self._roots[rows, None]

    @cached_property
    def _all_dense(self) -> Floats:
        return np.ascontiguousarray(self._dense())

    @cached_property
    def _by_cluster(self) -> Sparse:
        """Z with each cluster's dense columns apart from those of the others."""
        rows = np.arange(len(self._clusters) + 1)
        return sparse.bsr_array((self._all_dense[:, None], self._clusters, rows))

    def adjust(self, c: Floats) -> Adjusted:
        """Prepare the score in the direction c for the sandwich."""
        q = self._weights * self._roots * c
        if self._roots_of_blocks is not None:
            u, kept = (matrix @ q for matrix in self._roots_of_blocks)
            seen = sums_by(self._clusters, q * kept)
        elif self._is_clustered:
            u, seen = _inverse_roots_times(self._blocks_times, q, self._clusters)
        else:
            is_left = self._diagonal > _FITTED
            u = is_left * q / np.sqrt(np.maximum(self._diagonal, _FITTED))
            seen = is_left * q**2
        if not seen.any():
            return Adjusted(u, 0.0, 0.0, seen)
        squares = (seen**2 / self._copies).sum()
        if seen.sum() ** 2 < _AMPLE_DF * squares:
            squares += self._off_diagonal_squares(u, seen)
        df = seen.sum() ** 2 / squares
        direction = u / (self._weights * self._roots)
        return Adjusted(direction, float(seen.sum() / (q @ q)), float(df), seen)

    def joint_df(self, directions: list[Floats]) -> float:
        """Return the df of the Wishart matrix that is most like these scores' sandwich.

        This is the HTZ test of Tipton and Pustejovsky (2015, Journal of Educational and
        Behavioral Statistics 40). The q scores are made orthonormal, so that each P_gh
        is a q by q matrix. Then

            df = q (q + 1) / the sum over g and h of  trace(P_gh)^2 + trace(P_gh P_gh).
        """
        scale = self._weights * self._roots
        u = np.array([scale * self.adjust(c).direction for c in directions])
        times = np.array([self._own_blocks_times(one) for one in u])
        root = inverse_root(total := u @ times.T, np.trace(total))
        u, times, q = root.T @ u, root.T @ times, root.shape[1]
        squares = self._traces(u, times / np.sqrt(self._copies))
        if q * (q + 1) < (_AMPLE_DF + q) * squares:
            squares += self._off_diagonal_traces(u, times)
        return float(q * (q + 1) / squares)

    def _own_blocks_times(self, u: Floats) -> Floats:
        return self._blocks_times(u) if self._is_clustered else self._diagonal * u

    def _off_diagonal_traces(self, u: Floats, times: Floats) -> float:
        """Return the part of ``joint_df``'s sum that comes from different clusters.

        For the scores s and t, -P is N = a_s b_t' + b_s a_t' there. The sums of its
        products come from the blocks of K = [a_s, b_s]' [a_t, b_t].
        """
        blocks = [
            [dense[0], cells[0], dense[1], cells[1]]
            for dense, cells in map(self._factors, u)
        ]
        partner, total = [2, 3, 0, 1], 0.0
        for s, t in combinations_with_replacement(range(len(u)), 2):
            K = [[left.T @ right for right in blocks[t]] for left in blocks[s]]
            for (i, k), (j, m) in product(enumerate(partner), repeat=2):
                total += (1 + (s < t)) * (K[i][j] * (K[k][m] + K[m][k].T)).sum()
        return max(float(total - self._traces(u, (u - times) * self._copies)), 0.0)

    def _traces(self, u: Floats, v: Floats) -> float:
        """Sum trace(M)^2 + trace(MM) over the clusters, where M = u_g v_g'."""
        if not self._is_clustered:
            return 2 * float((np.einsum("si,si->i", u, v) ** 2).sum())
        own = np.array([group_sums(v.T, self._clusters, one) for one in u])
        return float((np.einsum("sgs->g", own) ** 2).sum() + (own**2).sum())

    @cached_property
    def _diagonal(self) -> Floats:
        if not self._is_weighted:
            return 1 - (self._projection.leverage() + self._sparse**2) / self._copies
        dense, mixed, strata = self._squared_weights
        fitted = self._sparse**2 * (2 * self._weights - strata[self._strata])
        for rows in row_chunks(self._projection.columns):
            z = self._dense(rows)
            rest = 2 * self._weights[rows, None] * z - z @ dense
            rest -= 2 * self._sparse[rows, None] * mixed[self._strata[rows]]
            fitted[rows] += np.einsum("ij,ij->i", z, rest)
        return 1 - fitted / self._copies

    def _blocks_times(self, u: Floats) -> Floats:
        """Return B_g u_g for every g, from  B = I - WZZ' - ZZ'W + Z (Z'WWZ) Z'."""
        a = self._coordinates(u)
        if not self._is_weighted:
            return u - self._expand(a)
        rest = self._weighted_coordinates(u, a, share=1.0)
        return u - self._weights * self._expand(a) - self._expand(rest)

    def _off_diagonal_squares(self, u: Floats, seen: Floats) -> float:
        """Return the sum of P_gh^2 over different clusters.

        Off the diagonal, -P is N = ab' + ba', where the rows of a are Z_g'u_g and those
        of b are Z_g'W_g u_g - Z'WWZ a_g / 2.
        """
        dense, cells = self._factors(u)
        total = _inner(dense, dense) + 2 * _inner(cells, dense)
        n_clusters, n_strata = cells[0].shape
        if n_strata < n_clusters:
            total += _inner(cells, cells)
        else:  # the matrix of clusters by clusters is the smaller one
            half = cells[0] @ cells[1].T
            total += ((half + half.T) ** 2).sum()
        diagonal = (np.bincount(self._clusters, u**2) - seen) * self._copies
        return max(float(total - diagonal @ diagonal), 0.0)

    def _factors(self, u: Floats) -> tuple[tuple[Floats, Floats], ...]:
        """Return the dense columns of a and of b, and then their columns for strata."""
        a = self._coordinates(u)
        b = _Coordinates(a.dense / 2, a.cells / 2)
        if self._is_weighted:
            b = self._weighted_coordinates(u, a, share=0.5)
        return (a.dense, b.dense), (self._by_stratum(a), self._by_stratum(b))

    def _by_stratum(self, a: _Coordinates) -> Floats:
        """Return the cells' entries by cluster and stratum, sparse if need be."""
        places = self._cell_cluster, self._cell_stratum
        shape = places[0].max() + 1, places[1].max() + 1
        if shape[0] * shape[1] > _MAX_DENSE_ENTRIES:
            return sparse.csr_array((a.cells, places))
        matrix = np.zeros(shape)
        matrix[places] = a.cells
        return matrix

    def _coordinates(self, u: Floats) -> _Coordinates:
        """Return Z_g'u_g for every g."""
        if not self._is_clustered:
            return _Coordinates(self._all_dense * u[:, None], self._sparse * u)
        dense = group_sums(self._all_dense, self._clusters, u)
        return _Coordinates(dense, sums_by(self._cells, self._sparse * u))

    def _expand(self, a: _Coordinates) -> Floats:
        """Return Z_g a_g for every g."""
        from_strata = self._sparse * a.cells[self._cells]
        if not self._is_clustered:
            return np.einsum("ij,ij->i", self._all_dense, a.dense) + from_strata
        return self._by_cluster @ a.dense.ravel() + from_strata

    def _weighted_coordinates(
        self, u: Floats, a: _Coordinates, share: float
    ) -> _Coordinates:
        """Return  Z_g'W_g u_g - share * Z'WWZ a_g,  as far as a product with a needs.

        The entries for strata that a cluster does not touch are left out. Their part in
        a symmetric product is made up by counting its mirror image in full.
        """
        dense, mixed, strata = self._squared_weights
        b, by_cell = self._coordinates(self._weights * u), mixed[self._cell_stratum]
        b.dense[:] -= share * a.dense @ dense
        if len(by_cell) == len(b.dense):  # each cluster is one cell
            b.dense[:] -= by_cell * a.cells[:, None]
        else:
            b.dense[:] -= group_sums(by_cell, self._cell_cluster, a.cells)
        b.cells[:] -= share * strata[self._cell_stratum] * a.cells
        if share == 1:
            b.cells[:] -= np.einsum("ij,ij->i", by_cell, a.dense[self._cell_cluster])
        return b

    @cached_property
    def _squared_weights(self) -> tuple[Floats, Floats, Floats]:
        """The blocks of Z'WWZ: dense by dense, strata by dense, and a diagonal."""
        squares, projection = self._weights**2, self._projection
        width = projection.whitener.shape[1]
        dense = np.zeros((width, width))
        mixed = np.zeros((len(projection.totals), width))
        for rows in row_chunks(projection.columns):
            part = self._dense(rows)
            dense += (part.T * squares[rows]) @ part
            sums = group_sums(
                part, self._strata[rows], squares[rows] * self._sparse[rows]
            )
            mixed[: len(sums)] += sums
        return dense, mixed, sums_by(self._strata, squares * self._sparse**2)


def _inner(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> float:
    """Return the sum of the entries of  (ab' + ba') * (cd' + dc')."""
    (a, b), (c, d) = first, second
    return 2 * float(((a.T @ c) * (b.T @ d)).sum() + ((a.T @ d) * (b.T @ c)).sum())


def _inverse_roots(
    times: Callable[[Floats], Floats], clusters: Ints
) -> tuple[Sparse, Sparse] | None:
    """Return every B_g^(-1/2), and the projections on what they keep, if all are small.

    One product gives the k-th column of all blocks at once.
    """
    sizes, order = np.bincount(clusters), stable_order(clusters)
    width = sizes.max()
    if width > _SMALL_CLUSTER or len(sizes) * width**2 > _MAX_BLOCK_ENTRIES:
        return None
    rows = np.full((len(sizes), width), -1)
    rows[clusters[order], place_in_group(clusters[order])] = order
    is_entry = (rows >= 0)[:, :, None] & (rows >= 0)[:, None]
    probes = (np.isin(np.arange(len(clusters)), kth).astype(float) for kth in rows.T)
    blocks = np.stack([times(probe)[rows] for probe in probes], axis=2) * is_entry
    values, vectors = np.linalg.eigh(blocks)
    first, second = (
        np.broadcast_to(r, blocks.shape) for r in (rows[:, :, None], rows[:, None])
    )

    def matrix(factors: Floats) -> Sparse:
        entries = (vectors * factors[:, None]) @ vectors.transpose(0, 2, 1)
        return sparse.csr_array(
            (entries[is_entry], (first[is_entry], second[is_entry]))
        )

    is_kept = (values > _FITTED).astype(float)
    return matrix(is_kept / np.sqrt(np.maximum(values, _FITTED))), matrix(is_kept)


def _inverse_roots_times(
    times: Callable[[Floats], Floats], q: Floats, clusters: Ints
) -> tuple[Floats, Floats]:
    """Return B_g^(-1/2) q_g for every g, and the part of each q_g'q_g that B_g keeps.

    This is Lanczos's method for a function of a matrix (Higham, 2008, Functions of
    Matrices), run in all clusters at once. A block is the identity less a
    few small parts, so a few steps give all the digits that matter.
    """

    def normalized(vector: Floats) -> tuple[Floats, Floats]:
        lengths = np.sqrt(np.bincount(clusters, vector**2))
        return vector / np.where(lengths > 0, lengths, 1)[clusters], lengths

    vector, lengths = normalized(q)
    basis, diagonal = [vector], []
    beside: list[Floats] = []
    remainder, shares = np.ones(len(lengths)), lengths**2 / (q @ q or 1.0)
    tolerance = _LANCZOS_TOLERANCE / (shares @ shares or 1.0) ** 2
    tolerance = min(tolerance, _LOOSEST_TOLERANCE)
    while True:
        following = times(basis[-1])
        diagonal.append(np.bincount(clusters, following * basis[-1]))
        following -= diagonal[-1][clusters] * basis[-1]
        if beside:
            following -= beside[-1][clusters] * basis[-2]
        vector, size = normalized(following)
        remainder *= size
        is_open = remainder > tolerance
        if not is_open.any() or len(basis) == _MAX_LANCZOS_STEPS:
            break
        basis.append(vector * is_open[clusters])
        beside.append(size * is_open)

    steps = np.arange(len(basis))
    tridiagonal = np.zeros((len(lengths), len(basis), len(basis)))
    tridiagonal[:, steps, steps] = np.transpose(diagonal)
    tridiagonal[:, steps[1:], steps[:-1]] = np.transpose(beside)
    values, vectors = np.linalg.eigh(tridiagonal)  # which reads the lower triangle
    parts = lengths[:, None] * vectors[:, 0] * (values > _FITTED)
    roots = np.sqrt(np.maximum(values, _FITTED))
    coefficients = np.einsum("gij,gj->ig", vectors, parts / roots)
    u = np.einsum("kn,kn->n", basis, coefficients[:, clusters])
    return u, (parts**2).sum(axis=1)

"""The CR2 sandwich and its degrees of freedom.

Bell and McCaffrey (2002, Survey Methodology 28); Pustejovsky and Tipton (2018, Journal
of Business & Economic Statistics 36). For single rows it is HC2.

Pearson's residuals e have the covariance B of ``residuals``. For a score q'e, and with
B_g the block of cluster g:

    u_g = B_g^(-1/2) q_g               so that u_g'e_g has the variance of q_g'error_g
    variance = sum of (u_g'e_g)^2
    P_gh = u_g' B_gh u_h               the covariance of those terms
    df = trace(P)^2 / sum of P_gh^2    (Satterthwaite, 1946)
"""

from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from ..._base.arithmetic import group_sums, inner, stack_chunks, sums_by
from ..._base.typing import Floats, Ints
from ..projection import Projection, inverse_root
from .block_roots import FITTED, inverse_roots, inverse_roots_times
from .residuals import Factor, ResidualCovariance

# Past this, the off-diagonal part of P moves a 95% quantile by a quarter of a percent.
_AMPLE_DF = 500


class Adjusted(NamedTuple):
    """Each has one entry, or one row, for each direction."""

    direction: Floats  # whose scores, summed by cluster, are u_g'e_g
    seen: Floats  # trace(P) / q'q: below 1 if a cluster is fitted exactly
    variances: Floats  # the diagonal of P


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
        self._clusters = clusters
        self._copies = copies if clusters is None else 1.0
        self._b = ResidualCovariance(projection, weights, clusters, self._copies)
        self._scale = weights * self._b.roots  # from a direction to q
        self._roots_of_blocks = None
        if is_reused and clusters is not None:
            self._roots_of_blocks = inverse_roots(self._b.blocks_times, clusters)

    def adjust(self, c: Floats) -> Adjusted:
        """Prepare the scores in a stack of directions for the sandwich."""
        q = self._scale * c
        if self._clusters is None:
            is_left = self._b.diagonal > FITTED
            u = q * (is_left / np.sqrt(np.maximum(self._b.diagonal, FITTED)))
            variances = is_left * q**2
        elif self._roots_of_blocks is not None:
            u, kept = ((matrix @ q.T).T for matrix in self._roots_of_blocks)
            variances = sums_by(self._clusters, q * kept)
        else:
            u, variances = inverse_roots_times(self._b.blocks_times, q, self._clusters)
        seen = variances.sum(axis=1) / np.maximum(inner(q, q), 1e-300)
        return Adjusted(u / self._scale, seen, variances)

    def df(self, adjusted: Adjusted) -> Floats:
        """Return those of each direction's sandwich, or 0 if it sees nothing."""
        variances = adjusted.variances
        traces = variances.sum(axis=1)
        squares = inner(variances, variances / self._copies)
        if len(few := np.flatnonzero(traces**2 < _AMPLE_DF * squares)):
            u = self._scale * adjusted.direction[few]
            squares[few] += self._off_diagonal_squares(u, variances[few])
        return traces**2 / np.maximum(squares, 1e-300)

    def joint_df(self, directions: Floats) -> float:
        """Return the df of the Wishart matrix that is most like these scores' sandwich.

        This is the HTZ test of Tipton and Pustejovsky (2015, Journal of Educational and
        Behavioral Statistics 40). The q scores are made orthonormal, so that each P_gh
        is a q by q matrix. Then

            df = q (q + 1) / the sum over g and h of  trace(P_gh)^2 + trace(P_gh P_gh).
        """
        chunks = stack_chunks(*directions.shape)
        u = self._scale * np.vstack(
            [self.adjust(directions[k]).direction for k in chunks]
        )
        times = np.vstack([self._b.blocks_times(u[k]) for k in chunks])
        root = inverse_root(total := u @ times.T, np.trace(total))
        u, times, q = root.T @ u, root.T @ times, root.shape[1]
        squares = self._traces(u, times / np.sqrt(self._copies))
        if q * (q + 1) < (_AMPLE_DF + q) * squares:
            squares += self._off_diagonal_traces(u, times)
        return float(q * (q + 1) / squares)

    def _off_diagonal_squares(self, u: Floats, variances: Floats) -> Floats:
        """Return the sum of P_gh^2 over different clusters."""
        totals = [_sum_of_squares(one) for one in self._b.factors(u)]
        whole = u**2 if self._clusters is None else sums_by(self._clusters, u**2)
        diagonal = (whole - variances) * self._copies
        return np.maximum(totals - (diagonal**2).sum(axis=1), 0.0)

    def _off_diagonal_traces(self, u: Floats, times: Floats) -> float:
        """Return the part of ``joint_df``'s sum that comes from different clusters.

        With J the matrix that exchanges partners, the scores s and t have the entries
        F_s J F_t' in -P. Both kinds of products of those come from K = F_s'F_t: their
        sums are those of K times JKJ, and of K times JK'J, entry by entry.
        """
        chunks, total = stack_chunks(*u.shape), 0.0
        factors = [one for some in chunks for one in self._b.factors(u[some])]
        for first, second in combinations_with_replacement(factors, 2):
            K = [[_products(left, right) for right in second] for left in first]
            for i, j in product(range(len(K)), repeat=2):
                sums = (K[i][j][0] * (K[i][j][1] + K[j][i][1].T)).sum()
                total += sums if first is second else 2 * sums
        return max(float(total - self._traces(u, (u - times) * self._copies)), 0.0)

    def _traces(self, u: Floats, v: Floats) -> float:
        """Sum trace(M)^2 + trace(MM) over the clusters, where M = u_g v_g'."""
        if self._clusters is None:
            return 2 * float((np.einsum("si,si->i", u, v) ** 2).sum())
        columns = np.ascontiguousarray(v.T)
        own = np.array([group_sums(columns, self._clusters, one) for one in u])
        return float((np.einsum("sgs->g", own) ** 2).sum() + (own**2).sum())


def _sum_of_squares(factors: list[Factor]) -> float:
    """Return that of all entries of F J F', where J exchanges partners."""
    total = 2 * sum(_overlap(*pair) for pair in combinations(factors, 2))
    for factor in factors:
        matrix, partners = factor
        if matrix.shape[0] < matrix.shape[1]:  # clusters by clusters is then smaller
            total += ((matrix @ matrix[:, partners].T) ** 2).sum()
        else:
            total += _overlap(factor, factor)
    return float(total)


def _overlap(left: Factor, right: Factor) -> float:
    products, exchanged = _products(left, right)
    return float((products * exchanged).sum())


def _products(left: Factor, right: Factor) -> tuple[Floats, Floats]:
    """Return K = F'G, and JKJ."""
    products = left.matrix.T @ right.matrix
    return products, products[left.partners][:, right.partners]

"""Least squares within strata, in which a row may stand for several."""

from dataclasses import dataclass

import numpy as np

from .._base.arithmetic import group_sums, sums_by, within_strata
from .._base.typing import Floats, Ints

# Of a squared length: ample for rounding, in a basis whose columns nearly coincided.
_CANCELLATION = 1e-5


@dataclass(frozen=True, eq=False)
class Space:
    """Columns are centred within strata, and rows scaled by their copies' root."""

    strata: Ints
    copies: Floats | None

    def embed(self, values: Floats) -> Floats:
        """Bring a vector, or the columns of a matrix, into the space."""
        if self.copies is None:
            return within_strata(values, self.strata)
        sums = group_sums(values, self.strata, self.copies)
        means = (sums.T / sums_by(self.strata, self.copies)).T
        return ((values - means[self.strata]).T * np.sqrt(self.copies)).T

    def fresh(self, columns: Floats, basis: Floats) -> Floats:
        """Return what the basis leaves of each column, with length 1, or else 0."""
        sizes = np.sqrt(np.einsum("ij,ij->j", columns, columns))
        fresh = self.embed(columns)
        if basis.size:
            fresh -= (fresh.T @ basis @ basis.T).T
        left = np.sqrt(np.einsum("ij,ij->j", fresh, fresh))
        fresh *= (left > 1e-7 * sizes) / np.maximum(left, 1e-300)
        return fresh

    def orthonormal(self, columns: Floats, basis: Floats) -> Floats:
        """Return orthonormal columns for all that these add to the basis."""
        fresh = self.fresh(columns, basis)
        sizes, vectors = np.linalg.eigh(fresh.T @ fresh)
        return fresh @ (vectors[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10]))

    def t_bounds(self, columns: Floats, basis: Floats, residual: Floats) -> Floats:
        """Bound each column's t statistic from above, without making it fresh.

        The basis must leave all of the residual. By Pythagoras, it leaves of a column
        the squared length less that of the projection.
        """
        columns = self.embed(columns)
        squares = np.einsum("ij,ij->j", columns, columns)
        left = (1 - _CANCELLATION) * squares - np.square(columns.T @ basis).sum(axis=1)
        bounds = np.abs(residual @ columns) / np.sqrt(np.maximum(left, 1e-300))
        return np.where(left > 0, bounds, np.inf)

    def t_statistics(
        self, fresh: Floats, residual: Floats, clusters: Ints | None
    ) -> tuple[Floats, Floats]:
        """Return each column's t statistic, and what robust errors would divide it by.

        A rare exposure needs those errors, or single exposed rows would each get a
        term.
        """
        t = residual @ fresh
        scores = fresh * (residual[:, None] - fresh * t)
        own, leverage = scores, fresh**2  # the squares of ``own`` sum to the variance
        if self.copies is not None:
            copies = self.copies[:, None]
            own, leverage = scores / np.sqrt(copies), leverage / copies
        left_out = own / np.maximum(1 - leverage, 0.1)  # each row, from its own fit
        errors = np.sqrt(np.clip(np.einsum("ij,ij->j", left_out, left_out), 1, 4))
        if clusters is None:
            return np.abs(t), errors
        together = (group_sums(scores, clusters, np.ones(len(scores))) ** 2).sum(axis=0)
        alone = np.maximum((own**2).sum(axis=0), 1e-300)
        widening = np.sqrt(np.maximum(together / alone, 1))
        # Of the two corrections, the larger is enough.
        return np.abs(t) / widening, np.maximum(errors / widening, 1)

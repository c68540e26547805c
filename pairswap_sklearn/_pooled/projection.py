"""Weighted least squares with absorbed strata."""

import copy
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._base.arithmetic import row_chunks, sums_by
from .._base.typing import Floats, Ints
from .matrix import Matrix

# A direction with less than this share of the total weight is rounding, and is dropped.
RANK_TOLERANCE = 1e-11


class Projection:
    """Weighted least squares on some columns and an intercept for each stratum.

    By the Frisch-Waugh-Lovell theorem the intercepts need no columns: it is enough to
    take each stratum's weighted mean off the others.
    """

    def __init__(self, matrix: Matrix, strata: Ints, weights: Floats) -> None:
        self.matrix, self.strata, self.weights = matrix, strata, weights
        self._has_strata = bool(strata.any())
        self.totals = self._sums(weights)
        self.means = matrix.sums(strata, weights) / self.totals[:, None]

    @cached_property
    def gram(self) -> Floats:
        """The weighted products of the centred columns."""
        return (
            self.matrix.gram(self.weights) - (self.means.T * self.totals) @ self.means
        )

    @cached_property
    def whitener(self) -> Floats:
        """Turns the centred columns into orthonormal ones, less any redundant."""
        return inverse_root(self.gram, self.totals.sum())

    def whitened(self, rows: slice = slice(None)) -> Floats:
        """Return some rows of the orthonormal columns."""
        centred = self.matrix.rows(rows).times(self.whitener.T).T
        centred -= self.by_row(self._whitened_means, rows)
        return centred

    def leverage(self) -> Floats:
        """Return each row's leverage on the columns, without that on its intercept."""
        parts = map(self.whitened, row_chunks(self.matrix.dense))
        squares = [np.einsum("ij,ij->i", part, part) for part in parts]
        return self.weights * np.concatenate(squares)

    @cached_property
    def _whitened_means(self) -> Floats:
        return self.means @ self.whitener

    def first(self, n_columns: int) -> "Projection":
        """Return the projection on the leading columns, without computing it again."""
        part, kept = copy.copy(self), slice(n_columns)
        part.matrix, part.means = self.matrix.first(n_columns), self.means[:, kept]
        part.gram = self.gram[kept, kept]
        for name in ("whitener", "_whitened_means"):
            vars(part).pop(name, None)
        return part

    def moments(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the products with the centred columns, and the intercepts."""
        sums = self._sums(scores)
        return self.matrix.products(scores) - sums @ self.means, sums / self.totals

    def expand(self, slopes: Floats, intercepts: Floats) -> Floats:
        """Return the fitted values for these slopes of the centred columns."""
        fitted = self.matrix.times(slopes)
        fitted += self._spread(intercepts - slopes @ self.means.T)
        return fitted

    def by_row(self, values: Floats, rows: slice = slice(None)) -> Floats:
        """Give each row its stratum's value, or its stratum's row of a matrix."""
        return values.take(self.strata[rows], axis=0) if self._has_strata else values

    def centred(self, values: Floats) -> Floats:
        """Take each stratum's weighted mean off the values."""
        return values - self._spread(self._sums(self.weights * values) / self.totals)

    def regress(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the slopes and the residuals."""
        moments, intercepts = self.moments(self.weights * values)
        slopes = moments @ self.whitener @ self.whitener.T
        return slopes, values - self.expand(slopes, intercepts)

    def _sums(self, values: Floats) -> Floats:
        if self._has_strata:
            return sums_by(self.strata, values)
        return values.sum(axis=-1, keepdims=True)

    def _spread(self, values: Floats) -> Floats:
        return values.take(self.strata, axis=-1) if self._has_strata else values


def inverse_root(matrix: Floats, total_weight: float) -> Floats:
    """Return R such that R R' is the pseudo-inverse of a matrix of information.

    Cholesky's factor is far quicker than eigenvectors. It serves if no direction is to
    be dropped, which is sure if the trace of the inverse is small.
    """
    least = RANK_TOLERANCE * total_weight
    factor, has_failed = lapack.dpotrf(matrix) if len(matrix) else (matrix, True)
    if not has_failed:
        root = lapack.dtrtri(factor)[0]
        if least * np.vdot(root, root) < 1:
            return root
    sizes, vectors = np.linalg.eigh(matrix)
    return vectors[:, sizes > least] / np.sqrt(sizes[sizes > least])

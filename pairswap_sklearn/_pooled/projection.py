"""Weighted least squares with absorbed strata."""

import copy
from functools import cached_property

import numpy as np

from .._base.arithmetic import group_sums, row_chunks, sums_by
from .._base.typing import Floats, Ints

# A direction with less than this share of the total weight is rounding, and is dropped.
RANK_TOLERANCE = 1e-11


class Projection:
    """Weighted least squares on some columns and an intercept for each stratum.

    By the Frisch-Waugh-Lovell theorem the intercepts need no columns: it is enough to
    take each stratum's weighted mean off the others.
    """

    def __init__(self, columns: Floats, strata: Ints, weights: Floats) -> None:
        self.columns, self.strata, self.weights = columns, strata, weights
        self.totals = sums_by(strata, weights)
        self.means = group_sums(columns, strata, weights) / self.totals[:, None]

    @cached_property
    def gram(self) -> Floats:
        """The weighted products of the centred columns."""
        gram, roots = -(self.means.T * self.totals) @ self.means, np.sqrt(self.weights)
        for rows in row_chunks(self.columns):
            scaled = self.columns[rows] * roots[rows, None]
            gram += scaled.T @ scaled
        return gram

    @cached_property
    def whitener(self) -> Floats:
        """Turns the centred columns into orthonormal ones, less any redundant."""
        return inverse_root(self.gram, self.totals.sum())

    def whitened(self, rows: slice = slice(None)) -> Floats:
        """Return some rows of the orthonormal columns."""
        centred = (self.whitener.T @ self.columns[rows].T).T
        centred -= self.by_row(self._whitened_means, rows)
        return centred

    def leverage(self) -> Floats:
        """Return each row's leverage on the columns, without that on its intercept."""
        parts = map(self.whitened, row_chunks(self.columns))
        squares = [np.einsum("ij,ij->i", part, part) for part in parts]
        return self.weights * np.concatenate(squares)

    @cached_property
    def _whitened_means(self) -> Floats:
        return self.means @ self.whitener

    def first(self, n_columns: int) -> "Projection":
        """Return the projection on the leading columns, without computing it again."""
        part, kept = copy.copy(self), slice(n_columns)
        part.columns, part.means = self.columns[:, kept], self.means[:, kept]
        part.gram = self.gram[kept, kept]
        for name in ("whitener", "_whitened_means"):
            vars(part).pop(name, None)
        return part

    def moments(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return the products with the centred columns, and the intercepts."""
        sums = (
            scores.sum(keepdims=True)
            if len(self.totals) == 1
            else np.bincount(self.strata, scores)
        )
        return scores @ self.columns - sums @ self.means, sums / self.totals

    def expand(self, slopes: Floats, intercepts: Floats) -> Floats:
        """Return the fitted values for these slopes of the centred columns."""
        return self.columns @ slopes + self.by_row(intercepts - self.means @ slopes)

    def by_row(self, values: Floats, rows: slice = slice(None)) -> Floats:
        """Give each row its stratum's value, by broadcasting if there is only one."""
        return values if len(values) == 1 else values[self.strata[rows]]

    def centred(self, values: Floats) -> Floats:
        """Take each stratum's weighted mean off the values."""
        sums = np.bincount(self.strata, self.weights * values)
        return values - self.by_row(sums / self.totals)

    def regress(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the slopes and the residuals."""
        moments, intercepts = self.moments(self.weights * values)
        slopes = self.whitener @ (moments @ self.whitener)
        return slopes, values - self.expand(slopes, intercepts)


def inverse_root(matrix: Floats, total_weight: float) -> Floats:
    """Return R such that R R' is the pseudo-inverse of a matrix of information."""
    sizes, vectors = np.linalg.eigh(matrix)
    kept = sizes > RANK_TOLERANCE * total_weight
    return vectors[:, kept] / np.sqrt(sizes[kept])

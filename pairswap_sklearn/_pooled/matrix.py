"""The matrix of a regression, in which the indicators of labels are never written out.

Values by row, and slopes by column, lie along the last axis of an array. So each method
here, and most in this folder, also take a stack of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._base.arithmetic import group_sums, row_chunks, stack_chunks, sums_by
from .._base.typing import Floats, Ints


@dataclass(frozen=True, eq=False)
class Matrix:
    dense: Floats  # by row and column; quickest if each column is contiguous

    def __len__(self) -> int:
        return len(self.dense)

    @property
    def n_columns(self) -> int:
        return self.dense.shape[1]

    def first(self, n_columns: int) -> Self:
        n_dropped = self.n_columns - n_columns
        return replace(self, dense=self.dense[:, : self.dense.shape[1] - n_dropped])

    def rows(self, rows: slice) -> Self:
        return replace(self, dense=self.dense[rows])

    def times(self, slopes: Floats) -> Floats:
        """Return the sum of the columns, each times its slope."""
        return slopes @ self.dense.T

    def products(self, values: Floats) -> Floats:
        """Return the inner product of the values with each column."""
        return values @ self.dense

    def stacks(self) -> Iterator[Floats]:
        """Yield the columns in order, a few at a time."""
        return (self.dense.T[some] for some in stack_chunks(*self.dense.T.shape))

    def sums(self, groups: Ints, weights: Floats) -> Floats:
        """Return the weighted sums by group and column."""
        if not groups.any():
            return (weights @ self.dense)[None]
        parts = [sums_by(groups, one * weights) for one in Matrix.stacks(self)]
        return np.vstack([np.empty((0, groups.max() + 1)), *parts]).T

    def gram(self, weights: Floats) -> Floats:
        """Return the weighted inner products of all pairs of columns."""
        gram, roots = np.zeros((self.dense.shape[1],) * 2), np.sqrt(weights)
        for rows in row_chunks(self.dense):
            scaled = self.dense[rows] * roots[rows, None]
            gram += scaled.T @ scaled
        return gram


@dataclass(frozen=True, eq=False)
class LabelledMatrix(Matrix):
    """Indicators come before the dense columns, and together cost as much as one."""

    labels: Ints  # each row's indicator, or ``n_labels`` if it has none
    n_labels: int

    @property
    def n_columns(self) -> int:
        return self.n_labels + self.dense.shape[1]

    def rows(self, rows: slice) -> Self:
        return replace(self, dense=self.dense[rows], labels=self.labels[rows])

    def times(self, slopes: Floats) -> Floats:
        by_label = np.zeros((*slopes.shape[:-1], self.n_labels + 1))
        by_label[..., :-1] = slopes[..., : self.n_labels]
        fitted = super().times(slopes[..., self.n_labels :])
        fitted += by_label.take(self.labels, axis=-1)
        return fitted

    def products(self, values: Floats) -> Floats:
        parts = self._by_label(values), super().products(values)
        return np.concatenate(parts, axis=-1)

    def stacks(self) -> Iterator[Floats]:
        numbers = np.arange(self.n_labels)[:, None]
        for some in stack_chunks(self.n_labels, len(self)):
            yield 1.0 * (self.labels == numbers[some])
        yield from super().stacks()

    def sums(self, groups: Ints, weights: Floats) -> Floats:
        if not groups.any():
            return self.products(weights)[None]
        shape = groups.max() + 1, self.n_labels + 1
        cells = sums_by(groups * shape[1] + self.labels, weights, shape[0] * shape[1])
        return np.hstack([cells.reshape(shape)[:, :-1], super().sums(groups, weights)])

    def gram(self, weights: Floats) -> Floats:
        gram, n_labels = np.zeros((self.n_columns,) * 2), self.n_labels
        np.fill_diagonal(gram[:n_labels], self._by_label(weights))
        mixed = group_sums(self._by_rows, self.labels, weights)[:n_labels]
        gram[:n_labels, n_labels:], gram[n_labels:, :n_labels] = mixed, mixed.T
        gram[n_labels:, n_labels:] = super().gram(weights)
        return gram

    @cached_property
    def _by_rows(self) -> Floats:
        return np.ascontiguousarray(self.dense)

    def _by_label(self, values: Floats) -> Floats:
        return sums_by(self.labels, values, self.n_labels + 1)[..., :-1]

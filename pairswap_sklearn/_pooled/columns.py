"""The columns of the pooled regression, kept small until a fit needs their matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import exponent, rescaled, row_chunks
from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .._inputs.splines import Spline, ramps_of
from .matrix import LabelledMatrix, Matrix

_FEW_LABELS = 10  # up to so many indicators are quicker as plain columns


@dataclass(frozen=True, eq=False)
class Columns(Stored):
    """The contrasts of one exposure have equal arrays, but for two that are small."""

    covariates: Floats
    added: Floats
    labels: Ints | None  # of an exposure that has more than the two that are compared
    other_labels: Ints  # those that get an indicator
    splines: Sequence[Spline]
    exposure: NDArray[Any]

    @property
    def n_linear(self) -> int:
        return self.covariates.shape[1] + self.added.shape[1] + len(self.other_labels)

    def __len__(self) -> int:
        return self.n_linear + sum(spline.n_pieces for spline in self.splines) + 1

    @property
    def exposure_spread(self) -> float:
        shifted = self._shifted_exposure()
        return float(np.ldexp(rescaled(shifted).std(), exponent(shifted))) or 1.0

    def matrix(self) -> Matrix:
        """Return the labels, the linear terms, the ramps and the standard exposure."""
        linear, n_labels = [self.covariates, self.added], len(self.other_labels)
        if self.labels is None:
            return Matrix(self._dense(linear))
        if n_labels <= _FEW_LABELS:
            return Matrix(
                self._dense([self.labels[:, None] == self.other_labels, *linear])
            )
        places = np.full(self.labels.max() + 1, n_labels)
        places[self.other_labels] = np.arange(n_labels)
        return LabelledMatrix(self._dense(linear), places[self.labels], n_labels)

    def _dense(self, linear: list[NDArray[Any]]) -> Floats:
        y = rescaled(self._shifted_exposure())  # so that no square overflows
        start = sum(part.shape[1] for part in linear)
        dense = np.empty((len(y), start + len(self) - self.n_linear), order="F")
        for rows in row_chunks(dense):  # since the order in memory changes
            np.concatenate([part[rows] for part in linear], 1, dense[rows, :start])
        ramps_of(self.splines, len(y), out=dense[:, start:-1])
        dense[:, -1] = (y - y.mean()) / (y.std() or 1.0)
        return dense

    def _shifted_exposure(self) -> Floats:
        return self.exposure - float(self.exposure[0])

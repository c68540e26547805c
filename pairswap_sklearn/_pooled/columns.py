"""The columns of the pooled regression, kept small until a fit needs their matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import exponent, rescaled
from .._base.storage import Stored
from .._base.typing import Bools, Floats, Ints
from .._inputs.splines import Spline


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
    def is_of_exposure(self) -> Bools:
        """Mark the exposure's column, and the indicators of its other labels."""
        marks = np.zeros(len(self), bool)
        marks[self.n_linear - len(self.other_labels) : self.n_linear] = marks[-1] = True
        return marks

    @property
    def exposure_spread(self) -> float:
        shifted = self._shifted_exposure()
        return float(np.ldexp(rescaled(shifted).std(), exponent(shifted))) or 1.0

    def matrix(self) -> Floats:
        """Return the linear terms, the splines' ramps and the standard exposure."""
        y = rescaled(self._shifted_exposure())  # so that no square overflows
        parts: list[NDArray[Any]] = [self.covariates, self.added]
        if self.labels is not None:
            parts.append(self.labels[:, None] == self.other_labels)
        parts += [spline.columns() for spline in self.splines]
        parts.append((y - y.mean())[:, None] / (y.std() or 1.0))
        return np.concatenate(
            parts, axis=1, out=np.empty((len(y), len(self)), order="F")
        )

    def _shifted_exposure(self) -> Floats:
        return self.exposure - float(self.exposure[0])

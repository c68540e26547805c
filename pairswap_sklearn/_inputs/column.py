"""One column of data, whatever container it came in."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._typing import Bools, Floats, Ints

Kind = Literal["number", "date", "duration", "ordered", "unordered"]

EXACT_INTEGERS = 2**53


@dataclass(frozen=True, eq=False)
class Column:
    """Values that compare exactly, with their gaps and their meaning.

    Numbers keep a dtype that loses nothing. Times are whole ticks of ``tick``
    seconds. Categories are positions in ``labels``. Missing rows hold zero.
    """

    argument: str
    name: Hashable
    kind: Kind
    values: NDArray[Any]
    missing: Bools
    labels: tuple[Any, ...] = ()
    tick: float = 1.0
    # Why the column cannot be taken as it is, worded to follow its title.
    defect: str | None = None

    @property
    def title(self) -> str:
        """How an error refers to the column."""
        if self.name is None:
            return self.argument
        return f"{self.argument} column {self.name!r}"

    @property
    def caption(self) -> str:
        """How a summary or a plot refers to the column."""
        if isinstance(self.name, str):
            return self.name
        return self.argument if self.name is None else f"{self.argument}[{self.name}]"

    def take(self, rows: Ints) -> "Column":
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def check_readable(self) -> None:
        if self.defect:
            raise ValueError(f"{self.title} {self.defect}")

    def is_constant(self) -> bool:
        present = self.values[~self.missing]
        return bool((present == present[:1]).all())

    def present_labels(self) -> list[Any]:
        return [self.labels[code] for code in np.unique(self.values[~self.missing])]

    def ranks(self) -> Ints:
        return np.unique(self.values, return_inverse=True)[1]

    def floats(self) -> Floats:
        """Numbers, seconds or category positions; NaN where missing."""
        return np.where(self.missing, np.nan, self.values.astype(float) * self.tick)

    def offset_floats(self) -> Floats:
        """Like ``floats``, less an offset if one would swallow the differences."""
        present = self.values[~self.missing]
        if self.values.dtype == float or not len(present):
            return self.floats()
        if self.values.dtype.kind in "iu" and (
            max(int(present.max()), -int(present.min())) <= EXACT_INTEGERS
        ):
            return self.floats()
        middle = np.sort(present)[len(present) // 2 :][:1].astype(object)
        return replace(self, values=self.values.astype(object) - middle).floats()

    def readable(self) -> NDArray[Any]:
        """The values as models see them: floats, or labels if there is no order."""
        if self.kind != "unordered":
            return self.floats()
        return np.fromiter(self.labels, object, len(self.labels))[self.values]

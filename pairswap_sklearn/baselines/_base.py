"""The input handling and the result that all baselines share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._base.arithmetic import SMALLEST_PVALUE, rescaled
from .._base.notes import DataNote
from .._base.parameters import draw_seed, stream
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Data, Floats, Ints, RandomState
from .._base.warnings import warn
from .._inputs.containers import read_table
from .._inputs.quality.summary import column_notes
from .._inputs.roles import complete_rows, read_inputs, read_numbers
from .._inputs.sample import digest_seed
from .._inputs.table import Table


@dataclass(frozen=True)
class BaselineResult(Stored):
    pvalue: float
    statistic: float
    n_rows: int


@dataclass(frozen=True)
class Shuffle(Stored):
    """Puts the complete rows in an order that does not depend on the file's."""

    seed: int

    def __call__(
        self, rows: Ints, x: Table, y: Table, z: Table
    ) -> tuple[Ints, np.random.Generator]:
        keys = [c.take(rows).ranks() for table in (x, y, z) for c in table]
        order = np.lexsort(keys)
        rng = stream(digest_seed(self.seed, [key[order] for key in keys]), "baseline")
        return rng.permutation(rows[order]), rng


class Baseline(Stored, BaseEstimator, ABC):
    nan_policy: str
    random_state: RandomState

    @shows_progress
    def fit(self, Y: Data, Z: Data) -> Self:
        """Read and check Y and Z, each of shape (n_rows,) or (n_rows, n_columns)."""
        y, z = read_inputs(Y, read_table(Z, "Z"))
        rows = complete_rows(self.nan_policy, y, z)
        self._check(y.take(rows), z.take(rows))
        self._y, self._z, self._shuffle = y, z, Shuffle(draw_seed(self.random_state))
        self.n_rows_ = len(rows)
        return self

    @shows_progress
    def test(self, X: Data) -> BaselineResult:
        """Test one column X; the result has ``pvalue``, ``statistic``, ``n_rows``."""
        check_is_fitted(self, "n_rows_")
        x = read_numbers(X, self._y, self._z)
        if len(x.columns) > 1:
            raise ValueError(f"X must have one column here; got {len(x.columns)}.")
        rows = complete_rows(self.nan_policy, x, self._y, self._z)
        warn(*column_notes(x, self._y, self._z))
        rows, rng = self._shuffle(rows, x, self._y, self._z)
        x, y, z = (table.take(rows) for table in (x, self._y, self._z))
        for table in (x, y):
            if table.is_constant():
                warn(DataNote.NOTHING_TO_TEST.note(name=table.caption))
                return BaselineResult(1.0, 0.0, len(rows))
        statistic, pvalue = self._run(
            standardized(x.columns[0].offset_floats()), y, z, rng
        )
        return BaselineResult(
            max(float(pvalue), SMALLEST_PVALUE), float(statistic), len(rows)
        )

    @abstractmethod
    def _check(self, y: Table, z: Table) -> None:
        """Refuse bad parameters, and a Y or Z that this test cannot use."""

    @abstractmethod
    def _run(
        self, x: Floats, y: Table, z: Table, rng: np.random.Generator
    ) -> tuple[float, float]:
        """Return the statistic and the p-value for complete, shuffled rows."""


def standardized(values: Floats) -> Floats:
    values = rescaled(values - values[0])
    return (values - values.mean()) / values.std()


def sided(greater: float, less: float, alternative: str) -> float:
    if alternative == "two-sided":
        return min(1.0, 2 * min(greater, less))
    return greater if alternative == "greater" else less

"""A quick look, on a sample of the rows, for a plainly reversed direction."""

from typing import TypeAlias

import numpy as np

from .._basics.arithmetic import rescaled, within_strata
from .._basics.storage import Stored
from .._basics.typing import Floats
from .._data.covariates import Covariates
from .._data.order import is_total, normal_scores, number_by_appearance
from .._data.rows import Rows
from .._data.table import Table
from .._design.along import pairs_along
from .._design.kernels import project
from .outcomes import log_rank_scores, pair_signs
from .pvalues import studentized

_PLAINLY = 3.5  # standard deviations; chance alone gets there once in 4,000 times


class DirectionGuard(Stored):
    """Signs of pairs that are far apart in one ordered column."""

    def __init__(self, rows: Rows) -> None:
        self._matchings = [
            (caption, pairs_along(rows, column))
            for column, caption in enumerate(rows.ordered_captions)
        ]

    def reversals(self, x: Table, projection: Floats | None) -> list[str]:
        """Return the captions of the confounders that X runs against."""
        values = projected(x, projection)
        return [
            caption
            for caption, matching in self._matchings
            if studentized(matching.weights * pair_signs(x, values, matching.pairs))
            > _PLAINLY
        ]


class AdjustedGuard(Stored):
    """Partial slopes with robust errors: pairs lose too much to covariates."""

    def __init__(self, rows: Rows, covariates: Covariates) -> None:
        self._captions, self._positions = rows.ordered_captions, rows.positions
        self._strata = rows.order.strata
        self._columns = np.c_[
            normal_scores(rows.order), covariates.basis[rows.positions]
        ]

    def reversals(self, x: Table, projection: Floats | None) -> list[str]:
        values = projected(x, projection)[self._positions]
        known = ~np.isnan(values)
        if not self._captions or known.sum() < 3 * self._columns.shape[1]:
            return []
        values = values[known]
        if (event := x.columns[0].event) is not None:
            values = log_rank_scores(values, event[self._positions][known])
        both = np.c_[rescaled(values - values[0]), self._columns[known]]
        both = within_strata(both, number_by_appearance(self._strata[known]))
        solve = np.linalg.pinv(both[:, 1:], rcond=1e-9)
        slopes = solve @ both[:, 0]
        errors = np.sqrt(solve**2 @ (both[:, 0] - both[:, 1:] @ slopes) ** 2) + 1e-9
        return [
            c for k, c in enumerate(self._captions) if slopes[k] < -_PLAINLY * errors[k]
        ]


Guard: TypeAlias = DirectionGuard | AdjustedGuard


def make_guard(rows: Rows) -> Guard:
    w = rows.covariates if rows.covariates and rows.covariates.basis.size else None
    size = min(len(rows), 2000 if w or is_total(rows.order) else 500)
    sample = rows.take(np.arange(size))
    return DirectionGuard(sample) if w is None else AdjustedGuard(sample, w)


def projected(x: Table, projection: Floats | None) -> Floats:
    return project(np.column_stack([c.offset_floats() for c in x]), projection)

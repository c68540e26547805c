"""A quick look, on a sample of the rows, for a plainly reversed direction."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._basics.arithmetic import regress, rescaled, within_strata
from .._basics.notes import Kind, Note
from .._basics.storage import Stored
from .._basics.typing import Floats
from .._data.covariates import Covariates
from .._data.order import is_total, normal_scores, number_by_appearance
from .._data.outcomes import Outcome
from .._data.sample import Sample
from .._pvalues.terms import Terms
from .monotonicity_pairs import pairs_along

_REVERSAL_Z = 3.5  # standard deviations; chance alone gets there once in 4,000 times


class DirectionGuard(Stored):
    """Signs of pairs that are far apart in one ordered column."""

    def __init__(self, sample: Sample) -> None:
        self._matchings = [
            (caption, pairs_along(sample, column))
            for column, caption in enumerate(sample.ordered_captions)
        ]

    def reversals(self, x: Outcome) -> list[str]:
        """Return the captions of the confounders that X runs against."""
        return [
            caption
            for caption, matching in self._matchings
            if Terms(matching.weights * x.signs(matching.pairs)).z_score() > _REVERSAL_Z
        ]


class AdjustedGuard(Stored):
    """Partial slopes with robust errors: pairs lose too much to covariates."""

    def __init__(self, sample: Sample, covariates: Covariates) -> None:
        self._captions, self._positions = sample.ordered_captions, sample.positions
        self._strata = sample.order.strata
        self._columns = np.c_[
            normal_scores(sample.order), covariates.basis[sample.positions]
        ]

    def reversals(self, x: Outcome) -> list[str]:
        known = ~x.table.missing[self._positions]
        if not self._captions or known.sum() < 3 * self._columns.shape[1]:
            return []
        values = x.scores(self._positions[known])
        both = np.c_[rescaled(values - values[0]), self._columns[known]]
        both = within_strata(both, number_by_appearance(self._strata[known]))
        slopes, rest = regress(both[:, 0], both[:, 1:])
        influence = np.linalg.pinv(both[:, 1:], rcond=1e-9) * rest
        errors = np.linalg.norm(influence, axis=1) + 1e-9
        return [
            c
            for k, c in enumerate(self._captions)
            if slopes[k] < -_REVERSAL_Z * errors[k]
        ]


Guard: TypeAlias = DirectionGuard | AdjustedGuard


def make_guard(sample: Sample) -> Guard:
    w = sample.adjustment
    size = min(len(sample), 2000 if w or is_total(sample.order) else 500)
    some = sample.take(np.arange(size))
    return DirectionGuard(some) if w is None else AdjustedGuard(some, w)


def direction_notes(
    guard: Guard | None, x: Outcome, projection: Floats | None
) -> list[Note]:
    if guard is None:
        return []
    facts = {"outcome": x.caption, "is_projected": len(x.table.columns) > 1}
    return [
        Kind.REVERSED.note(confounder=confounder, **facts)
        for confounder in guard.reversals(replace(x, projection=projection))
    ]

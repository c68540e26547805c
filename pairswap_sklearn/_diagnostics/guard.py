"""A quick look, on a sample of the rows, for a plainly reversed direction."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .._basics.arithmetic import rescaled, within_strata
from .._basics.notes import Note
from .._basics.storage import Stored
from .._basics.typing import Bools, Floats
from .._data.order import is_total, normal_scores, number_by_appearance
from .._data.outcomes import Outcome
from .._data.sample import Sample
from .._data.splines import splines_of
from .._design.matching import Matching
from .._pvalues.terms import Terms
from .monotonicity_pairs import pairs_along
from .turning import PLAIN_Z, plain_turns, robust_z_scores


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
            if Terms(matching.weights * x.signs(matching.pairs)).z_score() > PLAIN_Z
        ]

    def reversals_of_each(self, outcomes: Floats) -> list[Bools]:
        """Mark, for each ordered column, the outcomes that run against it."""
        return [break_pairs(outcomes, matching) for _, matching in self._matchings]


def break_pairs(outcomes: Floats, matching: Matching) -> Bools:
    """Mark the complete outcomes, one in each row, that plainly fall within pairs."""
    first, second = (outcomes.take(rows, axis=1) for rows in matching.pairs.T)
    totals = np.einsum("ij,j->i", np.sign(first - second), matching.weights)
    some, marks = np.flatnonzero(totals > 0), np.zeros(len(outcomes), bool)
    squares = np.einsum("ij,j->i", first[some] != second[some], matching.weights**2)
    marks[some] = totals[some] > PLAIN_Z * np.sqrt(squares)
    return marks


class AdjustedGuard(Stored):
    """Partial slopes with robust errors: pairs lose too much to covariates."""

    def __init__(self, sample: Sample) -> None:
        self._captions, self._positions = sample.ordered_captions, sample.positions
        self._strata, parts = sample.order.strata, [normal_scores(sample.order)]
        if turn := sample.turn:  # which has no direction, and is only adjusted for
            del self._captions[turn.column]
            (spline,) = splines_of(sample.order.ranks[:, [turn.column]], len(sample))
            parts = [np.delete(parts[0], turn.column, axis=1), spline.columns()]
        if w := sample.adjustment:
            parts.append(w.basis[sample.positions])
        self._columns = np.hstack(parts)

    def reversals(self, x: Outcome) -> list[str]:
        known = ~x.table.missing[self._positions]
        if not self._captions or known.sum() < 3 * self._columns.shape[1]:
            return []
        values = x.scores(self._positions[known])
        both = np.c_[rescaled(values - values[0]), self._columns[known]]
        both = within_strata(both, number_by_appearance(self._strata[known]))
        z_scores = robust_z_scores(both[:, 0], both[:, 1:])
        return [
            c for c, z in zip(self._captions, z_scores, strict=False) if z < -PLAIN_Z
        ]


Guard: TypeAlias = DirectionGuard | AdjustedGuard


def make_guard(sample: Sample) -> Guard:
    is_adjusted = bool(sample.adjustment or (sample.turn and len(sample)))
    size = min(len(sample), 2000 if is_adjusted or is_total(sample.order) else 500)
    some = sample.take(np.arange(size))
    return AdjustedGuard(some) if is_adjusted else DirectionGuard(some)


def direction_notes(
    guard: Guard | None, sample: Sample, x: Outcome, projection: Floats | None
) -> list[Note]:
    if guard is None:
        return []
    x, captions = replace(x, projection=projection), sample.ordered_captions
    found = dict.fromkeys(guard.reversals(x), 0)
    found |= {captions[k]: turn for k, turn in plain_turns(sample, x).items()}
    return [x.reversal_note(caption, turn) for caption, turn in found.items()]

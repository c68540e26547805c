"""A quick look for an outcome that plainly peaks or dips where it was not declared to.

A line is fitted on each side of a few cuts, as in the two-lines test (Simonsohn, 2018,
Advances in Methods and Practices in Psychological Science 1). A line can mislead, so
pairs must confirm both slopes wherever there are no covariates.
"""

from dataclasses import replace

import numpy as np

from .._basics.arithmetic import rescaled, within_strata
from .._basics.typing import Bools, Floats
from .._data.order import RelationOrder, is_total, normal_scores, number_by_appearance
from .._data.outcomes import Outcome
from .._data.roles import has_direction
from .._data.sample import Sample
from .._data.splines import splines_of
from .._data.turns import Turn
from .._design.matching import Matching
from .._pvalues.terms import Terms
from .monotonicity_pairs import pairs_along

PLAIN_Z = 3.5  # standard deviations; chance alone gets there once in 4,000 times
_CUTS = 0.25, 0.5, 0.75  # quantiles
_MAX_ROWS, _MAX_PAIRED_ROWS, _MIN_ROWS = 2000, 500, 60


def plain_turns(sample: Sample, x: Outcome) -> dict[int, int]:
    """Return, by ordered column, +1 for an undeclared peak and -1 for such a dip."""
    places = np.flatnonzero(~x.table.missing[sample.positions[:_MAX_ROWS]])
    if len(places) < _MIN_ROWS or isinstance(sample.order, RelationOrder):
        return {}
    some, found = sample.take(places), {}
    for column, scores in enumerate(normal_scores(some.order).T):
        allowed = some.turn.sign if some.turn and some.turn.column == column else 0
        lines = _TwoLines(some, x, column)
        for is_before in _splits(scores):
            sign = lines.turn(is_before)
            if sign not in (0, allowed) and _is_confirmed(lines, is_before, sign):
                found[column] = sign
                break
    return found


def robust_z_scores(values: Floats, columns: Floats) -> Floats:
    """Return each slope over its heteroskedasticity-robust standard error."""
    # The columns are of like size, so the normal equations are precise enough.
    influence = np.linalg.pinv(columns.T @ columns, 1e-12, hermitian=True) @ columns.T
    slopes = influence @ values
    squares = (values - columns @ slopes) ** 2
    return slopes / (np.sqrt(influence**2 @ squares) + 1e-9)


class _TwoLines:
    def __init__(self, sample: Sample, x: Outcome, column: int) -> None:
        self.sample, self.x, self.column = sample, x, column
        rows, others = sample.positions, np.delete(sample.order.ranks, column, axis=1)
        values = x.scores(rows)
        parts = [rescaled(values - values[0])]
        parts += [spline.columns() for spline in splines_of(others, len(rows))]
        if w := sample.adjustment:
            parts.append(w.basis[rows])
        self._given = np.column_stack(parts)
        # An exposure that has an effect can make the outcome turn, with no harm.
        self._exposure = np.zeros(len(rows))
        if sample.y.columns and has_direction(y := sample.y.take(rows)):
            exposure = y.columns[0].offset_floats()
            self._exposure = rescaled(exposure - exposure[0])

    def turn(self, is_before: Bools, given_exposure: bool = True) -> int:
        """Return the sign of the first slope, if both are plain and they differ."""
        scores = normal_scores(self.sample.order)[:, self.column]
        if len(scores) < 3 * (self._given.shape[1] + 4):
            return 0
        lines = scores * is_before, scores * ~is_before, is_before
        both = np.column_stack([*lines, self._exposure * given_exposure, self._given])
        both = within_strata(both, number_by_appearance(self.sample.order.strata))
        first, second, *_ = robust_z_scores(both[:, 4], np.delete(both, 4, axis=1))
        is_plain = min(abs(first), abs(second)) > PLAIN_Z and first * second < 0
        return int(np.sign(first)) if is_plain else 0


def turn_pairs(sample: Sample) -> list[list[Matching]]:
    """Return, for each turn that is looked for, the pairs that must confirm it."""
    if len(sample) < _MIN_ROWS or isinstance(sample.order, RelationOrder):
        return []
    some = sample.take(np.arange(min(len(sample), _MAX_ROWS)))
    return [
        _pairs_on_both_sides(some, column, is_before, sign)
        for column, scores in enumerate(normal_scores(some.order).T)
        for is_before in _splits(scores)
        for sign in (1, -1)
    ]


def _splits(scores: Floats) -> list[Bools]:
    cuts = np.unique(np.quantile(scores, _CUTS, method="lower"))
    return [scores <= cut for cut in cuts]


def _is_confirmed(lines: _TwoLines, is_before: Bools, sign: int) -> bool:
    sample, column = lines.sample, lines.column
    if sample.adjustment or (sample.turn and sample.turn.column != column):
        return lines.turn(is_before, given_exposure=False) == sign
    return all(
        Terms(matching.weights * lines.x.signs(matching.pairs)).z_score() > PLAIN_Z
        for matching in _pairs_on_both_sides(sample, column, is_before, sign)
    )


def _pairs_on_both_sides(
    sample: Sample, column: int, is_before: Bools, sign: int
) -> list[Matching]:
    """Pair the rows of each side in the order that a turn of that sign breaks."""
    limit = _MAX_ROWS if is_total(sample.order) else _MAX_PAIRED_ROWS
    orders = Turn(column, -sign, "").orders(sample.order)
    return [
        pairs_along(
            replace(sample, order=order).take(np.flatnonzero(own)[:limit]), column
        )
        for order, own in zip(orders, (is_before, ~is_before), strict=True)
    ]

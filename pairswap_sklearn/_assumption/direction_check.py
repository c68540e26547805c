"""A quick look, on a sample of the rows, for a reversed direction or a turn."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._base.arithmetic import mid_ranks, regress, rescaled, within_strata
from .._base.notes import Note
from .._base.storage import Stored
from .._base.typing import Bools, Floats, Sparse
from .._inputs.confounders import Turn
from .._inputs.order import RelationOrder, is_total, normal_scores, number_by_appearance
from .._inputs.outcomes import Outcome
from .._inputs.roles import has_direction
from .._inputs.sample import Sample
from .._inputs.splines import splines_of
from .._inputs.ties import refine
from .._pairswap.matchers import MaxWeightMatcher
from .._pairswap.matching import Matching, weigh
from .._pairswap.statistic import Terms

_SIGNIFICANT_Z = 3.5  # standard deviations; chance alone gets there once in 4,000 times
_CLEAR_Z = 2.0
_ROWS_OF_LIKE_EXPOSURE = 20
_CUTS = 0.25, 0.5, 0.75  # quantiles
_MAX_ROWS, _MAX_PAIRED_ROWS, _MIN_ROWS = 2000, 500, 60


class PairedDirectionCheck(Stored):
    """Signs of pairs that are far apart in one ordered column."""

    _at_like_exposure: Sequence[Matching] = ()  # which an older pickle lacks

    def __init__(self, sample: Sample) -> None:
        self._matchings = [
            (caption, pairs_along(sample, column))
            for column, caption in enumerate(sample.ordered_captions)
        ]
        if self._matchings and len(sample.y.columns) == 1:
            within = _within_like_exposure(sample)
            columns = range(len(self._matchings))
            self._at_like_exposure = [pairs_along(within, k) for k in columns]

    def reversals(self, x: Outcome) -> list[str]:
        """Return the captions of the confounders that X runs against."""
        marks = self._marks(lambda m: Terms(m.weights * x.signs(m.pairs)).z_score())
        return [c for (c, _), mark in zip(self._matchings, marks, strict=True) if mark]

    def reversals_of_each(self, outcomes: Sparse) -> list[Bools]:
        """Mark, for each ordered column, the outcomes that run against it."""
        return self._marks(partial(falls_within_pairs, outcomes))

    def _marks(self, fall: Callable[[Matching], Any]) -> list[Any]:
        overall = [matching for _, matching in self._matchings]
        return [
            _is_reversed(fall(every), fall(like), _length(like) / (_length(every) or 1))
            for every, like in zip(
                overall, self._at_like_exposure or overall, strict=True
            )
        ]


def _is_reversed(overall: Any, at_like_exposure: Any, share_kept: float) -> Any:
    """Judge the z-scores of a fall over all rows, and among rows of like exposure.

    Under the null X is monotone in Z at each exposure too. A fall over all rows can be
    the exposure's own effect, so it is excused if rows of like exposure show clearly
    less of it than their ``share_kept`` of the z-score.
    """
    least = np.minimum(_CLEAR_Z, share_kept * overall - _CLEAR_Z)
    is_confirmed = (overall > _SIGNIFICANT_Z) & (at_like_exposure > least)
    return is_confirmed | (at_like_exposure > _SIGNIFICANT_Z)


def _length(matching: Matching) -> float:
    return float(np.linalg.norm(matching.weights))


def _within_like_exposure(sample: Sample) -> Sample:
    ranks = sample.y.columns[0].take(sample.positions).ranks()
    bins = mid_ranks(np.bincount(ranks)) // _ROWS_OF_LIKE_EXPOSURE
    strata = refine(sample.order.strata, bins.astype(np.intp)[ranks])
    return replace(sample, order=replace(sample.order, strata=strata))


def falls_within_pairs(outcomes: Sparse, matching: Matching) -> Floats:
    """Return the z-score of a fall in each column. The pairs are few."""
    first, second = np.split(outcomes[matching.pairs.T.ravel()].toarray(), 2)
    signs = (first > second).view(np.int8) - (first < second)  # 0 if one is missing
    squares = matching.weights**2 @ (signs != 0)
    return matching.weights @ signs / np.sqrt(np.maximum(squares, 1e-300))


def may_turn(outcomes: Sparse, turns: list[list[Matching]]) -> Bools:
    """Mark the columns that fall significantly in both matchings of some turn."""
    marks = np.zeros(outcomes.shape[1], bool)
    for first, second in turns:
        if (falls := falls_within_pairs(outcomes, first) > _SIGNIFICANT_Z).any():
            marks |= falls & (falls_within_pairs(outcomes, second) > _SIGNIFICANT_Z)
    return marks


class AdjustedDirectionCheck(Stored):
    """Partial slopes with robust errors: pairs lose too much to covariates."""

    _exposure: Floats | None = None  # which an older pickle lacks

    def __init__(self, sample: Sample) -> None:
        self._captions, self._positions = sample.ordered_captions, sample.positions
        self._strata, parts = sample.order.strata, [normal_scores(sample.order)]
        if turn := sample.turn:  # which has no direction, and is only adjusted for
            del self._captions[turn.column]
            (spline,) = splines_of(sample.order.ranks[:, [turn.column]], len(sample))
            parts = [np.delete(parts[0], turn.column, axis=1), spline.columns()]
        if w := sample.adjustment:
            parts.append(w.basis[sample.positions])
        self._columns, self._exposure = np.hstack(parts), _exposure_of(sample)

    def reversals(self, x: Outcome) -> list[str]:
        known = ~x.table.missing[self._positions]
        if not self._captions or known.sum() < 3 * self._columns.shape[1]:
            return []
        values = x.scores(self._positions[known])
        y = np.zeros(len(values)) if self._exposure is None else self._exposure[known]
        both = np.c_[rescaled(values - values[0]), self._columns[known], y]
        both = within_strata(both, number_by_appearance(self._strata[known]))
        values, designs = both[:, 0], (both[:, 1:-1], both[:, 1:])
        overall, at_like = (-robust_z_scores(values, columns) for columns in designs)
        return [
            caption
            for k, caption in enumerate(self._captions)
            if max(overall[k], at_like[k]) > _SIGNIFICANT_Z
            and _is_reversed(overall[k], at_like[k], _share_kept(*designs, k))
        ]


def _share_kept(without: Floats, with_exposure: Floats, column: int) -> float:
    """Return the share of a slope's precision that is left given the exposure."""
    before, after = (
        np.linalg.norm(regress(c[:, column], np.delete(c, column, axis=1), True)[1])
        for c in (without, with_exposure)
    )
    return float(after / (before or 1))


def _exposure_of(sample: Sample) -> Floats:
    """Return the exposure on a scale near 1, or 0 if it has no direction."""
    if not (sample.y.columns and has_direction(y := sample.y.take(sample.positions))):
        return np.zeros(len(sample))
    exposure = y.columns[0].offset_floats()
    return rescaled(exposure - exposure[0])


DirectionCheck: TypeAlias = PairedDirectionCheck | AdjustedDirectionCheck


def make_direction_check(sample: Sample) -> DirectionCheck:
    is_adjusted = bool(sample.ordered_captions and len(sample)) and bool(
        sample.adjustment or sample.turn
    )
    # Without an ordered confounder there is nothing to check.
    size = _MAX_ROWS if is_adjusted or is_total(sample.order) else _MAX_PAIRED_ROWS
    some = sample.head(size if sample.ordered_captions else 0)
    return AdjustedDirectionCheck(some) if is_adjusted else PairedDirectionCheck(some)


def direction_notes(
    check: DirectionCheck | None, sample: Sample, x: Outcome, projection: Floats | None
) -> list[Note]:
    if check is None:
        return []
    x, captions = replace(x, projection=projection), sample.ordered_captions
    found = dict.fromkeys(check.reversals(x), 0)
    found |= {captions[k]: turn for k, turn in undeclared_turns(sample, x).items()}
    return [x.reversal_note(caption, turn) for caption, turn in found.items()]


def pairs_along(sample: Sample, column: int) -> Matching:
    """Pair rows that are far apart in one column and close in the others."""
    if len(order := sample.order) < 2:
        return Matching(np.empty((0, 2), np.intp), np.empty(0))
    scores = normal_scores(order)
    score = scores.sum(axis=1) - 2 * scores[:, column]
    if (w := sample.adjustment) is not None:
        basis = within_strata(w.basis[sample.positions], order.strata)
        fitted = basis @ regress(scores[:, column], basis)[0]
        score = np.round(score + fitted, 9)
    if is_total(order) and w is None:
        # The optimum in closed form: in each stratum the ends meet, working inward.
        along = order.argsort()
        strata = order.strata[along]
        ends = np.searchsorted(strata, strata)
        ends += np.searchsorted(strata, strata, "right")
        pairs = np.column_stack([along, along[ends - 1 - np.arange(len(sample))]])
    else:
        pairs = MaxWeightMatcher(max_exact=500).match(score, order)
    weights = weigh(pairs, score, None).weights
    return Matching(sample.positions[pairs[weights > 0]], weights[weights > 0])


def undeclared_turns(sample: Sample, x: Outcome) -> dict[int, int]:
    """Return, by ordered column, +1 for an undeclared peak and -1 for such a dip."""
    if not sample.order.ranks.size:  # as for strata alone, or a function as the order
        return {}
    some, found = sample.head(_MAX_ROWS), {}
    some = some.take(np.flatnonzero(~x.table.missing[some.positions]))
    if len(some) < _MIN_ROWS:
        return {}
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
        self._exposure = _exposure_of(sample)

    def turn(self, is_before: Bools, given_exposure: bool = True) -> int:
        """Return the sign of the first slope, if both are plain and they differ."""
        scores = normal_scores(self.sample.order)[:, self.column]
        if len(scores) < 3 * (self._given.shape[1] + 4):
            return 0
        lines = scores * is_before, scores * ~is_before, is_before
        both = np.column_stack([*lines, self._exposure * given_exposure, self._given])
        both = within_strata(both, number_by_appearance(self.sample.order.strata))
        first, second, *_ = robust_z_scores(both[:, 4], np.delete(both, 4, axis=1))
        is_significant = (
            min(abs(first), abs(second)) > _SIGNIFICANT_Z and first * second < 0
        )
        return int(np.sign(first)) if is_significant else 0


def turn_pairs(sample: Sample) -> list[list[Matching]]:
    """Return, for each turn that is looked for, the pairs that must confirm it.

    The side on which it breaks the declared direction comes first, as it seldom does.
    """
    if len(sample) < _MIN_ROWS or isinstance(sample.order, RelationOrder):
        return []
    some = sample.head(_MAX_ROWS)
    return [
        _pairs_on_both_sides(some, column, is_before, sign)[::-sign]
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
        Terms(matching.weights * lines.x.signs(matching.pairs)).z_score()
        > _SIGNIFICANT_Z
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

"""What can mislead an audit: a backward score, a wild outcome, or a long tail."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arithmetic import isotonic_at, mid_ranks, rescaled, sums_by, within_strata
from .._base.notes import DataNote, Note
from .._base.typing import Bools, Floats
from .._inputs.held_out.rows import Scored

_REVERSED_Z = 3.5  # chance alone gets there once in 4,000 times
# Outcomes are wild if so few of them hold so much of the sum of squares.
_WILD_SHARE, _WILD_SQUARES = 0.002, 0.9
_CLIPPED_PART = 0.02  # of a regressor's level, which is kept for clipped outcomes
_FENCE_RATIO = 4.0
_ATOM = 20  # times the usual number of rows with one value
_SKEWED = 1.0
# Rows can all miss a tail that has a chance of log(1 / level) over their number, and
# the level of one slice is about exp(-12). Its values may be twice the largest seen.
_UNSEEN_ROWS = 24


def backward_notes(scored: Scored) -> list[Note]:
    """Warn of a score that runs significantly against the outcome, within strata."""
    strata, ranks = (
        scored.stratum_codes(),
        np.unique(scored.outcome, return_inverse=True)[1],
    )
    outcomes = within_strata(mid_ranks(np.bincount(ranks))[ranks], strata)
    terms = (scored.percentiles() - 0.5) * outcomes
    if scored.groups is not None:
        terms = sums_by(scored.groups, terms)
    if terms.sum() < -_REVERSED_Z * np.linalg.norm(terms) - 1e-9:
        return [DataNote.REVERSED_SCORE.note(outcome=scored.caption)]
    return []


class Tamed(NamedTuple):
    scored: Scored
    part: float  # of the level, which these outcomes may use
    notes: list[Note]


def tamed(scored: Scored) -> Tamed:
    """Clip a regressor's outcomes if a few wild ones would outweigh all the others.

    Clipping at fixed ends keeps the null. The k-th pair of ends comes from the scores
    alone, and has a part 1 / ((k + 1) (k + 2)) of what is kept for them all. So the
    outcomes may choose among the ends, or choose none.
    """
    if scored.is_class:
        return Tamed(scored, 1.0, [])
    x, plain = scored.outcome, Tamed(scored, 1 - _CLIPPED_PART, [])
    squares = np.square(rescaled(x - np.median(x)))
    order, n_wild = np.argsort(-squares), math.ceil(_WILD_SHARE * len(x))
    wild, others = order[:n_wild], order[n_wild:]
    if (
        squares[wild].sum() <= _WILD_SQUARES * squares.sum()
        or not squares[others].any()
    ):
        return plain
    middle, unit = np.median(scored.score), float(scored.score.std()) or 1.0
    needed = np.abs(x[others] - middle).max() / unit
    k = math.ceil(math.log(max(needed, 1.0), _FENCE_RATIO))
    low, high = middle + unit * _FENCE_RATIO**k * np.array([-1, 1])
    clipped = x.clip(low, high)
    if clipped.var() > x.var() / 2:  # the scores are on another scale
        return plain
    facts = {"value": x[wild[0]], "low": low, "high": high}
    note = DataNote.WILD_OUTCOMES.note(outcome=scored.caption, **facts)
    part = _CLIPPED_PART / ((k + 1) * (k + 2))
    return Tamed(scored._replace(outcome=clipped), part, [note])


def may_have_the_right_mean(
    scored: Scored, members: Bools, direction: int, margin: float
) -> bool:
    """Tell whether a tail that the rows lack could undo a shift of ``margin``.

    No test of a mean can rule that out (Bahadur and Savage, 1956, Annals of
    Mathematical Statistics 27), so this looks for signs of such a tail.
    """
    if scored.is_class:
        return False
    x = scored.outcome
    residuals = direction * (x - isotonic_at(scored.score, x, scored.score))
    if _rests_on_one_value(x, residuals, members):
        return True
    # A finding is undone by values on its other side inside the slice, or on its own
    # side outside it.
    for rows, tail in (members, -residuals), (~members, residuals):
        is_skewed = max(_skewness(tail[rows]), _skewness(tail)) > _SKEWED
        reach = _UNSEEN_ROWS * (tail.max() - tail[rows].mean()) / rows.sum()
        if is_skewed and margin < reach:
            return True
    return False


def _rests_on_one_value(x: Floats, residuals: Floats, members: Bools) -> bool:
    """Tell whether the gap halves without the commonest value, such as a claim of 0."""
    values, counts = np.unique(x, return_counts=True)
    others = x != values[counts.argmax()]
    if counts.max() < _ATOM * np.median(counts):
        return False
    if not ((members & others).any() and (~members & others).any()):
        return True
    gap, without = (
        residuals[members & kept].mean() - residuals[~members & kept].mean()
        for kept in (True, others)
    )
    return bool(without < gap / 2)


def _skewness(values: Floats) -> float:
    centred = rescaled(values - values.mean())
    return float(np.mean(centred**3) / max(np.mean(centred**2) ** 1.5, 1e-300))

"""An e-value for one side of one slice: a bet whose mean is at most 1 under the null.

Take the upper side, whose null says that a row in the slice has a stochastically no
higher outcome than any row outside it with a score at least as high. Sort the rows by
score, with the slice's first among ties. Guess their means q = g(score) + theta in the
slice and g(score) outside it, on the log odds for a class. Here g is any nondecreasing
function that has not seen these outcomes. Let c be the isotonic regression of q, with a
stake w for each row as its weight, and let d = q - c.

1. In a block of the regression, c is constant, the values w d add up to 0, and their
   partial sums are never negative. They are positive only in the slice. So they move
   mass from rows in the slice to other rows that score at least as high.
2. Let u be one nondecreasing function for the whole block. By the null, E u(X) does not
   fall along any such move. So the terms w d u(X) have a total mean of at most 0.
3. A group's factor is 1 plus the terms of its rows, and the stakes keep it positive. A
   row with no group is a group of its own. The groups are independent, so the product
   of their factors has a mean of at most exp(total mean) <= 1.

For a class, u(x) = (x - c) / (c (1 - c)), which makes a row's factor the likelihood
ratio of q to c. For an amount, u(x) is x - c, clipped. A wrong g costs only power.

A tolerance t lets the slice's outcomes be higher by t, which is taken off them. For a
class it lets a chance p in the slice reach h(p'), where h adds t to the log odds. The
slice's rows then use u with h(c) in place of c. For t >= 0, h is concave and lies below
its tangent at c, which gives step 2 again. For t < 0 it does not, and no bet exists.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit

from .._base.typing import Bools, Floats, Ints
from .._inputs.held_out.rows import Scored

_LARGEST_LOSS = 0.98  # of what a group has, in the worst case
# A group that could lose more has its stakes lowered, which moves c, so that is
# repeated.
_AIMED_LOSS, _N_ROUNDS = 0.92, 3
# The clip, in standard deviations. It is narrow where the worst case limits the stakes.
_NARROWEST_CLIP, _WIDEST_CLIP = 0.7, 3.0
_LARGEST_LOG_ODDS = 12.0  # of a guess, so that c (1 - c) keeps its digits


class Guess(NamedTuple):
    """What is expected of each row, without its outcome. It rises with the score."""

    linear: Floats  # the log odds, or the mean
    spread: float = 1.0  # of an amount about that mean


class Side(NamedTuple):
    """The rows as one side sees them. For the lower side, everything is reversed."""

    x: Floats
    levels: Ints
    guesses: Floats  # by level, as are the strata
    strata: Ints
    groups: Ints | None
    is_class: bool
    spread: float

    @classmethod
    def of(cls, scored: Scored, guess: Guess, direction: int) -> "Side":
        levels, strata = scored.levels(), scored.stratum_codes()
        x, linear = direction * scored.outcome, direction * guess.linear
        if direction < 0:
            levels, strata = levels.max() - levels, strata.max() - strata
        if scored.is_class:
            x = x + (direction < 0)
            linear = linear.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
        else:
            middle = np.median(linear)
            x, linear = (x - middle) / guess.spread, (linear - middle) / guess.spread
        leads = np.empty(levels.max() + 1, np.intp)
        leads[levels] = np.arange(len(levels))
        by_level = linear[leads], strata[leads]
        return cls(x, levels, *by_level, scored.groups, scored.is_class, guess.spread)


class Bet:
    """The bets on one slice. Rows of one level and membership form a cell."""

    def __init__(self, side: Side, members: Bools) -> None:
        self._side = side
        keys = 2 * side.levels + ~members
        counts = np.bincount(keys)
        used = np.flatnonzero(counts)
        self._cells = (np.cumsum(counts > 0) - 1)[keys]  # by row
        groups = side.groups
        self._group_size = 1.0 if groups is None else np.bincount(groups)[groups].mean()
        self._counts = counts[used]
        self._is_inside = used % 2 == 0
        self._guesses = side.guesses[used // 2]
        self._strata = side.strata[used // 2]

    def log_evalue(self, thetas: Iterable[float], tolerance: float) -> float:
        """Average the bets on several sizes of flaw."""
        logs = [self.log_evalue_at(theta, tolerance) for theta in thetas]
        return float(np.logaddexp.reduce(logs) - np.log(len(logs)))

    def log_evalue_at(self, theta: float, tolerance: float) -> float:
        """``theta`` is a log odds ratio, or a shift in standard deviations."""
        side, cells = self._side, self._cells
        stakes = None
        for _ in range(0 if side.groups is None else _N_ROUNDS):
            losses = self._group_losses(self._plan(theta, tolerance, stakes), stakes)
            lowered = _AIMED_LOSS / np.maximum(losses, _AIMED_LOSS)
            stakes = lowered if stakes is None else stakes * lowered
        plan = self._plan(theta, tolerance, stakes)

        # Whatever could still lose too much scales down the whole of each of its
        # blocks.
        losses = plan.losses
        if stakes is not None:
            losses = np.zeros(len(losses))
            np.maximum.at(losses, cells, self._group_losses(plan, stakes))
        worst = np.maximum(plan.largest(losses), _LARGEST_LOSS)
        deviations = side.x - plan.centres[cells]
        if plan.clips is not None:
            deviations = deviations.clip(-plan.clips[cells], plan.clips[cells])
        terms = (plan.slopes * _LARGEST_LOSS / worst)[cells] * deviations
        if side.groups is not None:
            terms = np.bincount(side.groups, stakes * terms)
        return float(np.log1p(terms).sum())

    def _plan(self, theta: float, tolerance: float, stakes: Floats | None) -> "_Plan":
        side, is_inside = self._side, self._is_inside
        weights = self._counts if stakes is None else np.bincount(self._cells, stakes)
        q = self._guesses + theta * is_inside
        q = expit(q) if side.is_class else q
        # Each stratum is lifted above the one before, so no block spans two.
        lifted = q + (np.ptp(q) + 1) * self._strata if self._strata[-1] else q
        edges = isotonic_regression(lifted, weights=weights).blocks
        starts, sizes = edges[:-1], np.diff(edges)
        totals = np.add.reduceat(weights * q, starts)
        c = (totals / np.add.reduceat(weights, starts)).repeat(sizes)
        d = q - c
        if side.is_class:
            if tolerance:
                moved = np.minimum(logit(c) + tolerance, 2 * _LARGEST_LOG_ODDS)
                c = np.where(is_inside, expit(moved), c)
            slopes = d / (c * (1 - c))
            return _Plan(
                slopes, c, None, np.maximum(slopes * c, slopes * (c - 1)), edges
            )
        largest = self._group_size * np.maximum.reduceat(np.abs(d), starts).repeat(
            sizes
        )
        room = _AIMED_LOSS / np.maximum(largest, _AIMED_LOSS / _WIDEST_CLIP)
        clips = np.maximum(room, _NARROWEST_CLIP)
        centres = c + is_inside * (tolerance / side.spread)
        return _Plan(d, centres, clips, np.abs(d) * clips, edges)

    def _group_losses(self, plan: "_Plan", stakes: Floats | None) -> Floats:
        """Return, for each row, the most that its group could lose."""
        groups, losses = np.asarray(self._side.groups), plan.losses[self._cells]
        return np.bincount(groups, losses if stakes is None else stakes * losses)[
            groups
        ]


class _Plan(NamedTuple):
    """By cell: a row's term is its stake times slope * clip(x - centre)."""

    slopes: Floats
    centres: Floats
    clips: Floats | None
    losses: Floats  # the most that such a term can take away
    edges: Ints  # of the blocks

    def largest(self, values: Floats) -> Floats:
        """Return, for each cell, the largest value in its block."""
        return np.maximum.reduceat(values, self.edges[:-1]).repeat(np.diff(self.edges))

"""Group the classes of tied rows in sets, by a local search.

A set with a rows against b, whose mean scores differ by d, gains d^2 ab / (a + b). The
search starts from the best pairs of classes. Its rounds then alternate between the two
sides: each class looks at a few sets nearby, and joins that side of one if it gains.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.arithmetic import (
    expand_groups,
    run_starts,
    running_sums,
    stable_order,
    sums_by,
)
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.order import Order, RelationOrder, counts_of, is_total, suborder
from ..._inputs.ties import canonical_classes, dense, refine
from ..._pairswap.matching import Matching
from ..._pairswap.solver import Problem
from ..swaps.tied_sets import linked
from .adaptive import local_pairs
from .sets import hub_finder, places_in_groups

_FREE = -1
_MAX_ROUNDS = 24
_WORTH_A_ROUND = 5e-4  # a share of the gain
_CLASSES_AT_ONCE = 2**14
# The assumed mean needs only rough summaries, which about so many rows give.
_TYPICAL_ROWS, _TYPICAL_ROWS_A_CLASS = 1000, 8
# Sets get one weight, as in the classical tests, if that keeps this share of the gain.
_ALIKE = 0.997


@dataclass(frozen=True, eq=False)
class Classes:
    """Rows that are equal in their score and in Z, numbered by their content alone."""

    labels: Ints  # by row
    leads: Ints  # a row of each class
    sizes: Floats

    @classmethod
    def of(cls, score: Floats, order: Order) -> "Classes":
        ranks = [*_ranks(order), np.unique(score, return_inverse=True)[1]]
        labels = refine(order.strata, *ranks)
        leads = np.empty(labels.max(initial=-1) + 1, np.intp)
        leads[labels] = np.arange(len(labels))
        sizes = sums_by(labels, counts_of(order))
        *z, scores = (rank[leads] for rank in ranks)
        by_size = np.unique(sizes, return_inverse=True)[1]
        numbers = canonical_classes(z, order.strata[leads], [by_size], [scores])
        # The solvers take their rows to be in random order.
        places = np.random.default_rng(0).permutation(stable_order(numbers))
        return cls(np.argsort(places)[labels], leads[places], sizes[places])

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def has_ties(self) -> bool:
        return bool(self.sizes.max(initial=0) > 1)

    def typical_rows(self) -> tuple[Ints, Ints]:
        """Return shuffled rows with each class in about its share, and the classes."""
        wanted = max(_TYPICAL_ROWS, _TYPICAL_ROWS_A_CLASS * len(self))
        counts = np.ceil(self.sizes * min(1.0, wanted / self.sizes.sum()))
        classes = np.arange(len(self)).repeat(counts.astype(np.intp))
        classes = np.random.default_rng(0).permutation(classes)
        return self.leads[classes], classes


def _ranks(order: Order) -> list[Ints]:
    if not isinstance(order, RelationOrder):
        return list(order.ranks.T)
    columns = order.values.reshape(len(order), -1).T
    return [np.unique(c.astype(str), return_inverse=True)[1] for c in columns]


def match_classes(
    classes: Classes,
    score: Floats,
    order: Order,
    variance: Floats | None,
    n_jobs: int | None,
) -> Matching:
    """Return sets of whole classes, as pairs of the rows."""
    along = np.arange(len(classes))
    if is_total(order):  # so that a class's neighbors in Z are next to it
        along = suborder(order, classes.leads).argsort()
    leads, sizes = classes.leads[along], classes.sizes[along]
    problem = Problem.on_grid(score[leads], suborder(order, leads), 1 / sizes, n_jobs)
    found = _Search(problem, sizes).run()

    places = np.argsort(along)[classes.labels]
    rows = stable_order(places)
    rows = rows[found.owners[places[rows]] != _FREE]
    sets, is_first = dense(found.owners[places[rows]]), found.is_first[places[rows]]
    counts = counts_of(order)[rows]
    sides = _Sides.of(sets, is_first, counts, score[rows] - score[rows[:1]])
    weights = sides.falls
    if variance is not None:  # the paper's E / V, for the two sides' means
        spread = _Sides.of(sets, is_first, counts, variance[rows])
        a, b = sides.counts
        weights = weights * (a + b) / 2 / (spread.sums / [a, b] * [b, a]).sum(axis=0)
    return linked(rows, sets, is_first, _alike(weights, sides.harmonic))


def _alike(weights: Floats, harmonic: Floats) -> Floats:
    total, squares = harmonic @ weights, harmonic @ weights**2
    if not len(weights) or total**2 < _ALIKE * harmonic.sum() * squares:
        return weights
    return np.full(len(weights), total / harmonic.sum())


class _Sides(NamedTuple):
    """The rows and the sums of scores, for the first and second side of each set."""

    counts: Floats
    sums: Floats

    @classmethod
    def of(cls, sets: Ints, is_first: Bools, counts: Floats, score: Floats) -> "_Sides":
        sides, size = 2 * sets + ~is_first, 2 * (sets.max(initial=-1) + 1)
        totals = (np.bincount(sides, v, size) for v in (counts, counts * score))
        return cls(*(total.reshape(-1, 2).T.astype(float) for total in totals))

    @property
    def falls(self) -> Floats:
        return np.subtract(*(self.sums / self.counts))

    @property
    def harmonic(self) -> Floats:
        return self.counts.prod(axis=0) / self.counts.sum(axis=0)

    def gains(self, sets: Ints, side: int, count: Floats, total: Floats) -> Floats:
        """Return the gain of each set, if one side had these further rows and sum."""
        a, b = self.counts[side][sets] + count, self.counts[1 - side][sets]
        spread = (self.sums[side][sets] + total) * b - self.sums[1 - side][sets] * a
        return spread**2 * (a > 0) / np.maximum(a * b * (a + b), 1)


class _State(NamedTuple):
    owners: Ints  # each class's set, or _FREE
    is_first: Bools


class _Search:
    def __init__(self, problem: Problem, sizes: Floats) -> None:
        self._problem, self._sizes = problem, sizes
        self._order, self._score = problem.order, problem.score
        self._rng = np.random.default_rng(0)

    def run(self) -> _State:
        pairs = local_pairs(self._problem)
        owners, is_first = np.full(len(self._sizes), _FREE), self._sizes < 0
        owners[pairs], is_first[pairs[:, 0]] = np.arange(len(pairs))[:, None], True
        best = state = _State(owners, is_first)
        if not len(pairs) or len(owners) == 2:
            return best
        totals = [self._gains(self._sides(state)).sum()]
        for turn in range(_MAX_ROUNDS):
            state = self._round(state, joins_first=turn % 2 == 1)
            total = self._gains(self._sides(state)).sum()
            # Moves that are made at once can undo each other, so the best is kept.
            best = state if total > max(totals) else best
            totals.append(total)
            if turn and total < (1 + _WORTH_A_ROUND) * totals[-3]:
                break
        return best

    def _sides(self, state: _State) -> _Sides:
        used = state.owners != _FREE
        parts = state.owners, state.is_first, self._sizes, self._score
        return _Sides.of(*(part[used] for part in parts))

    def _gains(self, sides: _Sides) -> Floats:
        return sides.harmonic * sides.falls**2

    def _round(self, state: _State, joins_first: bool) -> _State:
        """Let classes join one side of other sets, or leave theirs."""
        (owners, is_first), sizes = state, self._sizes
        sides, side = self._sides(state), int(not joins_first)
        gains, totals = self._gains(sides), sizes * self._score
        without = [sides.gains(owners, k, -sizes, -totals) for k in (0, 1)]
        costs = (owners != _FREE) * (gains[owners] - np.where(is_first, *without))

        targets, profits = self._offers(state, sides, costs, joins_first)
        movers = np.flatnonzero(profits > 1e-9 * gains.max())
        movers = movers[stable_order(-profits[movers])]
        movers = movers[_agree(owners[movers], targets[movers], owners)]

        # Each set takes its applicants in order of profit, while they add to it.
        movers = movers[stable_order(targets[movers] + 1)]
        sets = targets[movers]
        count, total = (running_sums(v[movers], sets) for v in (sizes, totals))
        added = sides.gains(sets, side, count, total)
        added -= sides.gains(sets, side, count - sizes[movers], total - totals[movers])
        is_refused = (sets != _FREE) & (added <= costs[movers])
        movers = movers[running_sums(1.0 * is_refused, sets) == 0]

        owners, is_first = owners.copy(), is_first.copy()
        owners[movers], is_first[movers] = targets[movers], joins_first
        return _without_broken_sets(owners, is_first)

    def _offers(
        self, state: _State, sides: _Sides, costs: Floats, joins_first: bool
    ) -> tuple[Ints, Floats]:
        """Return each class's best set nearby, or _FREE, and its profit from moving."""
        (owners, is_first), sizes, score = state, self._sizes, self._score
        sign, gains = -1 if joins_first else 1, self._gains(sides)
        hubs = np.flatnonzero((owners != _FREE) & (is_first != joins_first))
        by_set = hubs[stable_order(owners[hubs])]
        strongest = hubs[stable_order(-gains[owners[hubs]])]
        find = hub_finder(self._order, sign, strongest, self._rng)

        def can_meet(hubs: Ints, classes: Ints) -> Bools:
            is_ordered = self._order.precedes(*(hubs, classes)[::sign])
            return is_ordered & (sign * score[hubs] > sign * score[classes])

        targets, profits = np.full(len(sizes), _FREE), -costs
        for start in range(0, len(sizes), _CLASSES_AT_ONCE):
            some = np.arange(start, min(start + _CLASSES_AT_ONCE, len(sizes)))
            near = find(some)
            slots, places = np.nonzero(
                can_meet(near, some) & (owners[near] != owners[some])
            )
            sets, classes = owners[near[slots, places]], some[places]
            added = sizes[classes], sizes[classes] * score[classes]
            offers = sides.gains(sets, int(not joins_first), *added) - gains[sets]
            offers -= costs[classes]
            good = np.flatnonzero(offers > np.maximum(profits[classes], 0))
            # A class must suit the whole other side, and not just the hub it has found.
            which, members = expand_groups(sets[good], owners[by_set])
            is_barred = ~can_meet(by_set[members], classes[good][which])
            good = good[np.bincount(which, is_barred, len(good)) == 0]
            good = good[stable_order(-offers[good], classes[good])]
            good = good[run_starts(classes[good])]
            targets[classes[good]], profits[classes[good]] = sets[good], offers[good]
        return targets, profits


def _agree(homes: Ints, targets: Ints, owners: Ints) -> Bools:
    """Mark the moves that can be made at once; they come with the best first.

    A move's profit was worked out alone. So a set either gives or takes, as the best
    move that concerns it says, and only a few of its classes may leave.
    """
    first = np.full((2, owners.max() + 2), len(homes))
    for places, sets in zip(first, (homes, targets), strict=True):
        np.minimum.at(places, sets, np.arange(len(homes)))
    gives = first[0] < first[1]
    may_leave = places_in_groups(homes) <= np.bincount(owners + 1)[homes + 1] // 4
    can_leave = (homes == _FREE) | (gives[homes] & may_leave)
    return can_leave & ((targets == _FREE) | ~gives[targets])


def _without_broken_sets(owners: Ints, is_first: Bools) -> _State:
    """Free the classes of sets that have lost a side, and number the sets afresh."""
    has_side = np.zeros((owners.max() + 2, 2), bool)
    has_side[owners, 1 * is_first] = True
    is_kept = has_side[owners, 0] & has_side[owners, 1] & (owners != _FREE)
    owners[is_kept], owners[~is_kept] = dense(owners[is_kept]), _FREE
    return _State(owners, is_first)

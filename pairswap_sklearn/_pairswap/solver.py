"""Maximum-weight matching by way of the assignment problem.

With equal variances and a transitive order, a row that is the low end of one pair and
the high end of another loses to the pair that skips it. An optimal assignment of high
ends to low ends is therefore a best matching. Otherwise an assignment on the symmetric
gains splits the rows into cycles, of which alternate edges are taken, and half its
value bounds every matching. docs/arguments.md has the argument.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy.optimize import linear_sum_assignment

from .._base.arithmetic import places_by_label, stable_order
from .._base.typing import Bools, Floats, Ints
from .._inputs.order import (
    DENSE_LIMIT,
    Order,
    RelationOrder,
    check_dense,
    is_total,
    normal_scores,
)

_ENTRIES_AT_ONCE = 2**16
_ENTRIES_WORTH_THREADS = 2**19

_PACK = 32


@dataclass(frozen=True, eq=False)
class Problem:
    """Find disjoint ordered pairs with the largest total gain E+^2 / V."""

    score: Floats
    order: Order
    variance: Floats | None = None
    n_jobs: int | None = None

    @classmethod
    def on_grid(
        cls, score: Floats, order: Order, variance: Floats | None, n_jobs: int | None
    ) -> "Problem":
        """Round the scores to 36 bits of their range.

        Tied scores allow several optima. Without this, the rounding noise of a
        change of units would decide among them.
        """
        span = np.ptp(score) or 1.0
        score = np.round((score - score.min()) / span * 2.0**36)
        return cls(score, order, variance, n_jobs)

    def gain(self, i: Ints, j: Ints) -> Floats:
        gain = self.score[i] - self.score[j]
        np.maximum(gain, 0, out=gain)
        gain *= gain
        gain *= self.order.precedes(i, j)
        if self.variance is not None:
            gain /= self.variance[i] + self.variance[j]
        return gain

    def total(self, pairs: Ints) -> float:
        return float(self.gain(*pairs.T).sum())

    def solve(self, cell: Ints) -> tuple[Ints, float]:
        """Match within cells; return the pairs and a bound on their total gain.

        ``cell`` numbers each row's cell, and is negative for rows that are left out.
        """
        rows = self._solving_order[cell[self._solving_order] >= 0]
        rows = rows[stable_order(cell[rows])]
        sizes = np.bincount(cell[rows])
        starts, by_size = np.cumsum(sizes) - sizes, stable_order(sizes)
        by_size, batches = by_size[sizes[by_size] > 0], []
        while len(by_size):  # largest first, so that little of a batch is padding
            count = 1 + _ENTRIES_AT_ONCE // sizes[by_size[-1]] ** 2
            batches.append((rows, starts[by_size[-count:]], sizes[by_size[-count:]]))
            by_size = by_size[:-count]
        if sizes @ sizes > _ENTRIES_WORTH_THREADS and effective_n_jobs(self.n_jobs) > 1:
            parallel = Parallel(self.n_jobs, require="sharedmem")
            solved = parallel(delayed(self._assign)(*batch) for batch in batches)
        else:
            solved = [self._assign(*batch) for batch in batches]
        successor = np.arange(len(self.score))
        for members, assigned in solved:
            successor[members] = assigned
        if self._is_directed:
            return self._forward_edges(successor)
        return self._alternate_edges(successor)

    @property
    def _is_directed(self) -> bool:
        return self.variance is None and not isinstance(self.order, RelationOrder)

    @cached_property
    def _solving_order(self) -> Ints:
        """High scores first, which shortens the solver's augmenting paths."""
        return stable_order(-self.score * self._is_directed)

    def _assign(self, rows: Ints, starts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
        """Solve cells of similar size, whose gains are computed together."""
        slots = np.arange(sizes[-1])
        padded = rows.take(starts[:, None] + slots, mode="clip")
        gains = self.gain(padded[:, :, None], padded[:, None, :])
        if not self._is_directed:
            gains = gains + gains.swapaxes(1, 2)
        chosen = np.zeros(padded.shape, np.intp)
        costs = np.negative(gains, out=gains)
        for k, size in enumerate(sizes.tolist()):
            chosen[k, :size] = linear_sum_assignment(costs[k, :size, :size])[1]
        real = slots < sizes[:, None]
        return padded[real], rows[(starts[:, None] + chosen)[real]]

    def _forward_edges(self, successor: Ints) -> tuple[Ints, float]:
        gains = self.gain(np.arange(len(successor)), successor)
        incoming = np.empty(len(gains))
        incoming[successor] = gains
        # Rounding can hide a chain with one negligible link, which then gives way.
        high = np.flatnonzero((gains > incoming) & (gains >= gains[successor]))
        return np.column_stack([high, successor[high]]), float(gains.sum())

    def _alternate_edges(self, successor: Ints) -> tuple[Ints, float]:
        rows = np.arange(len(successor))
        forward, backward = self.gain(rows, successor), self.gain(successor, rows)
        edge = forward + backward
        # A row whose edges point both ways is an end of two kinds. Without one, a
        # cycle's forward edges are already a best matching of it.
        is_high, is_low = forward > 0, backward > 0
        is_high[successor[backward > 0]] = is_low[successor[forward > 0]] = True
        chosen, seen = forward > 0, np.zeros(len(rows), bool)
        for start in np.flatnonzero(is_high & is_low):
            if not seen[start]:
                cycle = [start]
                while successor[cycle[-1]] != start:
                    cycle.append(successor[cycle[-1]])
                seen[cycle], chosen[cycle] = True, _best_on_cycle(edge[cycle])
        pairs = np.column_stack([rows, successor])
        pairs[backward > 0] = pairs[backward > 0, ::-1]
        return pairs[chosen & (edge > 0)], float(edge.sum() / 2)


def _best_on_cycle(edges: Floats) -> Bools:
    """Mark alternate edges; an odd cycle leaves out the row that costs least."""
    place = np.arange(len(edges))
    pattern = (place % 2 == 0) & (place < len(edges) - 1)
    return max((np.roll(pattern, k) for k in place), key=lambda on: edges[on].sum())


class Sweep(NamedTuple):
    """How one round of cells is drawn."""

    size: int
    # Noise on the rows' normal scores. It widens cells, so distant rows can meet.
    blur: float = 0.0


def whole_strata(strata: Ints, included: Bools) -> Ints:
    """Return cells that cut no stratum; tiny strata share a cell to save calls."""
    sizes = np.bincount(strata, included).astype(np.intp)
    return np.where(included, ((np.cumsum(sizes) - sizes) // _PACK)[strata], -1)


def solve_in_cells(problem: Problem, included: Bools, sweeps: Iterable[Sweep]) -> Ints:
    """Match the included rows, and rematch them in each further sweep."""
    rng = np.random.default_rng(0)  # the rows are shuffled already
    pairs, total = np.empty((0, 2), np.intp), 0.0
    for turn, sweep in enumerate(sweeps):
        cells = _cells(problem, pairs, included, sweep, turn % 2 / 2, rng)
        candidate, _ = problem.solve(cells)
        # Odd cycles, possible with unequal variances, could lose more than is won.
        if (new_total := problem.total(candidate)) >= total:
            pairs, total = candidate, new_total
    return pairs


def partition(points: Floats, size: float, rng: np.random.Generator) -> list[Ints]:
    """Split points into boxes of about ``size``, cutting the widest side each time."""
    boxes, pending = [], [np.arange(len(points))]
    while pending:
        members = pending.pop()
        n_boxes = round(len(members) / size)
        if n_boxes < 2:
            boxes.append(members)
            continue
        # Chance in the side and the place keeps two partitions from sharing walls.
        spread = points[members[:: 1 + len(members) // 64]].std(axis=0)
        side = np.argmax(spread * rng.uniform(0.5, 1, len(spread)))
        share = np.clip(round(n_boxes * rng.uniform(0.3, 0.7)), 1, n_boxes - 1)
        cut = len(members) * share // n_boxes
        members = members[np.argsort(points[members, side], kind="stable")]
        pending += [members[cut:], members[:cut]]
    return boxes


def _cells(
    problem: Problem,
    pairs: Ints,
    included: Bools,
    sweep: Sweep,
    shift: float,
    rng: np.random.Generator,
) -> Ints:
    order = problem.order
    partner = np.arange(len(order))
    partner[pairs] = pairs[:, ::-1]
    # A unit is a pair or a single row. Their random order breaks ties in Z, so no
    # cell collects the high scores of a tied value.
    units = np.flatnonzero(included & (partner >= np.arange(len(order))))
    units = rng.permutation(units)
    others = partner[units]
    n_rows = 1 + (others != units)
    scores = normal_scores(order)
    points = (scores.take(units, axis=0) + scores.take(others, axis=0)) / 2
    if sweep.blur:
        points += sweep.blur * rng.standard_normal(points.shape)

    label = np.full(len(order), -1)
    if is_total(order):
        along = stable_order(*points.T, order.strata[units])
        filled = np.cumsum(n_rows[along]) + int(shift * sweep.size)
        label[units[along]] = filled // sweep.size
    else:
        boxes = [
            members[box]
            for members in places_by_label(order.strata[units])
            for box in partition(points[members], sweep.size / n_rows.mean(), rng)
        ]
        for number, box in enumerate(boxes):
            label[units[box]] = number
    label[others] = label[units]
    return label


def best_pairs(
    problem: Problem, max_exact: int, sweeps: Sequence[Sweep]
) -> tuple[Ints, float | None]:
    """Return the pairs, and a bound on any total gain if every solve was exact."""
    order = problem.order
    check_dense(order)
    sizes = np.bincount(order.strata)[order.strata]
    exact = (sizes <= max_exact) | isinstance(order, RelationOrder)
    if (largest := sizes[exact].max(initial=0)) > DENSE_LIMIT:
        raise ValueError(
            f"max_exact={max_exact} asks for an exact solve of {largest:,} rows, past "
            f"the limit of {DENSE_LIMIT:,}. Lower max_exact to solve in cells."
        )
    if not exact.any():
        return solve_in_cells(problem, ~exact, sweeps), None
    pairs, bound = problem.solve(whole_strata(order.strata, exact))
    if exact.all():
        return pairs, bound
    return np.vstack([pairs, solve_in_cells(problem, ~exact, sweeps)]), None

"""Maximum-weight matching by way of the assignment problem.

An assignment on the symmetric gain matrix splits the rows into cycles, and half its
value bounds every matching. With equal variances no optimal assignment has a row that
is both a high and a low end, so alternate edges reach that bound. docs/guarantees.md
has the argument.
"""

from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy.optimize import linear_sum_assignment

from ..._basics.typing import Bools, Floats, Ints
from ..._data.order import Order

_ENTRIES_AT_ONCE = 2**16
_ENTRIES_WORTH_THREADS = 2**19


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

    def solve(self, cells: list[Ints]) -> tuple[Ints, float]:
        """Match within each cell; return the pairs and a bound on their total gain."""
        batches: list[list[Ints]] = []
        for cell in sorted(cells, key=len):
            if not batches or len(batches[-1]) * len(cell) ** 2 > _ENTRIES_AT_ONCE:
                batches.append([])
            batches[-1].append(cell)
        entries = sum(len(cell) ** 2 for cell in cells)
        if entries > _ENTRIES_WORTH_THREADS and effective_n_jobs(self.n_jobs) > 1:
            parallel = Parallel(self.n_jobs, require="sharedmem")
            solved = parallel(delayed(self._assign)(batch) for batch in batches)
        else:
            solved = [self._assign(batch) for batch in batches]
        successor = np.arange(len(self.score))
        for rows, assigned in solved:
            successor[rows] = assigned
        return self._alternate_edges(successor)

    def _assign(self, cells: list[Ints]) -> tuple[Ints, Ints]:
        """Solve cells of similar size, whose gains are computed together."""
        padded = np.zeros((len(cells), len(cells[-1])), np.intp)
        for row, cell in zip(padded, cells, strict=True):
            row[: len(cell)] = cell
        gains = self.gain(padded[:, :, None], padded[:, None, :])
        assigned = []
        for gain, cell in zip(gains, cells, strict=True):
            gain = gain[: len(cell), : len(cell)]
            assigned.append(cell[linear_sum_assignment(-gain - gain.T)[1]])
        return np.concatenate(cells), np.concatenate(assigned)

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

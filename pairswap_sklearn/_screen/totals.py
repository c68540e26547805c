"""Sums over the sets of all labels, as sparse products with running totals.

The cells of the pool come first, in order of level. A run of them sums to the
difference of two running totals, so a set costs the same however many controls it has.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._base.arithmetic import mid_ranks, within_strata
from .._base.typing import Floats, Ints, Sparse
from .sets import Line, Sets, expanded


class Totals:
    """A few outcomes, as the pool's running totals followed by the other cells."""

    def __init__(self, block: Sparse, n_pool: int) -> None:
        n_cells, width = block.shape  # which must be even
        self._array, self._n_totals = np.zeros((n_cells + 1, width)), n_pool + 1
        columns = np.arange(width).repeat(np.diff(block.indptr))
        self._places = (block.indices + 1) * np.intp(width) + columns

    def of(self, values: Any) -> Floats:
        """Put in other values for the stored ones. The last array is overwritten."""
        totals = self._array[: self._n_totals]
        totals[:] = 0
        self._array.ravel()[self._places] = values
        paired = totals.view(complex)  # two columns at a time take half as long
        np.cumsum(paired, axis=0, out=paired)
        return self._array


@dataclass(frozen=True, eq=False)
class SetSums:
    """They turn ``Totals`` into sums. A design is one label's sets of one way."""

    of_exposed: Sparse  # by set; its columns are cells, and not totals
    of_controls: Sparse  # by set
    from_cells: Sparse  # turns weights of the cells into weights of the totals
    n_exposed: Floats  # by set, as are the next two
    n_controls: Floats
    designs: Ints
    n_designs: int

    @classmethod
    def of(
        cls, cells: list[Ints], sets: list[Sets], n_cells: int, n_pool: int
    ) -> "SetSums":
        """Both lists go by design."""
        rows = np.arange(n_cells)
        signs = np.r_[np.ones(n_cells), -np.ones(n_pool)]
        places = np.r_[rows, rows[:n_pool]], np.r_[rows + 1, rows[:n_pool]]
        from_cells = sparse.csr_array((signs, places), (n_cells, n_cells + 1))

        counts = [one.pool.shape[1] for one in sets]
        offsets = np.cumsum([0, *map(len, cells)])[:-1].repeat(counts)
        exposed, pool, skipped = map(np.hstack, zip(*sets, strict=True))
        n_sets, listed = sum(counts), np.concatenate(cells)

        def members(ranges: Ints) -> Sparse:
            owners, places = expanded(ranges + offsets)
            entries = np.ones(len(owners)), (owners, listed[places])
            return sparse.csr_array(entries, (n_sets, n_cells))

        ends = np.tile([-1.0, 1.0], n_sets), pool.T.ravel(), 2 * np.arange(n_sets + 1)
        controls = (
            sparse.csr_array(ends, (n_sets, n_cells + 1))
            - members(skipped) @ from_cells
        )
        a, b = Sets(exposed, pool, skipped).sizes
        designs = np.arange(len(sets)).repeat(counts)
        return cls(
            members(exposed),
            controls,
            from_cells,
            a.astype(float),
            b.astype(float),
            designs,
            len(sets),
        )

    def by_design(self, weights: Floats) -> Sparse:
        """Return the matrix that adds up each design's sets with these weights."""
        places = self.designs, np.arange(len(weights))
        return sparse.csr_array((weights, places), (self.n_designs, len(weights)))


class Moments:
    """The statistic of each design less its mean, and its variance under permutation.

    A set of a exposed cells among m has the variance  a (m - a) / (m (m - 1))  times
    the sum of squares about its mean.
    """

    def __init__(self, sums: SetSums) -> None:
        a, b = sums.n_exposed, sums.n_controls
        exposed, m = sums.of_exposed @ sums.from_cells, a + b
        self._of_sets = exposed + sums.of_controls
        self._excess = (
            sums.by_design(b / m) @ exposed - sums.by_design(a / m) @ sums.of_controls
        )
        shares = a * b / (m * (m - 1))
        self._squares = sums.by_design(shares) @ self._of_sets
        self._means = sums.by_design(shares / m)

    def of(self, totals: Totals, scores: Floats) -> tuple[Floats, Floats]:
        array = totals.of(scores)
        excess, by_set = self._excess @ array, self._of_sets @ array
        means = self._means @ np.square(by_set, out=by_set)
        squares = self._squares @ totals.of(scores**2)
        # Where every set is constant, only rounding is left.
        return excess, np.where(
            squares - means > 1e-9 * np.abs(squares) + 1e-12, squares - means, 0
        )


def depth_ranks(line: Line) -> Floats:
    """Return the pool's ranks of depth within strata, centred and of length 1."""
    strata = np.unique(line.strata[line.levels], return_inverse=True)[1]
    ranks = within_strata(mid_ranks(np.bincount(line.levels))[line.levels], strata)
    ranks /= np.bincount(strata)[strata]
    return ranks / max(float(np.linalg.norm(ranks)), 1e-6)

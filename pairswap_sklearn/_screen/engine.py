"""Test a chunk of outcomes against the sets of a panel of labels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ndtr

from .._base.parameters import SIGNS
from .._base.typing import Bools, Floats, Ints, Sparse
from .._inputs.screen_cells import ScreenCells
from .._inputs.ties import dense, refine
from .fold_change import FoldChanges
from .sets import Line, both_ways
from .tails import Tails
from .totals import Moments, SetSums, Totals, depth_ranks

FEWEST_CELLS = 3
_EXACT_UP_TO = 0.1  # or up to alpha, if that is larger
# A fall with depth is taken seriously early, since that only costs a little power.
_FALLING_Z = 2.5
_TOTALS_AT_ONCE = 2**19  # which then stay in the cache
_NARROWEST, _WIDEST = 4, 128  # columns of them
_LARGEST_SMALL_COUNT = 1e17  # whose score fits in a byte


class Found(NamedTuple):
    """By label and outcome."""

    log2_fold_change: Floats
    low: Floats
    high: Floats
    share_exposed: Floats
    share_reference: Floats
    z_score: Floats
    pvalue: Floats
    falls_with_depth: Bools


def whole_scores(counts: Floats) -> Floats:
    """Return scores that suit overdispersed counts, and have a small range.

    Any fixed function that never falls keeps the null.
    """
    return np.rint(3 * np.log1p(counts))


class _Summaries(NamedTuple):
    """All that running totals give. The last axis of each goes by outcome."""

    excess: Floats  # by design: the statistic less its mean
    variances: Floats
    effects: Floats  # the first five fields of ``Found``
    is_count: Bools
    falls: Bools


class ScreenEngine:
    """All that is settled before any outcome is read.

    Each label has two designs in turn: with deeper controls, and with shallower ones.
    """

    def __init__(self, cells: ScreenCells, alternative: str, alpha: float) -> None:
        self._signs = SIGNS[alternative]
        self._cutoff = max(_EXACT_UP_TO, alpha)
        self._n_pool = int(cells.is_pool.sum())
        self._is_against_rest = cells.is_against_rest

        is_used = cells.is_pool.copy()
        is_used[np.concatenate(cells.members)] = True
        used = np.flatnonzero(is_used)
        strata = dense(cells.strata[used])
        levels = refine(strata, np.unique(cells.depths[used], return_inverse=True)[1])
        # The pool comes first, and the cells that play no part are left out.
        along = np.lexsort((levels, ~cells.is_pool[used]))
        levels = levels[along]
        self.rows = used[along]
        n_cells = len(self.rows)
        places = np.full(len(is_used), -1)
        places[self.rows] = np.arange(n_cells)
        self._cells = [np.sort(places[rows]) for rows in cells.members]

        line = Line.of(levels, strata[along], self._n_pool, cells.is_against_rest)
        mirror = line.mirrored()
        self._sets = [
            one for own in self._cells for one in both_ways(levels[own], line, mirror)
        ]
        by_design = [own for own in self._cells for _ in range(2)]
        sums = SetSums.of(by_design, self._sets, n_cells, self._n_pool)
        self._moments = Moments(sums)
        depths = cells.depths[self.rows]
        depths = depths / depths.max() if depths.min() > 0 else np.ones(n_cells)
        self._fold_changes = FoldChanges(sums, depths, self._n_pool)
        self._in_pool = 1.0 * (np.arange(n_cells) < self._n_pool)
        self._depth_ranks = np.pad(depth_ranks(line), (0, n_cells - self._n_pool))

        self._sizes = np.array(list(map(len, self._cells)))
        starts = np.r_[0, self._sizes.cumsum()]
        entries = np.ones(starts[-1]), np.concatenate(self._cells), starts
        self._labels = sparse.csc_array(entries, (n_cells, len(self._sizes))).tocsr()
        n_sets = np.bincount(sums.designs, minlength=sums.n_designs)
        self._has_sets = n_sets.reshape(-1, 2) > 0
        needed = [0 if sign > 0 else 1 for sign in self._signs]
        has_controls = self._has_sets[:, needed].any(axis=1)
        self.is_tested = has_controls & (self._sizes >= FEWEST_CELLS)

    def run(self, outcomes: Sparse, is_wanted: Bools) -> Found:
        """``outcomes`` holds ``rows`` by column. ``is_wanted`` marks the tests."""
        n_cells, n_given = outcomes.shape
        # An empty column makes their number even, as ``Totals`` needs.
        padding = 0, n_given % 2
        count = n_given + padding[1]
        stored = (
            outcomes.data,
            outcomes.indices,
            np.pad(outcomes.indptr, padding, "edge"),
        )
        outcomes = sparse.csc_array(stored, (n_cells, count))
        is_wanted = self.is_tested[:, None] & np.pad(is_wanted, [(0, 0), padding])

        width = 2 * int(np.clip(_TOTALS_AT_ONCE // n_cells, _NARROWEST, _WIDEST) // 2)
        is_huge = outcomes.data.max(initial=0) > _LARGEST_SMALL_COUNT
        scores = np.zeros((count, n_cells), np.int16 if is_huge else np.int8)
        parts = [
            self._summaries(outcomes[:, k : k + width], scores[k : k + width])
            for k in range(0, count, width)
        ]
        found = _Summaries(*(np.concatenate(p, -1) for p in zip(*parts, strict=True)))
        errors = np.sqrt(np.where(found.variances > 0, found.variances, np.inf))

        # By the sign that is looked for, the design and the outcome. Whole scores get
        # the usual correction for continuity.
        signs = np.array(self._signs)[:, None, None]
        tails = ndtr((found.is_count / 2 - signs * found.excess) / errors)
        tails[:, found.variances == 0] = 1
        is_promising = len(signs) * _of_sides(tails, signs, found.falls) <= self._cutoff
        is_promising &= is_wanted
        is_exact = is_promising.repeat(2, axis=1)
        is_exact[:, ::2] &= (signs > 0) | found.falls
        is_exact[:, 1::2] &= (signs < 0) | found.falls
        for design in np.flatnonzero(is_exact.any(axis=(0, 2))).tolist():
            sides, columns = np.nonzero(is_exact[:, design])
            tails[sides, design, columns] = self._exact_tails(
                design, columns, signs.ravel()[sides], found, outcomes, scores
            )
        least = _of_sides(tails, signs, found.falls).min(axis=0)
        pvalues = np.where(is_wanted, np.minimum(len(signs) * least, 1), 1.0)

        # The rise with depth pushes the two designs in opposite ways, and so cancels.
        z_scores = (found.excess / errors).reshape(-1, 2, count).sum(axis=1)
        z_scores /= np.maximum(self._has_sets.sum(axis=1, keepdims=True), 1)
        found.effects[:3, ~self.is_tested] = z_scores[~self.is_tested] = np.nan
        falls = np.broadcast_to(found.falls, pvalues.shape)
        return Found._make([*found.effects, z_scores, pvalues, falls])

    def _exact_tails(
        self,
        design: int,
        columns: Ints,
        signs: Ints,
        found: _Summaries,
        outcomes: Sparse,
        scores: NDArray[Any],
    ) -> Floats:
        """Counts in small sets are tested together, and other outcomes one by one."""
        tails = Tails(self._cells[design // 2], self._sets[design])
        pvalues = np.full(len(columns), np.nan)
        is_quick = found.is_count[columns] & tails.has_small_sets
        if len(some := columns[is_quick]):
            moments = found.excess[design, some], found.variances[design, some]
            pvalues[is_quick] = tails.of_scores(scores, some, signs[is_quick], *moments)
        for place in np.flatnonzero(np.isnan(pvalues)).tolist():
            k = columns[place]
            x = scores[k] if found.is_count[k] else outcomes[:, [k]].toarray().ravel()
            pvalues[place] = tails.of_values(x, signs[place])
        return pvalues

    def _summaries(self, block: Sparse, scores: NDArray[Any]) -> _Summaries:
        """Summarize a few columns, and fill in their ``scores``."""
        values = block.data
        cells = block.indices
        n_cells, width = block.shape
        columns = np.arange(width).repeat(np.diff(block.indptr))
        is_count = np.ones(width, bool)
        is_count[columns[values != np.rint(values)]] = False
        own = whole_scores(values)
        scores.ravel()[columns * n_cells + cells] = own
        if not is_count.all():  # on a scale near 1, as no result depends on it
            largest = np.full(width, 1e-300)
            np.maximum.at(largest, columns, values)
            values = values / np.where(is_count, 1, largest)[columns]
            own = np.where(is_count[columns], own, values)

        totals = Totals(block, self._n_pool)
        excess, variances = self._moments.of(totals, own)
        folds = self._fold_changes.of(totals, values, cells, is_count)
        effects = np.r_[folds, self._shares(block)]
        return _Summaries(excess, variances, effects, is_count, self._falls(block, own))

    def _shares(self, block: Sparse) -> list[Floats]:
        """Return the shares of nonzero cells, in each label and among its controls."""
        nonzero = _by_outcome(block, np.ones(block.nnz))
        exposed = (nonzero @ self._labels).toarray().T
        sizes = self._sizes[:, None]
        others = nonzero @ self._in_pool - self._is_against_rest * exposed
        n_others = self._n_pool - self._is_against_rest * sizes
        with np.errstate(invalid="ignore"):
            return [exposed / sizes, others / n_others]

    def _falls(self, block: Sparse, scores: Floats) -> Bools:
        """Tell which outcomes fall with the pool's ranks of depth, by a z-score."""
        by_outcome = _by_outcome(block, scores)
        means = by_outcome @ self._in_pool / self._n_pool
        squares = _by_outcome(block, scores**2) @ self._in_pool / self._n_pool
        spreads = np.sqrt(np.maximum(squares - means**2, 1e-12))
        return by_outcome @ self._depth_ranks < -_FALLING_Z * spreads


def _by_outcome(block: Sparse, values: Floats) -> Sparse:
    """Return the transpose, with other values for the stored ones."""
    return sparse.csr_array((values, block.indices, block.indptr), block.shape[::-1])


def _of_sides(tails: Floats, signs: Ints, falls: Bools) -> Floats:
    """A rise is shown against deeper controls, and a fall against shallower ones.

    If an outcome falls with depth, the reverse is valid. The larger of the two p-values
    is valid either way.
    """
    deeper, shallower = tails[:, ::2], tails[:, 1::2]
    usual = np.where(signs > 0, deeper, shallower)
    return np.where(falls, np.maximum(deeper, shallower), usual)

"""Test a chunk of outcomes against the sets of all labels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ndtr

from .._base.parameters import SIGNS
from .._base.typing import Bools, Floats, Sparse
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
_TOTALS_AT_ONCE, _NARROWEST, _WIDEST = 2**19, 4, 128  # entries, and columns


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


class ScreenEngine:
    """All that is settled before any outcome is read."""

    def __init__(self, cells: ScreenCells, alternative: str, alpha: float) -> None:
        self._signs, self._cutoff = SIGNS[alternative], max(_EXACT_UP_TO, alpha)
        is_used = cells.is_pool.copy()
        is_used[np.concatenate(cells.members)] = True
        used = np.flatnonzero(is_used)
        strata = dense(cells.strata[used])
        levels = refine(strata, np.unique(cells.depths[used], return_inverse=True)[1])
        # The pool comes first, and the cells that play no part are left out.
        along = np.lexsort((levels, ~cells.is_pool[used]))
        order = used[along]
        levels, places = levels[along], np.full(len(is_used), -1)
        places[order] = np.arange(len(order))
        self._places = places.astype(np.int32)
        self._n_pool = int(cells.is_pool.sum())
        line = Line.of(levels, strata[along], self._n_pool, cells.is_against_rest)
        mirror = line.mirrored()

        self._cells = [np.sort(places[rows]) for rows in cells.members]
        self._sets = [
            one for own in self._cells for one in both_ways(levels[own], line, mirror)
        ]
        by_design = [own for own in self._cells for _ in range(2)]
        sums = SetSums.of(by_design, self._sets, len(order), self._n_pool)
        self._moments = Moments(sums)
        depths = cells.depths[order]
        depths = depths / depths.max() if depths.min() > 0 else np.ones(len(order))
        self._fold_changes = FoldChanges(sums, depths, self._n_pool)
        self._depth_ranks = np.r_[
            depth_ranks(line), np.zeros(len(order) - self._n_pool)
        ]
        self._is_against_rest = cells.is_against_rest

        self.sizes = np.array(list(map(len, self._cells)))
        starts = np.r_[0, self.sizes.cumsum()]
        entries = np.ones(starts[-1]), np.concatenate(self._cells), starts
        self._labels = sparse.csc_array(entries, (len(order), len(self.sizes))).tocsr()
        self._has_sets = (
            np.bincount(sums.designs, minlength=sums.n_designs) > 0
        ).reshape(-1, 2)
        needed = [0 if sign > 0 else 1 for sign in self._signs]
        self.has_controls = self._has_sets[:, needed].any(axis=1)

    @property
    def is_tested(self) -> Bools:
        return self.has_controls & (self.sizes >= FEWEST_CELLS)

    def run(self, outcomes: Sparse, is_wanted: Bools) -> Found:
        """``outcomes`` has all the caller's rows. ``is_wanted`` marks the tests."""
        places = self._places[outcomes.indices]
        values = np.where(places < 0, 0.0, outcomes.data)
        # An empty column makes their number even.
        n_given, count = is_wanted.shape[1], outcomes.shape[1] + outcomes.shape[1] % 2
        starts = np.pad(outcomes.indptr, (0, count - n_given), "edge")
        is_wanted = np.pad(is_wanted, [(0, 0), (0, count - n_given)])
        n_cells = len(self._depth_ranks)
        outcomes = sparse.csc_array(
            (values, np.maximum(places, 0), starts), (n_cells, count)
        )
        outcomes.eliminate_zeros()
        width = 2 * int(np.clip(_TOTALS_AT_ONCE // n_cells, _NARROWEST, _WIDEST) // 2)
        is_huge = values.max(initial=0) > 1e17
        scores = np.zeros((count, n_cells), np.int16 if is_huge else np.int8)
        parts = [
            self._summaries(outcomes[:, k : k + width], scores[k : k + width])
            for k in range(0, count, width)
        ]
        excess, variances, effects, is_count, falls = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )
        errors = np.sqrt(np.where(variances > 0, variances, np.inf))
        # By the sign that is looked for, and then by design. Whole scores get the usual
        # correction for continuity.
        tails = {
            sign: ndtr((is_count / 2 - sign * excess) / errors) for sign in self._signs
        }
        for tail in tails.values():
            tail[variances == 0] = 1
        is_wanted = self.is_tested[:, None] & is_wanted
        is_exact = {}
        for sign, tail in tails.items():
            is_promising = len(tails) * _of_side(tail, sign, falls) <= self._cutoff
            ways = np.array([(sign > 0) | falls, (sign < 0) | falls])
            is_exact[sign] = ((is_promising & is_wanted)[:, None] & ways).reshape(
                tail.shape
            )

        for design in np.flatnonzero(
            np.any(list(is_exact.values()), axis=(0, 2))
        ).tolist():
            asked = [
                (sign, k)
                for sign in tails
                for k in np.flatnonzero(is_exact[sign][design]).tolist()
            ]
            signs, columns = np.array(asked).T
            own = Tails(self._cells[design // 2], self._sets[design])
            found, is_quick = (
                np.empty(len(asked)),
                is_count[columns] & own.has_small_sets,
            )
            if len(some := columns[is_quick]):
                moments = excess[design, some], variances[design, some]
                found[is_quick] = own.of_scores(scores, some, signs[is_quick], *moments)
            for place in np.flatnonzero(~is_quick).tolist():
                k = columns[place]
                x = scores[k] if is_count[k] else outcomes[:, [k]].toarray().ravel()
                found[place] = own.of_values(x, signs[place])
            for sign, tail in tails.items():
                tail[design, columns[signs == sign]] = found[signs == sign]

        least = np.min(
            [_of_side(tail, sign, falls) for sign, tail in tails.items()], axis=0
        )
        pvalues = np.where(is_wanted, np.minimum(len(tails) * least, 1), 1.0)
        # The rise with depth pushes the two designs in opposite ways, and so cancels.
        z_scores = (excess / errors).reshape(-1, 2, count).sum(axis=1)
        z_scores /= np.maximum(self._has_sets.sum(axis=1, keepdims=True), 1)
        effects[:3, ~self.is_tested] = z_scores[~self.is_tested] = np.nan
        return Found._make(
            [*effects, z_scores, pvalues, np.broadcast_to(falls, pvalues.shape)]
        )

    def _summaries(
        self, block: Sparse, scores: NDArray[Any]
    ) -> tuple[NDArray[Any], ...]:
        """Return all that running totals give, and fill in ``scores``."""
        values, cells, width = block.data, block.indices, block.shape[1]
        columns = np.arange(width).repeat(np.diff(block.indptr))
        is_count = np.bincount(columns, values != np.rint(values), width) == 0
        own = whole_scores(values)
        scores.ravel()[columns * block.shape[0] + cells] = own
        if not is_count.all():  # on a scale near 1, as no result depends on it
            largest = np.full(width, 1e-300)  # block.max would reorder the entries
            np.maximum.at(largest, columns, values)
            values = values / np.where(is_count, 1, largest)[columns]
            own = np.where(is_count[columns], own, values)
        totals = Totals(block, self._n_pool)
        excess, variances = self._moments.of(totals, own)
        effects = self._fold_changes.of(totals, values, cells, is_count)

        nonzero = sparse.csr_array(
            (np.ones(len(cells)), cells, block.indptr), block.shape[::-1]
        )
        exposed, sizes = (nonzero @ self._labels).toarray().T, self.sizes[:, None]
        others = (
            np.bincount(columns, cells < self._n_pool, width)
            - self._is_against_rest * exposed
        )
        n_others = self._n_pool - self._is_against_rest * sizes
        with np.errstate(invalid="ignore"):
            shares = [exposed / sizes, others / n_others]

        in_pool = own * (cells < self._n_pool)
        trend, total, squares = (
            np.bincount(columns, v, width)
            for v in (own * self._depth_ranks[cells], in_pool, in_pool**2)
        )
        spread = np.sqrt(
            np.maximum(squares / self._n_pool - (total / self._n_pool) ** 2, 1e-12)
        )
        return (
            excess,
            variances,
            np.r_[effects, shares],
            is_count,
            trend < -_FALLING_Z * spread,
        )


def _of_side(tails: Floats, sign: int, falls: Bools) -> Floats:
    """A rise is shown against deeper controls, and a fall against shallower ones.

    If an outcome falls with depth, the reverse is valid. The larger of the two p-values
    is valid either way.
    """
    deeper, shallower = tails[::2], tails[1::2]
    return np.where(
        falls, np.maximum(deeper, shallower), deeper if sign > 0 else shallower
    )

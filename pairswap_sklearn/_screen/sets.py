"""The sets of one label: its cells, each with a run of controls that lie just beyond.

Cells of one stratum and depth share a level, and a level's exposed cells are never
parted, nor are its controls. So no seed is needed, and the order of the rows plays no
part. The exposed cells queue for the controls in order of depth. Each reserves a number
of them, and also gets any that the next one has not reached.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from .._base.arithmetic import place_in_group, run_starts, running_sums
from .._base.typing import Floats, Ints

# Twelve against one have 92% of the information that any number would.
_LARGEST_RATIO = 12
# A gap in depth works against the test, and an even set holds more information. Gaps
# are in normal scores, over the standard error of the label's effect. The constants
# balance the two for an outcome whose correlation with depth is about a half.
_WIDEST_GAP = 6.0
_COST_OF_WAITING = 1.5
_MOST_RESERVED = 0.9  # of the nearby controls; with all of them, the queue would grow
_NEARBY = 21  # exposed levels


@dataclass(frozen=True, eq=False)
class Line:
    """The pool from which controls are taken, in order of stratum and depth."""

    levels: Ints  # of its cells, rising
    strata: Ints  # of each level, rising
    scores: Floats  # of each level: the normal score of its depth within its stratum
    has_exposed: bool  # as it does if each label is compared with the rest

    @classmethod
    def of(cls, levels: Ints, strata: Ints, n_pool: int, has_exposed: bool) -> "Line":
        """The arrays go by cell, with the pool first. Every level must have a cell."""
        by_level = np.empty(levels.max() + 1, np.intp)
        counts = np.bincount(levels[:n_pool], minlength=len(by_level))
        by_level[levels] = strata
        # They come from the pool alone, so that no label's sets depend on another's.
        below = running_sums(counts.astype(float), by_level) - counts / 2
        scores = ndtri((below + 0.5) / (np.bincount(by_level, counts)[by_level] + 1))
        return cls(levels[:n_pool], by_level, scores, has_exposed)

    def mirrored(self) -> "Line":
        levels = len(self.strata) - 1 - self.levels[::-1]
        strata = self.strata[-1] - self.strata[::-1]
        return Line(levels, strata, -self.scores[::-1], self.has_exposed)


class Sets(NamedTuple):
    """Each row of an array has the start and the stop of a range, one for each set."""

    exposed: Ints  # among the label's cells, in order of level
    pool: Ints
    skipped: Ints  # the label's own cells within that range of the pool

    @property
    def sizes(self) -> tuple[Ints, Ints]:
        """The exposed cells and the controls of each set."""
        lengths = [stops - starts for starts, stops in self]
        return lengths[0], lengths[1] - lengths[2]

    def mirrored(self, n_exposed: int, n_pool: int) -> "Sets":
        counts = n_exposed, n_pool, n_exposed
        return Sets(
            *(n - ends[::-1, ::-1] for n, ends in zip(counts, self, strict=True))
        )


def both_ways(levels: Ints, line: Line, mirror: Line) -> tuple[Sets, Sets]:
    """Return the sets with deeper controls, and those with shallower ones."""
    below = _Queue(len(line.strata) - 1 - levels[::-1], mirror).sets()
    return _Queue(levels, line).sets(), below.mirrored(len(levels), len(line.levels))


class _Queue:
    """One label's cells on a line. A place counts the controls that come before it."""

    def __init__(self, levels: Ints, line: Line) -> None:
        self._levels, self._line = levels, line
        self._own = levels if line.has_exposed else levels[:0]
        self._places_of_own = self._place_of(self._own)
        n_controls = len(line.levels) - len(self._own)
        self._error = np.sqrt(1 / max(len(levels), 1) + 1 / max(n_controls, 1))

    def sets(self) -> Sets:
        levels, line = self._levels, self._line
        firsts = run_starts(levels)
        sizes = np.diff(firsts, append=len(levels))
        ends = self._place_of(
            line.strata.searchsorted(line.strata[levels[firsts]], "right")
        )
        starts = self._starts(levels[firsts], sizes, ends)
        kept = starts < ends
        firsts, sizes, ends = firsts[kept], sizes[kept], ends[kept]
        low = self._level_at(starts[kept])
        kept = self._gaps(levels[firsts], low) <= _WIDEST_GAP
        firsts, sizes, ends, low = firsts[kept], sizes[kept], ends[kept], low[kept]

        # Exposed levels that start at one level of controls form one set.
        leads = run_starts(low)
        stops = (firsts + sizes)[leads + np.diff(leads, append=len(low)) - 1]
        firsts, low = firsts[leads], low[leads]
        starts = self._place_of(low)
        ends = np.minimum(np.append(starts[1:], ends[-1:]), ends[leads])
        high = self._last_level(levels[stops - 1], stops - firsts, starts, ends) + 1
        # Of very many exposed cells, only the nearest are kept.
        firsts = np.maximum(
            firsts, stops - _LARGEST_RATIO * (self._place_of(high) - starts)
        )
        exposed = np.array([levels.searchsorted(levels[firsts]), stops])
        return Sets(
            exposed, *(v.searchsorted([low, high]) for v in (line.levels, self._own))
        )

    def _starts(self, levels: Ints, sizes: Ints, ends: Ints) -> Ints:
        """Return the place of each level's first control, by Lindley's recursion.

        ``ends`` are those of the strata, each of which starts afresh.
        """
        nearest, strata = self._place_of(levels), self._line.strata[levels]
        supplies = np.minimum(np.append(nearest[1:], ends[-1:]), ends) - nearest
        steps = np.maximum(self._gaps(levels, np.append(levels[1:], levels[-1:])), 0)
        supply, demand, step = (
            uniform_filter1d(1.0 * v, _NEARBY) for v in (supplies, sizes, steps)
        )
        share = _MOST_RESERVED / (1 + _COST_OF_WAITING * step)
        reserved = sizes * np.minimum(share * supply / demand, _LARGEST_RATIO)
        before = np.cumsum(reserved) - reserved
        lift = (len(self._line.levels) + reserved.sum()) * np.cumsum(
            np.diff(strata, prepend=0) > 0
        )
        waiting = np.maximum.accumulate(nearest - before + lift) - lift + before
        waiting += 1e-4  # so that rounding cannot lower a whole number
        starts = np.maximum(nearest, waiting.astype(np.intp))
        return np.maximum.accumulate(np.minimum(starts, ends))

    def _last_level(self, levels: Ints, sizes: Ints, starts: Ints, ends: Ints) -> Ints:
        """Bisect for each set's last control. Each adds less than the one before."""
        last, ends = starts, np.minimum(ends, starts + _LARGEST_RATIO * sizes)
        while (ends - last > 1).any():
            middle = (last + ends) // 2
            worth = _WIDEST_GAP * sizes / (sizes + middle - starts)
            is_near = self._gaps(levels, self._level_at(middle)) <= worth
            last = np.where(is_near, middle, last)
            ends = np.where(is_near, ends, middle)
        return self._level_at(last)

    def _gaps(self, first: Ints, second: Ints) -> Floats:
        return (self._line.scores[second] - self._line.scores[first]) / self._error

    def _place_of(self, levels: Ints) -> Ints:
        return self._line.levels.searchsorted(levels) - self._own.searchsorted(levels)

    def _level_at(self, places: Ints) -> Ints:
        return self._line.levels[
            places + self._places_of_own.searchsorted(places, "right")
        ]


def expanded(ranges: Ints) -> tuple[Ints, Ints]:
    """Return every place in the ranges, after the number of its range."""
    owners = np.arange(ranges.shape[1]).repeat(ranges[1] - ranges[0])
    return owners, ranges[0][owners] + place_in_group(owners)

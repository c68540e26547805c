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

from .._base.arithmetic import place_in_group, run_starts
from .._base.typing import Ints

# Twelve against one have 92% of the information that any number would.
_LARGEST_RATIO = 12
# The share of the nearby controls for each exposed cell that it reserves. More makes
# the sets more even, and less keeps the queue, and so the gap in depth, short.
_RESERVED = 0.7
_NEARBY = 21  # exposed levels


@dataclass(frozen=True, eq=False)
class Line:
    """The pool from which controls are taken, in order of stratum and depth."""

    levels: Ints  # of its cells, rising
    strata: Ints  # of each level, rising
    has_exposed: bool  # as it does if each label is compared with the rest

    def mirrored(self) -> "Line":
        levels = len(self.strata) - 1 - self.levels[::-1]
        return Line(levels, self.strata[-1] - self.strata[::-1], self.has_exposed)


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
    below = _queue(len(line.strata) - 1 - levels[::-1], mirror)
    return _queue(levels, line), below.mirrored(len(levels), len(line.levels))


def _queue(levels: Ints, line: Line) -> Sets:
    """``levels`` are the exposed cells'. A place counts the controls before it."""
    own = levels if line.has_exposed else levels[:0]

    def place_of(level: Ints) -> Ints:
        return line.levels.searchsorted(level) - own.searchsorted(level)

    places_of_own = place_of(own)

    def level_at(place: Ints) -> Ints:
        return line.levels[place + places_of_own.searchsorted(place, "right")]

    firsts = run_starts(levels)
    sizes, strata = np.diff(firsts, append=len(levels)), line.strata[levels[firsts]]
    nearest = place_of(levels[firsts])
    limits = place_of(line.strata.searchsorted(strata, "right"))  # the strata's ends
    gaps = np.minimum(np.append(nearest[1:], limits[-1:]), limits) - nearest
    rates = np.divide(*(uniform_filter1d(1.0 * v, _NEARBY) for v in (gaps, sizes)))
    reserved = sizes * np.minimum(_RESERVED * rates, _LARGEST_RATIO)

    # Lindley's recursion for a queue, in which each stratum starts afresh.
    before = np.cumsum(reserved) - reserved
    lift = (len(line.levels) + reserved.sum() + 1) * (
        np.cumsum(np.diff(strata, prepend=0) > 0)
    )
    waiting = np.maximum.accumulate(nearest - before + lift) - lift + before
    starts = np.maximum(nearest, (waiting + 1e-4).astype(np.intp))
    starts = np.maximum.accumulate(np.minimum(starts, limits))
    kept = starts < limits
    firsts, sizes, limits = firsts[kept], sizes[kept], limits[kept]
    low = level_at(starts[kept])

    # Exposed levels that start at one level of controls form one set.
    leads = run_starts(low)
    counts = np.diff(leads, append=len(low))
    stops, low = (firsts + sizes)[leads + counts - 1], low[leads]
    starts = place_of(low)
    ends = np.minimum(np.append(starts[1:], limits[-1:]), limits[leads])
    ends = np.minimum(ends, starts + _LARGEST_RATIO * (stops - firsts[leads]))
    high = level_at(ends - 1) + 1
    # Of very many exposed cells, only the nearest are kept.
    nearby = np.maximum(
        firsts[leads], stops - _LARGEST_RATIO * (place_of(high) - starts)
    )
    exposed = np.array([levels.searchsorted(levels[nearby]), stops])
    return Sets(
        exposed, line.levels.searchsorted([low, high]), own.searchsorted([low, high])
    )


def expanded(ranges: Ints) -> tuple[Ints, Ints]:
    """Return every place in the ranges, after the number of its range."""
    owners = np.arange(ranges.shape[1]).repeat(ranges[1] - ranges[0])
    return owners, ranges[0][owners] + place_in_group(owners)

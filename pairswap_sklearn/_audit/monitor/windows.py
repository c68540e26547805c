"""For every slice, its sums over the batches since its flaw probably began.

They choose where to pay in and to bet, and describe an alarm. None needs to be valid.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._base.storage import Stored
from ..._base.typing import Bools, Floats
from ..._inputs.held_out.rows import Scored
from ..shortlist import Shortlist
from ..sliced_rows import SlicedRows

# A window starts afresh if the newest batch alone has a likelihood-ratio statistic that
# is higher by this much, or if the window shows next to nothing.
_RESTART_MARGIN, _NOTHING = 1.0, 0.5


@dataclass(frozen=True, eq=False)
class Windows(Stored):
    starts: Floats  # the number of each window's first batch
    # By row: the residuals, their variance, the same if the curve were known, the rows,
    # and the outcomes.
    totals: Floats
    floor: float  # the variance of one typical row
    slope: float  # the mean of the residuals over their variance, for a flaw of size 1
    ways: NDArray[np.int8]  # as in ``Slices``

    @classmethod
    def of(
        cls, shortlist: Shortlist, rows: SlicedRows, scored: Scored, number: int
    ) -> "Windows":
        """Return the windows of one batch alone, in the outcome's own unit."""
        unit, floor = shortlist.model.unit, shortlist.floor
        # As one complex number, two vectors take a single pass over the rows.
        both = rows.sums(1 + 1j * scored.outcome, shortlist.percentiles)
        variances = [
            (v - floor) * unit**2
            for v in (shortlist.variances, shortlist.raw_variances)
        ]
        totals = np.array(
            [shortlist.sums() * unit, *variances, both.real.round(), both.imag]
        )
        return cls(
            np.full(len(both), float(number)),
            totals,
            floor * unit**2,
            shortlist.slope / unit,
            rows.slices.ways,
        )

    @property
    def directions(self) -> Floats:
        return np.where(self.totals[0] > 0, 1, -1)

    def z_scores(self, tolerance: float) -> Floats:
        """Return how far each lies beyond the tolerance, in either direction."""
        variances = np.maximum(self.totals[1], 0) + self.floor
        beyond = np.abs(self.totals[0]) - tolerance * self.slope * variances
        beyond[self.totals[0] * self.ways < 0] = 0
        return np.maximum(beyond / np.sqrt(variances), 0).round(5)

    def followed_by(self, batch: "Windows", tolerance: float) -> "Windows":
        """Extend each window or restart it, which tracks the likeliest change point."""
        # A tiny batch, or one of a single class, says little of a row's variance.
        scale = self if batch.floor < self.floor / 4 else batch
        joined = replace(scale, starts=self.starts, totals=self.totals + batch.totals)
        alone = replace(scale, starts=batch.starts, totals=batch.totals)
        together = joined.z_scores(tolerance)
        is_new = alone.z_scores(tolerance) ** 2 > together**2 + _RESTART_MARGIN
        is_new |= (together < _NOTHING) | (self.totals[3] == 0)
        return joined.restarted(is_new, alone)

    def restarted(self, which: Bools, batch: "Windows") -> "Windows":
        starts = np.where(which, batch.starts, self.starts)
        return replace(
            self, starts=starts, totals=np.where(which, batch.totals, self.totals)
        )

    def summary(self, number: int) -> tuple[int, float, float]:
        """Return a slice's rows, its mean outcome, and that of other rows like them.

        The curve was fitted to the slice too, which shrank its residuals by the ratio
        of their two variances.
        """
        residuals, variance, raw, n_rows, total = self.totals[:, number]
        gap = residuals * (raw + self.floor) / (variance + self.floor)
        return int(n_rows), float(total / n_rows), float((total - gap) / n_rows)

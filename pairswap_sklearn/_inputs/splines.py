"""A linear spline in the normal scores of an ordered confounder."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from .._base.arithmetic import mid_ranks
from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .confounders import Cut
from .ties import dense

_MAX_PIECES = 10


@dataclass(frozen=True, eq=False)
class Spline(Stored):
    levels: Ints  # each row's dense rank
    scores: Floats  # each level's normal score
    knots: Floats
    cut: Cut | None = None  # by level, if the outcome turns and does not just rise

    @property
    def n_pieces(self) -> int:
        return len(self.knots) - 1

    def columns(self, out: Floats | None = None) -> Floats:
        """Return a ramp from 0 to 1 over each piece."""
        scores = self.scores.take(self.levels)
        ramps = np.empty((self.n_pieces, len(scores))) if out is None else out.T
        for ramp, (start, stop) in zip(ramps, pairwise(self.knots), strict=True):
            np.subtract(scores, start, out=ramp)
            ramp /= stop - start
            ramp.clip(0, 1, out=ramp)
        return ramps.T

    def allowed(self, slopes: Floats) -> Floats:
        """Return, row by row, the nearest allowed function to that of these slopes."""
        if self.cut is not None:
            by_level = np.interp(self.scores, self.knots, np.r_[0, np.cumsum(slopes)])
            return self.nearest(by_level, np.bincount(self.levels))[self.levels]
        heights = isotonic_regression(np.r_[0, np.cumsum(slopes)]).x
        return np.interp(self.scores, self.knots, heights)[self.levels]

    def nearest(self, means: Floats, masses: NDArray[Any]) -> Floats:
        """Fit the allowed shape to the levels."""
        if self.cut is not None:
            return self.cut.nearest(means, masses)
        return isotonic_regression(means, weights=masses).x

    def flat_pieces(self, fitted: Floats, rounding: float) -> Ints:
        """Return the piece of such a fit in which each row lies.

        A step within ``rounding`` is none, since it would hang on the processor.
        """
        steps = np.abs(fitted[1:] - fitted[:-1]) > rounding
        if self.cut is not None:
            steps[self.cut.last_before : self.cut.first_after] = True
        pieces = np.zeros(len(fitted), np.intp)
        np.cumsum(steps, out=pieces[1:])
        return pieces.take(self.levels)

    def along(self, values: NDArray[Any]) -> NDArray[Any]:
        """Fold values that rise with the rows' levels into the allowed shape."""
        if self.cut is None:
            return values
        at_turn = values[self.levels <= self.cut.last_before].max()
        return -self.cut.sign * np.abs(values - at_turn)


def splines_of(
    ranks: Ints, information: int, clusters: Ints | None = None
) -> list[Spline]:
    """Give each column of ranks as many pieces as ``information`` rows can fit.

    The number grows as the cube root, the rate at which a monotone function can be
    estimated. A column that is shared within clusters has fewer independent values.
    """
    splines = []
    for levels in map(dense, ranks.T):
        counts = np.bincount(levels)
        ends = np.cumsum(counts)
        scores = ndtri(mid_ranks(counts) / len(levels))
        size = min(information, _effective_size(scores[levels], clusters))
        n_pieces = int(np.clip(round(size ** (1 / 3) / 1.3), 1, _MAX_PIECES))
        places = np.searchsorted(ends, np.linspace(1, len(levels), n_pieces + 1))
        knots = scores if len(scores) <= n_pieces + 1 else scores[np.unique(places)]
        splines.append(Spline(levels, scores, knots))
    return splines


def ramps_of(
    splines: Sequence[Spline], n_rows: int, out: Floats | None = None
) -> Floats:
    """Return the columns of all the splines."""
    ends = np.cumsum([0, *(spline.n_pieces for spline in splines)])
    ramps = np.empty((n_rows, ends[-1]), order="F") if out is None else out
    for spline, (start, stop) in zip(splines, pairwise(ends), strict=True):
        spline.columns(out=ramps[:, start:stop])
    return ramps


def _effective_size(values: Floats, clusters: Ints | None) -> float:
    """Return the number of rows over Kish's design effect for the values' mean."""
    centred = values - values.mean()
    if clusters is None or not centred.any():
        return len(values)
    design_effect = (np.bincount(clusters, centred) ** 2).sum() / (centred @ centred)
    return len(values) / max(float(design_effect), 1.0)

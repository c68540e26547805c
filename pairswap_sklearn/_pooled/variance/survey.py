"""The strata of a survey's design, within which the scores of its units are centred.

With n_h units in stratum h and the scores u, the variance by linearization (Binder,
1983, International Statistical Review 51) is

    the sum over h of  n_h / (n_h - 1) * the sum of (u - mean of u in h)^2.

A unit that has no row in the analysis has the score 0.
"""

from dataclasses import dataclass

import numpy as np

from ..._base.arithmetic import group_sums, row_chunks, sums_by
from ..._base.storage import Stored
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import refine
from ..projection import Projection

# Of the differences between strata. If the model fits them all, two units can have the
# very same score, and centring leaves no variance. With half, it loses a ninth at most.
_MOSTLY_FITTED = 0.5


@dataclass(frozen=True, eq=False)
class SurveyStrata(Stored):
    strata: Ints  # by unit
    sizes: Floats  # by stratum: n_h
    copies: Floats  # by unit: how many equal units it stands for

    @classmethod
    def of(
        cls, strata: Ints, sizes: Ints, clusters: Ints | None, copies: Floats | float
    ) -> "SurveyStrata":
        """All four go by row. Without clusters, each copy of a row is a unit."""
        by_stratum = np.zeros(strata.max() + 1)
        by_stratum[strata] = sizes
        if clusters is not None:
            strata, copies = strata[np.unique(clusters, return_index=True)[1]], 1.0
        each = np.broadcast_to(copies, strata.shape).copy()
        return cls(strata, np.maximum(by_stratum, sums_by(strata, each)), each)

    @property
    def is_alone(self) -> Bools:
        """By stratum: whether it has a single unit."""
        return self.sizes < 1.5

    @property
    def df(self) -> float:
        """The units less the strata, of those that have rows in the analysis."""
        return float(self.copies.sum() - len(self.sizes))

    def covariance(self, scores: Floats) -> Floats:
        """Return that of the totals of some columns of scores, given by unit.

        A unit that is alone in its stratum is centred on the mean of all units.
        """
        sizes, is_alone = self.sizes, self.is_alone
        sums = group_sums(scores, self.strata, np.ones(len(scores)))
        centres = sums / sizes[:, None]
        centres[is_alone] = sums.sum(axis=0) / sizes.sum()
        factors = np.where(is_alone, 1.0, sizes / np.maximum(sizes - 1, 1))
        present = scores / self.copies[:, None] - centres[self.strata]
        n_absent = sizes - sums_by(self.strata, self.copies)
        whole = (present.T * (factors[self.strata] * self.copies)) @ present
        return whole + (centres.T * (factors * n_absent)) @ centres

    def pair_squares(self, variances: Floats) -> Floats:
        """Return what centring adds to the denominator of Satterthwaite's df.

        Two units of one stratum enter the variance with the weight -1 / (n_h - 1).
        """
        pairs = sums_by(self.strata, variances) ** 2
        pairs -= sums_by(self.strata, variances**2 / self.copies)
        return (pairs / np.maximum(self.sizes - 1, 1) ** 2).sum(axis=-1)

    def are_fitted_by(self, projection: Projection, clusters: Ints | None) -> bool:
        """Tell whether the model has most of the strata's own means among its terms."""
        strata = self.strata if clusters is None else self.strata[clusters]
        weights, totals = projection.weights, sums_by(strata, projection.weights)
        # The share of each stratum's indicator that is explained, summed over strata.
        cells = refine(strata, projection.strata)
        in_cell = sums_by(cells, weights)[cells]
        by_intercepts = in_cell / projection.totals[projection.strata] / totals[strata]
        sums = np.zeros((len(totals), projection.whitener.shape[1]))
        for rows in row_chunks(projection.matrix.dense):
            part = group_sums(projection.whitened(rows), strata[rows], weights[rows])
            sums[: len(part)] += part
        explained = weights @ by_intercepts + (sums**2).sum(axis=1) @ (1 / totals)
        return bool(explained - 1 >= _MOSTLY_FITTED * (len(totals) - 1) - 1e-9)

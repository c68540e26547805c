"""Two allowances for the sandwich of least squares, whose errors have no model."""

from typing import NamedTuple

import numpy as np

from ..._base.arithmetic import sums_by
from ..._base.typing import Floats, Ints
from ..fitting import Fit

# The short tail makes up for a part of the shortfall. By the Edgeworth expansion of a t
# statistic, what is left is (2 z^2 + 1) / (3 z^2), which is this at z = 2.
_SHORTFALL_SHARE = 0.75
_SKEWED_Z = 2.0  # of the clusters' means; low, as a false alarm costs little power
_UNEVEN_Z = 3.0
_FEW_DF = 30  # more make no difference to a t test


class Cumulants(NamedTuple):
    """Of the score in each direction, if all units had one distribution of errors."""

    second: Floats
    third: Floats

    @classmethod
    def of(
        cls, c: Floats, errors: Floats, weights: Floats, copies: Floats | float
    ) -> "Cumulants":
        squares, c_squared, errors_squared = copies * weights**2, c**2, errors**2
        cubes = squares * weights
        second = (c_squared @ squares) * (errors_squared @ squares) / squares.sum()
        third = (
            (c_squared * c @ cubes) * (errors_squared * errors @ cubes) / cubes.sum()
        )
        return cls(np.maximum(second, 1e-300), third)

    @property
    def shortfall(self) -> Floats:
        return _SHORTFALL_SHARE * np.maximum(-self.third, 0.0) / self.second


def shortfall(fit: Fit, c: Floats, clusters: Ints | None) -> Floats:
    """Return the fall of the sandwich for each unit of the score, if it falls.

    A skewed score and its sandwich have the third cumulant as their covariance
    (Johnson, 1978, JASA 73). If a small group happens to lack the long tail, its mean
    is off and its variance is too small. The regression of the sandwich on the score is
    the third cumulant over the second, and both are taken from all rows, or from all
    clusters if their means are skewed.
    """
    model, residuals = fit.model, fit.moments.residual
    found = Cumulants.of(c, residuals, model.sampling_weights, model.copies)
    if clusters is not None:
        totals = sums_by(clusters, model.weights)
        if is_skewed(means := sums_by(clusters, model.weights * residuals) / totals):
            mean_c = sums_by(clusters, model.weights * c) / totals
            between = Cumulants.of(mean_c, means, totals, 1.0)
            parts = c - mean_c[:, clusters], residuals - means[clusters]
            within = Cumulants.of(*parts, model.sampling_weights, model.copies)
            both = Cumulants(*np.add(between, within))
            return np.maximum(found.shortfall, both.shortfall)
    return found.shortfall


def is_skewed(values: Floats) -> bool:
    centred = values - values.mean()
    error = (6 * len(values)) ** 0.5 * centred.std() ** 3  # if they were normal
    return bool(abs((centred**3).sum()) > _SKEWED_Z * error)


def share_of_df(full: Fit, c: Floats, clusters: Ints | None) -> Floats:
    """Return the share of the df that is left if the spread grows with the exposure.

    The df of CR2 suppose one variance. If the rows at the far end of a skewed exposure
    also vary most, still fewer of them decide the sandwich. Their spread is fitted as
    in Glejser (1969, JASA 64), and enters Satterthwaite's formula.
    """
    model, distances, shares = full.model, np.abs(c), np.ones(len(c))
    copies, sizes = np.ones(c.shape[1]) * model.copies, np.abs(full.moments.residual)
    n_rows = copies.sum()
    u = distances - distances @ copies[:, None] / n_rows
    v = sizes - sizes @ copies / n_rows
    products, squares = u @ (copies * v), u**2 @ copies

    def satterthwaite(errors: Floats) -> float:
        parts = model.weights * model.sampling_weights * errors**2
        if clusters is None:
            return float(parts.sum() ** 2 / (parts**2 / copies).sum())
        return float(parts.sum() ** 2 / (sums_by(clusters, parts) ** 2).sum())

    errors = np.sqrt(squares * (v**2 @ copies) / n_rows)
    for k in np.flatnonzero(products > _UNEVEN_Z * errors):
        spreads = np.maximum(sizes - v + products[k] / squares[k] * u[k], 0)
        even, uneven = (satterthwaite(distances[k] * s) for s in (1, spreads))
        shares[k] = uneven / even if uneven < min(_FEW_DF, even / 2) else 1.0
    return shares

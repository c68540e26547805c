"""The difference of two estimates from the same clusters, as in a panel.

Much of a cluster's influence cancels in the difference, and with it the skewness and
the loss of df that it caused. So both are taken afresh from the differenced influence.
"""

import numpy as np
from scipy.special import stdtrit

from .._base.arithmetic import sums_by
from .._base.typing import Floats
from .estimates import LEVEL, ClusterParts, Estimate, units_of
from .variance.distribution import NullDistribution
from .variance.least_squares import Cumulants, is_skewed


def error_and_df(
    pair: list[Estimate], parts: list[ClusterParts], variance: float, side: int
) -> tuple[float, float]:
    """Return those of the second less the first, for one end of the interval."""
    units = units_of(pair)[0]

    def total(arrays: list[Floats]) -> Floats:
        return sums_by(units, np.concatenate(arrays))

    own, whole = total([p.own for p in parts]), total([p.whole for p in parts])
    share = (variance - own.sum()) / max((whole - own).sum(), 1e-300)
    left = own + min(max(share, 0.0), 1.0) * (whole - own)
    squares = np.array([one.error**2 for one in pair])
    df = squares.sum() / (squares @ [1 / one.df for one in pair])
    df *= _satterthwaite(left) / _satterthwaite(whole)

    # Each test's other safeguards carry over, in proportion.
    errors = [
        max(one.error_by_side[s] / part.shortfalls.get(s, 1.0), one.error)
        for one, part, s in zip(pair, parts, (-side, side), strict=True)
    ]
    variance *= np.square(errors).sum() / squares.sum()
    first, second = (e.influence * e.error / np.linalg.norm(e.influence) for e in pair)
    loadings = total([part.loadings for part in parts])
    slope = _shortfall(-side * loadings, -side * total([-first, second]))
    distribution = NullDistribution(variance, df, shortfall=slope)
    widening = distribution.widening(float(stdtrit(df, (1 + LEVEL) / 2)))
    return variance**0.5 * widening, float(df)


def _satterthwaite(variances: Floats) -> float:
    variances = variances / max(variances.max(), 1e-300) + 1e-100
    return float(variances.sum() ** 2 / (variances @ variances))


def _shortfall(loadings: Floats, influence: Floats) -> float:
    """A cluster with a small loading shows little of its residual, and counts less."""
    sizes, signs = np.abs(loadings), np.sign(loadings)
    if not (typical := np.median(sizes)):
        return 0.0
    bounded = np.maximum(sizes, typical)
    if not is_skewed(signs * influence / bounded):
        return 0.0
    residuals = signs * influence / np.maximum(sizes, 1e-9 * typical)
    return float(
        Cumulants.of(signs * bounded, residuals, sizes / bounded, 1.0).shortfall
    )

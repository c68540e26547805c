"""The distribution to which a score is referred."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, stdtr

from ..._base.arithmetic import SMALLEST_PVALUE
from ..._base.typing import Floats

_LEAST_SKEWNESS = 1e-3  # below it, the gamma distribution is the normal one


@dataclass(frozen=True)
class NullDistribution:
    """Student's t, with an allowance for a skewed score that never lowers a p-value."""

    variance: float
    df: float = math.inf
    # Of a score whose variance comes from the fitted means, as with rare events.
    skewness: float = 0.0
    # How much a sandwich falls short, for each unit by which the score exceeds 0.
    shortfall: float = 0.0

    def z_score(self, score: float) -> float:
        return score / math.sqrt(self.variance + self.shortfall * max(score, 0.0))

    def widening(self, quantile: float) -> float:
        """Return the factor by which the shortfall raises this critical value."""
        half = self.shortfall * quantile / math.sqrt(self.variance) / 2
        return half + math.hypot(half, 1)

    def pvalue(self, score: float) -> float:
        """Return the chance of a score at least this large."""
        z = self.z_score(score)
        pvalue = float(stdtr(self.df, -z))
        if z > 0 and self.skewness > _LEAST_SKEWNESS:
            # The long tail, from the gamma distribution with the same three moments
            # (Pearson, 1959, Biometrika 46).
            shape = 4 / self.skewness**2
            pvalue = max(pvalue, float(gammaincc(shape, shape + z * math.sqrt(shape))))
        return max(pvalue, SMALLEST_PVALUE)


def distributions(
    variance: Floats,
    df: Floats | float = math.inf,
    skewness: Floats | float = 0.0,
    shortfall: Floats | float = 0.0,
) -> list[NullDistribution]:
    """Return one for each entry of the arrays."""
    fields = np.empty((4, len(variance)))
    fields[0], fields[1], fields[2], fields[3] = variance, df, skewness, shortfall
    return [NullDistribution(*own) for own in fields.T.tolist()]

"""The p-value under hidden bias (Rosenbaum, *Observational Studies*, chapter 4)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq
from scipy.special import ndtri

from .._basics.storage import Stored
from .._design.design import Design
from .evidence import Evidence, Side
from .pvalues import pvalue_and_method
from .units import LARGEST_TILT


@dataclass(frozen=True, eq=False)
class BiasProblem(Stored):
    """A finished test, kept so that it can be run again with tilted swaps."""

    sides: tuple[Side, ...]
    method: str
    n_resamples: int
    seed: int

    def pvalue(self, log_gamma: float) -> float:
        how = self.method, self.n_resamples, self.seed
        pvalues = [
            pvalue_and_method(
                side.terms, *how, side.matching.sets, min(log_gamma, LARGEST_TILT)
            )[0]
            for side in self.sides
        ]
        return min(1.0, len(pvalues) * min(pvalues))


def bias_problem(
    design: Design, evidence: Evidence, method: str, n_resamples: int
) -> BiasProblem | str:
    if design.covariates is not None and design.covariates.basis.size:
        return (
            "with covariates, gamma bounds the odds within one pair and says nothing "
            "of a block or of a fitted adjustment"
        )
    return BiasProblem(tuple(evidence.sides.values()), method, n_resamples, design.seed)


def largest_gamma(pvalue: Callable[[float], float], alpha: float) -> float:
    """Return the largest gamma found to be rejected, given the p-value of gamma."""
    rejected = [0.0]

    def excess(log_gamma: float) -> float:
        found = pvalue(math.exp(log_gamma))
        if found <= alpha:
            rejected.append(log_gamma)
        return float(ndtri(min(found, 1 - 1e-9)) - ndtri(alpha)) or -1e-12

    if excess(0.0) > 0:
        return 1.0
    high = 0.5
    while high < LARGEST_TILT and excess(high) < 0:
        high *= 2
    if high < LARGEST_TILT:
        brentq(excess, max(rejected), high, xtol=1e-5)
    return math.exp(max(rejected))

"""The slope b in X = b Y + (a part that is monotone in Z), by inverting the test.

At the true b, X - b Y satisfies the null, and the design does not depend on b.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._basics.arithmetic import difference, rescaled
from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .._data.censored import is_censored
from .._data.table import Table
from .._design.design import Design
from .._design.kernels import Kernel, is_shift_invariant
from .._design.matching import Matching, block_sums, least_pvalue
from .evidence import Evidence, rounding_allowance
from .inversion import (
    ConfidenceInterval,
    checked_interval,
    falling_root,
    largest_rejected,
)
from .pvalues import pvalue_and_method, studentized
from .units import centred_sum


class _Side(NamedTuple):
    """One matching, in terms of the slope that it bounds from below."""

    kernel: Kernel
    dx: Floats
    dy: Floats  # positive, so the terms fall and the p-value rises with the slope
    weights: Floats
    sets: Ints | None
    least_pvalue: float

    def terms(self, slope: float) -> Floats:
        excess = self.dx - slope * self.dy
        return self.weights * self.kernel.psi(excess, np.zeros(len(excess)))

    def statistic(self, slope: float) -> float:
        return centred_sum(self.terms(slope), self.sets)


@dataclass(frozen=True, eq=False)
class SlopeProblem(Stored):
    """A finished test, kept so that it can be run again on X - b Y."""

    kernel: Kernel
    x: Floats
    y: Floats
    matchings: dict[int, Matching]  # by the sign of the association they look for

    def interval(self, confidence_level: float) -> ConfidenceInterval:
        sides = self._sides()
        alpha = (1 - confidence_level) / len(sides)
        low = _lower_end(sides[1], alpha) if 1 in sides else -np.inf
        high = -_lower_end(sides[-1], alpha) if -1 in sides else np.inf
        return checked_interval(low, high, confidence_level)

    def estimate(self) -> float:
        sides = self._sides()
        ratios = np.concatenate([s * side.dx / side.dy for s, side in sides.items()])
        if not len(ratios):
            raise refusal("there are no pairs")

        # The rise in Z pushes the two sides in opposite ways, and so cancels.
        def balance(slope: float) -> float:
            return sum(s * side.statistic(s * slope) for s, side in sides.items())

        return falling_root(balance, ratios)

    def _sides(self) -> dict[int, _Side]:
        if len(np.unique(self.x[~np.isnan(self.x)])) <= 2:
            raise refusal("X is binary or constant, so X - b Y cannot be free of Y")
        sides = {}
        for sign, matching in self.matchings.items():
            dx, dy = (difference(*v[matching.pairs].T) for v in (self.x, sign * self.y))
            weights, least = matching.weights, least_pvalue(matching)
            if matching.blocks is not None:
                dx -= rounding_allowance(dx, self.x[matching.pairs])
                dx, dy = (block_sums(matching, rescaled(weights) * d) for d in (dx, dy))
                if 2 * np.sum(dy > 0) > len(
                    dy
                ):  # a block of weak pairs may have no fall in Y
                    dx, dy = dx[dy > 0], dy[dy > 0]
                weights, least = np.ones(len(dx)), 0.5 ** len(dx)
            if not (dy > 0).all():
                raise refusal("the weights of the matching do not follow Y")
            sides[sign] = _Side(self.kernel, dx, dy, weights, matching.sets, least)
        return sides


def slope_problem(design: Design, x: Table, evidence: Evidence) -> SlopeProblem | str:
    """Return what inversion needs, or the reason why it is not justified."""
    if 0 in evidence.sides or design.y_values is None:
        return "the design comes from a mean model, and not from a line in Y"
    if len(x.columns) > 1:
        return "X is a vector"
    if is_censored(x):
        return "X is censored; effect() gives its hazard ratio"
    if evidence.is_score_test:
        return "X is binary; effect() gives its odds ratio"
    if x.columns[0].kind == "ordered":
        return "the outcome is categorical, so a unit of it has no meaning"
    if not is_shift_invariant(design.kernel):
        return "the kernel is not known to depend on differences alone"
    matchings = {sign: side.matching for sign, side in evidence.sides.items()}
    return SlopeProblem(design.kernel, evidence.x, design.y_values, matchings)


class NoEffect(ValueError):
    """No effect size is justified."""


def refusal(reason: str) -> NoEffect:
    return NoEffect(f"No slope or confidence interval is justified here: {reason}.")


def _lower_end(side: _Side, alpha: float) -> float:
    if side.least_pvalue > alpha:
        return -np.inf
    ratios = side.dx / side.dy
    # Below the least ratio all terms are positive; from the greatest on, none is.
    found = largest_rejected(
        lambda slope: pvalue_and_method(side.terms(slope), sets=side.sets)[0],
        lambda slope: studentized(side.terms(slope), side.sets),
        alpha,
        ratios,
    )
    return max(float(ratios.min()), found)

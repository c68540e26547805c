"""The slope b in X = b Y + (a part that is monotone in Z), by inverting the test.

At the true b, X - b Y satisfies the null, and the design does not depend on b.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from .._basics.arithmetic import difference, rescaled
from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .._basics.warnings import warn
from .._data.table import Table
from .._design.design import Design
from .._design.kernels import Kernel, is_shift_invariant
from .._design.matching import Matching, block_sums, least_pvalue
from .evidence import Evidence, rounding_allowance
from .pvalues import pvalue_and_method, studentized
from .units import centred_sum

_PVALUES_AN_END = 14


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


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
        if low <= high:
            return ConfidenceInterval(low, high)
        warn(
            f"The {100 * confidence_level:g}% interval is empty: the data reject every "
            "slope. That is evidence against the model, either the straight line in "
            "Y or the direction declared for Z."
        )
        return ConfidenceInterval(np.nan, np.nan)

    def estimate(self) -> float:
        sides = self._sides()
        ratios = np.concatenate([s * side.dx / side.dy for s, side in sides.items()])
        if not len(ratios):
            raise refusal("there are no pairs")

        # The rise in Z pushes the two sides in opposite ways, and so cancels.
        def balance(slope: float) -> float:
            return sum(s * side.statistic(s * slope) for s, side in sides.items())

        return _falling_root(balance, ratios)

    def _sides(self) -> dict[int, _Side]:
        if len(np.unique(self.x[~np.isnan(self.x)])) <= 2:
            raise refusal("X is binary or constant, so X - b Y cannot be free of Y")
        sides = {}
        for sign, matching in self.matchings.items():
            dx, dy = (difference(*v[matching.pairs].T) for v in (self.x, sign * self.y))
            weights = matching.weights
            if matching.blocks is not None:
                dx -= rounding_allowance(dx, self.x[matching.pairs])
                dx, dy = (block_sums(matching, rescaled(weights) * d) for d in (dx, dy))
                weights = np.ones(len(dx))
            if not (dy > 0).all():
                raise refusal("the weights of the matching do not follow Y")
            sides[sign] = _Side(
                self.kernel, dx, dy, weights, matching.sets, least_pvalue(matching)
            )
        return sides


def slope_problem(design: Design, x: Table, evidence: Evidence) -> SlopeProblem | str:
    """Return what inversion needs, or the reason why it is not justified."""
    if 0 in evidence.sides or design.y_values is None:
        return "the design comes from a mean model, and not from a line in Y"
    if len(x.columns) > 1:
        return "X is a vector"
    if evidence.is_score_test:
        return "X is binary, so X - b Y cannot be free of Y"
    if x.columns[0].kind == "ordered":
        return "X is categorical, so X - b Y has no meaning"
    if not is_shift_invariant(design.kernel):
        return "the kernel is not known to depend on differences alone"
    matchings = {sign: side.matching for sign, side in evidence.sides.items()}
    return SlopeProblem(design.kernel, evidence.x, design.y_values, matchings)


def refusal(reason: str) -> ValueError:
    return ValueError(f"No slope or confidence interval is justified here: {reason}.")


def _lower_end(side: _Side, alpha: float) -> float:
    """Return the largest slope found to be rejected.

    The exact p-value rises with the slope and is never above the computed one, so
    every smaller slope is rejected too. Stopping early can only widen the interval.
    """
    if side.least_pvalue > alpha:
        return -np.inf
    ratios = side.dx / side.dy
    # Below the least ratio all terms are positive; from the greatest on, none is.
    least, greatest = float(ratios.min()), float(ratios.max())
    tried: dict[float, float] = {}

    def excess(slope: float) -> float:
        if slope not in tried:
            pvalue = pvalue_and_method(side.terms(slope), sets=side.sets)[0]
            tried[slope] = float(ndtri(min(pvalue, 1 - 1e-9)) - ndtri(alpha))
        return tried[slope]

    def normal_guess(margin: float) -> float:
        target = margin - ndtri(alpha)
        return _falling_root(
            lambda b: studentized(side.terms(b), side.sets) - target, ratios
        )

    left, right = sorted([normal_guess(0.3), normal_guess(-0.3)])
    width = right - left or (greatest - least) / 64
    for step in (width, 4 * width, np.inf):
        if excess(left) > 0:
            left, right = max(least, left - step), left
        elif excess(right) <= 0:
            left, right = right, min(greatest, right + step)
    if excess(left) < 0 < excess(right):
        budget = _PVALUES_AN_END - len(tried)
        tolerance = 1e-5 * (right - left)
        brentq(excess, left, right, xtol=tolerance, maxiter=budget, disp=False)
    return max([least, *(slope for slope, value in tried.items() if value <= 0)])


def _falling_root(function: Callable[[float], float], ratios: Floats) -> float:
    """Find a zero within the range of the ratios, or else return the nearer end."""
    low, high = float(ratios.min()), float(ratios.max())
    at_low, at_high = function(low), function(high)
    if at_low <= 0 or at_high >= 0:
        return low if at_low <= 0 else high
    typical = np.median(np.abs(ratios - np.median(ratios))) or high - low
    return brentq(function, low, high, xtol=1e-9 * typical, maxiter=300, disp=False)

"""The slope b in X = b Y + (a part that is monotone in Z).

At the true b, X - b Y satisfies the null, and the design does not depend on b.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._basics.typing import Floats
from .._design.kernels import Kernel
from .._design.schemes import Pairs
from .._pvalues.terms import Terms
from .._reporting.effects import OneSidedTest, largest_rejected, refusal


@dataclass(frozen=True, eq=False)
class ShiftedTest(OneSidedTest):
    """One matching's test of X - b Y."""

    kernel: Kernel
    scheme: Pairs
    x: Floats
    y: Floats

    @property
    def span(self) -> Floats:
        """Below the least of these all terms are positive; from the greatest, none."""
        dx, dy, _ = self._differences
        return dx / dy

    def pvalue(self, value: float) -> float:
        return self._terms(value).test()[0]

    def z_score(self, value: float) -> float:
        return self._terms(value).z_score()

    def excess(self, value: float) -> float:
        return self._terms(value).statistic

    def lower_end(self, alpha: float) -> float:
        if self.scheme.as_terms(np.ones(len(span := self.span))).least_pvalue > alpha:
            return -np.inf
        return max(float(span.min()), largest_rejected(self, alpha, span))

    @cached_property
    def _differences(self) -> tuple[Floats, Floats, Floats]:
        if np.nanmin(self.x, initial=np.inf) >= np.nanmax(self.x, initial=-np.inf):
            raise refusal("X is binary or constant, so X - b Y cannot be free of Y")
        dx, dy, weights = self.scheme.shift_terms(self.x, self.y)
        if not (dy > 0).all():  # which makes the p-value rise with the slope
            raise refusal("the weights of the matching do not follow Y")
        return dx, dy, weights

    def _terms(self, slope: float) -> Terms:
        dx, dy, weights = self._differences
        psi = self.kernel.psi(dx - slope * dy, np.zeros(len(dx)))
        return self.scheme.as_terms(weights * psi)

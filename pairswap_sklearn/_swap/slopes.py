"""The slope b in X = b Y + (a part that is monotone in Z).

At the true b, X - b Y satisfies the null, and the design does not depend on b.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._basics.notes import (
    ExactNote,
    Note,
)
from .._basics.typing import Floats
from .._design.kernels import Kernel
from .._design.schemes import Pairs
from .._pvalues.search import falling_root
from .._pvalues.terms import Terms
from .._reporting.effects import OneSidedTest, refusal

_OVERDISPERSION_Z = 2.5


@dataclass(frozen=True, eq=False)
class ShiftedTest(OneSidedTest):
    """One matching's test of X - b Y."""

    kernel: Kernel
    scheme: Pairs
    x: Floats
    y: Floats

    @cached_property
    def span(self) -> Floats:
        """Below the least of these all terms are positive; from the greatest, none."""
        dx, dy, _ = self._differences
        return dx / dy

    @property
    def is_costly(self) -> bool:
        return self.scheme.as_terms(self.span).is_costly

    @property
    def remarks(self) -> tuple[Note, ...]:
        return (ExactNote.WIDENED.note(),) if self._is_overdispersed else ()

    def pvalue(self, value: float) -> float:
        terms = self._terms(value)
        # Changing the sign of each unit's mean needs no common spread within units.
        tests = [terms, terms.unit_means()] if self._is_overdispersed else [terms]
        return max(test.test()[0] for test in tests)

    def z_score(self, value: float) -> float:
        return self._terms(value).z_score()

    def excess(self, value: float) -> float:
        return self._terms(value).statistic

    def lower_end(self, alpha: float) -> float:
        best = self.scheme.as_terms(np.ones(len(span := self.span)))
        if (best.unit_means() if self._is_overdispersed else best).least_pvalue > alpha:
            return -np.inf
        return max(float(span.min()), self.largest_rejected(alpha, span))

    @cached_property
    def _is_overdispersed(self) -> bool:
        """Tell whether the units plainly vary more than a mere shift would allow."""
        if not len(self.span) or (terms := self._terms(0.0)).unit_means() is terms:
            return False
        return (
            self._terms(falling_root(self.excess, self.span)).dispersion()
            > _OVERDISPERSION_Z
        )

    @cached_property
    def _differences(self) -> tuple[Floats, Floats, Floats]:
        if np.nanmin(self.x, initial=np.inf) >= np.nanmax(self.x, initial=-np.inf):
            raise refusal("the outcome is constant")
        dx, dy, weights = self.scheme.shift_terms(self.x, self.y)
        if not (dy > 0).all():  # which makes the p-value rise with the slope
            raise refusal("the weights of the matching do not follow Y")
        return dx, dy, weights

    @cached_property
    def _merged(self) -> tuple[Terms, Floats, Floats]:
        """Return the weights and the differences of one unit of each kind."""
        dx, dy, weights = self._differences
        merged, kept = self.scheme.as_terms(weights).merged(dx, dy)
        return merged, dx[kept], dy[kept]

    def _terms(self, slope: float) -> Terms:
        weights, dx, dy = self._merged
        psi = self.kernel.psi(dx - slope * dy, np.zeros(len(dx)))
        return weights.with_values(weights.values * psi)

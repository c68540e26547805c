"""The p-value under hidden bias (Rosenbaum, *Observational Studies*, chapter 4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._basics.typing import Floats
from .._pvalues.terms import Terms
from .._pvalues.units import LARGEST_TILT
from .._reporting.effects import OneSidedTest

NOT_WITH_COVARIATES = (
    "with covariates, gamma bounds the odds within one pair and says nothing of a "
    "block or of a fitted adjustment"
)


@dataclass(frozen=True, eq=False)
class SensitivityAnalysis(OneSidedTest):
    """A finished test, kept so that it can be run again for any log gamma."""

    sides: tuple[Terms, ...]
    method: str
    n_resamples: int
    seed: int

    @property
    def span(self) -> Floats:
        return np.array([0, LARGEST_TILT])

    @property
    def is_costly(self) -> bool:
        return self.method != "monte-carlo" and self._hopeful[0].is_costly

    def pvalue(self, value: float) -> float:
        how = self.method, self.n_resamples, self.seed, min(value, LARGEST_TILT)
        return min(1.0, len(self.sides) * min(s.test(*how)[0] for s in self._hopeful))

    def z_score(self, value: float) -> float:
        return self._hopeful[0].z_score(value)

    excess = z_score

    @cached_property
    def _hopeful(self) -> list[Terms]:
        """The best side, and any other whose p-value may be below 1/2."""
        best, *others = sorted(self.sides, key=lambda side: -side.z_score())
        sides = [best, *(side for side in others if side.z_score() >= side.hopeless)]
        return sides if self.method == "monte-carlo" else [s.merged()[0] for s in sides]

"""The p-value under hidden bias (Rosenbaum, *Observational Studies*, chapter 4)."""

from dataclasses import dataclass

from .._basics.storage import Stored
from .._pvalues.terms import Terms
from .._pvalues.units import LARGEST_TILT

NOT_WITH_COVARIATES = (
    "with covariates, gamma bounds the odds within one pair and says nothing of a "
    "block or of a fitted adjustment"
)


@dataclass(frozen=True, eq=False)
class SensitivityAnalysis(Stored):
    """A finished test, kept so that it can be run again with tilted swaps."""

    sides: tuple[Terms, ...]
    method: str
    n_resamples: int
    seed: int

    def __call__(self, log_gamma: float) -> float:
        how = self.method, self.n_resamples, self.seed, min(log_gamma, LARGEST_TILT)
        return min(1.0, len(self.sides) * min(s.test(*how)[0] for s in self.sides))

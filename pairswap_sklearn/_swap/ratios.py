"""Odds and hazard ratios, by inverting the tilted test.

If the log odds of a higher X rise by t for a unit of Y, an untied pair favors its first
row with a chance of at most expit(t * its difference in Y). That is a swap tilted by
its own gamma. For a censored time the hazard ratio is exp(-t).
"""

from abc import ABC
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from .._basics.arithmetic import SMALLEST_PVALUE
from .._basics.typing import Floats
from .._data.covariates import Covariates
from .._data.outcomes import Outcome
from .._design.matching import Matching
from .._design.schemes import Pairs
from .._pvalues.terms import Terms
from .._pvalues.units import LARGEST_TILT
from .._reporting.effects import OneSidedTest
from .logistic import score_terms

_REACH = 25.0  # the log odds of a typical pair beyond which an end counts as infinite


@dataclass(frozen=True, eq=False)
class RatioTest(OneSidedTest, ABC):
    terms: Terms  # for the score test, the signs of the pairs
    typical_dy: float = field(default=1.0, kw_only=True)

    @property
    def span(self) -> Floats:
        return np.array([-_REACH, _REACH]) / self.typical_dy

    @property
    def is_costly(self) -> bool:
        return self.terms.is_costly

    @property
    def signs(self) -> set[float]:
        return {sign for sign in (1, -1) if (sign * self.terms.values > 0).any()}


@dataclass(frozen=True, eq=False)
class TiltedTest(RatioTest):
    dy: Floats  # the least, mean and greatest difference in Y of each pair's unit
    method: str

    def pvalue(self, value: float) -> float:
        method = self.method if self.method in ("exact", "bound") else "auto"
        return self._merged[0].test(method, log_gamma=self._tilt(value))[0]

    def z_score(self, value: float) -> float:
        return self._merged[0].z_score(self._tilt(value))

    def excess(self, value: float) -> float:
        return self._merged[0].excess(self._tilt(value, 1))

    @cached_property
    def _merged(self) -> tuple[Terms, Floats]:
        terms, kept = self.terms.merged(*self.dy)
        return terms, self.dy[:, kept]

    def _tilt(self, value: float, which: int | None = None) -> Floats:
        # A set's odds are bounded by those of the leaf that favors the hub most.
        dy = self._merged[1][which or 2 * (value > 0)]
        return np.clip(value * dy, -LARGEST_TILT, LARGEST_TILT)


@dataclass(frozen=True, eq=False)
class ScoreTest(RatioTest):
    """The approximate test with covariates, in which t * dy is an offset."""

    weights: Floats
    differences: Floats  # in the covariates
    dy: Floats

    @classmethod
    def of(
        cls, x: Outcome, matching: Matching, w: Covariates, y: Floats | None
    ) -> "ScoreTest":
        dy = np.zeros(len(matching)) if y is None else Pairs(matching).differences(y)
        signs, dw = x.signs(matching.pairs), w.differences(matching.pairs)
        return cls(Terms(signs), matching.weights, dw, dy)

    def score(self, value: float) -> tuple[Floats, float]:
        return score_terms(
            self.terms.values, self.weights, self.differences, value * self.dy
        )

    def pvalue(self, value: float) -> float:
        parts, score = self.score(value)
        return max(float(ndtr(-score)), SMALLEST_PVALUE) if parts.any() else 1.0

    def z_score(self, value: float) -> float:
        return self.score(value)[1]

    def excess(self, value: float) -> float:
        return float(self.score(value)[0].sum())


def on_one_span(tests: Mapping[int, TiltedTest | ScoreTest]) -> dict[int, OneSidedTest]:
    """Give the sides of a test one range to search, from their differences in Y."""
    sizes = np.abs(np.concatenate([test.dy.ravel() for test in tests.values()]))
    typical = float(sizes.mean()) if sizes.any() else 1.0
    return {sign: replace(test, typical_dy=typical) for sign, test in tests.items()}

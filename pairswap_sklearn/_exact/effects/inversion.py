"""The tests of each size of effect, and of each amount of hidden bias."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from ..._base.arithmetic import SMALLEST_PVALUE, difference
from ..._base.notes import ExactNote, Note
from ..._base.typing import Floats
from ..._inputs.covariates import Covariates
from ..._inputs.outcomes import Outcome
from ..._pairswap.kernels import Kernel
from ..._pairswap.matching import Matching
from ..._pairswap.statistic import AnyTerms, Terms
from ..._pairswap.units import LARGEST_TILT
from ..._results.effects import OneSidedTest, refusal
from ..._results.search import falling_root
from .conditional_logit import score_terms

OVERDISPERSION_Z = 2.5

_REACH = 25.0  # the log odds of a typical pair beyond which an end counts as infinite

NOT_WITH_COVARIATES = (
    "with covariates, gamma bounds the odds within one pair and says nothing of a "
    "block or of a fitted adjustment"
)


class _Scheme(Protocol):
    """What the test of a slope needs of pairs, sets or blocks."""

    def as_terms(self, values: Floats) -> Terms: ...

    def shift_terms(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]: ...


@dataclass(frozen=True, eq=False)
class SlopeTest(OneSidedTest, ABC):
    """A test of X - b Y, which also allows for unequal spread if there may be any."""

    doubts_spread: bool = field(default=False, kw_only=True)  # whatever the data show

    @property
    def remarks(self) -> tuple[Note, ...]:
        return (ExactNote.WIDENED.note(),) if self._is_overdispersed else ()

    @cached_property
    def _is_overdispersed(self) -> bool:
        return self.doubts_spread or (
            len(self.span) > 0 and self._shows_overdispersion()
        )

    @abstractmethod
    def _shows_overdispersion(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class ShiftedTest(SlopeTest):
    """One matching's test of X - b Y."""

    kernel: Kernel
    scheme: _Scheme
    x: Floats
    y: Floats

    @cached_property
    def span(self) -> Floats:
        """Below the least of these all terms are positive; from the greatest, none."""
        dx, dy, _ = self._differences
        return dx / dy

    @property
    def is_smooth(self) -> bool:
        return self.scheme.as_terms(self.span).is_smooth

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

    def _shows_overdispersion(self) -> bool:
        """Tell whether the units vary significantly more than a shift allows."""
        if (terms := self._terms(0.0)).unit_means() is terms:
            return False
        return (
            self._terms(falling_root(self.excess, self.span)).dispersion()
            > OVERDISPERSION_Z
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


@dataclass(frozen=True, eq=False)
class RatioTest(OneSidedTest, ABC):
    terms: AnyTerms  # for the score test, the signs of the pairs
    typical_dy: float = field(default=1.0, kw_only=True)

    @property
    @abstractmethod
    def falls(self) -> Floats:
        """The differences in Y within its pairs or sets."""

    @property
    def span(self) -> Floats:
        return np.array([-_REACH, _REACH]) / self.typical_dy

    @property
    def is_smooth(self) -> bool:
        return self.terms.is_smooth

    @property
    def signs(self) -> set[float]:
        return {sign for sign in (1, -1) if (sign * self.terms.values > 0).any()}


@dataclass(frozen=True, eq=False)
class TiltedTest(RatioTest):
    terms: Terms
    dy: Floats  # the least, mean and greatest difference in Y of each pair's unit
    method: str

    @property
    def falls(self) -> Floats:
        return self.dy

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
        dy = np.zeros(len(matching)) if y is None else difference(*y[matching.pairs].T)
        signs, dw = x.signs(matching.pairs), w.differences(matching.pairs)
        return cls(Terms(signs), matching.weights, dw, dy)

    @property
    def falls(self) -> Floats:
        return self.dy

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


def on_one_span(tests: Mapping[int, RatioTest]) -> dict[int, OneSidedTest]:
    """Give the sides of a test one range to search, from their differences in Y."""
    sizes = np.abs(np.concatenate([test.falls.ravel() for test in tests.values()]))
    typical = float(sizes.mean()) if sizes.any() else 1.0
    return {sign: replace(test, typical_dy=typical) for sign, test in tests.items()}


@dataclass(frozen=True, eq=False)
class SensitivityAnalysis(OneSidedTest):
    """A finished test, kept so that it can be run again for any log gamma."""

    sides: tuple[AnyTerms, ...]
    method: str
    n_resamples: int
    seed: int

    @property
    def span(self) -> Floats:
        return np.array([0, LARGEST_TILT])

    @property
    def is_smooth(self) -> bool:
        return self.method != "monte-carlo" and self._sides_that_may_reject[0].is_smooth

    def pvalue(self, value: float) -> float:
        how = self.method, self.n_resamples, self.seed, min(value, LARGEST_TILT)
        return min(
            1.0,
            len(self.sides) * min(s.test(*how)[0] for s in self._sides_that_may_reject),
        )

    def z_score(self, value: float) -> float:
        return self._sides_that_may_reject[0].z_score(value)

    excess = z_score

    @cached_property
    def _sides_that_may_reject(self) -> list[AnyTerms]:
        """The best side, and any other whose p-value may be below 1/2."""
        best, *others = sorted(self.sides, key=lambda side: -side.z_score())
        sides = [
            best,
            *(side for side in others if side.z_score() >= side.z_that_cannot_reject),
        ]
        return sides if self.method == "monte-carlo" else [s.merged()[0] for s in sides]

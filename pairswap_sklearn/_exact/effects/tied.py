"""The tests of each slope, odds ratio and hidden bias, for sets of whole classes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, stdtr

from ..._base.arithmetic import exponent, rescaled, sums_by
from ..._base.notes import ExactNote, Note
from ..._base.typing import Floats
from ..._pairswap.units import LARGEST_TILT
from ..._results.effects import refusal
from ..._results.search import falling_root
from ..pvalues.draws import Draws
from ..pvalues.tied_tail import tail_probability
from ..pvalues.tied_terms import TiedLayout, TiedTerms
from .inversion import OVERDISPERSION_Z, RatioTest, SensitivityAnalysis, SlopeTest

# Of an odds ratio's limits, in standard errors, if all sets have one weight. They then
# agree with those of the classical tests in four digits.
_CLASSICAL_PRECISION = 2e-4


@dataclass(frozen=True, eq=False)
class TiedShiftedTest(SlopeTest):
    """The test of X - b Y. Each first side has the higher Y, so p rises with b."""

    scheme: TiedLayout
    x: Floats  # by the caller's row, as is y
    y: Floats

    @cached_property
    def span(self) -> Floats:
        """Below the least of these each first side is wholly above its second side."""
        if np.nanmin(self.x, initial=np.inf) >= np.nanmax(self.x, initial=-np.inf):
            raise refusal("the outcome is constant")
        dx, dy = (np.array(self.scheme.extremes(v)) for v in self._centred)
        if not (dy > 0).all():
            raise refusal("the weights of the matching do not follow Y")
        return (dx[:, None] / dy).ravel()

    @property
    def is_smooth(self) -> bool:
        return self._terms(0.0).is_smooth

    def pvalue(self, value: float) -> float:
        terms = self._terms(value)
        pvalue = terms.test()[0]
        if not self._is_overdispersed:
            return pvalue
        errors, df = self._welch
        return max(pvalue, float(stdtr(df, -self._statistics(value) / errors).max()))

    def z_score(self, value: float) -> float:
        a, b = self.scheme.sides
        squares = self._total(self._residuals(value) ** 2) / (a + b - 1)
        variances = self._total(self._coefficients**2) * squares
        errors = np.sqrt(np.maximum(self.scheme.set_runs.combine(variances), 1e-300))
        return float((self._statistics(value) / errors).min())

    def excess(self, value: float) -> float:
        power = self._exponent + exponent(self.scheme.coefficients)
        return math.ldexp(self._statistics(value).min(), power)

    def lower_end(self, alpha: float) -> float:
        if not len(span := self.span) or self.scheme.least_pvalue > alpha:
            return -np.inf
        if not self._is_overdispersed:
            return max(float(span.min()), self.largest_rejected(alpha, span))
        return self.largest_rejected(alpha, span)

    @cached_property
    def _welch(self) -> tuple[Floats, Floats]:
        """Return Welch's standard errors and Satterthwaite's df, for any spread.

        A side of one row has no variance of its own, so its set gives its squared term.
        """
        scheme, (_, sets, is_first) = self.scheme, self.scheme.members
        sides, smaller = 2 * sets + ~is_first, scheme.sides.min(axis=0)
        sizes = scheme.sides.T.ravel()[sides]
        parts = self._coefficients * self._residuals_at_estimate
        spread = parts - sums_by(sides, scheme.counts * parts)[sides] / sizes
        variances = np.where(
            smaller > 1,
            self._total(spread**2 * sizes / np.maximum(sizes - 1, 1)),
            self._total(parts) ** 2,
        )
        shares, combine = self._total(self._coefficients**2), scheme.set_runs.combine
        df = combine(shares) ** 2 / combine(shares**2 / np.maximum(smaller - 1, 1))
        # The estimate takes one degree of freedom, and as much of the variance.
        df = np.maximum(df - 1, 1)
        return np.sqrt(np.maximum(combine(variances) * (1 + 1 / df), 1e-300)), df

    @cached_property
    def _residuals_at_estimate(self) -> Floats:
        return self._residuals(falling_root(self.excess, self.span))

    def _shows_overdispersion(self) -> bool:
        """Tell whether the smaller sides vary significantly more than the larger.

        The sandwich is a linear statistic in the squared residuals, so its mean and
        variance under permutation are known.
        """
        scheme, sizes = self.scheme, self.scheme.sides.sum(axis=0)
        residuals = self._residuals_at_estimate
        c, e = (self._within(v**2) for v in (self._coefficients, residuals))
        variances = self._total(c**2) * self._total(e**2) / (sizes - 1)
        is_used = scheme.set_runs.include(scheme.set_runs.count // 2)
        variance, least = variances @ is_used, 1e-12 * (residuals**4).max(initial=0)
        excess = self._total(c * e) @ is_used
        return bool(variance > least and excess > OVERDISPERSION_Z * variance**0.5)

    def _terms(self, slope: float) -> TiedTerms:
        x, y = self._centred
        return self.scheme.terms_at(x - slope * y)

    def _residuals(self, slope: float) -> Floats:
        """Return X - bY less the means of the sets, in a unit that squares safely."""
        x, y = self._about_means
        return np.ldexp(x - slope * y, -self._exponent)

    def _statistics(self, slope: float) -> Floats:
        by_set = self._total(self._coefficients * self._residuals(slope))
        return self.scheme.set_runs.combine(by_set)

    def _total(self, values: Floats) -> Floats:
        return sums_by(self.scheme.members.sets, self.scheme.counts * values)

    def _within(self, values: Floats) -> Floats:
        means = self._total(values) / self.scheme.sides.sum(axis=0)
        return values - means[self.scheme.members.sets]

    @cached_property
    def _coefficients(self) -> Floats:
        return rescaled(self.scheme.coefficients)

    @cached_property
    def _centred(self) -> list[Floats]:
        rows = self.scheme.members.rows
        return [self.scheme.terms_at(v[rows]).values for v in (self.x, self.y)]

    @cached_property
    def _about_means(self) -> list[Floats]:
        return list(map(self._within, self._centred))

    @cached_property
    def _exponent(self) -> int:
        return exponent(self._centred[0])


@dataclass(frozen=True, eq=False)
class TiedRatioTest(RatioTest):
    """The exact conditional test of the log odds ratio b.

    Given a set's number of cases, its least favorable null has each row a case with
    odds that are proportional to exp(b Y).
    """

    terms: TiedTerms
    y: Floats  # by member, less a constant for each set
    method: str

    @property
    def precision(self) -> float:
        is_classical = not np.ptp(self.terms.scheme.weights)
        return _CLASSICAL_PRECISION if is_classical else super().precision

    @property
    def falls(self) -> Floats:
        return np.array(self.terms.scheme.extremes(self.y))

    @property
    def is_smooth(self) -> bool:
        return True

    @cached_property
    def likely_range(self) -> Floats | None:
        """Newton's first step from 0, with room for four standard errors."""
        draws = self._unit
        if not len(draws):
            return None
        null = self._draws(0.0)
        means, variances = null.moments
        # The covariance of the statistic with the cases' sum of Y, by polarization.
        both, minus = (
            replace(null, values=null.values + sign * draws.log_odds).moments[1]
            for sign in (1, -1)
        )
        slope = max((both - minus).sum() / 4, 1e-300)
        step, error = -means.sum() / slope, math.sqrt(variances.sum()) / slope
        return step + np.array([-4.0, 4.0]) * (error + abs(step) / 20)

    @property
    def signs(self) -> set[float]:
        least, greatest = self.terms.scheme.extremes(self.terms.values)
        return {sign for sign in (1, -1) if (sign * np.r_[least, greatest] > 0).any()}

    def pvalue(self, value: float) -> float:
        return tail_probability(self._draws(value), self.method)[0]

    def z_score(self, value: float) -> float:
        return float(self._draws(value).z_scores.min())

    def excess(self, value: float) -> float:
        draws = self._draws(value)
        excess = -draws.runs.combine(draws.moments[0]).max()
        return math.ldexp(excess, exponent(self.terms.scheme.weights))

    def _draws(self, value: float) -> Draws:
        log_odds = np.clip(value * self._unit.log_odds, -LARGEST_TILT, LARGEST_TILT)
        return replace(self._unit, log_odds=log_odds)

    @cached_property
    def _unit(self) -> Draws:
        return self.terms.draws_of_cases(self.y)


@dataclass(frozen=True, eq=False)
class TiedSensitivity(SensitivityAnalysis):
    """A bound for a binary outcome, and otherwise an approximation."""

    @property
    def remarks(self) -> tuple[Note, ...]:
        is_exact = all(cast(TiedTerms, side).is_binary for side in self.sides)
        return () if is_exact else (ExactNote.APPROXIMATE_GAMMA.note(),)

    @property
    def likely_range(self) -> Floats:
        """Extend the line through two z-scores to the usual critical values."""
        at_zero, further = map(super().z_score, (0.0, 0.1))
        return (at_zero - np.array([2.5, 1.0])) * 0.1 / max(at_zero - further, 1e-9)

    def z_score(self, value: float) -> float:
        """Allow for the doubling of two sides, which saves the search a step."""
        log_pvalue = log_ndtr(-super().z_score(value)) + math.log(len(self.sides))
        return -float(ndtri_exp(min(log_pvalue, -1e-9)))

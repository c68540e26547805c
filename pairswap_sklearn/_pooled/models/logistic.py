"""The logit link: an odds ratio, with few strata or with many."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ..._base.arithmetic import sums_by, within_strata
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import dense
from .base import MAX_PREDICTOR, Moments, WorkingModel

_MAX_CONDITIONED_CASES = 5  # with more, the recursion of ``given_totals`` loses digits


class LogisticModel(WorkingModel):
    """logit P(X = 1) = eta."""

    @property
    def information(self) -> int:
        return min(self.count(self.x == 1), self.count(self.x == 0))

    def is_informative(self) -> Bools:
        return (self.stratum_means(self.x) > 0) & (self.stratum_means(1 - self.x) > 0)

    def start(self, offset: Floats) -> Moments:
        return self.moments(offset + logit(self.stratum_means(self.x)))

    def moments(self, eta: Floats) -> Moments:
        risk = expit(eta)
        variance = risk * (1 - risk)
        return Moments(
            model=self,
            eta=eta,
            loss=float(self.weights @ _logistic_losses(self.x, eta)),
            residual=self.x - risk,
            curvature=variance,
            variance=variance,
            third=variance * (1 - 2 * risk),
        )

    def separates(self, moments: Moments) -> bool:
        return bool((np.abs(moments.residual) < 0.5).all())


@dataclass(frozen=True, eq=False)
class ConditionalLogisticModel(LogisticModel):
    """Logistic regression given each stratum's number of cases, for many strata.

    A stratum with few cases, or few controls, has its exact conditional likelihood
    (Breslow and Day, 1980), times the mean of its rows' weights. Any other
    stratum gets an intercept, which for k rows inflates each slope by about
    k / (k - 1), so its predictor is multiplied by that factor. With weights, k is the
    effective number of rows (Kish, 1965, Survey Sampling), and at least 2.
    """

    row_weights: Floats

    @classmethod
    def of(cls, model: WorkingModel) -> "ConditionalLogisticModel":
        """Return the conditional form of a logistic model."""
        x, strata = model.x, model.strata
        means = (np.bincount(strata, model.weights) / np.bincount(strata))[strata]
        weights = np.where(_has_few(x, strata), means, model.weights)
        return cls(x, weights, strata, model.weights)

    @property
    def given_weights(self) -> Floats:
        return self.row_weights

    @property
    def fits_intercepts(self) -> bool:
        return False

    def start(self, offset: Floats) -> Moments:
        log_odds = logit(self.stratum_means(self.x))
        return self.moments(offset + log_odds / self._inflation)

    def moments(self, eta: Floats) -> Moments:
        factor = self._inflation.copy()
        risk = expit(factor * eta)
        losses = self.weights * _logistic_losses(self.x, factor * eta) / factor
        rows, sign = self._conditioned
        if len(rows):
            strata, is_rarer = dense(self.strata[rows]), self.x[rows] == (sign > 0)
            by_stratum, chances = given_totals(sign * eta[rows], is_rarer, strata)
            risk[rows] = np.where(sign > 0, chances, 1 - chances)
            shares = by_stratum / np.bincount(strata)
            losses[rows] = self.weights[rows] * shares[strata]
            factor[rows] = _deville_factor(chances, strata)
        variance = factor * risk * (1 - risk)
        return Moments(
            model=self,
            eta=eta,
            loss=float(losses.sum()),
            residual=self.x - risk,
            curvature=variance,
            variance=variance,
            third=factor * variance * (1 - 2 * risk),
        )

    @cached_property
    def _inflation(self) -> Floats:
        totals, squares = (sums_by(self.strata, self.weights**k) for k in (1, 2))
        sizes = np.maximum(totals**2 / squares, 2)[self.strata]
        return sizes / (sizes - 1)

    @cached_property
    def _conditioned(self) -> tuple[Ints, Ints]:
        """The rows with an exact likelihood, and +1 where cases are the fewer."""
        rows = np.flatnonzero(_has_few(self.x, self.strata))
        shares = np.bincount(self.strata, self.x) / np.bincount(self.strata)
        return rows, np.where(shares <= 0.5, 1, -1)[self.strata[rows]]


def _has_few(x: Floats, strata: Ints) -> Bools:
    rarer = np.minimum(np.bincount(strata, x), np.bincount(strata, 1 - x))
    return rarer[strata] <= _MAX_CONDITIONED_CASES


def given_totals(eta: Floats, is_case: Bools, strata: Ints) -> tuple[Floats, Floats]:
    """Return each stratum's conditional loss, and each row's chance to be a case.

    The chances for m cases are proportional to the odds times one less the chances for
    m - 1 (Chen, Dempster and Liu, 1994, Biometrika 81).
    """
    eta = np.clip(within_strata(eta, strata), -MAX_PREDICTOR, MAX_PREDICTOR)
    odds, n_cases = np.exp(eta), np.bincount(strata, is_case)
    losses, chances = -sums_by(strata, eta * is_case), np.zeros(len(eta))
    for m in range(1, int(n_cases.max()) + 1):
        parts = odds * np.maximum(1 - chances, 1e-15)
        totals = np.bincount(strata, parts) / m
        following = np.minimum(parts / totals[strata], 1)
        chances = np.where(n_cases[strata] >= m, following, chances)
        losses += np.where(n_cases >= m, np.log(totals), 0)
    return losses, chances


def _deville_factor(chances: Floats, strata: Ints) -> Floats:
    """Return 1 / (1 - sum of a^2), where a is a row's share of p (1 - p).

    Times p (1 - p), it gives the variance of a sample of fixed size (Deville, 1999,
    Survey Methodology 25). That is exact for pairs, and for equal chances.
    """
    spreads = np.maximum(chances * (1 - chances), 1e-12)
    shares = spreads / np.bincount(strata, spreads)[strata]
    # No row holds more than half, except by rounding.
    return 1 / (1 - np.minimum(np.bincount(strata, shares**2), 0.5))[strata]


def _logistic_losses(x: Floats, eta: Floats) -> Floats:
    """Return log(1 + exp(-eta)) for a case and log(1 + exp(eta)) for a control."""
    margin = (1 - 2 * x) * eta
    return np.maximum(margin, 0) + np.log1p(np.exp(-np.abs(margin)))

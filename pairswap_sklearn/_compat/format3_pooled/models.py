"""The working models of version 0.3."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from ..._base.storage import Stored
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import dense
from ..._pooled.models.logistic import given_totals
from ..._pooled.models.risk_sets import Periods, RiskSets

_MAX_CONDITIONED_CASES = 5  # with more, the recursion loses digits
_MAX_PREDICTOR = 50.0  # past it, exp would overflow in a sum of squares


@dataclass(frozen=True, eq=False)
class Moments:
    """A working model at one linear predictor. None of the arrays is weighted."""

    loss: Any  # minus the log likelihood
    residual: Floats
    variance: Floats  # up to the dispersion, and also the slope of the mean
    third: Floats | None = None  # the cumulant, where the mean settles the whole law

    def scores(self, c: Floats) -> Floats:
        """Return each row's part of the score in the direction c."""
        return c * self.residual

    def score_variances(self, c: Floats) -> Floats:
        return c**2 * self.variance

    def baseline_information(self, columns: Floats) -> Floats | float:
        """Return what an unknown baseline takes from the columns' information."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Format3LinearModel(Stored):
    """Least squares, and the base of the other working models."""

    x: Floats
    weights: Floats  # with mean 1
    strata: Ints
    event: Bools | None = None

    is_linear: ClassVar[bool] = True
    has_intercepts: ClassVar[bool] = True
    trusts_variance: ClassVar[bool] = True  # where the mean implies one

    @cached_property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights))

    def start(self, offset: Floats) -> Floats:
        return offset

    def moments(self, eta: Floats) -> Moments:
        residual = self.x - eta
        return Moments(self.weights @ residual**2 / 2, residual, np.ones(len(eta)))

    def _stratum_means(self, values: Floats) -> Floats:
        totals = (np.bincount(self.strata, self.weights * v) for v in (values, 1.0))
        return np.divide(*totals)[self.strata]


class Format3LogisticModel(Format3LinearModel):
    """Logistic regression given each stratum's number of cases.

    A fitted intercept for k rows would inflate every coefficient by about k / (k - 1).
    Large strata allow for that factor. Those with few cases are conditioned exactly.
    """

    is_linear = False

    def start(self, offset: Floats) -> Floats:
        return offset + logit(self._stratum_means(self.x)) / self._inflation

    def moments(self, eta: Floats) -> Moments:
        inflation, (rows, sign) = self._inflation, self._conditioned
        mean = expit(odds := inflation * eta)
        margin = (1 - 2 * self.x) * odds
        losses = (np.maximum(margin, 0) + np.log1p(np.exp(-np.abs(margin)))) / inflation
        losses[rows], loss = 0, 0.0
        if len(rows):
            is_rarer = self.x[rows] == (sign > 0)
            by_stratum, chances = given_totals(
                sign * eta[rows], is_rarer, dense(self.strata[rows])
            )
            loss = by_stratum.sum()
            mean[rows] = np.where(sign > 0, chances, 1 - chances)
        variance = inflation * mean * (1 - mean)
        third = inflation * variance * (1 - 2 * mean)
        return Moments(loss + self.weights @ losses, self.x - mean, variance, third)

    @cached_property
    def _inflation(self) -> Floats:
        sizes = np.bincount(self.strata)[self.strata]
        return sizes / (sizes - 1)

    @cached_property
    def _conditioned(self) -> tuple[Ints, Ints]:
        """The rows of strata with few of one outcome, and +1 if that is the higher."""
        cases, others = (
            np.bincount(self.strata, v)[self.strata] for v in (self.x, 1 - self.x)
        )
        is_few = np.minimum(cases, others) <= _MAX_CONDITIONED_CASES
        # Sampling weights have no conditional likelihood.
        rows = np.flatnonzero(is_few & (not self.is_weighted))
        return rows, np.where(cases <= others, 1, -1)[rows]


class Format3PoissonModel(Format3LinearModel):
    """A log link with a free dispersion, for counts, amounts and risks."""

    is_linear = False

    def start(self, offset: Floats) -> Floats:
        expected = self._stratum_means(np.exp(offset))
        return offset + np.log(self._stratum_means(self.x) / expected)

    def moments(self, eta: Floats) -> Moments:
        mean = np.exp(np.minimum(eta, _MAX_PREDICTOR))
        return Moments(self.weights @ (mean - self.x * eta), self.x - mean, mean)


class Format3CoxModel(Format3LinearModel):
    """Proportional hazards, with a baseline for each stratum and Efron's rule for ties.

    The predictor is minus the log hazard, so that it rises with the time.
    """

    is_linear = has_intercepts = False
    trusts_variance = False  # real hazards are only nearly proportional

    def moments(self, eta: Floats) -> Moments:
        sets, eta = self._risk_sets, np.clip(eta, -_MAX_PREDICTOR, _MAX_PREDICTOR)
        risk = np.exp(-eta)
        at_risk = sets.totals(self.weights * risk)
        expected = risk * sets.accumulate(sets.weights / at_risk)
        loss = (self.weights * eta)[sets.events].sum() + sets.weights @ np.log(at_risk)
        residual = expected - np.asarray(self.event)
        return CoxMoments(
            loss,
            residual,
            expected,
            -expected,
            sets=sets,
            risk=risk,
            weights=self.weights,
            at_risk=at_risk,
        )

    @cached_property
    def _risk_sets(self) -> RiskSets:
        event = np.asarray(self.event)
        return RiskSets(Periods(self.x, self.strata, event), event, self.weights)


@dataclass(frozen=True, eq=False, kw_only=True)
class CoxMoments(Moments):
    """Here a direction counts by its distance from the mean of those at risk."""

    sets: RiskSets
    risk: Floats
    weights: Floats
    at_risk: Floats

    def scores(self, c: Floats) -> Floats:
        means = self._means(c)
        return c * self.residual - self._expected(means) + self.sets.at_events(means)

    def score_variances(self, c: Floats) -> Floats:
        means = self._means(c)
        squares = c**2 * self.variance + self._expected(means**2)
        return np.maximum(squares - 2 * c * self._expected(means), 0)

    def baseline_information(self, columns: Floats) -> Floats:
        totals = self.sets.totals(columns.T * (self.weights * self.risk)).T
        totals *= (np.sqrt(self.sets.weights) / self.at_risk)[:, None]
        return totals.T @ totals

    def _means(self, c: Floats) -> Floats:
        return self.sets.totals(self.weights * self.risk * c) / self.at_risk

    def _expected(self, values: Floats) -> Floats:
        hazards = self.sets.weights / self.at_risk
        return self.risk * self.sets.accumulate(values * hazards)

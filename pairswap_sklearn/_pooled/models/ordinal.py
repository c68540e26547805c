"""The cumulative logit model (McCullagh, 1980, JRSS B 42), by Fisher scoring.

With thresholds t_1 < ... < t_(K-1), the chance of one of the first k categories is
G_k = expit(t_k - eta), and that of category k alone is p_k = G_k - G_(k-1). For a row
in category x, with g_k = G_k (1 - G_k):

    score of eta                r_x = G_x + G_(x-1) - 1
    score of t_k                g_k (1[x = k] / p_k - 1[x = k + 1] / p_(k+1))
    covariance of those two     -g_k (p_k + p_(k+1))
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ..._base.arithmetic import group_sums
from ..._base.typing import Bools, Floats, Ints
from ..matrix import Matrix
from ..projection import inverse_root
from .base import Moments, WorkingModel

_LEAST_CHANCE = 1e-15  # a difference of two chances near 1 can round to 0


class CumulativeLogitModel(WorkingModel):
    """``x`` holds any numbers that put the categories in order."""

    @cached_property
    def categories(self) -> Ints:
        return np.unique(self.x, return_inverse=True)[1]

    @property
    def information(self) -> int:
        commonest = np.bincount(self.categories, self.weights).argmax()
        return self.count(self.categories != commonest)

    def is_informative(self) -> Bools:
        """A stratum that lies wholly in an end category has an infinite intercept."""
        is_inside = self.stratum_means(self.x - self.x.min()) > 0
        is_inside &= self.stratum_means(self.x.max() - self.x) > 0
        return super().is_informative() & is_inside

    def start(self, offset: Floats) -> Moments:
        return self.moments(offset)

    def moments(self, eta: Floats, thresholds: Floats | None = None) -> Moments:
        if thresholds is None:  # those that fit the margin
            totals = np.cumsum(np.bincount(self.categories, self.weights))
            thresholds = logit(totals[:-1] / totals[-1])
        below = expit(np.r_[-np.inf, thresholds, np.inf][:, None] - eta)
        chances = np.maximum(np.diff(below, axis=0), _LEAST_CHANCE)
        residuals = below[1:] + below[:-1] - 1
        own = self.categories, np.arange(len(eta))
        squares = chances * residuals**2
        variance = squares.sum(axis=0)
        is_ordered = (np.diff(thresholds) > 0).all()
        return OrdinalMoments(
            model=self,
            eta=eta,
            loss=-float(self.weights @ np.log(chances[own])) if is_ordered else np.inf,
            residual=residuals[own],
            curvature=variance,
            variance=variance,
            third=(squares * residuals).sum(axis=0),
            thresholds=thresholds,
            chances=chances,
            densities=below[1:-1] * (1 - below[1:-1]),
        )

    def separates(self, moments: Moments) -> bool:
        """The likelihood of all rows can pass one half only if each is predicted."""
        return bool(moments.loss < self.weights.min() * np.log(2))


@dataclass(frozen=True, eq=False, kw_only=True)
class OrdinalMoments(Moments):
    """The baseline is the thresholds, less what the strata's intercepts can mimic."""

    model: CumulativeLogitModel
    thresholds: Floats
    chances: Floats  # p, by category and row
    densities: Floats  # g, by threshold and row

    def scores(self, c: Floats) -> Floats:
        mimic = self.loadings(c) @ self._root.T
        return c * self.residual - mimic @ self._threshold_scores

    def loadings(self, c: Floats) -> Floats:
        return (c * self.model.weights) @ self._centred.T @ self._root

    def column_loadings(self, matrix: Matrix) -> Floats:
        return matrix.products(self._centred * self.model.weights).T @ self._root

    def baseline_score(self) -> Floats:
        return self._root.T @ (self._threshold_scores @ self.model.weights)

    def moved(self, change: Floats, baseline_step: Floats | None = None) -> Moments:
        if baseline_step is None:
            return self.model.moments(self.eta + change, self.thresholds)
        step = self._root @ baseline_step
        eta = self.eta + change - (self._on_intercepts @ step)[self.model.strata]
        return self.model.moments(eta, self.thresholds + step)

    @cached_property
    def _covariances(self) -> Floats:
        return -self.densities * (self.chances[:-1] + self.chances[1:])

    @cached_property
    def _stratum_information(self) -> Floats:
        totals = np.bincount(self.model.strata, self.model.weights * self.curvature)
        return np.maximum(totals, _LEAST_CHANCE)

    @cached_property
    def _on_intercepts(self) -> Floats:
        """The regression of each threshold's score on each intercept's."""
        sums = group_sums(self._covariances.T, self.model.strata, self.model.weights)
        return sums / self._stratum_information[:, None]

    @cached_property
    def _centred(self) -> Floats:
        explained = self._on_intercepts.T[:, self.model.strata] * self.curvature
        return self._covariances - explained

    @cached_property
    def _threshold_scores(self) -> Floats:
        seen = self.model.categories == np.arange(len(self.chances))[:, None]
        scores = -self.densities * np.diff(seen / self.chances, axis=0)
        return scores - self._on_intercepts.T[:, self.model.strata] * self.residual

    @cached_property
    def _root(self) -> Floats:
        """The inverse root of the thresholds' information, which is tridiagonal."""
        g, p, weights = self.densities, self.chances, self.model.weights
        beside = -(g[:-1] * g[1:] / p[1:-1]) @ weights
        information = np.diag((g**2 * (1 / p[:-1] + 1 / p[1:])) @ weights)
        information += np.diag(beside, 1) + np.diag(beside, -1)
        slopes = self._on_intercepts
        information -= (slopes.T * self._stratum_information) @ slopes
        # The intercepts can shift all thresholds at once, so the first is held fixed.
        root = inverse_root(information[1:, 1:], weights.sum())
        return np.vstack([np.zeros(root.shape[1]), root])

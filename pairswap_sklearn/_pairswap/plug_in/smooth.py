"""The default regressor: a few smooth features, each shrunk as the data suggest."""

from collections.abc import Iterator
from itertools import combinations
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from ..._base.storage import Stored
from ..._base.typing import Floats, Ints

_BUMPS = np.array([-1.5, -0.5, 0.5, 1.5])
_MAX_PRODUCTS = 200
_ROUNDS = 15
_POOLING = 1.0  # how many features' worth of say a family has in a member's prior


class SmoothRegressor(Stored, RegressorMixin, BaseEstimator):
    """Empirical-Bayes ridge on lines, parabolas, bumps and pairwise products.

    Each feature has its own prior variance, pulled towards that of its family (such
    as the parabolas in Y). A strong trend in Z then leaves a faint U shape in Y
    unharmed, where a single penalty would have to serve both.

    Parameters
    ----------
    n_study : int, default=0
        The first ``n_study`` columns are Y, and the rest are Z.
    """

    def __init__(self, n_study: int = 0) -> None:
        self.n_study = n_study

    def fit(self, X: Floats, y: Floats) -> Self:
        X, target = np.asarray(X, float), np.asarray(y, float)
        self.limits_ = _fences(X)
        X = np.clip(X, *self.limits_)
        self.center_, self.scale_ = _moments(X)
        self.curved_ = np.array([len(np.unique(column)) > 2 for column in X.T])
        features, families = self._features(X)
        feature_means = features.mean(axis=0)
        center, scale = _moments(target)
        coef = _shrunken_fit(
            features - feature_means,
            ((target - center) / scale).reshape(len(X), -1),
            families,
        )
        self.coef_ = coef.reshape(-1, *target.shape[1:]) * scale
        self.intercept_ = center - feature_means @ self.coef_
        return self

    def predict(self, X: Floats) -> Floats:
        features, _ = self._features(np.clip(np.asarray(X, float), *self.limits_))
        return features @ self.coef_ + self.intercept_

    def _features(self, X: Floats) -> tuple[Floats, Ints]:
        names, columns = zip(
            *self._expand((X - self.center_) / self.scale_), strict=True
        )
        return np.column_stack(columns), np.unique(names, return_inverse=True)[1]

    def _expand(self, X: Floats) -> Iterator[tuple[str, Floats]]:
        roles = ["Y" if k < self.n_study else "Z" for k in range(X.shape[1])]
        for role, x, curved in zip(roles, X.T, self.curved_, strict=True):
            yield f"line {role}", x
            if curved:
                # Straight past three standard deviations, to extrapolate calmly.
                yield f"parabola {role}", np.abs(x) * np.minimum(np.abs(x), 3) / 2**0.5
                for center in _BUMPS:
                    yield f"bump {role}", np.exp(-((x - center) ** 2) / 0.72)
        products: dict[str, list[tuple[int, int]]] = {}
        for i, j in combinations(range(len(roles)), 2):
            products.setdefault(roles[i] + roles[j], []).append((i, j))
        for family, members in products.items():
            if len(members) <= _MAX_PRODUCTS:
                for i, j in members:
                    yield family, X[:, i] * X[:, j]


def _fences(X: Floats) -> tuple[Floats, Floats]:
    """Limits that leave ordinary values alone and stop a wild one."""
    low, high = np.quantile(X, [0.05, 0.95], axis=0)
    reach = np.where(high > low, high - low, np.ptp(X, axis=0))
    return low - reach, high + reach


def _moments(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and a positive standard deviation, without overflow."""
    unit = np.ldexp(1.0, np.frexp(np.abs(values).max(axis=0))[1] - 1)
    spread = np.where(np.ptp(values, axis=0) > 0, (values / unit).std(axis=0), 1.0)
    return (values / unit).mean(axis=0) * unit, spread * unit


def _shrunken_fit(features: Floats, targets: Floats, families: Ints) -> Floats:
    """Return the posterior mean after MacKay's updates of the prior variances."""
    n_rows, n_targets = targets.shape
    gram, moments = features.T @ features, features.T @ targets
    prior, noise = np.full(len(families), 0.1), 0.5
    for _ in range(_ROUNDS):
        penalty = noise / prior
        inverse = np.linalg.inv(gram + np.diag(penalty))
        coef = inverse @ moments
        fitted = np.maximum(1 - penalty * np.diag(inverse), 0)  # degrees of freedom
        size = (coef**2).mean(axis=1)
        # The extra sliver keeps a family from vanishing: a fit with no Y in it
        # would yield no pairs, and a faint guess at the effect is worth more.
        shared = (np.bincount(families, size) + 0.5 * noise / n_rows) / (
            np.bincount(families, fitted) + 0.5
        )
        prior = (size + _POOLING * shared[families]) / (fitted + _POOLING)
        error = ((targets - features @ coef) ** 2).sum() / n_targets
        noise = (error + 1e-3) / max(n_rows - 1 - fitted.sum(), 1)
    return coef

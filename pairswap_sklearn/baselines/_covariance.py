"""Tests built on the covariance of regression residuals."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from .._base.parameters import ALTERNATIVES, check_choice
from .._base.typing import Floats, RandomState
from .._inputs.roles import study_values
from .._inputs.table import Table
from .._pairswap.plug_in.model import PlugInMeanModel
from ._base import Baseline, sided, standardized

_FOLDS = 5
_MIN_ROWS = 10


class GCM(Baseline):
    """The generalised covariance measure of Shah and Peters (2020), cross-fitted.

    Its level holds in large samples if X and Y can both be regressed on Z well. It
    sees only a nonzero expected covariance of X and Y given Z, so not a U shape.

    Parameters
    ----------
    regressor : estimator, optional
        Regresses X on Z. By default the smooth regressor of ``PlugInMeanModel``.
    y_regressor : estimator, optional
        Regresses Y on Z. By default the same as ``regressor``.
    alternative, nan_policy, random_state
        As in ``PairSwapICI``.

    Examples
    --------
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, Y, Z = make_additive(300, effect=0.5)
    >>> GCM().fit(Y, Z).test(X).pvalue < 0.001
    True
    """

    def __init__(
        self,
        regressor: Any = None,
        y_regressor: Any = None,
        *,
        alternative: str = "two-sided",
        nan_policy: str = "raise",
        random_state: RandomState = 0,
    ) -> None:
        self.regressor = regressor
        self.y_regressor = y_regressor
        self.alternative = alternative
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _check(self, y: Table, z: Table) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        study_values(y)
        z.check_readable()

    def _run(
        self, x: Floats, y: Table, z: Table, rng: np.random.Generator
    ) -> tuple[float, float]:
        for_y = self.regressor if self.y_regressor is None else self.y_regressor
        residuals = _residuals(for_y, z, standardized(study_values(y)[0]))
        statistic = _studentized_mean(_residuals(self.regressor, z, x) * residuals)
        return statistic, sided(ndtr(-statistic), ndtr(statistic), self.alternative)


class PCM(Baseline):
    """The projected covariance measure of Lundborg, Kim, Shah and Samworth (2022).

    One half of the rows learns the part of the mean of X that Z does not explain, a
    function of (Y, Z). The other half tests its covariance with X given Z. The halves
    then trade places, and the two statistics are averaged. The test is one-sided, as
    the learned function has a sign, and it does not weight by variance. Its level
    holds in large samples if the regressions on Z are good.

    Parameters
    ----------
    regressor : estimator, optional
        Regresses X on Y and Z. By default the smooth regressor of ``PlugInMeanModel``.
    z_regressor : estimator, optional
        For the regressions on Z alone. By default the same as ``regressor``.
    nan_policy, random_state
        As in ``PairSwapICI``.
    """

    def __init__(
        self,
        regressor: Any = None,
        z_regressor: Any = None,
        *,
        nan_policy: str = "raise",
        random_state: RandomState = 0,
    ) -> None:
        self.regressor = regressor
        self.z_regressor = z_regressor
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _check(self, y: Table, z: Table) -> None:
        z.check_readable()

    def _run(
        self, x: Floats, y: Table, z: Table, rng: np.random.Generator
    ) -> tuple[float, float]:
        on_z = self.regressor if self.z_regressor is None else self.z_regressor
        halves, statistics = np.array_split(np.arange(_enough(len(x))), 2), []
        for train, test in (halves, halves[::-1]):
            known, new = (y.take(train), z.take(train)), (y.take(test), z.take(test))
            full = PlugInMeanModel(self.regressor).fit(*known, x[train])
            explained = _fit_predict(on_z, known[1], full.predict(*known), new[1])
            projection = full.predict(*new) - explained
            products = _residuals(on_z, new[1], projection)
            products = products * _residuals(on_z, new[1], x[test])
            statistics.append(_studentized_mean(products))
        statistic = float(np.mean(statistics))
        return statistic, ndtr(-statistic)


def _enough(n_rows: int, fewest: int = _MIN_ROWS) -> int:
    if n_rows < fewest:
        raise ValueError(
            f"This test needs at least {fewest} complete rows; got {n_rows}."
        )
    return n_rows


def _fit_predict(regressor: Any, z: Table, target: Floats, new: Table) -> Floats:
    model = PlugInMeanModel(regressor).fit(z.select([], "Y"), z, target)
    return model.predict(new.select([], "Y"), new)


def _residuals(regressor: Any, z: Table, target: Floats) -> Floats:
    """Regress on Z, predicting each fold from the others."""
    rows, residuals = np.arange(_enough(len(target), _FOLDS)), target.copy()
    for fold in range(_FOLDS):
        train, test = rows[rows % _FOLDS != fold], rows[fold::_FOLDS]
        residuals[test] -= _fit_predict(
            regressor, z.take(train), target[train], z.take(test)
        )
    return residuals


def _studentized_mean(products: Floats) -> float:
    spread = products.std()
    return float(np.sqrt(len(products)) * products.mean() / spread) if spread else 0.0

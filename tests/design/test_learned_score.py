"""A learned design takes its power from Y, and notices a model that knows the rows."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from pairswap_sklearn import (
    MaxWeightMatcher,
    PairSwapCV,
    PairSwapICI,
    PairSwapWarning,
    PlugInMeanModel,
    ProjectedKernel,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

from ..references import assert_level, quiet


def learned(*regressors, **params):
    return PairSwapCV(PairSwapICI(mean_model=PlugInMeanModel(*regressors)), **params)


@quiet
@pytest.mark.slow
def test_a_dip_in_z_is_not_credited_to_noise(rng):
    cases = {
        "one column": {},
        "two columns": {},
        "strata": {"monotone": [1, 0]},
        "vector": {"kernel": ProjectedKernel(direction="model")},
    }

    def pvalue(case, matcher=None):
        z, other, Y, *noise = rng.normal(size=(5, 300))
        X = z - 2 * np.maximum(z - 0.3, 0) + 0.7 * np.array(noise)
        Z = {"two columns": np.c_[z, z + 0.3 * other], "strata": np.c_[z, other > 0]}
        test = PairSwapCV(PairSwapICI(matcher, **cases[case]), cv=0.5)
        test.fit(Y, Z.get(case, z))
        return test.test(X.T if case == "vector" else X[0]).pvalue

    assert_level([pvalue(case) for case in cases for _ in range(50)])
    for case in cases:
        assert np.median([pvalue(case, MaxWeightMatcher()) for _ in range(7)]) < 0.05


@quiet
def test_a_model_that_ignores_y_pairs_nothing():
    X, Y, Z = make_additive(200)
    model = PlugInMeanModel(DecisionTreeRegressor(max_depth=1)).fit(Y, Z, -9 * Z)
    assert pairswap_test(X, Y, Z, mean_model=model).n_pairs == 0


def test_a_frozen_regressor_is_warned_of_and_left_as_it_is():
    X, Y, Z = make_additive(200, effect=0.5)
    tree = DecisionTreeRegressor(min_samples_leaf=5).fit(np.c_[Y, Z], X)
    for regressor in (FrozenEstimator(tree), make_pipeline(FrozenEstimator(tree))):
        with pytest.warns(PairSwapWarning, match="cannot be checked"):
            learned(regressor).fit(Y, Z).test(X)
    assert tree.random_state is None


@pytest.mark.parametrize("wrap", [lambda f: f, partial])
def test_a_bound_predict_is_checked(wrap):
    X, Y, Z = make_additive(200, effect=0.5)
    predict = wrap(PlugInMeanModel().fit(Y, Z, X).predict)
    with pytest.warns(PairSwapWarning, match="trained on rows that are being tested"):
        assert not pairswap_test(X, Y, Z, mean_model=predict).guaranteed


def test_a_frozen_model_of_all_coarse_rows_is_noticed_across_folds(rng):
    X, Y, Z = rng.integers(3, size=(3, 900))
    model = FrozenEstimator(PlugInMeanModel().fit(Y, Z, X))
    with pytest.warns(PairSwapWarning, match="trained on rows that are being tested"):
        PairSwapCV(PairSwapICI(mean_model=model)).fit(Y, Z).test(X)


@pytest.mark.parametrize("decimals", [9, 2])
def test_a_few_rows_are_recognised_among_very_many_and_fresh_ones_pass(decimals):
    X, Y, Z = np.round(make_additive(203_000, effect=0.5), decimals)
    model = PlugInMeanModel(Ridge()).fit(Y[3000:], Z[3000:], X[3000:])
    with pytest.warns(PairSwapWarning, match="voids"):
        pairswap_test(X[-50:], Y[-50:], Z[-50:], mean_model=model)
    for rows in np.split(np.arange(3000), 20):
        assert pairswap_test(X[rows], Y[rows], Z[rows], mean_model=model).guaranteed


@pytest.mark.parametrize(
    "regressor",
    [LGBMRegressor(n_estimators=20, verbose=-1), XGBRegressor(n_estimators=10)],
)
def test_boosted_trees_take_any_names(rng, regressor):
    X, y, z = make_additive(400, effect=1)
    habit = rng.choice(["yes, daily", "<1 a week", "no"], 400)
    Y = pd.DataFrame({"a[0]": y, "a_0_": -y, 'say "b": {c}': habit})
    assert learned(regressor, cv=2).fit(Y, pd.Series(z)).test(X).pvalue < 0.001


def test_unseeded_splitters_give_one_answer():
    X, Y, Z = make_additive(150, effect=0.5)
    inner = KFold(2, shuffle=True)
    search = GridSearchCV(Ridge(), {"alpha": np.geomspace(0.1, 99, 9)}, cv=inner)
    test = learned(search, cv=ShuffleSplit(2, test_size=0.5))
    assert len({test.fit(Y, Z).test(X).pvalue for _ in range(3)}) == 1
    assert inner.random_state is None


@quiet
def test_an_inner_fold_may_hold_one_class():
    X, Y, Z = make_additive(300, effect=0.5)
    test = learned(LogisticRegression(), DecisionTreeRegressor(max_depth=2))
    assert test.fit(Y, Z).test(np.sort(X)[-6] < X).n_pairs > 0


def test_approximate_folds_say_so():
    X, Y, Z = make_additive(200, effect=0.5)
    result = PairSwapCV(PairSwapICI(method="normal")).fit(Y, Z).test(X)
    assert "not guaranteed" in str(result).splitlines()[1]
    assert not result.guaranteed

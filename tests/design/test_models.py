import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC, SVR

from pairswap_sklearn import (
    PairSwapICI,
    PairSwapWarning,
    PlugInMeanModel,
    ProjectedKernel,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive, make_multivariate

from ..references import assert_level, quiet


@pytest.mark.parametrize(
    "effect",
    [lambda y, z: 0.5 * y**2, lambda y, z: 0.5 * y * z, lambda y, z: np.abs(y)],
)
def test_default_regressor_finds_u_shapes_and_interactions(rng, effect):
    Y, Z, noise = rng.normal(size=(3, 2300))
    mean = effect(Y, Z) + Z
    model = PlugInMeanModel().fit(Y[:300], Z[:300], (mean + noise)[:300])
    error = model.predict(Y[300:], Z[300:]) - mean[300:]
    assert np.mean(error**2) < 0.3 * effect(Y, Z).var()


def test_a_search_object_gets_y_and_then_z():
    X, Y, Z = make_additive(100, effect=1)
    search = GridSearchCV(Ridge(), {"alpha": [1, 1000]})
    expected = Ridge(1).fit(np.c_[Y, Z], X).predict(np.c_[Y, Z])
    assert_allclose(PlugInMeanModel(search).fit(Y, Z, X).predict(Y, Z), expected)
    assert not hasattr(search, "best_params_")


@pytest.mark.parametrize("library", [pd, pl])
def test_names_and_labels_reach_a_column_transformer_and_others_get_indicators(
    rng, library
):
    diet, age = rng.choice(["fish", "meat", "plant"], 60), rng.normal(size=60)
    X = 2.0 * (diet == "meat") + age
    Y, Z = library.DataFrame({"diet": diet}), library.DataFrame({"age": age})["age"]
    encode = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["diet"]), ("passthrough", ["age"])
    )
    for regressor in (make_pipeline(encode, LinearRegression()), LinearRegression()):
        model = PlugInMeanModel(regressor).fit(Y, Z, X)
        assert_allclose(model.predict(Y[:2], Z[:2]), X[:2])
    with pytest.raises(ValueError, match=r"trained on 1 column\(s\) of Y"):
        model.predict(Z, Z)


def test_a_classifier_predicts_through_its_probabilities():
    X, Y, Z = make_additive(200, effect=1)
    model = PlugInMeanModel(LogisticRegression()).fit(Y, Z, 1 + (X > 0))
    chance = LogisticRegression().fit(np.c_[Y, Z], X > 0).predict_proba(np.c_[Y, Z])
    assert_allclose(model.predict(Y, Z), 1 + chance[:, 1])
    assert_allclose(model.fit(Y, Z, np.ones(200)).predict(Y, Z), 1)
    with pytest.raises(ValueError, match="binary X"):
        model.fit(Y, Z, X)
    with pytest.raises(ValueError, match="predict_proba"):
        PlugInMeanModel(SVC()).fit(Y, Z, X > 0)


def test_a_variance_model_divides_the_weights(rng):
    Y, Z, noise = rng.normal(size=(3, 4400))
    variance = np.where(Z > 0, 9.0, 1.0)
    X = Y + Z + np.sqrt(variance) * noise
    model = PlugInMeanModel(LinearRegression(), KNeighborsRegressor(100))
    model.fit(Y[400:], Z[400:], X[400:])
    (matching,) = PairSwapICI(mean_model=model).fit(Y[:400], Z[:400]).matchings_
    falls = -np.diff(model.predict(Y, Z)[matching.pairs]).ravel()
    factor, z = matching.weights / falls, Z[matching.pairs[:, 0]]
    assert np.median(factor[z < -0.5]) / np.median(factor[z > 0.5]) == pytest.approx(
        9, rel=0.3
    )


def test_a_function_is_the_oracle_and_sees_the_callers_rows():
    X, Y, Z = make_additive(100, effect=0.5, shape="quadratic")
    mean = 0.5 * Y**2 + Z
    result = pairswap_test(X, Y, Z, mean_model=lambda Y, Z: 0.5 * Y**2 + Z)
    assert result == pairswap_test(X, Y, Z, mean_model=lambda Y, Z: mean)
    assert_allclose(
        result.matching.weights, -np.diff(mean[result.matching.pairs]).ravel()
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda Y, Z: Y[:5], "each of the 50 rows"),
        (lambda Y, Z: Y * np.nan, "NaN"),
        (Ridge(), "Wrap a regressor in PlugInMeanModel"),
    ],
)
def test_a_bad_mean_model_is_explained(model, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pairswap_test(*make_additive(50), mean_model=model)


def test_a_frozen_model_survives_clone_and_a_bare_one_points_to_the_fix():
    X, Y, Z = make_additive(200, effect=0.5)
    model = PlugInMeanModel().fit(Y[100:], Z[100:], X[100:])
    frozen = clone(PairSwapICI(mean_model=FrozenEstimator(model)))
    expected = pairswap_test(X[:100], Y[:100], Z[:100], mean_model=model)
    assert frozen.fit(Y[:100], Z[:100]).test(X[:100]) == expected
    with pytest.raises(NotFittedError, match=r"PairSwapCV.*FrozenEstimator"):
        clone(PairSwapICI(mean_model=model)).fit(Y, Z)


@pytest.mark.parametrize(
    ("decimals", "tested"),
    [
        (9, slice(300)),
        (9, slice(299, None, -1)),
        (9, slice(260, 600)),
        (1, slice(150)),
        (0, slice(300)),
    ],
)
def test_testing_on_training_rows_is_detected(decimals, tested):
    X, Y, Z = np.round(make_additive(600, effect=0.5), decimals)
    model = FrozenEstimator(PlugInMeanModel().fit(Y[:300], Z[:300], X[:300]))
    with pytest.warns(PairSwapWarning, match="voids the guarantee"):
        result = pairswap_test(X[tested], Y[tested], Z[tested], mean_model=model)
    assert "voids" in str(result)


@quiet
@pytest.mark.parametrize("n_values", [2, 4, 8, 30])
def test_fresh_discrete_rows_raise_no_alarm(rng, n_values):
    for n_train in [20, 100, 400] * 8:
        X, Y, Z = rng.integers(n_values, size=(3, n_train + 100))
        model = PlugInMeanModel().fit(Y[100:], Z[100:], X[100:])
        assert "voids" not in str(
            pairswap_test(X[:100], Y[:100], Z[:100], mean_model=model)
        )


def test_a_large_training_set_is_recognised_without_being_kept():
    X, Y, Z = make_additive(50_000, effect=0.5)
    model = PlugInMeanModel().fit(Y, Z, X)
    assert len(pickle.dumps(model)) < 40_000
    with pytest.warns(PairSwapWarning, match="voids"):
        pairswap_test(X[:500], Y[:500], Z[:500], mean_model=model)


def test_vector_x_is_tested_through_its_projection():
    X, Y, Z = make_multivariate(150, effect=0.5)
    for direction, weights in [(None, np.ones(5)), ([2, 1, 0, 0, 0],) * 2]:
        result = pairswap_test(
            X, Y[:, 0], Z, kernel=ProjectedKernel(direction=direction)
        )
        assert result.pvalue == pytest.approx(
            pairswap_test(X @ weights, Y[:, 0], Z).pvalue
        )
    assert pairswap_test(X, Y[:, 0], Z) == pairswap_test(
        X, Y[:, 0], Z, kernel=ProjectedKernel()
    )


def test_the_model_chooses_a_direction_where_equal_weights_cancel():
    _, Y, Z = make_additive(200)
    kernel = ProjectedKernel(direction="model")
    design = PairSwapICI(None, kernel, lambda Y, Z: np.c_[Z, 3 * Y + Z, Z - 3 * Y**3])
    assert_allclose(design.fit(Y, Z).projection_, [0, 0, 1])
    design.set_params(mean_model=lambda Y, Z: np.c_[0 * Y, 3 * Y, 4 * Y, -7 * Y / 2])
    assert_allclose(design.fit(Y, Z).projection_, [0, 0.6, 0.8, 0])
    with pytest.raises(ValueError, match="needs a mean_model"):
        PairSwapICI(kernel=kernel).fit(Y, Z)


@quiet
@pytest.mark.slow
def test_level_holds_for_vector_x_with_a_single_output_regressor(rng):
    X, Y, Z = make_multivariate(100, effect=0.5)
    model = PlugInMeanModel(SVR(), Ridge()).fit(Y, Z, X)
    _, Y, Z = make_multivariate(100, random_state=1)
    design = PairSwapICI(None, ProjectedKernel(direction="model"), model).fit(Y, Z)
    assert_level([design.test(rng.normal(size=(100, 5))).pvalue for _ in range(300)])

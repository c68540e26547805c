import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import permutation_test
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from pairswap_sklearn._inputs.confounders import read_confounders
from pairswap_sklearn._inputs.containers import read_table
from pairswap_sklearn.baselines import GCM, PCM, IsotonicCRT, MarginalPermutationTest
from pairswap_sklearn.baselines._resampling import isotonic_cdf
from pairswap_sklearn.datasets import (
    make_additive,
    make_isotonic_control,
    make_multivariate,
)

from ..references import assert_level


def pvalues(test, n_draws, **model):
    draws = (make_additive(200, **model, random_state=seed) for seed in range(n_draws))
    return np.array([test.fit(Y, Z).test(X).pvalue for X, Y, Z in draws])


@pytest.mark.parametrize(
    ("test", "correlation", "shape"),
    [
        (MarginalPermutationTest(n_resamples=199), 0, "linear"),
        (GCM(), 0.5, "linear"),
        (PCM(), 0.5, "quadratic"),
        (IsotonicCRT(n_resamples=199), 0.5, "linear"),
    ],
)
@pytest.mark.slow
def test_level_and_power_where_the_assumptions_hold(test, correlation, shape):
    assert_level(pvalues(test, 200, correlation=correlation))
    assert np.mean(pvalues(test, 20, effect=0.4, shape=shape) <= 0.05) >= 0.8


def test_marginal_test_agrees_with_scipy():
    X, Y, _ = make_additive(7, effect=1)
    exact = permutation_test(
        (X,), lambda x: x @ Y, permutation_type="pairings", alternative="greater"
    )
    test = MarginalPermutationTest(alternative="greater", n_resamples=40_000)
    assert test.fit(Y).test(X).pvalue == pytest.approx(exact.pvalue, abs=0.01)


def test_gcm_uses_the_given_regressors(rng):
    Z = rng.normal(size=400)
    X, Y = 4 * (Z > 0) + rng.normal(size=(2, 400))
    tree = DecisionTreeRegressor(max_depth=1)
    assert GCM(LinearRegression()).fit(Y, Z).test(X).pvalue < 1e-6
    assert GCM(tree).fit(Y, Z).test(X).pvalue > 0.001


def test_distributional_regression_matches_scikit_learn_within_strata(rng):
    codes, z, site = rng.integers([[4], [15], [2]], size=(3, 200))
    levels, cdf = isotonic_cdf(
        codes, read_confounders(read_table(np.c_[z, site], "Z"), [1, 0]).order
    )
    for rows in (site == 0, site == 1):
        for code in range(4):
            expected = IsotonicRegression(increasing=False).fit_transform(
                z[rows], codes[rows] <= code
            )
            assert_allclose(cdf[levels[rows], code], expected, atol=1e-12)


def test_data_models_have_the_stated_moments():
    X, Y, Z = make_additive(10**5, effect=0.3, steepness=2, correlation=-0.5)
    assert_allclose(LinearRegression().fit(np.c_[Y, Z], X).coef_, [0.3, 2], atol=0.02)
    assert_allclose(np.cov(Y, Z), [[1, -0.5], [-0.5, 1]], atol=0.02)
    X, Y, Z = make_multivariate(10**5, effect=0.5, shape="interaction", n_confounders=3)
    assert_allclose(np.cov(Z.T), 0.8 + 0.2 * np.eye(3), atol=0.02)
    noise = X - (0.1 + 0.5 * Y) * Z.sum(axis=1, keepdims=True)
    assert_allclose(np.cov(noise.T), np.eye(5), atol=0.02)
    assert_array_equal(
        make_additive(5, random_state=3), make_additive(5, random_state=3)
    )


def test_the_synthetic_control_draws_from_the_isotonic_fit():
    Z = np.repeat([1, 2, 3, 4], 5000)
    control = make_isotonic_control([0, 1, 0, 1], [1, 2, 3, 4], Z)
    assert_allclose(control.reshape(4, -1).mean(axis=1), [0, 0.5, 0.5, 1], atol=0.03)

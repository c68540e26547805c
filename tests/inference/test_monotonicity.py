import numpy as np
import pandas as pd
import pytest

from pairswap_sklearn import (
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    check_monotonicity,
    swap_pvalue,
)
from pairswap_sklearn.datasets import make_additive

from ..references import assert_level


@pytest.mark.parametrize("n_columns", [1, 2])
@pytest.mark.slow
def test_level_holds_when_x_is_independent_of_z(rng, n_columns):
    def pvalue():
        X = np.sort(rng.standard_cauchy(120))[::-1]
        return check_monotonicity(X, rng.integers(6, size=(120, n_columns))).pvalue

    assert_level([pvalue() for _ in range(200)])


@pytest.mark.parametrize("trend", [np.negative, np.square, lambda z: -(z**2)])
def test_a_reversal_a_valley_and_a_hump_are_found(rng, trend):
    draws = rng.normal(size=(20, 2, 300))
    found = [
        check_monotonicity(trend(Z) + noise, Z).pvalue <= 0.05 for Z, noise in draws
    ]
    assert np.mean(found) >= 0.9


def test_the_column_at_fault_is_named(rng):
    Z = pd.DataFrame(rng.normal(size=(300, 2)), columns=["age", "exercise"])
    X = 2 * Z.age - Z.exercise + rng.normal(size=300)
    Z["site"] = rng.choice(["a", "b"], 300)
    result = check_monotonicity(X, Z)
    assert result.pvalues["exercise"] < 0.001 < 0.5 < result.pvalues["age"]
    assert result.pvalue == 2 * result.pvalues["exercise"]
    assert "declared for age and exercise?" in str(result)
    assert check_monotonicity(X, Z, {"exercise": -1}).pvalue > 0.5
    with pytest.warns(PairSwapWarning, match="declared for exercise"):
        PairSwapICI().fit(rng.normal(size=300), Z).test(X)


def test_a_users_order_is_checked():
    X, _, Z = make_additive(200)
    assert check_monotonicity(X, Z, np.greater_equal).pvalue < 1e-4
    assert check_monotonicity(X, Z, np.less_equal).pvalue > 0.5


def test_strata_alone_leave_nothing_to_check():
    with pytest.raises(ValueError, match="no ordered column"):
        check_monotonicity([1, 2], ["a", "b"])


def test_tests_warn_of_a_reversed_direction_and_keep_their_pvalue():
    X, Y, Z = make_additive(200, steepness=-1)
    design = PairSwapICI(alternative="greater").fit(Y, Z)
    with pytest.warns(PairSwapWarning, match="significantly breaks"):
        result = design.test(X)
    (matching,) = design.matchings_
    terms = -matching.weights * np.diff(X[matching.pairs]).ravel()
    assert result.pvalue == pytest.approx(swap_pvalue(terms))
    with pytest.warns(PairSwapWarning, match="significantly breaks"):
        PairSwapCV().fit(Y, Z).test(X)
    with pytest.warns(PairSwapWarning, match="significantly breaks"):
        PairSwapSelector(confounders=0).fit(np.c_[Z, Y], X)

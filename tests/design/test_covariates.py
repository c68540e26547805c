import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2

from benchmarks.covariates import NULLS, fitted_study
from benchmarks.tables import STUDIES
from pairswap_sklearn import (
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    SignKernel,
    check_monotonicity,
    pairswap_test,
)
from pairswap_sklearn._exact.design.blocks import balance as blocks
from pairswap_sklearn.power import predict_power

from ..references import assert_level, brute_force_pvalue, quiet


def study(n=200, d=3, effect=0.3, seed=0):
    rng = np.random.default_rng(seed)
    (Z, noise, own), W = rng.normal(size=(3, n)), rng.normal(size=(n, d))
    Y = own + 0.5 * Z + W[:, 0]
    return effect * Y + Z + W.sum(axis=1) + noise, Y, Z, W


X, Y, Z, W = study()
DESIGN = PairSwapICI().fit(Y, Z, covariates=W)
SLOPES = st.lists(st.floats(-1e4, 1e4), min_size=4, max_size=4).map(np.array)


@settings(max_examples=25)
@given(SLOPES)
def test_a_linear_function_of_the_covariates_changes_nothing(slopes):
    shift = W @ slopes[1:] + slopes[0]
    assert DESIGN.test(X + shift).pvalue == DESIGN.test(X).pvalue


@quiet
@settings(max_examples=25)
@given(SLOPES, st.sampled_from([1e-200, 1, 1e200]))
def test_an_exact_function_of_the_covariates_is_never_significant(slopes, unit):
    assert DESIGN.test(unit * (W @ slopes[1:] + slopes[0])).pvalue == 1


def test_blocks_balance_and_the_pvalue_flips_whole_blocks():
    x, y, z, w = study(80)
    result = pairswap_test(x, y, z, covariates=w, alternative="greater")
    (first, second), found = result.matching.pairs.T, result.matching
    sums = np.eye(found.blocks.max() + 1)[found.blocks].T * found.weights
    assert_allclose(sums @ (w[first] - w[second]), 0, atol=1e-12)
    assert (z[first] <= z[second]).all() and (sums @ (y[first] - y[second]) > 0).all()
    assert result.pvalue == brute_force_pvalue(sums @ (x[first] - x[second]))


def test_an_unbalanced_block_is_refused(monkeypatch):
    monkeypatch.setattr(blocks, "nearest_balanced", lambda weights, _: weights)
    with pytest.raises(ValueError, match="does not balance"):
        PairSwapICI().fit(Y, Z, covariates=W)


@quiet
@pytest.mark.parametrize("null", [name for name in NULLS if "broken" not in name])
@pytest.mark.parametrize(("n", "d"), [(70, 1), (150, 4)])
@pytest.mark.slow
def test_the_level_holds(rng, null, n, d):
    _, y, z, w = study(n, d)
    design = PairSwapICI().fit(y + 2 * (z > 0) + w[:, 0] ** 2, z, covariates=w)
    draws = [NULLS[null](z, w, e) for e in rng.normal(size=(200, n))]
    assert_level([design.test(x).pvalue for x in draws])


@pytest.mark.slow
def test_intervals_cover_and_power_is_predicted(rng):
    mean = 0.25 * Y + Z + W.sum(axis=1)
    results = [DESIGN.test(mean + e) for e in rng.normal(size=(300, 200))]
    power = np.mean([result.pvalue <= 0.05 for result in results])
    assert predict_power(DESIGN, mean) == pytest.approx(power, abs=0.08)  # 3 errors
    ends = np.array([result.confidence_interval(0.8) for result in results[:60]])
    assert np.mean((ends[:, 0] <= 0.25) & (ends[:, 1] >= 0.25)) >= 0.65
    estimates = [result.point_estimate() for result in results]
    assert np.mean(estimates) == pytest.approx(0.25, abs=0.02)


def test_containers_units_and_redundant_columns_do_no_harm():
    site = np.array(["a", "b", "c", "b"] * 50)
    expected = pairswap_test(X, Y, Z, covariates=np.c_[W, site == "b", site == "c"])
    table = pd.DataFrame(W * [1e-9, 1, 1e9]).add_prefix("w").assign(site=site)
    table = table.assign(flat=3, twin=table.w1, both=table.w1 + (site == "a"))
    for covariates in (table, pl.from_pandas(table)):
        assert pairswap_test(X, Y, Z, covariates=covariates).pvalue == expected.pvalue
    days = np.arange(200) * 7 % 200
    dates = np.datetime64("2020-01-01") + days
    found = [pairswap_test(X, Y, Z, covariates=w).pvalue for w in (days, dates)]
    assert found[0] == found[1]
    assert pairswap_test(X, Y, Z, covariates=np.ones(200)).matching.blocks is None


def test_z_is_optional():
    assert pairswap_test(X, Y).pvalue == pairswap_test(X, Y, 0 * Z, monotone=0).pvalue
    low, high = pairswap_test(X, Y, covariates=np.c_[Z, W]).confidence_interval()
    assert 0 < low < 0.3 < high
    assert PairSwapCV().fit(Y).test(X).pvalue < 0.001


def test_gaps_in_covariates_drop_rows_and_gaps_in_x_are_balanced_again():
    w, x = W.copy(), X.copy()
    w[:10, 1], x[-10:] = np.nan, np.nan
    with pytest.raises(ValueError, match="covariates column 1 has 10 missing"):
        pairswap_test(X, Y, Z, covariates=w)
    result = pairswap_test(x, Y, Z, covariates=w, nan_policy="omit")
    kept = [values[10:-10] for values in (X, Y, Z, W)]
    assert result.pvalue == pairswap_test(*kept[:3], covariates=kept[3]).pvalue
    design = PairSwapICI(nan_policy="omit").fit(Y, Z, covariates=W)
    assert design.test(x).n_dropped_pairs > 0
    assert design.test(x + 1e3 * W[:, 0]).pvalue == design.test(x).pvalue


def test_what_cannot_be_tested_says_why(rng):
    with pytest.warns(PairSwapWarning, match="covariates and the strata determine Y"):
        assert pairswap_test(X, W @ [1, 2, 3], Z, covariates=W).pvalue == 1
    crowd = pd.DataFrame({"town": rng.integers(40, size=200).astype(str), "w": W[:, 0]})
    with pytest.warns(PairSwapWarning, match="Too many covariates.*'town'"):
        pairswap_test(X, Y, Z, covariates=crowd.astype({"town": "category"}))
    with pytest.warns(PairSwapWarning, match="Too many covariates"):
        assert (
            pairswap_test(X, Y, Z, covariates=rng.normal(size=(200, 250))).pvalue == 1
        )
    with pytest.warns(PairSwapWarning, match="takes only 3 values"):
        pairswap_test(pd.qcut(X, 3).codes, Y, Z, covariates=W)
    for x, params, message in [
        (X > 0, {}, "method='normal'"),
        (pd.qcut(X, 3), {}, "ordinal"),
        (X, {"kernel": SignKernel()}, "linear kernel"),
    ]:
        with pytest.raises(ValueError, match=message):
            pairswap_test(x, Y, Z, covariates=W, **params)


def test_a_binary_outcome_gets_the_conditional_logistic_score_test():
    x, y, z, w = study(1500, effect=0.15)
    result = pairswap_test(
        x > 0, y, z, covariates=w, method="normal", alternative="greater"
    )
    assert not result.guaranteed and "not guaranteed" in str(result)
    pairs = result.matching.pairs
    untied = np.diff(x[pairs] > 0).ravel()
    first, second = pairs[untied].T
    fit = sm.GLM(
        1.0 * (x[first] > 0), w[first] - w[second], sm.families.Binomial()
    ).fit()
    statistic = fit.score_test(exog_extra=result.matching.weights[untied, None])[0]
    two_sided = chi2.sf(statistic * (1 - 3 / untied.sum()), 1)
    assert 2 * result.pvalue == pytest.approx(two_sided, rel=0.05)  # ours has a ridge


def test_the_summary_shows_blocks_and_points_to_covariates():
    text = str(DESIGN.test(X + 5 * Y))
    assert "blocks" in text and "the smallest that they allow" in text
    text = str(DESIGN.test(X - 0.3 * Y))
    assert "least" not in text and "smallest" not in text
    wide = study(300, 4)
    assert "covariates=" in str(pairswap_test(*wide[:2], np.c_[wide[2], wide[3]]))


def test_the_selector_drops_a_proxy_given_the_rest(rng):
    z, cause, other, blur, noise = rng.normal(size=(5, 300))
    table = pd.DataFrame(
        {"z": z, "cause": cause, "proxy": cause + blur, "other": other}
    )
    x = z + cause + other + noise
    assert PairSwapSelector(confounders="z").fit(table, x).get_support().all()
    rest = PairSwapSelector(confounders="z", covariates="rest").fit(table, x)
    assert list(rest.get_feature_names_out()) == ["z", "cause", "other"]
    named = PairSwapSelector(confounders="z", covariates=["cause", 3]).fit(table, x)
    single = pairswap_test(x, table.proxy, z, covariates=table[["cause", "other"]])
    assert rest.pvalues_[2] == named.pvalues_[2] == single.pvalue
    assert_array_equal(named.get_support(), [True, True, False, True])
    with pytest.raises(ValueError, match="both a confounder and a covariate"):
        PairSwapSelector(confounders="z", covariates="z").fit(table, x)
    with pytest.raises(ValueError, match="needs a PairSwapICI"):
        PairSwapSelector(PairSwapCV(), covariates="rest").fit(table, x)


def test_a_reversed_age_is_caught_given_the_covariates():
    nhefs = STUDIES["nhefs"]
    data, w = nhefs.data, nhefs.data[nhefs.roles["covariates"]]
    assert check_monotonicity(data.wt82_71, data.age, 1, covariates=w).pvalue < 0.01
    assert check_monotonicity(data.wt82_71, data.age, -1, covariates=w).pvalue > 0.05
    with pytest.warns(PairSwapWarning, match="significantly breaks"):
        pairswap_test(data.wt82_71, data.qsmk, data.age, covariates=w)


@pytest.mark.slow
def test_a_covariate_cannot_fake_a_reversal(rng):
    z, blur, noise, y = rng.normal(size=(4, 150))
    x, w = noise - 3 * (z + blur), z + blur
    assert pairswap_test(x, y, z, covariates=w).guaranteed
    assert check_monotonicity(x, z).pvalue < 1e-4
    without = check_monotonicity(noise, z, covariates=w).pvalue
    assert check_monotonicity(x, z, covariates=w).pvalue == pytest.approx(without, 0.03)

    def pvalue():
        z, blur, noise = rng.normal(size=(3, 40))
        return check_monotonicity(noise - 3 * (z + blur), z, covariates=z + blur).pvalue

    assert_level([pvalue() for _ in range(200)])


@pytest.mark.parametrize("name", ["nhefs", "Auto"])
def test_large_studies_have_blocks_enough_for_small_pvalues(name):
    for matching in fitted_study(STUDIES[name], adjust="linear").matchings_:
        assert 2 * 0.5 ** (matching.blocks.max() + 1) < 1e-6


def test_a_rare_exposure_that_the_covariates_predict_still_gets_its_blocks():
    data = STUDIES["Wage"].data
    data = data[data.maritl.isin(["1. Never Married", "5. Separated"])]
    w, y = data[["age", "age_squared", "year"]], 1.0 * (data.maritl == "5. Separated")
    design = PairSwapICI().fit(y, data.education, covariates=w)
    # 55 ideal pairs would have a power of 0.88.
    assert predict_power(design, 0.6 * y) > 0.7
    assert min(matching.blocks.max() for matching in design.matchings_) > 10

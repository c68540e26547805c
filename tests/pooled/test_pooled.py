"""The pooled test against statsmodels, closed forms and seeded simulations."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import expit
from scipy.stats import chi2, norm
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.stats.proportion import confint_proportions_2indep

from benchmarks import pooled as simulations
from benchmarks.tables import STUDIES
from pairswap_sklearn import (
    Censored,
    FullMatcher,
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    analyze,
    check_monotonicity,
    pairswap_test,
    plots,
)
from pairswap_sklearn._inputs.splines import splines_of
from pairswap_sklearn._pooled.direction import cone_residuals
from pairswap_sklearn._pooled.matrix import Matrix
from pairswap_sklearn._pooled.projection import Projection

N = 300
Z, W, BLUR, NOISE = np.random.default_rng(3).normal(size=(4, N))
Y = W / 2 + BLUR
X = Z + W + 0.4 * Y + NOISE
GROUPS = np.arange(N) // 6


def pooled(*data, **params):
    return pairswap_test(*data, method="pooled", **params)


def simulated(outcome, n=600, effect=0.3, trend="flat", **how):
    x, y, z, w, more = simulations.simulated(0, outcome, trend, n, effect, **how)
    return Censored(*x) if outcome == "censored" else x, x, y, z, w, more


@pytest.mark.parametrize("how", [{}, {"clusters": 150}, {"weighted": True}], ids=str)
@pytest.mark.parametrize("outcome", simulations.EFFECTS)
def test_with_no_z_it_is_close_to_the_regression(outcome, how):
    x, raw, y, _, w, more = simulated(outcome, 1500, **how)
    if outcome == "censored" and "sample_weight" in more:  # statsmodels has none
        copies = np.random.default_rng(0).integers(1, 4, len(y))
        rows, more = np.repeat(np.arange(len(y)), copies), {"sample_weight": copies}
        slope, _, _ = simulations.regression(
            outcome, [v[rows] for v in raw], np.c_[y, w][rows]
        )
        ratio = pooled(x, y, covariates=w, adjust="linear", **more).effect().estimate
        assert np.log(ratio) == pytest.approx(slope, rel=0.01)
        return
    slope, ends, _ = simulations.regression(outcome, raw, np.c_[y, w], **more)
    result = pooled(x, y, covariates=w, adjust="linear", **more)
    scale, *found = result.effect()
    found = np.array(found if scale == "slope" else np.log(found))
    assert found[0] == pytest.approx(slope, rel=1e-4) and not result.guaranteed
    assert found[1:] == pytest.approx(ends, abs=0.12 * np.ptp(ends))


def test_a_risk_ratio_and_a_risk_difference_have_closed_forms():
    table = pd.DataFrame(
        {"ill": [1, 0, 1, 0], "arm": [1, 1, 0, 0], "n": [90, 210, 60, 340]}
    )
    for scale, name, value in [
        ("rate ratio", "rate ratio", 2),
        ("risk ratio", "risk ratio", 2),
        ("slope", "risk difference", 0.15),
    ]:
        report = analyze(table, "ill", "arm", counts="n", scale=scale)
        assert report.to_frame().estimate[0] == pytest.approx(value, rel=1e-3)
        assert name in str(report) and f"scale={scale!r}" in " ".join(
            str(report).split()
        )


def test_a_risk_difference_has_the_score_interval():
    y, x = np.arange(1030) < 30, np.isin(np.arange(1030), np.arange(18, 130))
    expected = confint_proportions_2indep(12, 30, 100, 1000, method="score")
    found = pooled(x, y, scale="slope").effect()[2:]
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("n_strata", [1, 4])
def test_an_ordinal_outcome_has_the_odds_ratio_of_a_cumulative_logit(n_strata):
    grade, strata = pd.Series(pd.qcut(X, 5)), np.arange(N) % n_strata
    columns = np.c_[Y, W, np.eye(n_strata)[strata][:, 1:]]
    fit = OrderedModel(grade, columns, distr="logit").fit(method="newton", disp=0)
    result = pooled(grade, Y, strata, monotone=0, covariates=W, adjust="linear")
    scale, *found = result.effect()
    assert scale == "odds ratio"
    assert np.log(found[0]) == pytest.approx(fit.params.iloc[0], rel=1e-4)
    ends = fit.conf_int().to_numpy()[0]
    assert np.log(found[1:]) == pytest.approx(ends, abs=0.02 * np.ptp(ends))


def test_an_ordinal_sandwich_allows_for_the_thresholds(rng):
    """The thresholds take much of the information here, and each row is a cluster."""
    y = rng.normal(size=4000)
    grade = pd.Categorical(np.digitize(3 * y + rng.logistic(size=4000), [-3, 0, 3]))
    grade = grade.as_ordered()
    by_model = np.log(pooled(grade, y).effect()[2:])
    robust = np.log(pooled(grade, y, clusters=np.arange(4000)).effect()[2:])
    assert np.ptp(robust) == pytest.approx(np.ptp(by_model), rel=0.05)


def test_asking_for_an_ordinal_odds_ratio_runs_the_pooled_test():
    data = pd.DataFrame({"grade": pd.qcut(X, 4), "y": Y, "z": Z})
    report = analyze(data, "grade", "y", rises_with="z", scale="odds ratio")
    row = report.to_frame().iloc[0]
    assert row.design == "pooled" and 1 < row.low < row.estimate < row.high


@pytest.mark.parametrize(
    ("outcome", "clause"),
    [
        ("continuous", "the confounders act additively on X"),
        ("binary", "the confounders act additively on the log odds of X"),
        ("count", "a row's rate is constant over its person_time"),
        ("ordinal", "each confounder has one odds ratio at all cuts of X"),
        ("censored", "the hazards are proportional in Z and covariates"),
    ],
)
def test_the_result_says_what_it_assumes(outcome, clause):
    x, _, y, z, w, more = simulated(outcome, n=100)
    result = pooled(x, y, z, covariates=w[:, 0], **more)
    assert clause in " ".join(str(result).split())


def test_small_strata_give_the_conditional_logistic_fit(rng):
    strata = np.arange(600) // 4
    level, w, y = rng.normal(size=(3, 600))
    x = rng.random(600) < expit(level[strata] + w + 0.7 * y)
    with pytest.warns(UserWarning, match="Dropped"):
        expected = ConditionalLogit(1 * x, np.c_[y, w], groups=strata).fit().params[0]
    result = pooled(x, y, strata, monotone=0, covariates=w, adjust="linear")
    assert np.log(result.effect().estimate) == pytest.approx(expected, rel=0.005)


def test_strata_have_their_own_baseline_hazard(rng):
    strata, y = np.arange(N) % 30, 1.0 * (Y > 0)
    time, event = rng.exponential(np.exp(-y / 2)) ** (1 + strata), rng.random(N) < 0.8
    result = pooled(Censored(time, event), y, strata, monotone=0)
    fit = sm.PHReg(time, y[:, None], event, strata=strata).fit()
    assert np.log(result.effect().estimate) == pytest.approx(fit.params[0], rel=0.005)
    log_rank = sm.duration.survdiff(time, event, y, strata=strata)[0]
    assert result.statistic**2 == pytest.approx(log_rank, rel=1e-6)
    assert result.pvalue >= chi2.sf(log_rank, 1) * (1 - 1e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.integers(1, 2), st.sampled_from([0, 2]))
def test_no_rising_function_and_no_covariate_favors_the_direction(
    seed, n_columns, n_linear
):
    rng = np.random.default_rng(seed)
    ranks, w = rng.integers(12, size=(60, n_columns)), rng.normal(size=(60, n_linear))
    weights, strata = rng.uniform(0.2, 2, 60), np.arange(60) % (n_linear + 1)
    linear = Projection(Matrix(w), strata, weights)
    (c,), _ = cone_residuals(rng.normal(size=(1, 60)), [splines_of(ranks, 60)], linear)
    c *= weights
    assert np.abs(c @ np.c_[w, np.eye(3)[strata]]).max() < 1e-9
    steps = np.hstack([rank[:, None] > np.arange(12) for rank in ranks.T])
    assert (c @ steps).max() < 0.01 * np.linalg.norm(c)  # backfitting stops early


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("outcome", simulations.EFFECTS)
def test_the_interval_agrees_with_the_pvalue(outcome, alternative):
    x, _, y, z, w, more = simulated(outcome, effect=0.15, trend="step")
    result = pooled(x, y, z, covariates=w, alternative=alternative, **more)
    for factor in (1.02, 0.98):
        scale, _, low, high = result.effect(1 - factor * result.pvalue)
        assert (low <= (scale != "slope") <= high) == (factor < 1)
    assert pickle.loads(pickle.dumps(result)).effect() == result.effect()


def test_order_seeds_units_and_the_scale_of_weights_play_no_part(rng):
    weights, rows = rng.uniform(1, 3, N), rng.permutation(N)
    expected = pooled(X, Y, Z, covariates=W, clusters=GROUPS, sample_weight=weights)
    x, y, z, w, groups, weights = (v[rows] for v in (X, Y, Z, W, GROUPS, weights))
    found = pooled(
        1e-90 * x,
        1e40 * y,
        np.exp(z),
        covariates=w,
        clusters=groups,
        sample_weight=1e9 * weights,
        random_state=5,
    )
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-4)
    assert found.effect().low == pytest.approx(
        1e-130 * expected.effect().low, rel=1e-3, abs=0
    )


def test_analyze_turns_to_it_only_where_no_exact_test_exists():
    data = pd.DataFrame({"x": X, "ill": X > 0, "y": Y, "z": Z, "w": W, "g": GROUPS})
    data = data.assign(grade=pd.qcut(X, 4), arm=pd.qcut(Y, 3, list("abc")).astype(str))
    for outcome, roles, design, why in [
        ("ill", {}, "sets", ""),
        ("x", {"covariates": "w"}, "blocks", ""),
        ("ill", {"covariates": "w"}, "pooled", "the outcome is binary"),
        ("grade", {"covariates": "w"}, "pooled", "the outcome is ordinal"),
        ("x", {"clusters": "g"}, "pooled", "takes clusters"),
    ]:
        report = analyze(data, outcome, "y", rises_with="z", **roles)
        assert report.to_frame().design[0] == design and why in " ".join(
            str(report).split()
        )
        for shown in (str(report), report._repr_html_(), str(report.results[0])):
            assert ("not guaranteed" in shown.lower()) == (design == "pooled")
    report = analyze(
        data, "x", "arm", covariates=["z", "w"], method="pooled", adjust="linear"
    )
    fit = sm.OLS(X, np.c_[data.arm == "b", data.arm == "c", Z, W, np.ones(N)]).fit()
    assert report.to_frame().estimate.tolist() == pytest.approx(fit.params[:2])
    assert (report.to_frame().n_rows_used == N).all()
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert (
        "approximate" in plots.plot_effects(report, ax=Figure().subplots()).get_xlabel()
    )


def test_low_birth_weight_is_found():
    study = STUDIES["birthwt, low"]
    (result,) = analyze(
        study.data, study.outcome, study.exposure, **study.roles
    ).results
    assert result.pvalue < 0.05 and result.effect().estimate == pytest.approx(
        2.5, rel=0.15
    )


def test_a_classifiers_features_are_screened_given_the_rest(rng):
    cause, other, blur = rng.normal(size=(3, 600))
    table = pd.DataFrame({"cause": cause, "proxy": cause + blur, "other": other})
    labels = np.where(rng.random(600) < expit(cause + other), "yes", "no")
    selector = PairSwapSelector(PairSwapICI(method="pooled"), covariates="rest").fit(
        table, labels
    )
    assert list(selector.get_feature_names_out()) == ["cause", "other"]
    assert (
        "Not guaranteed" in selector.summary()
        and not selector.to_frame().guaranteed.any()
    )
    assert (
        len(plots.plot_pvalues(selector, ax=Figure().subplots()).get_yticklabels()) == 3
    )


@pytest.mark.parametrize("outcome", simulations.OUTCOMES)
def test_the_assumption_is_checked(outcome):
    x, _, y, z, w, more = simulated(outcome, trend="smooth", clusters=60)
    found = [
        check_monotonicity(x, z, sign, covariates=w, method="pooled", **more)
        for sign in (1, -1)
    ]
    assert found[0].pvalue > 0.05 > 1e-4 > found[1].pvalue and not found[0].guaranteed
    with pytest.warns(PairSwapWarning, match="significantly breaks"):
        pooled(x, y, z, monotone=-1, covariates=w, **more)


@pytest.mark.parametrize(
    ("data", "params", "message"),
    [
        ((W > 0, Y), {"covariates": W}, "separation: the covariates"),
        ((Y > 0, Y, Z), {}, "separation: with Y"),
        ((X, 2 * W + 1, Z), {"covariates": W}, "determine Y"),
        ((X, 0 * Y, Z), {}, "Y is constant"),
        ((0 * X, Y, Z), {}, "X is constant"),
        ((np.arange(N) < 4, Y), {}, "too few rows of the rarer"),
        ((Censored(np.exp(X), np.arange(N) < 4), Y), {}, "too few events"),
        ((X, Y), {"clusters": GROUPS % 3}, "too few clusters"),
        ((X, GROUPS == 0), {"clusters": GROUPS}, "too few clusters"),
        ((X, GROUPS == 0), {"clusters": GROUPS, "covariates": W}, "too few clusters"),
        ((X, GROUPS < 2), {"clusters": GROUPS}, "too few clusters"),
        ((X, Y), {"sample_weight": np.r_[1e4, np.ones(N - 1)]}, "of the total"),
    ],
)
def test_what_cannot_be_tested_gets_a_warning_and_no_small_pvalue(
    data, params, message
):
    with pytest.warns(PairSwapWarning, match=message):
        assert pooled(*data, **params).pvalue == 1


def test_a_fit_that_does_not_converge_is_not_tested(monkeypatch):
    monkeypatch.setattr("pairswap_sklearn._pooled.fitting._MAX_STEPS", 1)
    with pytest.warns(PairSwapWarning, match="did not converge"):
        assert pooled(X > 0, Y, Z).pvalue == 1


def test_a_group_with_no_events_has_an_open_interval():
    with pytest.warns(PairSwapWarning, match="separation: at one end"):
        result = pooled((NOISE > 0.5) & (Y < 0), Y > 0, Z)
    _, estimate, low, high = result.effect()
    assert estimate == low == 0 < high < 0.2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pooled(X, Y, sample_weight=W), "negative"),
        (lambda: pooled(X, Y, sample_weight=np.r_[np.nan, W[1:] ** 2]), "missing"),
        (lambda: pooled(X**2, Y, person_time=1 * (W > 0)), "zero in"),
        (lambda: pooled(X, Y, scale="rate ratio"), "at least 0"),
        (lambda: pooled(X, Y, scale="odds ratio"), "X is continuous"),
        (lambda: pooled(X, Y, matcher=FullMatcher()), "no matcher"),
        (lambda: pooled(X, Y, Z).sensitivity(2), "no swaps"),
        (lambda: plots.plot_matching(pooled(X, Y, Z)), "pooled test has none"),
        (lambda: pairswap_test(X, Y, clusters=GROUPS), "method='pooled'"),
        (lambda: pairswap_test(X**2, Y, scale="rate ratio"), "method='pooled'"),
        (lambda: pairswap_test(X > 0, Y, covariates=W), "method='pooled'"),
        (lambda: check_monotonicity(X, Z, clusters=GROUPS), "method='pooled'"),
        (lambda: PairSwapCV(PairSwapICI(method="pooled")).fit(Y), "learns pairs"),
        (lambda: PairSwapICI().fit(Y).set_params(method="pooled").test(X), "Fit again"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("scale", ["odds ratio", "risk ratio", "risk difference"])
@pytest.mark.parametrize("value", [0, "no"])
def test_an_outcome_with_no_case_is_called_constant(rng, scale, value):
    data = pd.DataFrame({"x": value, "y": rng.random(60), "z": rng.random(60)})
    with pytest.warns(UserWarning, match="x is constant"):
        report = analyze(data, "x", "y", rises_with="z", scale=scale)
    assert report.results[0].pvalue == 1


def test_the_estimate_is_the_regressions_if_the_cone_leaves_no_direction(rng):
    """The rise between any two rows is so steep that it could hide the effect."""
    z, (y, noise) = norm.ppf((np.arange(40) + 0.5) / 40), rng.standard_normal((2, 40))
    data = pd.DataFrame({"x": 1000 * z + y + noise / 10, "y": y, "z": z})
    row = analyze(data, "x", "y", rises_with="z", method="pooled").to_frame().iloc[0]
    assert row.pvalue == 1
    assert row.estimate == pytest.approx(1, abs=0.06)  # about three standard errors

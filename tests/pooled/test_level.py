"""Ordinary studies, each of which goes wrong without one part of the pooled test."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import fisher_exact, hypergeom
from statsmodels.discrete.conditional_models import ConditionalLogit

from benchmarks import pooled as simulations
from pairswap_sklearn import Censored, PairSwapWarning, pairswap_test
from pairswap_sklearn._inputs.splines import splines_of
from pairswap_sklearn._pooled.direction import leave_one_out_correction

from ..references import assert_level, assert_standard_normal, quiet, z_scores

pytestmark = pytest.mark.slow


def pooled(*data, **params):
    return pairswap_test(*data, method="pooled", **params)


def censored(time, stop):
    return Censored(np.minimum(time, stop), time <= stop)


def power(results):
    return np.mean([result.pvalue <= 0.05 for result in results])


@quiet
@pytest.mark.parametrize("outcome", simulations.OUTCOMES)
def test_every_outcome_holds_its_level(outcome):
    def result(seed):
        how = {"trend": "step"} if seed % 2 else {"trend": "flat", "clusters": 15}
        x, y, z, w, more = simulations.simulated(seed, outcome, n=200, **how)
        x = Censored(*x) if outcome == "censored" else x
        return pooled(x, y, z, covariates=w, **more)

    assert_level([result(seed).pvalue for seed in range(200)])


# The direction of the score


def test_a_step_that_the_spline_misses_is_not_credited_to_the_exposure(rng):
    def result():
        z, y, x = rng.normal(size=(3, 2000))
        return pooled(x + 6 * (z > 1.5), y + 1.2 * (z > 1.5), z)

    assert_level([result().pvalue for _ in range(200)])


def test_a_faint_step_in_the_exposure_is_seen_and_pure_noise_is_not(rng):
    def is_seen(height):
        z, y, x = rng.normal(size=(3, 1000))
        result = pooled(x, y + height * (z > 0.3), z)
        return result.details.inversion.sides[1].regression.splines_miss_exposure

    assert np.mean([is_seen(2) for _ in range(30)]) > 0.7
    assert np.mean([is_seen(0) for _ in range(30)]) < 0.2


def test_a_steep_trend_costs_the_least_favorable_statistic_little(rng):
    """The effect is 6 standard errors of a regression that knows the step."""
    z, y, x = rng.normal(size=(3, 2000))
    result = pooled(x + 3 * z + 0.134 * y, y + 3 * (z > 0.3), z)
    assert result.pvalue < 1e-4


def test_a_sawtooth_needs_the_least_favorable_statistic(rng):
    """Scores rise with the school year, and within each the youngest are exposed."""

    def pvalue():
        age = rng.uniform(0, 12, 600)
        y = -(age % 1) + rng.normal(size=600) / 15
        return pooled(0.4 * np.floor(age) + rng.normal(size=600), y, age).pvalue

    assert_level([pvalue() for _ in range(200)])


@pytest.mark.parametrize("as_rates", [False, True])
def test_one_arm_may_be_followed_for_less_time(rng, as_rates):
    def result(n=1500):
        z, y = rng.normal(size=(n, 2)), rng.random(n) < 0.5
        time = rng.exponential(np.exp(-1.5 * z.sum(axis=1)))
        stop = rng.uniform(0, np.where(y, 0.3, 10))
        if as_rates:
            return pooled(time <= stop, y, z, person_time=np.minimum(time, stop))
        return pooled(censored(time, stop), y, z, monotone=-1)

    assert_standard_normal(result() for _ in range(50))


def test_person_time_that_ignores_the_outcome_costs_no_correction(rng):
    y, z = rng.normal(size=(2, 500))
    years = rng.uniform(0.5, 2, 500)
    result = pooled(rng.poisson(years * np.exp(z)), y, z, person_time=years)
    assert not result.details.inversion.sides[1].regression.weights_follow_outcome


@pytest.mark.parametrize("size", [1, 3])
def test_sampling_by_outcome_and_exposure_leaves_the_score_centred(rng, size):
    def result():
        z, y, noise = rng.normal(size=(3, 9000 // size))
        chance = np.where((noise > 0) & (y > 0), 0.9, 0.12)
        rows = np.repeat(np.flatnonzero(rng.random(len(z)) < chance), size)
        x = (4 * z + noise)[rows] + rng.normal(size=len(rows)) / 4
        sampling = {"clusters": rows} if size > 1 else {}
        return pooled(x, y[rows], z[rows], sample_weight=1 / chance[rows], **sampling)

    assert_standard_normal(result() for _ in range(70))


def test_the_correction_is_the_mean_of_the_other_clusters_in_a_piece(rng):
    target, weights = rng.normal(size=24), rng.uniform(1, 3, 24)
    piece, clusters = np.arange(24) // 12, np.arange(24) // 3

    def less_mean(is_counted):
        chosen = is_counted & (piece[:, None] == piece)
        return target - (chosen * weights) @ target / (chosen @ weights)

    c = less_mean(True)
    correction = leave_one_out_correction(c, [piece], weights, clusters)
    assert c + correction == pytest.approx(less_mean(clusters[:, None] != clusters))


def test_a_confounder_of_whole_schools_gets_the_spline_of_as_many_rows(rng):
    ranks, school = rng.permutation(24), np.arange(2400) // 100
    (spline,) = splines_of(ranks[school, None], 2400, school)
    assert spline.n_pieces == splines_of(ranks[:, None], 24)[0].n_pieces == 2


def test_a_confounder_of_whole_schools_leaves_most_of_the_power(rng):
    """Least squares on the 24 means has 0.85, and the standard error here is 0.04."""

    def result():
        school, z = np.arange(960) // 40, rng.normal(size=24)
        y = rng.permutation(24) % 2
        mean = 0.4 * z + 0.275 * rng.normal(size=24) + 0.4 * y
        x = mean[school] + rng.normal(size=960)
        return pooled(x, y[school], z[school], clusters=school)

    assert power(result() for _ in range(150)) > 0.6


# The working models


@pytest.mark.parametrize("decimals", [0, 3])
def test_a_confounders_effect_on_the_hazard_may_wane(rng, decimals):
    def result(n=2000):
        stage = np.clip(rng.normal(size=n), -2, 2).round(decimals)
        y = 1.5 * stage + rng.logistic(size=n) > 0.5
        draw, early = rng.exponential(size=n), 0.2 * np.exp(stage)
        time = np.where(draw < early, draw / early, 1 + (draw - early) / 0.2)
        stop = rng.uniform(0, np.where(y, 2, 10))
        return pooled(censored(time, stop), y, stage, monotone=-1)

    results = [result() for _ in range(30)]
    assert_standard_normal(results)
    assert "proportional in Z within each of up to" in " ".join(str(results[0]).split())


def test_an_ordinal_outcome_may_have_a_floor(rng):
    def result(n=3000):
        risk = 1.5 * rng.normal(size=n)
        x = np.digitize(risk + rng.logistic(size=n), [1.5, 2.5, 3.5])
        y = risk + rng.logistic(size=n) > 1.5
        return pooled(
            pd.Categorical(x, ordered=True), y, covariates=risk, adjust="linear"
        )

    assert_standard_normal(result() for _ in range(30))


@pytest.mark.parametrize(
    ("n_categories", "size", "weights"),
    [(2, 2, "of sets"), (2, 2, "of rows"), (2, 16, None), (4, 2, None), (12, 3, None)],
)
def test_small_strata_do_not_inflate_an_odds_ratio(rng, n_categories, size, weights):
    n = 48_000 if size > 3 else 9000
    strata, y = np.arange(n) // size, np.arange(n) % 2
    latent = rng.normal(size=n)[strata] / 2 + np.log(4) * y + rng.logistic(size=n)
    x = pd.qcut(latent, n_categories)
    drawn = rng.uniform(1, 2, n)
    weights = {"of sets": drawn[strata], "of rows": drawn, None: None}[weights]
    result = pooled(x, y, strata, monotone=0, sample_weight=weights)
    _, _, low, high = result.effect(0.999)
    assert 3 < low < 4 < high < 5.3 and result.n_paired_rows <= n


def test_strata_of_middling_size_give_nearly_the_conditional_fit(rng):
    """Fitted intercepts would put the log odds ratio 5% too high."""
    strata, y = np.arange(800) // 20, rng.normal(size=800)
    x = 1 * (rng.random(800) < expit(y))
    exact = ConditionalLogit(x, y[:, None], groups=strata).fit(method="newton")
    found = pooled(x, y, strata, monotone=0).effect().estimate
    assert np.log(found) == pytest.approx(exact.params[0], rel=0.01)


# The variance


def test_a_matched_cluster_trial_with_a_censored_outcome(rng):
    def result():
        village = np.arange(600) // 20
        frailty = 0.6 * rng.normal(size=30)[village]
        x = censored(rng.exponential(np.exp(frailty)), 1)
        return pooled(x, village % 2, village // 2, monotone=0, clusters=village)

    assert_standard_normal(result() for _ in range(120))


def test_case_control_weights_keep_their_power(rng):
    """Weighted logistic regression with a sandwich has 0.93."""

    def result():
        case = np.arange(600) % 2
        y, w = rng.normal(0.3 * case), rng.normal(0.5 * case)
        return pooled(case, y, covariates=w, sample_weight=np.where(case, 1, 99))

    assert power(result() for _ in range(40)) >= 0.8


def test_a_few_exposed_rows_may_miss_the_long_tail(rng):
    def pvalue():
        x, y = rng.lognormal(size=300), np.arange(300) < 25
        return pooled(x, y, alternative="less").pvalue

    assert_level([pvalue() for _ in range(400)], [0.025, 0.05])


@pytest.mark.parametrize("scale", [None, "rate ratio", "slope"])
@pytest.mark.parametrize("clusters", [None, np.arange(3000)], ids=["model", "sandwich"])
def test_a_few_events_get_about_the_exact_tail(scale, clusters):
    """Of 30 events, 4 are among the 100 exposed, where 1 is expected."""
    y, x = np.arange(3000) < 100, np.isin(np.arange(3000), np.arange(96, 126))
    result = pooled(x, y, scale=scale, clusters=clusters, alternative="greater")
    beyond, with_it = hypergeom.sf([4, 3], 3000, 30, 100)
    assert beyond < result.pvalue < with_it


@quiet
@pytest.mark.parametrize("scale", [None, "rate ratio", "slope"])
def test_no_event_where_one_is_expected_is_no_finding(scale):
    y, x = np.arange(3000) < 100, np.arange(3000) >= 2970
    result = pooled(x, y, scale=scale, clusters=np.arange(3000), alternative="less")
    exact = fisher_exact(pd.crosstab(x, y), alternative="less").pvalue
    assert exact / 3 < result.pvalue < exact  # as a mid-p-value is


@quiet
def test_a_few_clusters_with_no_event_are_no_finding_if_events_come_in_clusters():
    """Events occur in half of the clusters, so four have none once in 16 times."""
    clusters = np.arange(1200) // 20
    x = (clusters >= 30) & (np.arange(1200) % 2 == 0)
    result = pooled(
        x, clusters < 4, clusters=clusters, alternative="less", scale="slope"
    )
    assert 0.03 < result.pvalue < 0.2


def test_overdispersed_counts_of_a_few_exposed(rng):
    def result():
        x = rng.poisson(rng.gamma(0.3, 5, 300))
        return pooled(x, np.arange(300) < 25, scale="rate ratio")

    results = [result() for _ in range(300)]
    assert_level([result.pvalue for result in results], [0.05])
    assert np.mean(z_scores(results) < -1.96) < 0.05
    intervals = [result.effect()[2:] for result in results[:20]]
    assert all(0 < low < high < np.inf for low, high in intervals)


def test_a_huge_ratio_of_amounts_has_the_interval_of_its_logarithms(rng):
    y = np.arange(60) % 2
    x = 10 ** rng.normal(6 - 3.5 * y, 0.3)
    _, estimate, low, high = pooled(x, y, scale="rate ratio").effect()
    assert estimate == pytest.approx(x[1::2].mean() / x[::2].mean(), rel=1e-4)
    # The logarithms have a standard error of 0.18, so the ends are a factor 2 apart.
    assert low < 10**-3.5 < high < 3 * low


# Where the level cannot be held


def schools(rng, chance_if_favored, size):
    school, y = np.arange(3000) // size, rng.random(3000) < 0.5
    x = rng.normal(size=3000)[school] + rng.normal(size=3000)
    chance = np.where((x > 0) & y, chance_if_favored, 0.4) + rng.random(3000) / 10
    kept = rng.random(3000) < chance
    return pooled(
        x[kept], y[kept], school[kept], monotone=0, sample_weight=1 / chance[kept]
    )


def test_weights_that_follow_the_outcome_in_small_strata_get_a_warning(rng):
    with pytest.warns(PairSwapWarning, match="sample_weight depends on X.*Merge"):
        schools(rng, 0.8, size=8)
    assert not schools(rng, 0.4, size=8).notes
    assert not schools(rng, 0.8, size=300).notes


def test_weights_that_follow_the_outcome_oppositely_in_each_arm_get_one_too(rng):
    x, y = rng.normal(size=1000), np.arange(1000) % 2
    weights = np.exp(x * (y - 0.5))
    with pytest.warns(PairSwapWarning, match="sample_weight depends on X"):
        pooled(x, y, np.arange(1000) // 4, monotone=0, sample_weight=weights)


def test_weights_that_a_rare_outcome_has_averaged_get_one_in_larger_strata(rng):
    """With a few cases each, 40 strata of 60 rows have a conditional likelihood."""
    x, y = rng.random((2, 2400)) < [[0.05], [0.5]]
    weights = np.where(x & y, 1, 4)
    with pytest.warns(PairSwapWarning, match="sample_weight depends on X"):
        pooled(x, y, np.arange(2400) // 60, monotone=0, sample_weight=weights)


def test_weights_that_leave_few_whole_pairs_get_one(rng):
    x, y = (
        rng.normal(size=750).repeat(2) + rng.normal(size=1500),
        rng.random(1500) < 0.5,
    )
    chance = np.where((x > 0) & y, 0.8, 0.2)
    kept, pairs = rng.random(1500) < chance, np.arange(1500) // 2
    with pytest.warns(PairSwapWarning, match="sample_weight depends on X"):
        pooled(
            x[kept], y[kept], pairs[kept], monotone=0, sample_weight=1 / chance[kept]
        )


def test_a_few_exposed_rows_with_unequal_weights_get_a_warning(rng):
    x, weights = rng.normal(size=200), rng.uniform(1, 4, 200)
    with pytest.warns(PairSwapWarning, match="One arm has only 15 rows"):
        pooled(x, np.arange(200) < 15, sample_weight=weights)
    assert not pooled(x, np.arange(200) < 30, sample_weight=weights).notes
    assert not pooled(x, np.arange(200) < 15, sample_weight=9 + weights).notes


def test_person_time_that_ends_at_the_event_in_small_strata_gets_a_warning(rng):
    time, stop, y = (
        rng.exponential(size=600),
        rng.uniform(0, 3, 600),
        np.arange(600) % 2,
    )
    given = {"Z": np.arange(600) // 2, "monotone": 0}
    with pytest.warns(PairSwapWarning, match="person_time depends.*censored outcome"):
        pooled(time <= stop, y, person_time=np.minimum(time, stop), **given)
    assert not pooled(rng.poisson(stop), y, person_time=stop, **given).notes


def test_a_reversed_hazard_is_seen_although_bands_absorb_it(rng):
    stage, y = rng.integers(4, size=(2, 8000))
    x = censored(rng.exponential(np.exp(-stage / 5)), 2)
    with pytest.warns(PairSwapWarning, match="significantly breaks"):
        pooled(x, y, stage)
    assert not pooled(x, y, stage, monotone=-1).notes

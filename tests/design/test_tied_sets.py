"""Sets that keep tied rows together: their design, their level, and other features."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import expit
from scipy.stats import binom

from pairswap_sklearn import (
    FullMatcher,
    Matcher,
    Matching,
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    analyze,
    pairswap_test,
    plots,
    power,
)

from ..references import assert_coverage, assert_level, quiet, sides_of

pytestmark = quiet
WHOLE = FullMatcher(split_ties=False)


def table(seed=0, n=150, effect=0.0, n_levels=2):
    rng = np.random.default_rng(seed)
    z, other, site = rng.integers(6, size=n), *rng.integers(3, size=(2, n))
    y = rng.binomial(n_levels - 1, expit(z - 2.5))
    eta = z / 2 + effect * y - 1.5
    return pd.DataFrame({"y": y, "z": z, "other": other, "site": site}).assign(
        continuous=eta + rng.normal(size=n),
        binary=rng.random(n) < expit(eta),
        ordinal=pd.cut(eta + rng.logistic(size=n), [-np.inf, -1, 0, 1, np.inf]),
    )


def numbers(report):
    columns = ["pvalue", "estimate", "low", "high", "sensitivity_value"]
    return report.to_frame()[columns].to_numpy(float)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 4), min_size=2, max_size=60))
def test_sides_are_ordered_and_no_class_is_parted(rows):
    score, *z = (rows := np.array(rows)).T
    z = np.c_[z[0], z[1], z[2] % 2]
    matcher = FullMatcher(split_ties=False)
    matching = matcher.fit(score, z, monotone=[1, -1, 0]).matching_
    places = np.zeros(len(rows))
    for k, (first, second, weight) in enumerate(sides_of(matching), start=1):
        assert weight > 0 and not places[first + second].any()
        places[first], places[second] = k, -k
        assert z[first, 0].max() <= z[second, 0].min()
        assert z[first, 1].min() >= z[second, 1].max()
        assert not np.ptp(z[first + second, 2])
        assert score[first].min() > score[second].max()
    classes = np.c_[score, z]
    assert len(np.unique(np.c_[classes, places], axis=0)) == len(
        np.unique(classes, axis=0)
    )


@pytest.mark.parametrize(
    "risks", [[0.5] * 4, [0.2] * 4, [0.01, 0.1, 0.9, 0.99], [0.1, 0.5, 0.55, 0.9]]
)
def test_the_size_by_enumeration_under_flat_and_steep_confounders(risks):
    """A class's outcomes matter only through their number of cases."""
    y, z, sizes = np.array([[0, 1, 1, 0, 1], [0, 1, 2, 2, 3], [1, 3, 2, 3, 1]])
    test = PairSwapICI(FullMatcher(0.2, split_ties=False), alternative="greater")
    test.fit(y.repeat(sizes), z.repeat(sizes))
    cases = np.array(list(product(*map(range, sizes + 1))))
    chances = binom.pmf(cases, sizes, np.take(risks, z)).prod(axis=1)
    tables = ([np.arange(n) < k for n, k in zip(sizes, c, strict=True)] for c in cases)
    pvalues = np.array([test.test(np.concatenate(t)).pvalue for t in tables])
    assert pvalues.min() == pytest.approx(1 / 56)  # five rows against three
    for alpha in np.unique(pvalues):
        assert chances[pvalues <= alpha].sum() <= alpha + 1e-9


@pytest.mark.parametrize("outcome", ["continuous", "binary", "ordinal"])
@pytest.mark.parametrize(
    "roles",
    [
        {},
        {"rises_with": ["z", "other"], "strata": "site"},
        {"peaks_with": "z"},
    ],
    ids=str,
)
def test_analyze_depends_on_neither_the_seed_nor_the_order(outcome, roles):
    data = table(effect=0.5, n_levels=3)
    report = analyze(data, outcome, "y", **roles)
    again = analyze(data.sort_values(outcome), outcome, "y", **roles, random_state=7)
    np.testing.assert_allclose(numbers(again), numbers(report), rtol=1e-6)
    assert report.results[0].guaranteed and "seed" not in str(report)


def test_analyze_keeps_the_sets_that_no_seed_could_change():
    y, site = np.tile([1, 0, 0, 0], 20), np.arange(80) // 4
    data = table(n=80, effect=1).assign(y=y, site=site)
    (result,) = analyze(data, "continuous", "y", strata="site").results
    split = pairswap_test(data.continuous, y, site, monotone=0, matcher=FullMatcher())
    assert result.pvalue == split.pvalue


def test_without_ties_the_two_matchers_agree():
    x, y, z = np.random.default_rng(0).normal(size=(3, 100))
    whole, split = (pairswap_test(x, y, z, matcher=m) for m in (WHOLE, FullMatcher()))
    assert whole.pvalue == split.pvalue


@pytest.mark.parametrize("outcome", ["continuous", "binary"])
def test_a_large_table_of_counts_gives_the_answer_of_its_rows(outcome):
    data = table(n=30_000, effect=0.05).round({"continuous": 0})
    lines = data.value_counts([outcome, "y", "z"]).reset_index()
    counted = analyze(lines, outcome, "y", rises_with="z", counts="count")
    assert len(counted.results[0].matching) < len(lines)
    in_full = analyze(data, outcome, "y", rises_with="z")
    np.testing.assert_allclose(numbers(counted), numbers(in_full), rtol=1e-3)
    assert counted.to_frame().n_rows_used[0] == in_full.to_frame().n_rows_used[0]


@pytest.mark.slow
def test_the_level_at_a_peak_with_skewed_outcomes_and_gaps():
    data, rng = table(n=90), np.random.default_rng(1)
    hump = np.minimum(data.z, 3) - 3 * (data.z == 5)
    test = PairSwapICI(WHOLE, monotone="peak", nan_policy="omit")
    test.fit(data.y * (data.z < 5), data.z)
    outcomes = np.exp(hump.to_numpy() / 20 + rng.normal(size=(200, 90)))
    outcomes[rng.random(outcomes.shape) < 0.1] = np.nan
    assert_level([test.test(x).pvalue for x in outcomes])


def test_a_missing_outcome_leaves_the_other_rows_in_their_sets():
    data = table(effect=1)
    x = data.continuous.mask(np.arange(len(data)) % 5 == 0)
    test = PairSwapICI(WHOLE, nan_policy="omit").fit(data.y)
    alone = pairswap_test(x, data.y, matcher=WHOLE, nan_policy="omit")
    assert test.test(x).pvalue == pytest.approx(alone.pvalue, rel=1e-6)


@pytest.mark.slow
def test_intervals_cover_a_slope_and_an_odds_ratio():
    data, rng = table(n=60, n_levels=3), np.random.default_rng(1)
    test = PairSwapICI(WHOLE, alternative="greater").fit(data.y, data.z)
    eta, covered = (data.z / 10 + 0.7 * data.y - 1).to_numpy(), []
    for _ in range(100):
        covered.append(test.test(eta + rng.normal(size=60)).effect().low <= 0.7)
        covered.append(test.test(rng.random(60) < expit(eta)).effect().low <= 2.014)
    assert_coverage(covered)


def test_an_interval_widens_if_the_few_exposed_vary_more():
    rng, y = np.random.default_rng(0), np.arange(300) < 30
    x = rng.normal(size=300) * (1 + 4 * y)
    effect = pairswap_test(x, y, matcher=WHOLE).effect()
    error = x[y].std(ddof=1) / 30**0.5
    assert effect.high - effect.low == pytest.approx(2 * 1.96 * error, rel=0.15)


def test_an_order_from_a_function_gives_a_valid_design():
    def precedes(a, b):
        return (a <= b).all(axis=-1)

    data = table(n=60, effect=2)
    z = data[["z", "other"]].to_numpy()
    result = pairswap_test(data.continuous, data.y, z, matcher=WHOLE, monotone=precedes)
    assert result.pvalue < 0.01
    for first, second, _ in sides_of(result.matching):
        assert (z[first].max(axis=0) <= z[second].min(axis=0)).all()


def test_each_column_gets_the_pvalue_of_its_own_test():
    data = table(effect=0.5)
    outcomes = data[["continuous", "binary"]].assign(count=data.continuous.round())
    test = PairSwapICI(WHOLE).fit(data.y, data.z)
    expected = [test.test(outcomes[name]).pvalue for name in outcomes]
    assert test.test_each(outcomes).to_frame().pvalue.tolist() == pytest.approx(
        expected
    )


def test_the_selector_and_a_learned_design_find_the_effect():
    data = table(n=300, effect=1.5)
    selector = PairSwapSelector(PairSwapICI(WHOLE), confounders="z")
    selector.fit(data[["y", "site", "z"]], data.continuous)
    assert "y" in selector.get_feature_names_out()
    assert "site" not in selector.get_feature_names_out()
    learned = PairSwapCV(PairSwapICI(WHOLE)).fit(data.y, data.z)
    assert learned.test(data.continuous).pvalue < 0.01


def test_a_result_and_a_fit_can_be_stored_and_drawn():
    data = table(effect=1)
    test = PairSwapICI(WHOLE).fit(data.y, data.z)
    for x in (data.continuous, data.binary):
        result = test.test(x)
        fit, again = pickle.loads(pickle.dumps((test, result)))
        assert fit.test(x).pvalue == again.pvalue == result.pvalue
        assert again.effect() == result.effect()
        assert again.sensitivity(1.5) == pytest.approx(
            result.sensitivity(1.5), rel=1e-9
        )
        for name in ["matching", "swaps", "balance", "sensitivity", "effects"]:
            draw = getattr(plots, f"plot_{name}")
            assert draw(again, ax=Figure().subplots()).has_data()


@pytest.mark.slow
def test_predicted_power_is_that_of_a_simulation():
    data, rng = table(n=120), np.random.default_rng(1)
    mean = (0.5 * data.y + data.z / 10).to_numpy()
    test = PairSwapICI(WHOLE, alternative="greater").fit(data.y, data.z)
    found = np.mean(
        [test.test(mean + e).pvalue <= 0.05 for e in rng.normal(size=(300, 120))]
    )
    predicted = power.predict_power(test, mean)
    assert predicted == pytest.approx(found, abs=0.09)  # three standard errors


def test_a_users_set_may_have_several_rows_on_both_sides():
    class Mine(Matcher):
        def match(self, score, order):
            pairs = order.argsort()[np.array([[0, 2], [0, 3], [1, 3]])]
            return Matching(pairs, [1, 1, 1], [0, 0, 0])

    result = pairswap_test(
        [4.0, 3, 2, 1], [1, 1, 0, 0], range(4), matcher=Mine(), alternative="greater"
    )
    assert result.pvalue == pytest.approx(1 / 6)


def test_split_ties_must_be_a_boolean():
    with pytest.raises(ValueError, match="split_ties must be True or False"):
        FullMatcher(split_ties="no").fit([1, 0], [0, 1])

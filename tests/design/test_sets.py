import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from benchmarks.sets import EXPOSURES, gain
from pairswap_sklearn import (
    FullMatcher,
    Matcher,
    Matching,
    MaxWeightMatcher,
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    SignKernel,
    pairswap_test,
)
from pairswap_sklearn.power import isotonic_snr, predict_power

from ..references import assert_level, quiet


def rare(n=600, share=0.05, effect=0.8, seed=0):
    rng = np.random.default_rng(seed)
    Y, (Z, noise) = rng.random(n) < share, rng.normal(size=(2, n))
    return effect * Y + Z + noise, Y, Z


def full(**params):
    return PairSwapICI(FullMatcher(), **params)


@pytest.mark.parametrize("name", EXPOSURES)
def test_sets_reach_nearly_all_of_the_isotonic_signal(rng, name):
    Y, Z = EXPOSURES[name](rng, 1000), rng.normal(size=1000)
    mean = 0.08 * Y + Z
    share = (
        gain(FullMatcher().fit(mean, Z).matching_, mean) / isotonic_snr(mean, Z) ** 2
    )
    assert 0.95 <= share <= 1


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(2, 60), st.integers(1, 3), st.booleans())
def test_leaves_lie_beyond_their_hub_and_sets_gain_no_less_than_pairs(seed, n, d, tied):
    rng = np.random.default_rng(seed)
    score, Z = rng.exponential(size=n) ** 2, rng.normal(size=(n, d))
    score, Z = (np.round(score), np.round(Z)) if tied else (score, Z)
    found = FullMatcher().fit(score, Z).matching_
    first, second = found.pairs.T
    assert (score[first] > score[second]).all() and (Z[first] <= Z[second]).all()
    pairs = MaxWeightMatcher().fit(score, Z).matching_
    assert gain(found, score) >= gain(pairs, score) * (1 - 1e-9)


@pytest.mark.parametrize(
    "monotone", [[1, 0], [1, -1], lambda a, b: (a <= b).all(axis=1)]
)
def test_any_order_gets_sets(monotone):
    X, Y, Z = rare(effect=2)
    result = full(monotone=monotone).fit(Y, np.c_[Z, np.arange(600) % 2]).test(X)
    assert result.pvalue < 0.001 and result.n_paired_rows > 4 * Y.sum()
    assert result.n_paired_rows == len(np.unique(result.matching.pairs))
    assert "sets" in str(result)


@pytest.mark.slow
def test_the_level_holds_where_a_normal_approximation_fails(rng):
    site, Y = np.arange(320) // 40, np.arange(320) % 40 == 0
    design = full(monotone=0, alternative="greater").fit(Y, site)
    assert np.bincount(design.matchings_[0].sets).min() >= 30
    draws = np.exp(3 * rng.normal(size=(600, 320)))
    assert_level([design.test(X).pvalue for X in draws], (0.01, 0.05))
    design.set_params(method="normal")
    assert np.mean([design.test(X).pvalue <= 0.01 for X in draws]) > 0.025


@pytest.mark.slow
def test_power_is_predicted_and_intervals_cover(rng):
    _, Y, Z = rare()
    design, mean = full().fit(Y, Z), 0.5 * Y + Z
    results = [design.test(mean + e) for e in rng.normal(size=(200, 600))]
    power = np.mean([result.pvalue <= 0.05 for result in results])
    assert predict_power(design, mean) == pytest.approx(power, abs=0.1)  # 3 errors
    assert power > predict_power(PairSwapICI().fit(Y, Z), mean) + 0.1
    ends = np.array([result.confidence_interval(0.8) for result in results[:40]])
    assert np.mean((ends[:, 0] <= 0.5) & (ends[:, 1] >= 0.5)) >= 0.625
    estimates = [result.point_estimate() for result in results]
    assert np.mean(estimates) == pytest.approx(0.5, abs=0.045)


@quiet
def test_sets_work_in_folds_and_the_selector_and_with_gaps():
    X, Y, Z = rare(share=0.1, effect=1.2)
    folds = PairSwapCV(full()).fit(Y, Z).test(X)
    assert folds.pvalue < 0.001 and folds.folds[-1].matching.sets is not None
    selector = PairSwapSelector(full(), confounders="z")
    selector.fit(pd.DataFrame({"z": Z, "y": Y}), X)
    assert selector.pvalues_[1] == full().fit(Y, Z).test(X).pvalue
    X[::7] = np.nan
    assert full(nan_policy="omit").fit(Y, Z).test(X).pvalue < 0.001
    assert full().fit(0 * Z, Z).test(Z).pvalue == 1


def test_what_sets_cannot_do_is_refused_and_pairs_point_to_sets():
    X, Y, Z = rare()
    with pytest.raises(ValueError, match="Sets need the linear kernel"):
        full(kernel=SignKernel()).fit(Y, Z)
    with pytest.raises(ValueError, match="Sets cannot adjust for covariates"):
        full().fit(Y, Z, covariates=Z**2)
    assert "FullMatcher" in str(pairswap_test(X, Y, Z))
    assert "FullMatcher" not in str(pairswap_test(X, X - Z, Z))


@pytest.mark.parametrize(
    ("pairs", "weights", "sets", "message"),
    [
        ([[0, 1], [0, 2]], [1, 2], [0, 0], "one weight"),
        ([[0, 1], [1, 2]], [1, 1], [0, 0], "more than once"),
        ([[0, 1], [2, 3]], [1, 1], [0, 0], r"rows \(2, 1\), which are not ordered"),
        ([[0, 1], [0, 2]], [1, 1], [0, 1], "more than once"),
        ([[0, 1], [0, 1]], [1, 1], [0, 0], "more than once"),
        ([[1, 0], [1, 2]], [1, 1], [0, 0], "not ordered"),
        ([[0, 1], [0, 2]], [1, 1], [0], "one integer"),
    ],
)
def test_a_users_sets_are_checked(pairs, weights, sets, message):
    class Mine(Matcher):
        def match(self, score, order):
            return Matching(order.argsort()[np.array(pairs)], weights, sets)

    with pytest.raises(ValueError, match=message):
        Mine().fit([4, 3, 2, 1], [1, 2, 3, 4])


def test_a_sets_odds_ratio_takes_the_least_favorable_fall():
    """A hub at Y = 3 has leaves at 2 and 0, and each set has one case.

    The hub is the case with odds of at most exp(3 b) to 2, which gives a binomial test.
    """
    y, stratum = np.tile([3, 2, 0], 25), np.arange(75) // 3
    x = np.r_[np.tile([1, 0, 0], 20), np.tile([0, 0, 1], 5)]

    class WholeStrata(Matcher):
        def match(self, score, order):
            rows = np.lexsort((-score, order.strata)).reshape(-1, 3)
            pairs = np.c_[rows[:, 0].repeat(2), rows[:, 1:].ravel()]
            return Matching(pairs, np.ones(50), sets=pairs[:, 0])

    test = PairSwapICI(WholeStrata(), monotone=0, alternative="greater")
    low = test.fit(y, stratum).test(x).effect().low
    chance = binomtest(20, 25, alternative="greater").proportion_ci().low
    assert low**3 == pytest.approx(2 * chance / (1 - chance), rel=1e-3)

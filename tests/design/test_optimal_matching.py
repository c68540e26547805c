import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.optimize import lsq_linear

from benchmarks.power import HARD_SETTINGS, draw_hard_setting
from benchmarks.speed import blossom_pairs, gain_graph
from pairswap_sklearn import (
    AdaptiveMatcher,
    CrossBinMatcher,
    IsotonicMedianMatcher,
    MaxWeightMatcher,
    NeighborMatcher,
    PairSwapICI,
    RandomMatcher,
)
from pairswap_sklearn.datasets import make_additive
from pairswap_sklearn.power import isotonic_snr, predict_power

from ..references import assert_level, gain, pair_set, quiet


@st.composite
def problems(draw, most_columns=3):
    n, n_columns = draw(st.integers(2, 24)), draw(st.integers(1, most_columns))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    score = np.round(rng.normal(size=n), draw(st.sampled_from([0, 1, 8])))
    return score, rng.integers(draw(st.sampled_from([2, 5, 1000])), size=(n, n_columns))


def blossom_gain(score, Z, variance=None):
    pairs = blossom_pairs(gain_graph(score, Z, variance))
    variance = np.full(len(score), 0.5) if variance is None else variance
    return sum(
        (score[i] - score[j]) ** 2 / (variance[i] + variance[j]) for i, j in pairs
    )


def isotonic_distance(score, Z):
    """The norm of the projection on the polar cone, which ordered pairs generate."""
    rows = np.eye(len(score))
    below = np.argwhere((Z[:, None] <= Z).all(axis=2))
    generators = (rows[below[:, 0]] - rows[below[:, 1]]).T
    fit = lsq_linear(generators, score, (0, np.inf), method="bvls", tol=1e-13)
    return np.linalg.norm(generators @ fit.x)


@given(problems())
def test_exact_solver_equals_the_blossom_optimum(problem):
    matcher = MaxWeightMatcher().fit(*problem)
    assert gain(matcher.matching_, problem[0]) == pytest.approx(blossom_gain(*problem))
    assert matcher.optimality_gap_ < 1e-9


@given(problems(), st.integers(0, 99))
def test_unequal_variances_stay_within_the_reported_gap(problem, seed):
    score, Z = problem
    variance = np.random.default_rng(seed).lognormal(sigma=2, size=len(score))
    matcher = MaxWeightMatcher().fit(score, Z, variance=variance)
    best, found = (
        blossom_gain(score, Z, variance),
        gain(matcher.matching_, score, variance),
    )
    assert best * (1 - matcher.optimality_gap_) - 1e-6 <= found <= best + 1e-6
    assert matcher.optimality_gap_ <= 1 / 3


def test_an_odd_cycle_drops_its_cheapest_row():
    score, variance = np.array([2.0, 1.9, 0.0]), np.array([0.001, 0.001, 1.1])
    matcher = MaxWeightMatcher().fit(score, [0, 0, 0], variance=variance)
    assert pair_set(matcher.matching_) == {(0, 1)}
    assert matcher.optimality_gap_ == pytest.approx(1 - 10 / (5 + 7.61 / 1.101))


@given(problems())
def test_gain_is_at_most_twice_the_squared_isotonic_distance(problem):
    found = gain(MaxWeightMatcher().fit(*problem).matching_, problem[0])
    assert found <= 2 * isotonic_distance(*problem) ** 2 + 1e-9


@pytest.mark.parametrize("matcher", [MaxWeightMatcher, IsotonicMedianMatcher])
@given(problem=problems(most_columns=1))
def test_gain_is_at_least_the_squared_isotonic_distance(matcher, problem):
    distance = isotonic_distance(*problem)
    assert isotonic_snr(*problem) == pytest.approx(distance, abs=1e-7)
    assert gain(matcher().fit(*problem).matching_, problem[0]) >= distance**2 - 1e-9


@pytest.mark.parametrize(("n_columns", "share"), [(1, 0.98), (2, 0.95), (3, 0.95)])
@pytest.mark.parametrize(("tied", "slope"), [(False, 1), (True, 1), (False, -0.3)])
def test_cells_come_close_to_the_optimum(rng, n_columns, share, tied, slope):
    Z = np.round(rng.normal(size=(800, n_columns)), 0 if tied else 9)
    score = rng.normal(size=800) + slope * Z.sum(axis=1)
    by_cells = MaxWeightMatcher(max_exact=0).fit(score, Z)
    assert by_cells.optimality_gap_ is None
    exact = gain(MaxWeightMatcher().fit(score, Z).matching_, score)
    assert gain(by_cells.matching_, score) >= share * exact


def test_each_stratum_is_solved_exactly_on_its_own(rng):
    score, z = rng.normal(size=(2, 400))
    site = rng.geometric(0.1, size=400)
    matcher = MaxWeightMatcher(max_exact=100).fit(
        score, np.c_[z, site], monotone=[1, 0]
    )
    expected = sum(
        blossom_gain(score[site == k], z[site == k, None]) for k in set(site)
    )
    assert gain(matcher.matching_, score) == pytest.approx(expected)


def test_a_function_as_the_order_matches_the_built_in_order(rng):
    score, Z = rng.normal(size=150), rng.normal(size=(150, 2))
    own = MaxWeightMatcher().fit(score, Z, monotone=lambda a, b: (a <= b).all(axis=1))
    assert pair_set(own.matching_) == pair_set(
        MaxWeightMatcher().fit(score, Z).matching_
    )


@pytest.mark.parametrize(
    ("matcher", "monotone"),
    [(MaxWeightMatcher(max_exact=10**6), 1), (AdaptiveMatcher(), np.less_equal)],
)
def test_a_dense_solve_past_the_limit_is_refused_before_memory_is_spent(
    matcher, monotone
):
    _, Y, Z = make_additive(50_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match="5,000"):
        matcher.fit(Y, Z, monotone=monotone)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_threads_change_nothing():
    _, Y, Z = make_additive(20_000)
    one, two = (PairSwapICI(n_jobs=k, alternative="less").fit(Y, Z) for k in (1, 2))
    assert two.matchers_[0].n_jobs == 2
    assert_array_equal(one.matchings_[0].pairs, two.matchings_[0].pairs)


@pytest.mark.parametrize("steepness", [0.5, 2])
@pytest.mark.parametrize("correlation", [0, 0.5, -0.5])
def test_default_beats_the_simple_matchers_and_nears_the_oracle(steepness, correlation):
    _, Y, Z = make_additive(500, correlation=correlation)
    mean = 500 ** (-1 / 3) * Y + steepness * Z

    def power(**params):
        design = PairSwapICI(alternative="greater", **params).fit(Y, Z)
        return predict_power(design, mean, alpha=0.1)

    assert power() > max(
        power(matcher=m) for m in (NeighborMatcher(), CrossBinMatcher())
    )
    assert power() > power(mean_model=lambda Y, Z: mean) - 0.05


@quiet
@pytest.mark.parametrize("setting", HARD_SETTINGS)
def test_default_holds_its_level_and_beats_random_pairs_in_hard_settings(rng, setting):
    Y, Z, effect, trend, draw = draw_hard_setting(setting, 300, rng)
    default, random = (
        PairSwapICI(matcher, alternative="greater").fit(Y, Z)
        for matcher in (None, RandomMatcher())
    )
    outcomes = np.vstack([draw(trend) for _ in range(25)])
    assert_level(default.test_each(outcomes.T).pvalues)
    assert predict_power(default, effect + trend) > predict_power(
        random, effect + trend
    )


def test_one_wild_y_does_not_take_over_the_design():
    _, Y, Z = make_additive(400)
    Y[np.argsort(Z)[200]] = 1e9
    weights = AdaptiveMatcher().fit(Y, Z).matching_.weights
    assert weights.max() ** 2 < 0.1 * (weights**2).sum()


def test_a_steeper_assumption_gives_closer_pairs():
    _, Y, Z = make_additive(400)
    gentle, steep = (AdaptiveMatcher(s).fit(Y, Z).matching_.pairs for s in (0.3, 10))
    assert np.diff(Z[steep]).mean() < np.diff(Z[gentle]).mean() / 2

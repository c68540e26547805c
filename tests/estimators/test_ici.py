import dataclasses
import os
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import binom

from benchmarks import pima
from pairswap_sklearn import (
    CrossBinMatcher,
    IsotonicMedianMatcher,
    MaxWeightMatcher,
    NeighborMatcher,
    PairSwapICI,
    PairSwapWarning,
    RandomMatcher,
    SignKernel,
    TruncatedKernel,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

from ..references import assert_level, brute_force_pvalue, pair_set, quiet

MATCHERS = [
    None,
    NeighborMatcher(),
    CrossBinMatcher(),
    RandomMatcher(),
    IsotonicMedianMatcher(),
    MaxWeightMatcher(),
]
PIMA = os.environ.get("PIMA_CSV")
small_tables = st.lists(st.tuples(*[st.integers(0, 6)] * 3), min_size=2, max_size=18)


@quiet
@given(small_tables, st.sampled_from([0, 10**6, 10**10]))
def test_pvalue_is_brute_force_on_decimals_at_any_offset(rows, offset):
    X, Y, Z = np.array(rows).T
    result = pairswap_test(
        offset + X / 10,
        offset + Y / 10,
        Z,
        matcher=CrossBinMatcher(),
        alternative="greater",
    )
    terms = [
        Fraction(int((Y[i] - Y[j]) * (X[i] - X[j])), 100)
        for i, j in result.matching.pairs
    ]
    assert result.pvalue == brute_force_pvalue(terms)
    assert result.statistic == pytest.approx(float(sum(terms)), abs=1e-9)


def test_sign_kernel_with_equal_weights_gives_the_binomial_tail():
    X, Y, Z = make_additive(120, effect=0.5)
    params = {
        "matcher": NeighborMatcher(),
        "kernel": SignKernel(),
        "alternative": "greater",
    }
    result = pairswap_test(X, Y > 0, Z, **params)
    wins = np.count_nonzero(np.diff(X[result.matching.pairs]) < 0)
    assert result.pvalue == pytest.approx(binom.sf(wins - 1, result.n_pairs, 0.5))


@quiet
@given(
    small_tables, st.sampled_from([None, SignKernel(), TruncatedKernel(2)]), st.data()
)
def test_pvalue_is_monotone_in_each_paired_x(rows, kernel, data):
    X, Y, Z = np.array(rows, float).T
    design = PairSwapICI(kernel=kernel, alternative="greater").fit(Y, Z)
    before = design.test(X).pvalue
    for pair in design.matchings_[0].pairs:
        moved = X.copy()
        moved[pair] += [data.draw(st.floats(0, 9)), -data.draw(st.floats(0, 9))]
        assert design.test(moved).pvalue <= before


@quiet
@pytest.mark.parametrize("matcher", MATCHERS)
@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_units_and_increasing_maps_of_z_change_nothing(matcher, decimals):
    X, Y, Z = np.round(make_additive(300, effect=0.2), decimals)
    expected = pytest.approx(pairswap_test(X, Y, Z, matcher=matcher).pvalue, rel=1e-7)
    for a, b in [(1.8, 0.37), (1e200, 1e200), (1e-200, 1e-200), (1e200, 1e-200)]:
        result = pairswap_test(a * (X + 32), b * (Y - 5), np.exp(Z), matcher=matcher)
        assert result.pvalue == expected
        assert np.isfinite(result.statistic)


def test_alternatives_and_directions_are_consistent():
    X, Y, Z = make_additive(200, effect=-0.3)
    less, greater, both = (
        pairswap_test(X, Y, Z, alternative=side)
        for side in ("less", "greater", "two-sided")
    )
    assert less.pvalue == pytest.approx(
        pairswap_test(X, -Y, Z, alternative="greater").pvalue
    )
    assert both.pvalue == 2 * less.pvalue < 0.05 < greater.pvalue
    assert (both.direction, less.direction, greater.direction) == (-1, -1, 0)
    assert pairswap_test(X, Y, -Z, monotone=-1) == both


def null_data(case, rng):
    n = 20 if case == "twenty rows" else 60
    Z = rng.normal(size=n)
    Y = Z + rng.normal(size=n)
    X = {
        "twenty rows": rng.normal(size=n),
        "binary": rng.random(n) < 0.4 + 0.2 * (Z > 0),
        "heavy tails": 0.2 * Z + rng.standard_cauchy(n),
        "step": 3 * (Z > 0) + rng.exponential(size=n),
        "sorted with ties": np.sort(rng.normal(size=n))[::-1],
    }[case]
    return (X, Y > 0, Z > 1) if case == "sorted with ties" else (X, Y, Z)


@quiet
@pytest.mark.parametrize(
    "matcher", [None, *(pytest.param(m, marks=pytest.mark.slow) for m in MATCHERS[1:3])]
)
@pytest.mark.parametrize(
    "case", ["twenty rows", "binary", "heavy tails", "step", "sorted with ties"]
)
@pytest.mark.slow
def test_level_holds(rng, matcher, case):
    assert_level(
        [
            pairswap_test(*null_data(case, rng), matcher=matcher).pvalue
            for _ in range(250)
        ]
    )


@quiet
@pytest.mark.slow
def test_the_level_is_used_up_under_the_sharp_null(rng):
    design = PairSwapICI(alternative="greater").fit(*rng.normal(size=(2, 40)))
    pvalues = np.array([design.test(rng.normal(size=40)).pvalue for _ in range(1000)])
    assert np.mean(pvalues <= 0.2) == pytest.approx(0.2, abs=0.04)  # 3 standard errors


@quiet
@pytest.mark.slow
def test_strata_protect_against_an_effect_of_any_shape(rng):
    def pvalue():
        site, z = rng.integers(4, size=80), rng.normal(size=80)
        shift = np.array([0, 5, -5, 2])[site]
        X, Y = shift + rng.normal(size=(2, 80)) - [0.2 * z, z]
        return pairswap_test(X, Y, np.c_[site, z], monotone=[0, -1]).pvalue

    assert_level([pvalue() for _ in range(200)])


def test_a_users_order_is_respected(rng):
    Z = rng.integers(1, 30, size=200)
    design = PairSwapICI(monotone=lambda a, b: b % a == 0).fit(rng.normal(size=200), Z)
    lower, upper = Z[np.vstack([m.pairs for m in design.matchings_])].T
    assert len(lower) > 100
    assert (upper % lower == 0).all()


@quiet
@pytest.mark.skipif(not PIMA, reason="set PIMA_CSV to a copy of the Pima data")
@pytest.mark.parametrize("variable", ["Glucose", "Insulin", "SkinThickness"])
@pytest.mark.slow
def test_neighbor_matching_reproduces_the_pima_column(rng, variable):
    """The ``pima`` benchmark has the other variables."""
    columns = pima.load(PIMA)[["Outcome", variable, "Age"]].to_numpy().T
    params = {"matcher": NeighborMatcher(), "alternative": "greater"}
    pvalues = []
    while len(pvalues) < 100 or np.std(pvalues) > 0.008 * len(pvalues) ** 0.5:
        half = rng.permutation(768)[:384]  # until the standard error is 0.008
        pvalues.append(pairswap_test(*columns[:, half], **params).pvalue)
    assert np.mean(pvalues) == pytest.approx(
        pima.PUBLISHED["neighbor"][variable], abs=0.03
    )


@pytest.mark.parametrize("method", ["auto", "monte-carlo"])
def test_testing_changes_no_state_and_no_data(method):
    data = np.array(make_additive(100, effect=0.3))
    original, (X, Y, Z) = data.copy(), data
    design = PairSwapICI(method=method, random_state=None).fit(Y, Z)
    state, first = pickle.dumps(design), design.test(X)
    design.test(X + Y)
    assert design.test(X) == first
    assert pickle.dumps(design) == state
    assert_array_equal(data, original)
    data[1:] = 0
    assert design.test(X).confidence_interval() == first.confidence_interval()


@pytest.mark.parametrize("make", [int, np.random.RandomState, np.random.default_rng])
def test_random_state_decides_ties_reproducibly(make):
    _, Y, Z = np.round(make_additive(100))
    a, b, c = (
        PairSwapICI(random_state=make(s)).fit(Y, Z).matchings_[0] for s in (1, 1, 2)
    )
    assert pair_set(a) == pair_set(b) != pair_set(c)


def test_result_is_frozen_and_prints_a_summary():
    result = pairswap_test(*make_additive(100))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0
    assert f"{result.pvalue:.3g} (two-sided" in str(result)
    assert f"{2 * result.n_pairs} of 100 rows paired" in str(result)


@pytest.mark.parametrize(
    ("X", "Y", "Z", "params", "reason"),
    [
        ([1], [1], [1], {}, "fewer than two rows"),
        ([1, 2, 3], [5, 5, 5], [1, 2, 3], {}, "Y is constant"),
        ([4, 4, 4], [3, 2, 1], [1, 1, 1], {}, "X is constant"),
        ([1, 2], [1, 2], [[1, 2], [2, 1]], {}, "comparable"),
        ([1, 2], [1, 2], [0, 1], {"monotone": 0}, "alone in its stratum"),
    ],
)
def test_no_usable_pairs_gives_one_and_says_why(X, Y, Z, params, reason):
    with pytest.warns(PairSwapWarning, match=reason) as caught:
        assert pairswap_test(X, Y, Z, **params).pvalue == 1
    assert caught[0].filename == __file__


def test_few_comparable_rows_are_reported(rng):
    rank = np.maximum(np.arange(60), 5)  # only the six tied rows are comparable
    with pytest.warns(PairSwapWarning, match="6 of 60 rows were paired.*cannot reach"):
        pairswap_test(*rng.normal(size=(2, 60)), np.c_[rank, -rank])


@pytest.mark.parametrize(
    "params",
    [
        {"alternative": "both"},
        {"method": None},
        {"n_resamples": 1.5},
        {"nan_policy": "drop"},
        {"monotone": 2},
        {"monotone": True},
        {"monotone": "increasing"},
        {"monotone": [1, 1]},
        {"monotone": lambda a, b: b - a},
        {"n_jobs": 0},
        {"random_state": 0.5},
        {"matcher": "neighbor"},
        {"kernel": SignKernel},
        {"mean_model": 3},
    ],
)
def test_bad_parameters_are_named_at_fit(params):
    with pytest.raises((ValueError, TypeError), match=next(iter(params))):
        PairSwapICI(**params).fit([1, 2, 3], [1, 2, 3])

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, norm

from pairswap_sklearn import swap_pvalue
from pairswap_sklearn._pairswap.statistic import Terms
from pairswap_sklearn._pairswap.tail_bound import inversion_bound

from ..references import assert_level, brute_force_pvalue, integer_pvalue

METHODS = ["auto", "exact", "bound", "monte-carlo", "normal"]
wild = st.builds(
    lambda digits, power: digits * 10.0**power,
    st.integers(-99, 99),
    st.sampled_from([-300, -30, -9, -1, 0, 0, 0, 1, 9, 30, 300]),
)


@given(st.lists(st.integers(-12, 12), max_size=10), st.sampled_from([1, 10, 1000, 3]))
def test_exact_equals_brute_force_with_zeros_ties_and_decimals(numerators, denominator):
    expected = brute_force_pvalue(Fraction(k, denominator) for k in numerators)
    assert swap_pvalue([k / denominator for k in numerators], "exact") == expected


@pytest.mark.parametrize("terms", [[0.1, 0.2, -0.3], [-0.1, -0.2, 0.3]])
def test_a_tie_at_statistic_zero_counts_against_rejection(terms):
    assert swap_pvalue(terms, "exact") == 5 / 8
    assert swap_pvalue(terms, "monte-carlo") == pytest.approx(5 / 8, abs=0.02)


def test_small_terms_keep_their_say_beside_a_huge_one():
    assert swap_pvalue([1e200, 1e-200, 1e-200, 1e-200]) == 1 / 16


@pytest.mark.parametrize("n_positive", [0, 13, 27, 40])
def test_equal_terms_give_the_binomial_tail(n_positive):
    terms = np.where(np.arange(40) < n_positive, 0.7, -0.7)
    expected = binom.sf(n_positive - 1, 40, 0.5)
    assert swap_pvalue(terms, "exact") == pytest.approx(expected, rel=1e-12)


def test_exact_refuses_many_terms_but_does_not_count_zeros():
    assert swap_pvalue([1] * 5 + [0] * 100, "exact") == 1 / 32
    with pytest.raises(ValueError, match="limited to 40 nonzero terms; got 41"):
        swap_pvalue(np.ones(41), "exact")


@given(st.lists(wild, max_size=9))
def test_no_deterministic_method_is_below_brute_force(terms):
    expected = brute_force_pvalue(terms)
    assert min(swap_pvalue(terms, method) for method in METHODS[:3]) >= expected


@given(st.lists(wild, min_size=25, max_size=32))
def test_bound_is_never_below_exact_on_wild_magnitudes(terms):
    assert swap_pvalue(terms, "bound") >= swap_pvalue(terms, "exact")


@given(st.lists(st.integers(-40, 40).filter(bool), max_size=30), st.integers(40, 60))
def test_the_inversion_integral_itself_is_an_upper_bound(terms, negative):
    terms = np.array([*terms, -negative], float)
    assert inversion_bound(Terms(terms).units()) >= integer_pvalue(terms) * (1 - 1e-12)


@pytest.mark.parametrize("n_terms", [35, 100, 3000])
@pytest.mark.parametrize("scale", [1, 4, 60])
@pytest.mark.parametrize("z", [4.5, 12])
def test_bound_is_within_three_percent_on_integers(rng, n_terms, scale, z):
    terms = np.round(scale * rng.normal(z / np.sqrt(n_terms), size=n_terms))
    exact = integer_pvalue(terms)
    assert exact < 0.1
    assert exact * (1 - 1e-12) <= swap_pvalue(terms, "bound") <= 1.03 * exact


def test_bound_is_within_three_percent_on_continuous_terms(rng):
    for shift in np.linspace(0.2, 1.2, 20):
        terms = rng.normal(shift, size=34)
        assert 1 <= swap_pvalue(terms, "bound") / swap_pvalue(terms, "exact") <= 1.03


@pytest.mark.parametrize("method", ["auto", "bound", "monte-carlo", "normal"])
def test_pvalue_is_never_zero(rng, method):
    assert 0 < swap_pvalue(rng.normal(3, size=5000), method) <= 1e-4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("terms", [[], [0.0, 0.0]])
def test_no_information_gives_one(method, terms):
    assert swap_pvalue(terms, method) == 1


def test_monte_carlo_is_the_papers_formula_and_near_exact(rng):
    terms = rng.normal(0.2, size=700)
    assert swap_pvalue(np.abs(terms), "monte-carlo", n_resamples=99) == 1 / 100
    terms = np.round(10 * rng.normal(0.03, size=700))
    estimate = swap_pvalue(terms, "monte-carlo", n_resamples=40_000)
    assert estimate == pytest.approx(
        integer_pvalue(terms), abs=0.01
    )  # 4 standard errors


def test_monte_carlo_holds_its_level_with_few_resamples(rng):
    assert_level(
        [
            swap_pvalue(
                rng.normal(size=9), "monte-carlo", n_resamples=19, random_state=rng
            )
            for _ in range(1000)
        ]
    )


def test_monte_carlo_memory_does_not_grow_with_the_resamples(rng):
    tracemalloc.start()
    swap_pvalue(rng.normal(size=16), "monte-carlo", n_resamples=3_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000_000


def test_normal_method_is_the_papers_approximation():
    assert swap_pvalue([3, 4], "normal") == pytest.approx(norm.sf(7 / 5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"terms": [1, np.nan]}, "terms has 1 missing"),
        ({"terms": [1, np.inf]}, "terms has infinity"),
        ({"terms": [[1, 2]]}, "terms must have one column"),
        ({"method": "fast"}, "method must be one of"),
        ({"n_resamples": 0}, "n_resamples must be"),
        ({"random_state": "a"}, "random_state must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        swap_pvalue(**{"terms": [1.0], **arguments})

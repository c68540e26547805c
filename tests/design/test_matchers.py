import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pairswap_sklearn import (
    AdaptiveMatcher,
    CrossBinMatcher,
    IsotonicMedianMatcher,
    Matcher,
    Matching,
    MaxWeightMatcher,
    NeighborMatcher,
    PairSwapICI,
    PrecomputedMatcher,
    RandomMatcher,
)
from pairswap_sklearn._pairswap.matchers import default_n_bins

from ..references import pair_set

TOTAL_ORDER = [NeighborMatcher, CrossBinMatcher, IsotonicMedianMatcher]
ALL = [*TOTAL_ORDER, RandomMatcher, MaxWeightMatcher, AdaptiveMatcher]


def test_neighbor_is_algorithm_1(rng):
    Y, Z = rng.normal(size=(2, 41))
    rows = np.argsort(Z)
    expected = {
        (i, j) for i, j in zip(rows[:-1:2], rows[1::2], strict=True) if Y[i] > Y[j]
    }
    matching = NeighborMatcher().fit(Y, Z).matching_
    assert pair_set(matching) == expected
    assert_allclose(matching.weights, -np.diff(Y[matching.pairs]).ravel())


@pytest.mark.parametrize(
    ("n", "n_bins", "used"), [(60, 6, 6), (63, 9, 9), (1000, None, 100)]
)
def test_cross_bin_is_algorithm_2(rng, n, n_bins, used):
    Y, Z = rng.normal(size=(2, n))
    bins = [sorted(rows, key=Y.__getitem__) for rows in np.split(np.argsort(Z), used)]
    candidates = [
        (bins[k][-1 - s], bins[k + 1][s])
        for k in range(used - 1)
        for s in range(n // used // 2)
    ]
    found = CrossBinMatcher(n_bins).fit(Y, Z).matching_
    assert pair_set(found) == {(i, j) for i, j in candidates if Y[i] > Y[j]}


def test_cross_bin_uses_the_largest_z_when_bins_do_not_divide_the_rows():
    Z = np.arange(29)
    assert 28 in CrossBinMatcher(5).fit(-Z, Z).matching_.pairs


def test_default_number_of_bins_is_exact():
    n = np.array([*range(1, 3000), 10**6 - 1, 10**6])
    found = default_n_bins(n)
    assert ((found**3 <= n**2) & (n**2 < (found + 1) ** 3)).all()


@given(st.permutations(range(11)), st.integers(1, 11))
def test_isotonic_median_matching_is_the_papers_definition(values, n):
    u = np.array(values[:n], float) ** 1.5
    fit = np.array(
        [
            max(min(np.median(u[j : k + 1]) for k in range(i, n)) for j in range(i + 1))
            for i in range(n)
        ]
    )
    expected = set(zip(np.flatnonzero(u > fit), np.flatnonzero(u < fit), strict=True))
    assert pair_set(IsotonicMedianMatcher().fit(u, np.arange(n)).matching_) == expected


@pytest.mark.parametrize("matcher", ALL)
@given(rows=st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=25))
def test_pairs_are_disjoint_ordered_falling_and_within_strata(matcher, rows):
    Y, z, site = np.array(rows).T
    pairs = matcher().fit(Y, np.c_[z, site], monotone=[-1, 0]).matching_.pairs
    i, j = pairs.T
    assert len(np.unique(pairs)) == pairs.size
    assert ((z[i] >= z[j]) & (site[i] == site[j]) & (Y[i] > Y[j])).all()


@pytest.mark.parametrize("matcher", ALL)
def test_a_matcher_on_its_own_does_not_break_ties_by_position(rng, matcher):
    Y = rng.integers(2, size=2000)
    pairs = matcher().fit(Y, np.zeros(2000)).matching_.pairs
    assert np.mean(pairs[:, 0] < pairs[:, 1]) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("matcher", TOTAL_ORDER)
def test_a_partial_order_is_sent_to_the_right_matcher(rng, matcher):
    with pytest.raises(ValueError, match="AdaptiveMatcher, MaxWeightMatcher"):
        matcher().fit(rng.normal(size=20), rng.normal(size=(20, 2)))


def test_transform_gives_the_paired_values_of_the_fitted_rows(rng):
    Y, Z = rng.normal(size=(2, 30))
    X, matcher = rng.normal(size=(30, 3)), CrossBinMatcher().fit(Y, Z)
    assert_array_equal(matcher.transform(X), X[matcher.matching_.pairs])
    with pytest.raises(ValueError, match="X has 29 rows"):
        matcher.transform(X[1:])
    design = PairSwapICI(CrossBinMatcher()).fit(Y, Z)
    assert_array_equal(design.matchers_[0].transform(X), matcher.transform(X))


def test_variances_divide_the_weights():
    matcher = NeighborMatcher().fit([3, 1], [0, 1], variance=[1, 3])
    assert_allclose(matcher.matching_.weights, [0.5])


def test_precomputed_pairs_refer_to_the_callers_rows():
    Y, Z = [5, 1, 2, 7, 1, 3], [0, 1, 2, 3, 4, 4]
    pairs = [[0, 1], [2, 3], [4, 5]]
    by_score = PairSwapICI(PrecomputedMatcher(pairs)).fit(Y, Z).matchings_
    assert [pair_set(m) for m in by_score] == [{(0, 1), (5, 4)}, {(2, 3), (4, 5)}]
    given_weights = PrecomputedMatcher(pairs, [1, 2, 3]).fit(Y, Z).matching_
    assert_array_equal(given_weights.pairs, pairs)
    assert_array_equal(given_weights.weights, [1, 2, 3])


@pytest.mark.parametrize(
    ("pairs", "weights", "message"),
    [
        ([[0, 1], [1, 2]], None, "row 1 more than once"),
        ([[2, 2]], None, "row 2 more than once"),
        ([[3, 0]], None, r"rows \(3, 0\), which are not ordered"),
        ([[0, 4]], None, "positions from 0 to 3"),
        ([[-1, 2]], None, "positions from 0 to 3"),
        ([[0.0, 1.0]], None, "pairs must be integers"),
        ([[0, 1]], [-1], "finite and nonnegative"),
        ([[0, 1]], [np.nan], "finite and nonnegative"),
        ([[0, 1]], [1, 1], "one value for each"),
    ],
)
def test_an_invalid_matching_is_refused(pairs, weights, message):
    with pytest.raises(ValueError, match=message):
        PairSwapICI(PrecomputedMatcher(pairs, weights)).fit([4, 3, 2, 1], [1, 2, 3, 4])


@pytest.mark.parametrize("matcher", ALL)
def test_a_subclass_of_any_matcher_has_its_own_match_used(matcher):
    class Single(matcher):
        def match(self, score, order):
            return order.argsort()[None, :2]

    Z = np.arange(20)
    assert pair_set(Single().fit(-Z, Z).matching_) == {(0, 1)}


def test_a_users_matcher_writes_one_method_and_is_checked():
    class Ends(Matcher):
        def __init__(self, step=1):
            self.step = step

        def match(self, score, order):
            return Matching([order.argsort()[[0, -1]][:: self.step]], [2.0])

    Y, Z = [1, 2, 3], [7, 5, 6]
    assert pair_set(PairSwapICI(Ends()).fit(Y, Z).matchings_[0]) == {(1, 0)}
    with pytest.raises(ValueError, match="Ends include rows"):
        PairSwapICI(Ends(step=-1)).fit(Y, Z)


@pytest.mark.parametrize(
    "matcher",
    [
        CrossBinMatcher(n_bins=1),
        CrossBinMatcher(n_bins=2.5),
        AdaptiveMatcher(steepness=-1),
        AdaptiveMatcher(n_jobs=0),
        MaxWeightMatcher(max_exact=None),
        NeighborMatcher(random_state=-1),
    ],
)
def test_bad_parameters_are_named(matcher):
    name = repr(matcher).split("(")[1].split("=")[0]
    with pytest.raises(ValueError, match=f"{name} must be"):
        matcher.fit([1, 2, 3], [1, 2, 3])

"""Merged units must give what the same units give when they are written out."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from pairswap_sklearn import Censored, FullMatcher, pairswap_test
from pairswap_sklearn._exact.pvalues.set_terms import SetTerms
from pairswap_sklearn._pairswap.statistic import Terms
from pairswap_sklearn._pairswap.units import count_copies

TERM = st.tuples(st.integers(-1, 2), st.integers(0, 1))
SETS = st.lists(st.lists(TERM, min_size=1, max_size=7), min_size=16, max_size=40)


@given(SETS, st.integers(0, 99))
def test_copies_are_those_that_a_counter_finds(sets, seed):
    owners = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    order = np.random.default_rng(seed).permutation(len(owners))
    copies = count_copies(owners[order], 1.0 * np.concatenate(sets)[order].T)
    kinds = [tuple(sorted(terms)) for terms in sets]
    left = Counter(kinds)
    expected = np.array([left.pop(kind, 0) for kind in kinds])
    assert copies.tolist() == expected[owners[order]].tolist()


@given(
    st.lists(
        st.lists(st.integers(-3, 9), min_size=1, max_size=3), min_size=1, max_size=3
    ),
    st.lists(st.integers(1, 4), min_size=3, max_size=3),
    st.sampled_from([0, 0.7, -2]),
)
def test_copies_stand_for_units_written_out(sets, copies, log_gamma):
    def terms(sets, **options):
        owners = np.repeat(np.arange(len(sets)), list(map(len, sets)))
        options = {name: np.array(v)[owners] for name, v in options.items()}
        return SetTerms(1.0 * np.concatenate(sets), owners, **options)

    def figures(t):
        exact = t.test("exact", log_gamma=log_gamma)[0]
        return exact, t.statistic, t.least_pvalue, t.z_score(log_gamma), t.dispersion()

    short = terms(sets, copies=copies)
    long = terms([s for s, k in zip(sets, copies, strict=False) for _ in range(k)])
    for one, other in [(short, long), (short.unit_means(), long.unit_means())]:
        assert figures(one) == pytest.approx(figures(other), rel=1e-9)


@pytest.mark.parametrize("gamma", [1, 1.05])
def test_the_bound_of_merged_signs_is_just_above_the_binomial_tail(gamma):
    merged, kept = Terms(np.repeat([1.0, 0.0, -1.0], [5200, 300, 4800])).merged()
    assert kept.tolist() == [0, 5200, 5500]
    tail = binom.sf(5199, 10_000, gamma / (1 + gamma))
    assert tail <= merged.test(log_gamma=np.log(gamma))[0] <= 1.02 * tail


@pytest.mark.filterwarnings("ignore:Many paired events")
@pytest.mark.parametrize(("values", "is_censored"), [(2, False), (5, False), (5, True)])
def test_merging_leaves_the_effects_of_a_table_as_they_were(
    values, is_censored, monkeypatch
):
    rng = np.random.default_rng(0)
    z, y = rng.integers(3, size=(2, 6000))
    x = 1 + rng.binomial(values - 1, 0.2 + 0.1 * z + 0.03 * y)
    outcome = Censored(x, rng.random(6000) < 0.8) if is_censored else x
    matcher = None if is_censored else FullMatcher()
    shares_kept = []

    def run(count):
        monkeypatch.setattr("pairswap_sklearn._pairswap.statistic.count_copies", count)
        result = pairswap_test(outcome, y, z, matcher=matcher)
        return [*result.effect()[1:], result.sensitivity_value()]

    def spy(owners, keys):
        shares_kept.append(np.mean((copies := count_copies(owners, keys)) > 0))
        return copies

    assert run(spy) == pytest.approx(run(lambda o, _: np.ones_like(o)), rel=1e-3)
    assert max(shares_kept) < 0.5

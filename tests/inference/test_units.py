"""The p-value engine on sets and tilted swaps, against brute force."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairswap_sklearn._exact.pvalues.set_terms import SetTerms
from pairswap_sklearn._pairswap.tail_bound import inversion_bound

TERM = st.builds(
    lambda a, k: a * 2.0**k, st.integers(-4, 6), st.sampled_from([0, 0, 9, -20])
)
SETS = st.lists(st.lists(TERM, min_size=1, max_size=4), min_size=1, max_size=5)
GAMMA = st.sampled_from([1, 1, 0.25, 1.5, 7, 1e6])


def flat(sets):
    return np.concatenate(sets), np.repeat(np.arange(len(sets)), list(map(len, sets)))


def pvalue(sets, method="exact", gamma=1.0):
    terms, labels = flat(sets)
    return SetTerms(terms, labels).test(method, 20_000, 0, np.log(gamma))[0]


def brute_force(sets, gamma):
    laws, gamma = [], Fraction(gamma)
    for terms in sets:
        values, size = sorted([0, *(-Fraction(t) for t in terms)])[::-1], len(terms) + 1
        top = [j * gamma / (j * gamma + size - j) for j in range(size + 1)]
        laws.append([(v, top[j + 1] - top[j]) for j, v in enumerate(values)])
    outcomes = (zip(*outcome, strict=True) for outcome in product(*laws))
    return float(sum(np.prod(p) for values, p in outcomes if sum(values) >= 0))


@given(SETS, GAMMA)
def test_exact_is_brute_force_and_the_bound_is_never_below(sets, gamma):
    expected = brute_force(sets, gamma)
    assert pvalue(sets, "exact", gamma) == pytest.approx(expected, rel=1e-10)
    assert pvalue(sets, "bound", gamma) >= expected * (1 - 1e-10)
    terms, labels = flat(sets)
    if (terms < 0).any():
        units = SetTerms(terms, labels).units(np.log(gamma))
        assert inversion_bound(units) >= expected * (1 - 1e-10)


@given(SETS, GAMMA, st.data())
def test_the_pvalue_is_monotone_in_every_hub_and_leaf_and_in_gamma(sets, gamma, data):
    before = pvalue(sets, gamma=gamma) * (1 + 1e-12)
    assert pvalue(sets, gamma=gamma / 2) <= before
    chosen = data.draw(st.sampled_from(sets))
    chosen[data.draw(st.integers(0, len(chosen) - 1))] += 1  # a leaf falls
    assert pvalue(sets, gamma=gamma) <= before
    chosen[:] = [term + 1 for term in chosen]  # the hub rises
    assert pvalue(sets, gamma=gamma) <= before


@pytest.mark.parametrize("gamma", [1, 2])
@pytest.mark.parametrize("binary", [False, True])
def test_the_bound_is_within_three_percent(rng, binary, gamma):
    ratios = []
    while len(ratios) < 6:
        sets = []
        for size in rng.integers(1, 6, size=42 if binary else 16):
            x = rng.normal(size=size + 1) + np.r_[1.1, np.zeros(size)]
            x = 1.0 * (x > 0.5) if binary else x
            sets.append(rng.uniform(0.5, 1) * (x[0] - x[1:]))
        units = SetTerms(*flat(sets)).units()
        if 24 < units.bits <= 36 and (exact := pvalue(sets, "exact", gamma)) < 0.1:
            ratios.append(pvalue(sets, "bound", gamma) / exact)
    assert 1 <= min(ratios) <= max(ratios) <= 1.03


@pytest.mark.parametrize("gamma", [1, 1.3])
def test_monte_carlo_and_normal_are_near_the_bound(rng, gamma):
    sets = [x[0] + 0.2 - x[1:] for x in rng.normal(size=(150, 9))]
    expected = pvalue(sets, "bound", gamma)
    error = 4 * np.sqrt(expected / 20_000) + 0.01 * expected
    assert pvalue(sets, "monte-carlo", gamma) == pytest.approx(expected, abs=error)
    assert pvalue(sets, "normal", gamma) == pytest.approx(expected, abs=0.01)

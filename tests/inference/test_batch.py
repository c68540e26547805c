"""The bounds on many p-values at once, against counting."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pairswap_sklearn._exact.pvalues.batch_bound import separate_bounds
from pairswap_sklearn._exact.pvalues.groups import Groups
from pairswap_sklearn._exact.pvalues.majorant import largest_weights, node_weights
from pairswap_sklearn._exact.pvalues.peak_terms import CandidateTerms
from pairswap_sklearn._exact.pvalues.runs import Runs
from pairswap_sklearn._exact.pvalues.set_terms import SetTerms
from pairswap_sklearn._pairswap.statistic import Terms
from pairswap_sklearn._pairswap.units import Units

from ..references import brute_force_pvalue, integer_pvalue


def alone(terms):
    units = terms.units()
    return Groups(units, np.array([len(units)]))


def bound(terms, is_rough=False):
    return separate_bounds(alone(terms), np.array([is_rough])).upper[0]


@pytest.mark.parametrize("spacing", [0.013, 0.025, 0.1])
def test_the_majorant_lies_above_the_tilted_tail_and_touches_it(spacing):
    (weights,), _ = node_weights(np.array([spacing]), 256, 256)
    x = spacing * np.arange(-600, 600) / 5
    found = (
        np.exp(2j * np.pi * np.outer(x, np.arange(256)) / (256 * spacing)) @ weights
    ).real
    # The copies at later periods are a geometric series.
    tail = np.exp(-(x % (256 * spacing))) / -np.expm1(-256 * spacing)
    assert (found >= tail - 1e-12).all() and found[::5] == pytest.approx(tail[::5])
    assert (np.abs(weights) <= largest_weights(256)).all()


@given(
    st.lists(st.integers(-40, 40).filter(bool), min_size=1, max_size=12),
    st.sampled_from([1.0, 0.1, 1e-9]),
    st.booleans(),
)
def test_no_bound_is_below_the_exact_value(values, unit, is_rough):
    assert bound(Terms(unit * np.array(values)), is_rough) >= brute_force_pvalue(values)


@pytest.mark.parametrize("shift", [0.0, 0.2, 0.6])
@pytest.mark.parametrize("unit", [2, 300])
def test_large_bounds_are_just_above_the_exact_value(rng, shift, unit):
    values = np.round(unit * (rng.standard_t(3, 200) + shift))
    assert 1 <= bound(Terms(values)) / integer_pvalue(values) < 1.02


@pytest.mark.parametrize("zeros", [0.0, 0.8])
@pytest.mark.parametrize("step", [1e-4, 0.05, 0.7])
def test_the_decay_never_overstates_that_of_the_characteristic_function(
    rng, zeros, step
):
    values = rng.normal(size=300) * (rng.random(300) > zeros)
    groups = alone(SetTerms(values, np.arange(300) // 6))
    units, nodes = groups.units, step * np.arange(128)
    waves = units.chances[:, None] * np.exp(-1j * np.outer(units.terms, nodes))
    expected = (
        np.add.reduceat(waves, units.starts) + units.prob_no_swap[:, None]
    ).prod(axis=0)
    assert groups.characteristic(np.array([step]), 128)[0] == pytest.approx(expected)
    envelope = np.exp(-groups.decay(np.array([step]), 128)[0])
    assert (np.abs(expected) <= envelope + 1e-12).all()
    assert step < 0.01 or envelope.min() < 0.1


@pytest.mark.parametrize("size", [20, 90, 1500])
@pytest.mark.parametrize("log_gamma", [0.0, 0.2])
def test_the_largest_of_many_candidates_is_found(rng, size, log_gamma):
    places, is_early = rng.integers(37, size=size), rng.random(size) < 0.5
    runs = Runs(np.where(is_early, 0, places), np.where(is_early, places, 36), 37)
    values = np.round(20 * rng.normal(4 / size**0.5 + log_gamma, 1, size))
    terms = CandidateTerms.of(Terms(values), runs)
    own = [Terms(values[runs.include(k)]) for k in range(37)]
    largest = max(one.test(log_gamma=log_gamma)[0] for one in own)
    assert terms.test(log_gamma=log_gamma)[0] == pytest.approx(largest, rel=0.03)
    assert terms.z_score(log_gamma) == pytest.approx(
        min(t.z_score(log_gamma) for t in own)
    )
    assert terms.least_pvalue == pytest.approx(max(one.least_pvalue for one in own))
    if not log_gamma:
        assert terms.test()[0] >= max(integer_pvalue(one.values) for one in own)


def test_a_coarse_candidate_has_only_what_all_of_its_own_have(rng):
    places, is_early = rng.integers(37, size=200), rng.random(200) < 0.5
    runs = Runs(np.where(is_early, 0, places), np.where(is_early, places, 36), 37)
    for k in range(8):
        shared = np.all(
            [runs.include(j) for j in range(5 * k, min(5 * k + 5, 37))], axis=0
        )
        assert (runs.coarser(5).include(k) == shared).all()


def test_the_nodes_that_are_not_computed_are_allowed_for(monkeypatch):
    """Whole numbers have peaks at high nodes, which hold the chance of a tie."""
    monkeypatch.setattr(
        "pairswap_sklearn._exact.pvalues.batch_bound._NEGLIGIBLE", 100.0
    )
    values = np.r_[np.ones(40), -np.ones(25)]
    assert bound(Terms(values)) >= integer_pvalue(values)


@pytest.mark.parametrize("waves_at_once", [1, 2**13])
def test_groups_of_unequal_sets_have_their_own_characteristic_functions(
    rng, monkeypatch, waves_at_once
):
    monkeypatch.setattr(
        "pairswap_sklearn._exact.pvalues.groups._WAVES_AT_ONCE", waves_at_once
    )
    sets = np.arange(12).repeat(rng.integers(1, 4, 12))
    units = SetTerms(rng.normal(size=len(sets)), sets).units()
    units = replace(units, copies=1.0 * rng.integers(1, 4, 12))
    groups, steps = Groups(units, np.array([5, 1, 6])), np.array([0.3, np.pi, 2.0])
    angles = np.outer(steps.repeat([5, 1, 6])[sets] * units.terms, np.arange(16))
    by_unit = np.add.reduceat(
        units.chances[:, None] * np.exp(-1j * angles), units.starts
    )
    by_unit = (by_unit + units.prob_no_swap[:, None]) ** units.copies[:, None]
    expected = np.multiply.reduceat(by_unit, [0, 5, 6])
    assert groups.characteristic(steps, 16) == pytest.approx(expected)
    ends = np.array([0, 2])
    found = groups.take(ends).characteristic(steps[ends], 16)
    assert found == pytest.approx(expected[ends])
    assert (np.abs(expected) <= np.exp(-groups.decay(steps, 16)) + 1e-12).all()


def test_no_value_of_a_set_is_in_two_couples():
    """For small angles, one couple already gives all of this set's decay."""
    terms, chances = np.array([-1.0, 1.0]), np.full(2, 0.4)
    units = Units(terms, chances, np.zeros(2, int), np.array([0.2]), np.ones(1))
    (found,) = Groups(units, np.array([1])).decay(np.array([0.01]), 16)
    exact = -np.log(0.2 + 0.8 * np.cos(0.01 * np.arange(16)))
    assert (found <= exact).all() and found == pytest.approx(exact, rel=0.02)

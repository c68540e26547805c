"""A file sorted by the outcome, with ties, at one length and the default seed."""

import numpy as np
import pytest

import pairswap_sklearn as ps
from pairswap_sklearn import baselines

from ..references import assert_level, quiet


def selector(X, Y, Z):
    return ps.PairSwapSelector(confounders=0).fit(np.c_[Z, Y], X).pvalues_[1]


def matcher(X, Y, Z):
    return ps.swap_pvalue(-np.diff(ps.NeighborMatcher().fit(Y, Z).transform(X)).ravel())


def fitted(estimator):
    return lambda X, Y, Z: estimator.fit(Y, Z).test(X).pvalue


ENTRY_POINTS = {
    "test": fitted(ps.PairSwapICI()),
    "folds": fitted(ps.PairSwapCV(cv=0.5)),
    "selector": selector,
    "matcher": matcher,
    "check": lambda X, Y, Z: ps.check_monotonicity(X, Y).pvalue,
    "crt": fitted(baselines.IsotonicCRT(n_resamples=39)),
    "marginal": fitted(baselines.MarginalPermutationTest(n_resamples=39)),
}


@quiet
@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_the_level_holds(rng, name):
    def pvalue(n=422):  # a length at which one fixed shuffle rejects 30% of the time
        X = np.sort(rng.normal(size=n))
        return ENTRY_POINTS[name](X, rng.random(n) < 0.1, rng.integers(2, size=n))

    assert_level([pvalue() for _ in range(100)])


def test_tied_results_are_reproducible_and_free_of_units_and_signs(rng):
    X, (Y, Z) = rng.normal(size=200), rng.integers(4, size=(2, 200))
    expected = pytest.approx(ps.pairswap_test(X, Y, Z).pvalue)
    assert ps.pairswap_test(X, 2.54 * Y + 7, np.exp(Z)).pvalue == expected
    assert ps.pairswap_test(X, -Y, -Z, monotone=-1).pvalue == expected

"""What the seed may decide, and when a result says so."""

import re

import numpy as np
import pandas as pd
import pytest

from pairswap_sklearn import (
    AdaptiveMatcher,
    FullMatcher,
    NeighborMatcher,
    PairSwapICI,
    PairSwapSelector,
    analyze,
    pairswap_test,
)

from ..references import quiet

pytestmark = quiet
X, Y = np.repeat([[1, 0, 1, 0], [1, 1, 0, 0]], [30, 70, 28, 122], axis=1)


@pytest.mark.parametrize("matcher", [AdaptiveMatcher, FullMatcher, NeighborMatcher])
def test_a_design_with_no_tied_rows_ignores_the_seed(matcher):
    z, e, noise = np.random.default_rng(0).normal(size=(3, 200))
    x, y, z = z.round() + 0.2 * e + noise, z.round() + e, z.round()
    results = [
        pairswap_test(x, y, z, matcher=matcher(), random_state=s) for s in (0, 1, None)
    ]
    assert len({result.pvalue for result in results}) == 1
    assert "seed" not in str(results[0])


def test_a_shuffle_that_matters_gives_the_range_of_other_seeds():
    results = [pairswap_test(X, Y, random_state=seed) for seed in range(5)]
    line = " ".join(str(results[0]).split()).partition("were shuffled")[2]
    low, high = map(float, re.findall(r"0\.\d+", line)[:2])
    pvalues = [result.pvalue for result in results]
    assert [low, high] == pytest.approx([min(pvalues), max(pvalues)], rel=0.05)


@pytest.mark.parametrize("x", [Y | X, np.arange(250) % 2])
def test_a_shuffle_that_changes_no_verdict_gets_no_remark(x):
    assert "seed" not in str(pairswap_test(x, Y))


def test_added_terms_are_equal_in_rows_with_equal_covariates():
    n_terms = 0
    for rng in map(np.random.default_rng, range(10)):
        w = 1.0 * rng.integers(2, size=(1000, 2))
        y = 1.0 * (rng.random(1000) < 0.1 + 0.7 * w[:, 0] * w[:, 1])
        fitted = PairSwapICI().fit(y, covariates=w)
        for term in fitted.design_.sample.covariates.added:
            assert len(np.unique(np.c_[w, term.values], axis=0)) == 4
            n_terms += 1
    assert n_terms


def test_reports_and_summaries_pass_the_remark_on():
    x = X | (np.arange(250) < 36)
    data = pd.DataFrame({"time": 2 - x, "event": 1, "y": Y})
    assert "were shuffled" in str(analyze(data, "time", "y", event="event"))
    selector = PairSwapSelector().fit(data[["y"]], x)
    assert "were shuffled" in " ".join(str(selector.summary()).split())

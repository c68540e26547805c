"""The short cuts for large tables give the answers of the long ways."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.contingency_tables import StratifiedTable

import pairswap_sklearn as ps
from benchmarks import registry
from pairswap_sklearn._exact.design import adaptive as repeats
from pairswap_sklearn._pairswap import statistic as terms

from ..references import count_pvalues, gain

DATA = registry.table(12_000)
ROLES = {"continuous": {}, "binary": {}, "censored": {"event": "event"}}


def frequencies(total):
    lines = pd.DataFrame(np.indices((2, 2, 2)).reshape(3, -1).T, columns=list("xyz"))
    return lines.assign(n=int(total) // 100 * np.array([19, 13, 12, 9, 11, 17, 7, 12]))


def peak_bytes(task):
    tracemalloc.start()
    try:
        task()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("outcome", ROLES)
def test_the_short_search_agrees_with_the_long_one(outcome, monkeypatch):
    (result,) = ps.analyze(DATA, outcome, "y", rises_with="z", **ROLES[outcome]).results
    calls = count_pvalues(monkeypatch)
    short = *result.effect()[1:], result.sensitivity_value()
    assert len(calls) <= 18
    assert result.sensitivity(short[-1] * (1 - 1e-12)) <= 0.05
    monkeypatch.setattr(terms, "_MANY_TERMS", np.inf)
    assert_allclose(short, [*result.effect()[1:], result.sensitivity_value()], 2e-3)


def test_the_ends_of_an_interval_are_rejected():
    design = ps.PairSwapICI(ps.FullMatcher()).fit(DATA.y, DATA.z)
    for end in design.test(DATA.continuous).confidence_interval():
        assert 0.049 < design.test(DATA.continuous - end * DATA.y).pvalue <= 0.05


@pytest.mark.parametrize("matcher", [ps.AdaptiveMatcher(), ps.FullMatcher()])
def test_copies_of_a_small_design_gain_as_much_as_a_whole_one(
    matcher, monkeypatch, rng
):
    z = rng.integers(3, size=9001)
    y = 1.0 * (rng.random(len(z)) < 0.2 + z / 10)
    design = ps.PairSwapICI(matcher, alternative="greater")
    (copied,) = design.fit(y, z).matchings_
    monkeypatch.setattr(repeats, "_MIN_SOLVED_ROWS", 10**6)
    (whole,) = design.fit(y, z).matchings_
    assert (np.diff(z[copied.pairs]) >= 0).all()
    assert gain(copied, y) == pytest.approx(gain(whole, y), rel=0.02)


def test_a_table_of_large_counts_agrees_with_mantel_haenszel():
    table = frequencies(100_000)
    (result,) = ps.analyze(table, "x", "y", strata="z", counts="n").results
    theirs = StratifiedTable(table.n.to_numpy().reshape(2, 2, 2))
    expected = theirs.oddsratio_pooled, *theirs.oddsratio_pooled_confint()
    assert_allclose(result.effect()[1:], expected, rtol=0.015)


def test_a_covariate_of_many_labels_is_absorbed_as_strata():
    shifted = DATA.continuous + 100 * DATA.clinic.cat.codes.astype(float)
    found = []
    peak = peak_bytes(
        lambda: found.append(
            ps.pairswap_test(shifted, DATA.y, DATA.z, covariates=DATA.clinic)
        )
    )
    expected = ps.pairswap_test(DATA.continuous, DATA.y, DATA[["z", "clinic"]])
    assert found[0].pvalue == pytest.approx(expected.pvalue, rel=1e-6)
    assert peak < 8 * len(DATA) * 500 / 3  # a third of the indicators' bytes


def test_too_large_a_total_is_refused_before_rows_are_made():
    def task():
        with pytest.raises(ValueError, match="from 1 to 10,000,000"):
            ps.analyze(frequencies(2e7), "x", "y", counts="n")

    assert peak_bytes(task) < 1e6


@pytest.mark.slow
def test_the_lines_of_a_pooled_report_share_their_arrays(rng):
    data = pd.DataFrame(rng.normal(size=(4000, 4)), columns=list("xzvw"))
    labels = rng.integers(20, size=4000)

    def report(n_labels):
        table = data.assign(y=pd.Categorical(labels % n_labels))
        roles = {"rises_with": "z", "covariates": ["v", "w"], "adjust": "linear"}
        return ps.analyze(table, "x", "y", method="pooled", **roles)

    two, twenty = report(2), report(20)
    assert len(pickle.dumps(twenty)) < 2 * len(pickle.dumps(two))
    last = twenty.results[-1]
    assert "matrix" not in vars(last.details.inversion.sides[1].regression)
    assert last.effect().low == twenty.to_frame().low.iloc[-1]


def test_costly_input_is_warned_of_before_the_work(rng):
    """The warning is an error here, so neither call gets to its work."""
    y, labels = rng.normal(size=30_000), rng.integers(900, size=(30_000, 2))
    crossed = pd.DataFrame(labels).astype("category")
    with pytest.raises(ps.PairSwapWarning, match=r"900 indicators.*about 0\.9 GB"):
        ps.PairSwapICI(method="pooled").fit(y, covariates=crossed)
    with pytest.raises(ps.PairSwapWarning, match="100 ordered confounders"):
        ps.PairSwapICI().fit(y[:6000], rng.normal(size=(6000, 100)))

"""A file sorted by the outcome, with ties, at one length and the default seed."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

import pairswap_sklearn as ps
from benchmarks import sorted_files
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
@pytest.mark.slow
def test_the_level_holds(rng, name):
    def pvalue(n=422):  # a length at which one fixed shuffle rejects 30% of the time
        X = np.sort(rng.normal(size=n))
        return ENTRY_POINTS[name](X, rng.random(n) < 0.1, rng.integers(2, size=n))

    assert_level([pvalue() for _ in range(200)])


def test_tied_results_are_reproducible_and_free_of_units_and_signs(rng):
    X, (Y, Z) = rng.normal(size=200), rng.integers(4, size=(2, 200))
    expected = pytest.approx(ps.pairswap_test(X, Y, Z).pvalue)
    assert ps.pairswap_test(X, 2.54 * Y + 7, np.exp(Z)).pvalue == expected
    assert ps.pairswap_test(X, -Y, -Z, monotone=-1).pvalue == expected


@quiet
@pytest.mark.parametrize("design", sorted_files.DESIGNS)
@pytest.mark.slow
def test_the_size_of_a_small_binary_table_by_enumeration(design):
    assert 0 < sorted_files.binary_size(8, 16, sorted_files.DESIGNS[design]) <= 0.05


@quiet
@pytest.mark.slow
def test_the_level_holds_when_group_sizes_are_fixed(rng):
    y = np.arange(40) < 12

    def pvalue():
        x = rng.normal(size=40)
        return ps.pairswap_test(x[np.lexsort((x, ~y))], y).pvalue

    assert_level([pvalue() for _ in range(400)])


def coarse_table(n=150):
    rng = np.random.default_rng(1)
    y, z, w, site = rng.integers(3, size=(4, n))
    x = np.round(z + w + 0.4 * y + rng.normal(size=n), 1)
    columns = {"x": x, "y": y, "z": z, "w": w, "time": np.exp(x), "event": w > 0}
    labels = {"site": np.array(list("cab"))[site], "arm": np.array(list("pqr"))[y]}
    return pd.DataFrame(columns | labels).assign(gappy=np.where(x % 1, x, np.nan))


def numbers(result):
    return [result.pvalue, *result.effect()[1:], result.sensitivity_value()]


def reported(*names, **roles):
    return lambda d: str(ps.analyze(d, *names, **roles))


ANSWERS = {
    "pairs": lambda d: numbers(ps.pairswap_test(d.x, d.y, d[["z", "site"]])),
    "monte carlo": lambda d: ps.pairswap_test(d.x, d.y, method="monte-carlo").pvalue,
    "relation": lambda d: (
        ps.pairswap_test(d.x, d.y, d.z, monotone=np.less_equal).pvalue
    ),
    "vector": lambda d: ps.pairswap_test(d[["x", "w"]], d.y, d.z).pvalue,
    "gaps": lambda d: (
        ps.PairSwapICI(nan_policy="omit").fit(d.y, d.z).test(d.gappy).pvalue
    ),
    "sets": reported("x", "arm", rises_with=["z", "w"], strata="site"),
    "blocks": reported("x", "y", rises_with="z", covariates=["w", "site"]),
    "censored": reported("time", "y", rises_with="z", event="event"),
    "counts": reported("event", "y", strata="site", counts="z"),
    "folds": lambda d: ps.PairSwapCV().fit(d.arm, d.z).test(d.x).pvalue,
    "groups": lambda d: (
        ps.PairSwapCV(cv=GroupKFold(3)).fit(d.y, d.z, groups=d.site).test(d.x).pvalue
    ),
    "splits": lambda d: (
        ps.PairSwapCV(cv=[(d.w == 0, d.w > 0)]).fit(d.y, d.z).test(d.x).pvalue
    ),
    "selector": lambda d: (
        ps.PairSwapSelector(confounders="z", covariates="rest")
        .fit(d[["y", "z", "w"]], d.x)
        .summary()
    ),
    "check": lambda d: ps.check_monotonicity(d.x, d.y, -1, covariates=d.w).pvalue,
    "baseline": lambda d: baselines.GCM().fit(d.y, d.z).test(d.x).pvalue,
}


@quiet
@pytest.mark.parametrize("name", ANSWERS)
def test_the_order_of_the_rows_plays_no_part(name):
    table = coarse_table()
    files = table.sort_values(["y", "x"]), table.sample(frac=1, random_state=0)
    assert [ANSWERS[name](file) for file in files] == [ANSWERS[name](table)] * 2


def test_a_result_names_the_rows_that_it_compared():
    d = coarse_table()
    result = ps.pairswap_test(d.x, d.y, d.z)
    pairs, weights = result.matching.pairs, result.matching.weights
    assert weights @ (d.x.to_numpy()[pairs] @ [1, -1]) == pytest.approx(
        result.statistic
    )


def test_counts_give_the_answer_of_their_rows():
    d = coarse_table()
    rows = d.loc[d.index.repeat(d.z)]
    found = ps.analyze(d, "event", "y", counts="z"), ps.analyze(rows, "event", "y")
    assert str(found[0]) == str(found[1])


@quiet
def test_pairs_and_scores_that_name_rows_keep_them(rng):
    x, y, pairs = rng.normal(size=60), np.arange(60) % 2, np.arange(60).reshape(-1, 2)
    result = ps.pairswap_test(
        x, y, matcher=ps.PrecomputedMatcher(pairs), alternative="less"
    )
    assert result.pvalue == ps.swap_pvalue(x[0::2] - x[1::2])
    mean = 3 * rng.normal(size=60)
    assert ps.pairswap_test(mean + x, y, mean_model=lambda *_: mean).pvalue < 1e-5

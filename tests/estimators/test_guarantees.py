"""No result is called guaranteed if it was not run, or if its call shows why not."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

from pairswap_sklearn import (
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    analyze,
    check_monotonicity,
    pairswap_test,
)

from ..references import assert_level, quiet

X, Y, Z, W = np.random.default_rng(0).normal(size=(4, 300))


@pytest.mark.parametrize(
    ("cv", "groups"),
    [(GroupKFold(3), np.arange(300) // 10), (TimeSeriesSplit(2), None)],
)
@pytest.mark.filterwarnings("error")
def test_a_splitter_for_dependent_rows_voids_the_guarantee(cv, groups):
    with pytest.warns(PairSwapWarning, match="independent rows.*as clusters"):
        test = PairSwapCV(cv=cv).fit(Y, Z, groups=groups)
    with pytest.warns(PairSwapWarning, match="depend on each other|on later rows"):
        assert not test.test(X).guaranteed


def test_groups_of_one_row_keep_the_guarantee():
    test = PairSwapCV(cv=GroupKFold(3)).fit(Y, Z, groups=np.arange(300))
    assert test.test(X).guaranteed


@quiet
@pytest.mark.parametrize("method", ["auto", "pooled"])
@pytest.mark.parametrize("other", ["covariate", "confounder"])
def test_a_product_takes_no_credit_for_a_curve_in_its_factor(method, other, rng):
    m = W + (Y if other == "covariate" else Z)
    y, covariates = (m * W, np.c_[m, W]) if other == "covariate" else (m * Z, m)
    curve = -0.4 * (W if other == "covariate" else m) ** 2
    test = PairSwapICI(method=method).fit(y, Z, covariates=covariates)
    assert_level([test.test(Z + curve + e).pvalue for e in rng.normal(size=(200, 300))])
    assert test.test(Z + curve + y + X).pvalue < 0.01


@quiet
def test_counts_that_scale_with_a_covariate_are_not_guaranteed(rng):
    test = PairSwapICI().fit(rng.random(300) < expit(W - 2), covariates=W)
    counts = rng.poisson(np.exp(W + 1)[:, None] * rng.gamma(0.5, 2, (300, 40)))
    frame = test.test_each(counts).to_frame()
    assert frame.notes.str.contains("is skewed.*part of Z.*strata").mean() >= 0.9
    assert frame.guaranteed.mean() <= 0.1


@pytest.mark.parametrize("errors", ["skewed", "uneven"])
def test_skewness_or_an_uneven_spread_alone_keeps_the_guarantee(errors, rng):
    test, noise = PairSwapICI().fit(Y, Z, covariates=W), rng.normal(size=(20, 300))
    noise = np.exp(noise) if errors == "skewed" else noise * (1 + 2 * (W > 0))
    assert all(test.test(Z + W + e).guaranteed for e in noise)


@quiet
def test_a_test_that_was_not_run_is_not_guaranteed():
    flat = np.ones(300)
    data = pd.DataFrame({"x": X, "y": Y, "flat": flat})
    assert not pairswap_test(X, flat, Z).guaranteed
    assert not PairSwapCV().fit(flat, Z).test(X).guaranteed
    assert not check_monotonicity(X, flat).guaranteed
    for table in (
        report := analyze(data, "x", ["y", "flat"]),
        PairSwapICI().fit(Y).test_each(data[["x", "flat"]]),
        PairSwapSelector().fit(data[["y", "flat"]], X),
    ):
        assert table.to_frame().guaranteed.tolist() == [True, False]
    assert "Guaranteed: each p-value" in str(report)


@quiet
def test_the_caveat_about_a_correction_survives_a_warning():
    data = pd.DataFrame({"falls": X - 3 * Z, "x": X, "y": Y, "z": Z})
    for table in (
        PairSwapICI().fit(Y, Z).test_each(data[["falls", "x"]], "bh"),
        analyze(data, ["falls", "x"], "y", rises_with="z", correction="bh"),
    ):
        assert "adjusted p-values are not guaranteed" in str(table)

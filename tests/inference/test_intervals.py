import numpy as np
import pandas as pd
import pytest

from benchmarks.inference import TRENDS
from pairswap_sklearn import (
    FunctionKernel,
    PairSwapCV,
    PairSwapICI,
    PairSwapWarning,
    PrecomputedMatcher,
    SignKernel,
    TruncatedKernel,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

from ..references import assert_level, count_pvalues, quiet


@quiet
@pytest.mark.parametrize("kernel", [None, SignKernel(), TruncatedKernel(1.0)])
@pytest.mark.parametrize("n_rows", [40, 300])
@pytest.mark.parametrize("level", [0.8, 0.99])
def test_the_ends_are_where_the_test_starts_to_reject(kernel, n_rows, level):
    X, Y, Z = make_additive(n_rows, effect=0.5, steepness=0.3, noise="t4")
    design = PairSwapICI(kernel=kernel).fit(Y, Z)
    result = design.test(X)
    low, high = result.confidence_interval(level)
    assert low < result.point_estimate() < high
    for end, outward in [(low, -1), (high, 1)]:
        step = outward * (high - low)
        assert design.test(X - (end + 1e-9 * step) * Y).pvalue <= 1 - level
        assert design.test(X - (end - 0.01 * step) * Y).pvalue > 1 - level


@quiet
@pytest.mark.parametrize(
    ("trend", "degrees"), [("flat", 50), ("step", 50), ("exponential", 1)]
)
@pytest.mark.slow
def test_coverage_is_at_least_nominal(rng, trend, degrees):
    def missed():
        _, Y, Z = make_additive(40, correlation=0.5, random_state=rng)
        X = 0.3 * Y + TRENDS[trend](Z) + rng.standard_t(degrees, 40)
        low, high = pairswap_test(X, Y, Z).confidence_interval(0.8)
        return not low <= 0.3 <= high

    assert_level([0.2 if missed() else 1 for _ in range(200)], [0.2])


@pytest.mark.slow
def test_width_is_near_least_squares_and_the_estimate_is_centred():
    results = [
        pairswap_test(*make_additive(400, effect=0.3, random_state=s))
        for s in range(40)
    ]
    widths = [np.ptp(result.confidence_interval()) for result in results]
    assert np.median(widths) <= 1.3 * 2 * 1.96 / np.sqrt(400)
    estimates = [result.point_estimate() for result in results]
    assert np.mean(estimates) == pytest.approx(0.3, abs=0.025)  # 3 standard errors


@pytest.mark.parametrize("kernel", [None, SignKernel()])
def test_an_interval_costs_at_most_thirty_pvalues(monkeypatch, kernel):
    calls = count_pvalues(monkeypatch)
    pairswap_test(*make_additive(50, effect=0.3), kernel=kernel).confidence_interval()
    assert 0 < len(calls) <= 30


def test_one_sided_tests_give_one_sided_intervals():
    data = make_additive(100, effect=0.3)
    low, high = pairswap_test(*data).confidence_interval(0.9)
    greater, less = (pairswap_test(*data, alternative=a) for a in ("greater", "less"))
    assert greater.confidence_interval(0.95) == pytest.approx((low, np.inf))
    assert less.confidence_interval(0.95) == pytest.approx((-np.inf, high))


@quiet
def test_too_few_pairs_give_infinite_ends():
    assert pairswap_test(*make_additive(9)).confidence_interval() == (-np.inf, np.inf)


def test_noiseless_data_gives_the_slope():
    Y = np.arange(40)
    result = pairswap_test(3 * Y, Y, np.zeros(40))
    assert (*result.confidence_interval(), result.point_estimate()) == (3, 3, 3)


@quiet
def test_an_empty_interval_is_evidence_against_the_model():
    result = pairswap_test(*make_additive(300, steepness=-30))
    with pytest.warns(PairSwapWarning, match="empty.*evidence against the model"):
        assert np.isnan(result.confidence_interval()).all()


@quiet
def test_unjustified_inversion_is_refused():
    X, Y, Z = make_additive(100, effect=0.5)
    fixed = PrecomputedMatcher(np.argsort(Z).reshape(-1, 2), np.ones(50))
    results = {
        "binary": pairswap_test(X > 0, Y, Z),
        "ordinal outcome": pairswap_test(pd.qcut(X, 4), Y, Z),
        "vector": pairswap_test(np.c_[X, X], Y, Z),
        "mean model": PairSwapCV().fit(Y, Z).test(X),
        "kernel": pairswap_test(X, Y, Z, kernel=FunctionKernel(np.subtract)),
        "do not follow Y": pairswap_test(X, Y, Z, matcher=fixed),
    }
    for reason, result in results.items():
        for ask in (result.confidence_interval, result.point_estimate):
            with pytest.raises(ValueError, match=reason):
                ask()
    with pytest.raises(ValueError, match="confidence_level"):
        pairswap_test(X, Y, Z).confidence_interval(95)

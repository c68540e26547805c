import numpy as np
import pytest
from sklearn.isotonic import IsotonicRegression

from pairswap_sklearn import (
    CrossBinMatcher,
    NeighborMatcher,
    PairSwapICI,
    SignKernel,
    pairswap_test,
    power,
)
from pairswap_sklearn.datasets import make_additive

from ..references import quiet


@quiet
@pytest.mark.parametrize(
    "params", [{}, {"matcher": CrossBinMatcher(), "alternative": "greater"}]
)
@pytest.mark.slow
def test_prediction_agrees_with_simulation(rng, params):
    _, Y, Z = make_additive(2000)
    mean, design = 0.16 * Y + 2 * Z, PairSwapICI(**params).fit(Y, Z)
    draws = mean[:, None] + 2 * rng.normal(size=(2000, 1500))
    simulated = np.mean(design.test_each(draws).pvalues <= 0.05)
    assert power.predict_power(design, mean, noise=2) == pytest.approx(
        simulated, abs=0.03
    )


@pytest.mark.parametrize(
    ("name", "matcher"),
    [("neighbor", NeighborMatcher()), ("cross-bin", CrossBinMatcher(200))],
)
def test_closed_forms_are_the_limits_of_the_prediction(rng, name, matcher):
    Y, Z = rng.exponential(size=(2, 100_000))
    design = PairSwapICI(matcher, alternative="greater").fit(Y, Z)
    shape = power.deviance(Y) / Y.var()
    limit = power.asymptotic_power(100_000, 0.008, matching=name, deviance=shape)
    assert power.predict_power(design, 0.008 * Y) == pytest.approx(limit, abs=0.01)


def test_deviance_of_known_laws(rng):
    assert power.deviance(rng.normal(size=10**5)) == pytest.approx(4, rel=0.02)
    assert power.deviance(rng.exponential(size=10**5)) == pytest.approx(
        np.pi**2 / 3, rel=0.03
    )


def test_isotonic_snr_matches_scikit_learn_within_strata(rng):
    mean, z, site = (
        rng.normal(size=200),
        rng.integers(20, size=200),
        rng.integers(2, size=200),
    )
    squares = sum(
        np.sum(
            (
                IsotonicRegression(increasing=False).fit_transform(z[k], mean[k])
                - mean[k]
            )
            ** 2
        )
        for k in (site == 0, site == 1)
    )
    found = power.isotonic_snr(mean, np.c_[z, site], noise=2, monotone=[-1, 0])
    assert found == pytest.approx(np.sqrt(squares) / 2)


def test_the_oracle_lies_between_its_bounds():
    _, Y, Z = make_additive(1500)
    mean = 0.05 * Y**2 + Z
    oracle = power.predict_power(
        PairSwapICI(mean_model=lambda Y, Z: mean).fit(Y, Z), mean
    )
    bounds = power.power_bounds(power.isotonic_snr(mean, Z))
    assert bounds.oracle_lower < oracle < bounds.oracle_upper < bounds.ceiling
    assert power.power_bounds(0) == pytest.approx((0.05,) * 3)


@quiet
@pytest.mark.slow
def test_the_sample_size_delivers_its_power():
    n_rows = power.sample_size(-0.3, power=0.8)
    draws = (
        make_additive(n_rows, effect=-0.3, random_state=1000 + s) for s in range(500)
    )
    simulated = np.mean([pairswap_test(*data).pvalue <= 0.05 for data in draws])
    assert simulated == pytest.approx(0.8, abs=0.054)  # 3 standard errors


def test_requests_outside_the_theory_are_refused():
    _, Y, Z = make_additive(30)
    with pytest.raises(ValueError, match="linear kernel"):
        power.predict_power(PairSwapICI(kernel=SignKernel()).fit(Y, Z), Y)
    with pytest.raises(ValueError, match="at most one ordered column"):
        power.isotonic_snr(Y, np.c_[Y, Z])
    with pytest.raises(ValueError, match="No sample size"):
        power.sample_size(0.2, estimator=PairSwapICI(alternative="less"))

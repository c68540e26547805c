"""PairSwapCV(target="distribution")."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

import pairswap_sklearn as ps
from benchmarks.spread import EFFECTS, NULLS
from pairswap_sklearn._exact.learned import crossfit
from pairswap_sklearn._exact.learned.spread import Tail
from pairswap_sklearn._inputs.containers import read_table

from ..references import assert_level

Z, Y, NOISE, OTHER = np.random.default_rng(2).normal(size=(4, 600))
X = EFFECTS["spread"](Z, Y, NOISE)


def cv(n_jobs=None, **params):
    return ps.PairSwapCV(ps.PairSwapICI(**params), target="distribution", n_jobs=n_jobs)


@pytest.mark.parametrize(
    ("x", "description"),
    [
        (X, "spread, rising with Y"),
        (EFFECTS["spread"](Z, -Y, NOISE), "spread, falling with Y"),
        (Z / 2 + NOISE + 6 * (NOISE > 1) * (Y > 0), "upper tail, rising with Y"),
        (Z / 2 + NOISE - 6 * (NOISE < -1) * (Y > 0), "lower tail, falling with Y"),
        (Z / 2 + NOISE + 9 * (NOISE > 1.28) * Y, "both tails, rising with Y"),
        (Z / 2 + NOISE - Y / 2, "shift, falling with Y"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_finds_and_describes_each_kind_of_effect(x, description):
    result = cv().fit(Y, Z).test(x)
    assert result.pvalue < 0.01 and result.guaranteed
    assert f"{description} (" in " ".join(str(result).split())


@pytest.mark.slow
def test_the_level_holds_when_the_spread_grows_with_z(rng):
    def pvalue():
        z, blur, e = rng.normal(size=(3, 200))
        return (
            cv().fit(z + np.exp(z / 2) * blur, z).test(NULLS["exp(Z + e)"](z, e)).pvalue
        )

    assert_level([pvalue() for _ in range(200)])


def tail_kernel(centre, band):
    """The kernel that a pair with this centre gets."""

    def psi(x, other):
        values = np.r_[x, other]
        pairs = np.arange(len(values)).reshape(2, -1).T
        centres = np.full(len(values), centre)
        tail = Tail(read_table(values, "X"), centres=centres, band=band)
        return tail.compare(pairs, lambda paired: paired[:, 0] - paired[:, 1])

    return psi


BANDS = st.sampled_from([(-np.inf, 0), (-np.inf, 30), (-1.5, np.inf), (-200, 0.1)])


@given(*[st.floats(-1e6, 1e6)] * 3, st.floats(0, 1e6), BANDS)
def test_a_tail_is_anti_monotone(x, other, centre, rise, band):
    psi = tail_kernel(centre, band)
    assert psi(x, other) == -psi(other, x)
    assert psi(x + rise, other) >= psi(x, other) <= psi(x, other - rise)


def test_learned_kernels_pass_the_probe_and_ignore_the_tested_outcomes(monkeypatch):
    seen, choose = [], crossfit.choose_aspect
    monkeypatch.setattr(
        crossfit, "choose_aspect", lambda *a: seen.append(choose(*a)) or seen[-1]
    )
    design = cv().fit(Y, Z)
    changed = X.copy()
    changed[design.splits_[-1][1]] *= -3
    results = design.test(X), design.test(changed)
    tails = [aspect.outcome for aspect in seen]
    assert np.array_equal(tails[3].centres, tails[7].centres)
    assert tails[3].band == tails[7].band
    for tail, fold in zip(tails, results[0].folds, strict=False):
        for centre in tail.centres[fold.matching.pairs[:3]].mean(axis=1):
            ps.FunctionKernel(tail_kernel(centre, tail.band)).fit()


def test_strata_columns_regressors_workers_and_the_selector():
    z = pd.DataFrame({"z": Z, "other": OTHER, "site": ["a", "b"] * 300})
    x, model = X + 5 * (z.site == "a"), ps.PlugInMeanModel(Ridge())
    serial, parallel = (cv(n, mean_model=model).fit(Y, z).test(x) for n in (None, 2))
    assert serial == parallel and serial.pvalue < 0.05
    selector = ps.PairSwapSelector(cv(), confounders=0).fit(np.c_[Z, Y, OTHER], X)
    assert selector.get_support().tolist() == [True, True, False]
    assert "spread, rising" in selector.summary()


def test_a_binary_outcome_has_only_a_mean():
    assert cv().fit(Y, Z).test(X > 0) == ps.PairSwapCV().fit(Y, Z).test(X > 0)


@pytest.mark.parametrize(
    ("test", "x", "message"),
    [
        (cv(), np.c_[X, X], "one outcome"),
        (cv(), ps.Censored(X**2, Z > 0), "censored"),
        (cv(matcher=ps.FullMatcher()), X, "sets"),
        (cv(mean_model=np.add), X, "PlugInMeanModel"),
        (cv(kernel=ps.FunctionKernel(np.subtract)), X, "kernel"),
        (ps.PairSwapCV(target="spread"), X, "target must be"),
    ],
)
def test_what_it_cannot_take_is_refused(test, x, message):
    with pytest.raises(ValueError, match=message):
        test.fit(Y, Z).test(x)

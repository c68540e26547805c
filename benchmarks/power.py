"""The power of the default design, of forward fitting, and of matching by cells."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn.model_selection import KFold

from pairswap_sklearn import MaxWeightMatcher, PairSwapCV, PairSwapICI, RandomMatcher
from pairswap_sklearn.datasets import make_additive

from .harness import rejection_rate, rejections
from .paper import FOUR_MODELS, one_sided_tests

DRAWS = 12  # of X, for each draw of Y and Z

HARD_SETTINGS = [
    "binary X",
    "binary Y",
    "rare binary Y",
    "skewed Y",
    "one wild Y",
    "5 values of Z",
    "rho 0.95",
    "rho -0.95",
    "2 columns",
    "3 columns",
    "5 columns",
    "5 correlated columns",
    "3 columns, steep",
]


def _oracle(mean):
    return PairSwapICI(MaxWeightMatcher(max_exact=500), mean_model=lambda Y, Z: mean)


def paper_grid(run):
    table = run.simulate(
        _grid_trial,
        100,
        gamma=[0.5, 2],
        rho=[0, 0.5, -0.5],
        n=run.pick([100], [100, 500, 2000, 5000]),
    )
    run.report(table, "Power at level 0.1 for X = n^(-1/3) Y + gamma Z + noise")
    run.curves(table, "n", "rho", ["gamma"], log=True)


def _grid_trial(seed, gamma, rho, n):
    _, Y, Z = make_additive(n, correlation=rho, random_state=seed)
    mean = n ** (-1 / 3) * Y + gamma * Z
    draws = mean + np.random.default_rng(seed).standard_normal((DRAWS, n))
    tests = {**one_sided_tests(), "oracle": _oracle(mean)}
    return {name: rejection_rate(t.fit(Y, Z), draws, 0.1) for name, t in tests.items()}


def hard_settings(run):
    table = run.simulate(_hard_trial, 100, n=[run.pick(80, 500)], setting=HARD_SETTINGS)
    run.report(table, "Power at level 0.1, and the default's rate under the null")


def draw_hard_setting(setting, n, rng):
    """Return Y, Z, the two parts of the signal in X, and a way to draw X from it."""
    n_columns = int(setting[0]) if "columns" in setting else 1
    Z = rng.standard_normal((n, n_columns))
    if "correlated" in setting:
        Z = 0.5**0.5 * (Z + rng.standard_normal((n, 1)))
    if setting == "5 values of Z":
        Z = rng.integers(5, size=(n, 1))
    trend = (Z.sum(axis=1) - Z.sum(axis=1).mean()) / Z.sum(axis=1).std()

    Y, slope = rng.standard_normal(n), {1: 0.125, 2: 0.18, 3: 0.3, 5: 0.45}[n_columns]
    if "binary Y" in setting:
        Y, slope = (Y > 1.64, 0.7) if "rare" in setting else (Y > 0, 0.25)
    if setting == "skewed Y":
        Y, slope = np.exp(Y), 0.07
    if setting.startswith("rho"):
        rho = float(setting.split()[1])
        Y, slope = rho * trend + (1 - rho**2) ** 0.5 * Y, 0.4
    effect = slope * Y * (2 if setting == "binary X" else 1)
    if setting == "one wild Y":  # a recording error, which X does not follow
        Y[0] = 1000

    def draw(signal):
        if setting == "binary X":
            return rng.random((DRAWS, n)) < expit(signal)
        return signal + rng.standard_normal((DRAWS, n))

    return Y, Z, effect, trend * (2 if "steep" in setting else 1), draw


def _hard_trial(seed, n, setting):
    Y, Z, effect, trend, draw = draw_hard_setting(
        setting, n, np.random.default_rng(seed)
    )
    tests = one_sided_tests()
    if Z.shape[1] > 1:
        tests = {"default": tests["default"]}
    tests["random"] = PairSwapICI(RandomMatcher(), alternative="greater")
    tests["oracle"] = _oracle(effect + trend)
    draws = draw(effect + trend)
    rates = {name: rejection_rate(t.fit(Y, Z), draws, 0.1) for name, t in tests.items()}
    return {**rates, "level": rejection_rate(tests["default"], draw(trend), 0.1)}


def forward_fitting(run):
    table = run.simulate(
        _forward_trial, 500, case=[*FOUR_MODELS, "2 quadratic, beta 0.22"]
    )
    run.report(table, "Power at level 0.05 and n = 400; beta is 0.2, or 0.15 on Y^2")


def _forward_trial(seed, case):
    model = FOUR_MODELS[case.removesuffix(", beta 0.22")]
    effect = 0.22 if "0.22" in case else 0.15 if "shape" in model else 0.2
    tests = {
        "forward": PairSwapCV(),
        "half split": PairSwapCV(cv=0.5),
        "5-fold Bonferroni": PairSwapCV(cv=KFold(5)),
    }
    data = make_additive(400, effect=effect, **model, random_state=seed)
    return rejections(tests, *data, 0.05)


def cells(run):
    rows = Parallel(run.n_jobs)(
        delayed(_share_of_optimum)(run.pick(400, 3000), n_columns, tied, slope)
        for n_columns in (1, 2, 3)
        for tied in (False, True)
        for slope in run.pick([1], [10, 1, 0, -0.3])
    )
    run.report(pd.DataFrame(rows), "Gain by cells over the exact optimum")


def _share_of_optimum(n, n_columns, tied, slope):
    rng = np.random.default_rng(0)
    Z = rng.standard_normal((n, n_columns))
    Z = np.round(Z) if tied else Z
    score = rng.standard_normal(n) + slope * Z.sum(axis=1)
    by_cells, exact = (
        (MaxWeightMatcher(max_exact=size).fit(score, Z).matching_.weights ** 2).sum()
        for size in (0, n)
    )
    setting = {"n": n, "columns": n_columns, "tied": tied, "slope in Z": slope}
    return {**setting, "share": by_cells / exact}

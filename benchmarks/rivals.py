"""Level, power and time beside causal-learn's tests and the paper's baselines."""

from functools import partial

import numpy as np
import pandas as pd
from causallearn.utils.cit import CIT
from sklearn.tree import DecisionTreeRegressor

from pairswap_sklearn import PairSwapCV, PairSwapICI
from pairswap_sklearn.baselines import GCM, PCM, IsotonicCRT
from pairswap_sklearn.datasets import make_additive

from .harness import median_seconds


def _ours(estimator, X, Y, Z):
    return estimator().fit(Y, Z).test(X).pvalue


def _causal_learn(method, X, Y, Z):
    data = np.column_stack([X, Y, Z])
    return CIT(data, method)(0, 1, list(range(2, data.shape[1])))


TESTS = {
    "PairSwapICI": partial(_ours, PairSwapICI),
    "PairSwapCV": partial(_ours, PairSwapCV),
    "Fisher-z": partial(_causal_learn, "fisherz"),
    "KCI": partial(_causal_learn, "kci"),
    "RCIT": partial(_causal_learn, "rcit"),
    "GCM": partial(_ours, GCM),
    "GCM, tree": partial(
        _ours, partial(GCM, DecisionTreeRegressor(max_depth=4, min_samples_leaf=10))
    ),
    "PCM": partial(_ours, PCM),
    "CRT": partial(_ours, IsotonicCRT),
}


def _step(z):
    return 3.0 * (z > 0)


# Each maps Z and independent standard normal noises e and f to X and Y.
SCENARIOS = {
    "null: linear": lambda z, e, f: (z + e, z + f),
    "null: step": lambda z, e, f: (_step(z) + e, _step(z) + f),
    "null: exponential": lambda z, e, f: (np.exp(z) + e, np.exp(z) + f),
    "null: U in Z, not monotone": lambda z, e, f: (z**2 + e, z**2 + f),
    "power: linear": lambda z, e, f: (0.2 * f + z + e, f),
    "power: linear, step in Z": lambda z, e, f: (0.2 * f + _step(z) + e, f),
    "power: U in Y": lambda z, e, f: (0.2 * f**2 + z + e, f),
    "power: spread only": lambda z, e, f: (z + e * np.exp(0.4 * f), f),
    "power: 5 confounders": lambda z, e, f: (0.25 * f + z + e, f),
}


def level_and_power(run):
    table = run.simulate(_trial, 400, n=[run.pick(60, 300)], scenario=list(SCENARIOS))
    run.report(table, "Rejection rate at level 0.05")


def _trial(seed, n, scenario):
    np.random.seed(seed)  # noqa: NPY002 (RCIT draws from the global generator)
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((n, 5 if "5" in scenario else 1))
    z = Z.sum(axis=1) / np.sqrt(Z.shape[1])
    X, Y = SCENARIOS[scenario](z, *rng.standard_normal((2, n)))
    return {
        name: test(X, Y, Z) <= 0.05
        for name, test in TESTS.items()
        if name != "CRT" or Z.shape[1] == 1
    }


def times(run):
    rows = []
    for n in run.pick([100], [300, 1000, 3000]):
        data = make_additive(n, effect=0.1)
        tasks = {name: partial(test, *data) for name, test in TESTS.items()}
        # KCI leaves its threads spinning for a while, so it is timed on its own.
        slow = {"KCI": tasks.pop("KCI")}
        seconds = median_seconds(tasks, run.pick(1, 41))
        seconds |= median_seconds(slow, run.pick(1, 3))
        ratios = {
            f"{k} / ours": seconds[k] / seconds["PairSwapICI"] for k in ("KCI", "RCIT")
        }
        rows.append({"n": n, **seconds, **ratios})
    run.report(pd.DataFrame(rows), "Median seconds for one whole test")

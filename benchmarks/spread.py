"""Effects on the spread and the tails of the outcome, beside KCI and RCIT."""

from functools import partial

import numpy as np
from causallearn.utils.cit import CIT
from scipy.special import ndtr
from scipy.stats import poisson, rankdata, zscore

from pairswap_sklearn import PairSwapCV, PairSwapICI

from . import pima
from .studies import PLACEBOS
from .tables import load

# Each maps Z, Y and standard normal noise to X.
EFFECTS = {
    "spread": lambda z, y, e: z / 2 + np.exp(y / 2) * e,
    "spread, steep in Z": lambda z, y, e: 2 * z + np.exp(y / 2) * e,
    "top tenth, 3 Y": lambda z, y, e: z / 2 + e + (e > 1.28) * 3 * y,
    "top tenth, 4 if Y > 0": lambda z, y, e: z / 2 + e + (e > 1.28) * 4 * (y > 0),
    "top tenth, 1.5 exp(Y)": lambda z, y, e: z / 2 + e + (e > 1.28) * 1.5 * np.exp(y),
    "shift": lambda z, y, e: z / 2 + 0.22 * y + e,
}
NULLS = {
    "exp(Z + e)": lambda z, e: np.exp(z + e),
    "Poisson(exp Z)": lambda z, e: poisson.ppf(ndtr(e), np.exp(z)),
    "flat": lambda z, e: e,
}
# The defaults, and the settings that causal-learn offers for more accuracy.
RIVALS = {
    "KCI": ("kci", {}),
    "KCI, median width": ("kci", {"est_width": "median"}),
    "RCIT": ("rcit", {}),
    "RCIT, more features": ("rcit", {"num_f2": 20}),
}


def _rejects(X, Y, Z, target="distribution", **params):
    test = PairSwapCV(PairSwapICI(**params), target=target)
    return test.fit(Y, Z).test(X).pvalue <= 0.05


def power(run):
    table = run.simulate(_power_trial, 300, effect=run.pick(["spread"], list(EFFECTS)))
    run.report(table, "Power at level 0.05 and n = 400")
    table = run.simulate(_null_trial, 1000, null=run.pick(["flat"], list(NULLS)))
    run.report(table, "False rejections at n = 400, when Y widens with Z", "-level")
    trial = partial(
        _placebo_trial, diabetes=None if run.csv is None else pima.load(run.csv)
    )
    names = [name for name, (source, *_) in PLACEBOS.items() if source or run.csv]
    table = run.simulate(trial, 1000, data=run.pick(names[-1:], names))
    run.report(
        table, "False rejections of a convex placebo, on 400 real rows", "-placebos"
    )


def _power_trial(seed, effect):
    np.random.seed(seed)  # noqa: NPY002 (RCIT draws from the global generator)
    z, y, e = np.random.default_rng(seed).standard_normal((3, 400))
    x = EFFECTS[effect](z, y, e)
    found = {target: _rejects(x, y, z, target) for target in ("distribution", "mean")}
    # KCI is slow, so the rivals see a third of the runs.
    for name, (method, options) in RIVALS.items() if seed % 3 == 0 else ():
        found[name] = CIT(np.c_[x, y, z], method, **options)(0, 1, [2]) <= 0.05
    return found


def _null_trial(seed, null):
    z, blur, e = np.random.default_rng(seed).standard_normal((3, 400))
    return {"distribution": _rejects(NULLS[null](z, e), z + np.exp(z / 2) * blur, z)}


def _placebo_trial(seed, data, diabetes):
    source, outcome, confounder, sign = PLACEBOS[data]
    table, rng = (
        diabetes if source is None else load(source),
        np.random.default_rng(seed),
    )
    table = table.iloc[rng.permutation(len(table))[:400]]
    # The outcome of the Pima study is binary, so its glucose stands in.
    X, Z = table["Glucose" if source is None else outcome], table[confounder].to_numpy()
    Y = 1.5 * zscore((rankdata(Z) - len(Z) / 2) ** 2) + rng.standard_normal(len(Z))
    return {"distribution": _rejects(X.to_numpy(), Y, Z, monotone=sign)}

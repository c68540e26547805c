"""Programs written against 0.2, whose pickles are format 2. They add to ``cases``."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import pairswap_sklearn as ps
from pairswap_sklearn import power
from pairswap_sklearn.datasets import make_additive

from . import cases
from .cases import X, Y, Z, signatures

__all__ = ["answers", "signatures", "stored_objects", "sweep"]

_COLUMNS = ["estimate", "low", "high", "pvalue", "adjusted_pvalue"]
_COLUMNS += ["sensitivity_value", "n_rows", "n_rows_used", "guaranteed"]


def study(n=160):
    x, y, z = make_additive(n, effect=5 / n**0.5, correlation=0.3, random_state=n)
    w, stop = np.random.default_rng(n).normal(size=(2, n))
    columns = {"x": x + w, "y": y, "z": z, "w": w, "flag": x > 0, "rare": y > 1}
    return pd.DataFrame(columns).assign(
        time=np.exp(np.minimum(x, stop + 1)),
        event=x <= stop + 1,
        age=np.round(2 * z),
        grade=pd.qcut(x, 4, labels=False).astype(int),
        arm=pd.Series(
            np.array(["a", "b", "c"])[np.digitize(y, [-0.5, 0.5])], dtype=object
        ),
    )


DATA = study()
OUTCOMES = {
    "continuous": lambda d: d.x.to_numpy(),
    "binary": lambda d: d.flag.to_numpy(),
    "censored": lambda d: ps.Censored(d.time.to_numpy(), d.event.to_numpy()),
}
# The parameters of the test, its exposure and confounders, and its covariates.
DESIGNS = {
    "pairs": ({}, "y", "z", None),
    "tied pairs": ({}, "rare", "age", None),
    "sets": ({"matcher": ps.FullMatcher()}, "y", "z", None),
    "tied sets": ({"matcher": ps.FullMatcher()}, "rare", "age", None),
    "two columns": ({"alternative": "greater"}, "y", ["z", "w"], None),
    "blocks": ({}, "y", "z", ["w"]),
    "tied blocks": ({}, "rare", "age", ["w", "arm"]),
    "score": ({"method": "normal"}, "y", "z", ["w"]),
}
COMBINATIONS = [
    (design, outcome)
    for design, outcome in product(DESIGNS, OUTCOMES)
    if (outcome == "continuous" or "blocks" not in design)
    and (outcome != "censored" or "sets" not in design)
]
REPORTS = {
    "sets": ("x", ["y", "arm"], {"rises_with": "z"}),
    "untied": ("x", "y", {"rises_with": "z", "confidence_level": 0.9}),
    "blocks": ("x", "y", {"rises_with": "z", "covariates": "w"}),
    "binary": ("flag", "y", {"rises_with": "z", "strata": "rare"}),
    "censored": ("time", "y", {"rises_with": "z", "event": "event"}),
    "score": ("flag", "y", {"rises_with": "z", "covariates": "w", "method": "normal"}),
    "counts": ("flag", "rare", {"counts": "grade", "alternative": "greater"}),
}


def fitted(design, data):
    params, y, z, w = DESIGNS[design]
    return ps.PairSwapICI(**params).fit(data[y], data[z], covariates=w and data[w])


def tested(design, outcome, data):
    return fitted(design, data).test(OUTCOMES[outcome](data))


def reported(name, data):
    outcome, exposure, roles = REPORTS[name]
    return ps.analyze(data, outcome, exposure, **roles)


def screened(data, estimator=None, **roles):
    selector = ps.PairSwapSelector(estimator, confounders="z", **roles)
    return selector.fit(data[["y", "z", "w"]], data.x)


def stored_objects():
    boosted = ps.PlugInMeanModel(HistGradientBoostingRegressor(max_iter=5))
    tests = {
        "learned": ps.PairSwapCV().fit(DATA.y, DATA.z),
        "learned, tied": ps.PairSwapCV(cv=3).fit(DATA.arm, DATA.age),
        "learned, trees": ps.PairSwapCV(ps.PairSwapICI(mean_model=boosted), cv=0.5).fit(
            DATA.y, DATA.z
        ),
    }
    return {
        **cases.stored_objects(),
        **{f"0.2 fit of {name}": fitted(name, DATA) for name in DESIGNS},
        **{f"0.2 {name}": test for name, test in tests.items()},
        **{f"0.2 result, {name}": test.test(DATA.x) for name, test in tests.items()},
        **{f"0.2 {d}, {o}": tested(d, o, DATA) for d, o in COMBINATIONS},
        **{f"0.2 report, {name}": reported(name, DATA) for name in REPORTS},
        "0.2 ordinal": ps.pairswap_test(pd.qcut(X, 4), Y, Z),
        "0.2 selector": screened(DATA, covariates="rest"),
        "0.2 selector, learned": screened(DATA, ps.PairSwapCV(cv=2)),
        "0.2 censored": OUTCOMES["censored"](DATA),
        "0.2 effect": tested("pairs", "binary", DATA).effect(),
        "0.2 matcher": ps.FullMatcher().fit(Y, Z),
        "0.2 matching": fitted("blocks", DATA).matchings_[0],
        "0.2 function": partial(ps.pairswap_test, alternative="less"),
    }


def answers(name, stored):
    if not name.startswith("0.2"):
        return cases.answers(name, stored)
    if isinstance(stored, ps.PairSwapResult):
        return _result_numbers(stored)
    if hasattr(stored, "results"):
        frame = stored.to_frame()[_COLUMNS].to_numpy(float)
        assert "Assumes that" in str(stored) and "<table>" in stored._repr_html_()
        return [*frame.ravel(), *_result_numbers(stored.results[0])]
    if isinstance(stored, ps.PairSwapSelector):
        assert "selected" in stored.summary()
        return [*stored.pvalues_, *stored.to_frame().n_pairs, *stored.get_support()]
    if isinstance(stored, ps.PairSwapICI):
        predicted = power.predict_power(stored, 0.3 * DATA.y + DATA.z)
        return [*_result_numbers(stored.test(DATA.x)), predicted]
    if isinstance(stored, ps.PairSwapCV):
        return _result_numbers(stored.test(DATA.x))
    if isinstance(stored, ps.Censored):
        return _result_numbers(ps.pairswap_test(stored, DATA.y, DATA.z))
    if isinstance(stored, partial):
        return [stored(X, Y, Z).pvalue]
    return [*stored[1:]] if isinstance(stored, ps.Effect) else cases.answers("", stored)


def _result_numbers(result):
    numbers = [result.pvalue, result.statistic, result.n_pairs, result.direction]
    numbers += [result.n_rows, result.n_paired_rows, len(result.to_frame())]
    numbers += [cases.digest(part.matching) for part in result.folds or [result]]
    for ask in (
        lambda: result.effect()[1:],
        result.confidence_interval,
        lambda: [result.sensitivity(1.5), result.sensitivity_value()],
    ):
        try:
            numbers += ask()
        except ValueError:
            numbers.append(np.nan)
    return numbers


def sweep(reorder=None):
    """Yield named runs; ``reorder`` seeds another order of the same rows."""
    yield from cases.sweep(reorder)
    for n in (60, 400):
        data = study(n).iloc[cases.row_order(n, reorder)].reset_index(drop=True)
        runs = {
            **{f"{d}, {o}": partial(tested, d, o, data) for d, o in COMBINATIONS},
            **{f"report, {name}": partial(reported, name, data) for name in REPORTS},
            "selector": partial(screened, data),
            "learned": lambda d=data: ps.PairSwapCV().fit(d.y, d.z).test(d.x),
            "check": partial(ps.check_monotonicity, data.x, data.z, -1),
        }
        for name, run in runs.items():
            yield f"0.2, {n}, {name}", lambda run=run: answers("0.2", run())

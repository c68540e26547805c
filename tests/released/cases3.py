"""Programs written against 0.3, whose pickles are format 3. They add to ``cases2``."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import pairswap_sklearn as ps

from . import cases, cases2
from .cases import signatures

__all__ = ["answers", "signatures", "stored_objects", "sweep"]


def study(n=160):
    rng, data = np.random.default_rng(n + 1), cases2.study(n)
    return data.assign(
        clinic=np.arange(n) // 5,
        pair=np.arange(n) // 2,
        site=np.arange(n) % 3,
        weight=rng.uniform(1, 4, n),
        years=rng.uniform(0.5, 2, n),
        visits=rng.poisson(np.exp(data.x / 3)),
        stage=pd.Categorical(data.grade, ordered=True),
        months=np.ceil(5 * data.time),
        spared=data.flag & ~data.rare,
        curved=data.y + data.w**2,
        coded=np.where(np.arange(n) % 40, data.w, -999),
    )


DATA = study()
# The outcome's column, and the further arguments of analyze that it needs.
OUTCOMES = {
    "continuous": ("x", {}),
    "binary": ("flag", {}),
    "risk ratio": ("flag", {"scale": "rate ratio"}),
    "risk difference": ("flag", {"scale": "slope"}),
    "rate": ("visits", {"person_time": "years"}),
    "censored": ("months", {"event": "event"}),
    "ordinal": ("stage", {}),
}
SAMPLING = {
    "plain": {"rises_with": "z", "covariates": "w"},
    "clusters": {"rises_with": ["z", "w"], "clusters": "clinic"},
    "weights": {"rises_with": "age", "strata": "site", "sample_weight": "weight"},
    "matched": {"strata": "pair", "alternative": "greater"},
}
EXACT_REPORTS = {
    "curved": ("x", "curved", {"rises_with": "z", "covariates": "w"}),
    "rare": ("x", "rare", {"rises_with": "z", "covariates": "w"}),
    "reference": ("x", "arm", {"rises_with": "z", "reference": "b"}),
    "ordinal": ("stage", "y", {"rises_with": "z"}),
    "doubted": ("x", "y", {"falls_with": "z", "covariates": "coded"}),
    "censored": ("months", "y", {"rises_with": "z", "event": "event"}),
}


def pooled_report(outcome, sampling, exposure="y"):
    column, roles = OUTCOMES[outcome]
    roles = roles | SAMPLING[sampling]
    return ps.analyze(DATA, column, exposure, method="pooled", **roles)


def exact_report(name, data):
    outcome, exposure, roles = EXACT_REPORTS[name]
    return ps.analyze(data, outcome, exposure, **roles)


def spread_test(data):
    return ps.PairSwapCV(target="distribution").fit(data.y, data.z)


def stored_objects():
    pooled = ps.PairSwapICI(method="pooled")
    selector = ps.PairSwapSelector(pooled, confounders="z", covariates="rest")
    sampling = {"clusters": DATA.clinic, "sample_weight": DATA.weight}
    return {
        **cases2.stored_objects(),
        **{
            f"0.3 pooled, {outcome}, {how}": pooled_report(outcome, how)
            for outcome, how in product(OUTCOMES, SAMPLING)
        },
        **{f"0.3 report, {name}": exact_report(name, DATA) for name in EXACT_REPORTS},
        "0.3 pooled, labels": pooled_report("binary", "plain", "arm"),
        "0.3 pooled, separated": ps.pairswap_test(
            DATA.spared, DATA.rare, DATA.z, method="pooled"
        ),
        "0.3 pooled, untested": ps.pairswap_test(
            DATA.x, DATA.y, clusters=DATA.site, method="pooled"
        ),
        "0.3 pooled selector": selector.fit(
            DATA[["y", "z", "w"]], DATA.flag, clusters=DATA.clinic
        ),
        "0.3 pooled check": ps.check_monotonicity(
            DATA.x, DATA.z, -1, method="pooled", **sampling
        ),
        "0.3 pooled fit": ps.PairSwapICI(method="pooled").fit(
            DATA.curved, DATA.z, covariates=DATA.w, **sampling
        ),
        "0.3 spread": spread_test(DATA),
        "0.3 result, spread": spread_test(DATA).test(DATA.x * np.exp(DATA.y)),
        "0.3 selector, spread": cases2.screened(
            DATA, ps.PairSwapCV(target="distribution")
        ),
    }


def answers(name, stored):
    if not name.startswith("0.3"):
        return cases2.answers(name, stored)
    if name == "0.3 pooled fit":  # a new test of a stored fit is a new result
        result = stored.test(DATA.x)
        return [result.n_paired_rows, result.direction, len(str(result).split("w squ"))]
    numbers = cases2.answers("0.2", stored)
    for result in getattr(stored, "results", [stored]):
        if isinstance(result, ps.PairSwapResult):
            numbers += [result.guaranteed, len(result.notes)]
            if result.to_frame().scale[0]:
                numbers += result.effect(0.8)[1:]
    return numbers


def sweep(reorder=None):
    """Yield named runs of the exact test; ``reorder`` seeds another order of rows."""
    yield from cases2.sweep(reorder)
    for n in (100, 600):
        data = study(n).iloc[cases.row_order(n, reorder)].reset_index(drop=True)
        runs = {name: partial(exact_report, name, data) for name in EXACT_REPORTS}
        runs["spread"] = lambda d=data: spread_test(d).test(d.x * np.exp(d.y))
        for name, run in runs.items():
            yield f"0.3, {n}, {name}", lambda run=run: answers("0.3", run())

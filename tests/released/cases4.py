"""Programs written against 0.4, whose pickles are format 4. They add to ``cases3``."""

import importlib
import operator
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

import pairswap_sklearn as ps
from pairswap_sklearn import baselines

from . import cases, cases2, cases3
from .cases import signatures

__all__ = ["answers", "signatures", "stored_objects", "sweep"]

_NUMBERS = ["estimate", "low", "high", "pvalue", "adjusted_pvalue", "standard_error"]
_NUMBERS += ["overall_pvalue", "events_exposed", "n_reference"]


def study(n=160):
    data = cases3.study(n)
    return data.assign(
        arched=data.x - data.z - data.z**2,
        is_high=data.x - data.z - data.z**2 > -1,
        start=data.time * np.random.default_rng(n + 2).uniform(0, 0.5, n),
        region=np.arange(n) // 20,
        gappy=np.where(np.arange(n) % 17, data.x - data.z - data.z**2, np.nan),
    )


DATA = study()
EXACT_REPORTS = {
    "peak": ("arched", "y", {"peaks_with": "z"}),
    "peak, binary": ("is_high", "y", {"peaks_with": "z", "strata": "site"}),
    "peak, blocks": ("arched", "y", {"peaks_with": "z", "covariates": "w"}),
    "dip, censored": ("time", "y", {"dips_with": "z", "event": "event"}),
    "subgroups": ("x", "y", {"rises_with": "z", "by": "site"}),
    "labels": ("flag", "arm", {"rises_with": "z"}),
    "outcomes": (["x", "flag"], "y", {"rises_with": "z", "correction": "by"}),
    "either": ("x", "y", {"rises_with": ["z", "w", "years"], "method": "either"}),
}
SURVEY = {"survey_strata": "region", "clusters": "clinic", "sample_weight": "weight"}
POOLED_REPORTS = {
    **{
        f"{outcome}, {how}": (column, "y", roles | sampling)
        for (outcome, (column, roles)), (how, sampling) in product(
            cases3.OUTCOMES.items(), cases3.SAMPLING.items()
        )
    },
    "entry": ("time", "y", {"rises_with": "z", "event": "event", "entry": "start"}),
    "survey": ("flag", "y", {"rises_with": "z", **SURVEY}),
    "peak": ("arched", "y", {"peaks_with": "z", "covariates": "w"}),
    "labels by subgroup": ("x", "arm", {"rises_with": "z", "by": "site"}),
}


def report(roles, data, method="auto"):
    outcome, exposure, roles = roles
    return ps.analyze(data, outcome, exposure, **{"method": method, **roles})


def peak_test(data, covariates=None):
    test = ps.PairSwapICI(monotone="peak", nan_policy="omit")
    return test.fit(data.y, data.z, covariates=covariates)


def screened(data, matcher=None):
    counts = np.random.default_rng(4).poisson(np.exp(data[["x"] * 5] / 2))
    test = ps.PairSwapICI(matcher).fit(data.rare, data.age)
    return test.test_each(sparse.csr_matrix(np.c_[counts, 0 * data.age]))


def public_members():
    """Return every public class and function, which a pickle names by its module."""
    modules = [importlib.import_module(f"pairswap_sklearn{s}") for s in cases.MODULES]
    return {name: getattr(one, name) for one in modules for name in one.__all__}


def stored_objects():
    y, z = DATA.y, DATA.z
    function_order = ps.PairSwapICI(monotone=operator.le).fit(y, z)
    rare = ps.PairSwapICI().fit(DATA.rare, z, covariates=DATA.w)
    return {
        **cases2.stored_objects(),
        **{f"0.4 {name}": report(r, DATA) for name, r in EXACT_REPORTS.items()},
        **{
            f"0.4 pooled, {name}": report(roles, DATA, "pooled")
            for name, roles in POOLED_REPORTS.items()
        },
        "0.4 fit of a peak": peak_test(DATA),
        "0.4 fit of a peak, blocks": peak_test(DATA, DATA.w),
        "0.4 fit of a function order": function_order,
        "0.4 fit of a rare exposure": rare,
        "0.4 result of a rare exposure": rare.test(DATA.x),
        "0.4 pooled fit": ps.PairSwapICI(method="pooled").fit(
            y, z, **{role: DATA[name] for role, name in SURVEY.items()}
        ),
        "0.4 each": screened(DATA),
        "0.4 each, sets": screened(DATA, ps.FullMatcher(0.2)),
        "0.4 check": ps.check_monotonicity(DATA.arched, z, "dip"),
        "0.4 entry": ps.Censored(DATA.time, DATA.event, DATA.start),
        "0.4 baseline": baselines.GCM().fit(y, z).test(DATA.x),
        "0.4 warning": ps.PairSwapWarning("mine"),
        "0.4 public members": public_members(),
    }


def answers(name, stored):
    if not name.startswith("0.4"):
        return cases3.answers(name, stored)
    if isinstance(stored, dict):
        return [member is public_members()[key] for key, member in stored.items()]
    if isinstance(stored, ps.OutcomeResults):
        frame = stored.to_frame().drop(columns="notes")
        return [*frame.to_numpy(float).ravel(), "smallest" in str(stored)]
    if isinstance(stored, ps.Report):
        frame = stored.to_frame().filter(_NUMBERS)
        assert "tabular" in stored.to_latex() and "p-value" in str(stored)
        numbers = [n for one in stored.results for n in cases3.answers("0.3", one)]
        return [*frame.to_numpy(float).ravel(), *numbers]
    if name == "0.4 pooled fit":  # a new test of a stored fit is a new result
        return [stored.test(DATA.x).n_paired_rows]
    if isinstance(stored, ps.PairSwapICI):
        column = "gappy" if stored.monotone == "peak" else "x"
        return cases3.answers("0.3", stored.test(DATA[column]))
    if isinstance(stored, ps.Censored):
        return [len(stored), len(stored[:7])]
    if isinstance(stored, Warning):
        return [stored.args == ("mine",)]
    return cases3.answers("0.3", stored)


def sweep(reorder=None):
    """Yield named runs; ``reorder`` seeds another order of the same rows."""
    yield from cases3.sweep(reorder)
    data = study(300).iloc[cases.row_order(300, reorder)].reset_index(drop=True)
    runs = {name: partial(report, roles, data) for name, roles in EXACT_REPORTS.items()}
    for name, roles in POOLED_REPORTS.items():
        runs[f"pooled, {name}"] = partial(report, roles, data, "pooled")
    runs["peak with gaps"] = lambda: peak_test(data, data.w).test(data.gappy)
    runs["each"] = partial(screened, data)
    runs["each, sets"] = partial(screened, data, ps.FullMatcher(0.2))
    for name, run in runs.items():
        yield f"0.4, {name}", lambda run=run: answers("0.4", run())

"""Programs written against 0.1, which every later version must run alike."""

import importlib
import inspect
import zlib
from itertools import product

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold

import pairswap_sklearn as ps
from pairswap_sklearn import baselines
from pairswap_sklearn.datasets import make_additive, make_multivariate

MODULES = ["", ".power", ".plots", ".baselines", ".datasets"]
X, Y, Z = make_additive(160, effect=0.4)
VECTORS = make_multivariate(160, effect=0.5)


class EndsMatcher(ps.Matcher):
    """Keeps the order that it was given, so that one is stored too."""

    def match(self, score, order):
        self.order_ = order
        return order.argsort().reshape(-1, 4)[:, [0, 3]]


class DelegatingMatcher(ps.Matcher):
    def match(self, score, order):
        return ps.PrecomputedMatcher(np.argsort(Z).reshape(-1, 2)).match(score, order)


class TanhKernel(ps.Kernel):
    def psi(self, x, other):
        return np.tanh(x - other)


class NamedTest(ps.PairSwapICI):
    def fit(self, Y, Z):
        self.name_ = "mine"
        return super().fit(Y, Z)


def oracle(Y, Z):
    return 0.4 * Y + Z


def table():
    site = np.where(np.arange(160) % 3, "north", "south")
    gappy = np.where(np.arange(160) % 20, np.round(Y), np.nan)
    return pd.DataFrame({"y": Y, "z": Z, "site": site, "gappy": gappy}).astype(
        {"site": object}
    )


def trained():
    x, y, z = make_additive(100, effect=0.4, random_state=1)
    return ps.PlugInMeanModel(None, Ridge()).fit(y, z, x)


def stored_objects():
    """Return one of each kind of thing that a user may have pickled."""
    frame, plug_in = table(), ps.PairSwapICI(ps.MaxWeightMatcher())
    omit = ps.PairSwapICI(nan_policy="omit")
    leaky = ps.PlugInMeanModel().fit(Y, Z, X)
    tests = {
        "default": ps.PairSwapICI().fit(Y, Z),
        "frame": omit.fit(frame.gappy, frame[["z", "site"]]),
        "reversed": ps.PairSwapICI(monotone=-1).fit(Y, Z),
        "monte carlo": ps.PairSwapICI(method="monte-carlo").fit(Y, Z),
        "relation": ps.PairSwapICI(monotone=np.less_equal).fit(Y, Z),
        "sign": ps.PairSwapICI(ps.CrossBinMatcher(), ps.SignKernel()).fit(Y, Z),
        "function": ps.PairSwapICI(kernel=ps.FunctionKernel(np.subtract)).fit(Y, Z),
        "model": ps.PairSwapICI(mean_model=FrozenEstimator(trained())).fit(Y, Z),
        "leaky model": ps.PairSwapICI(mean_model=leaky).fit(Y, Z),
        "subclasses": NamedTest(EndsMatcher(), TanhKernel()).fit(Y, Z),
        "constant": ps.PairSwapICI().fit(np.ones(160), Z),
        "cv": ps.PairSwapCV(plug_in).fit(Y, Z),
        "cv splitter": ps.PairSwapCV(plug_in, cv=KFold(2)).fit(Y, Z),
        "gcm": baselines.GCM().fit(Y, Z),
        "pcm": baselines.PCM().fit(Y, Z),
        "crt": baselines.IsotonicCRT(n_resamples=99).fit(Y, Z),
        "marginal": baselines.MarginalPermutationTest().fit(Y),
    }
    results = {f"result of {name}": test.test(X) for name, test in tests.items()}
    vector = ps.PairSwapICI(kernel=ps.ProjectedKernel(direction=[1, 2, 0, 0, 1]))
    selector = ps.PairSwapSelector(omit, confounders=["z", "site"])
    return {
        **tests,
        **results,
        "vector": vector.fit(VECTORS[1][:, 0], VECTORS[2]),
        "result of a vector": vector.test(VECTORS[0]),
        "result of a binary X": ps.pairswap_test(X > 0, Y, Z),
        "unfitted": ps.PairSwapCV(ps.PairSwapICI(ps.NeighborMatcher())),
        "selector": selector.fit(frame, X),
        "mean model": trained(),
        "matcher": ps.MaxWeightMatcher().fit(Y, Z),
        "own matcher": EndsMatcher().fit(Y, Z),
        "order": EndsMatcher().fit(Y, Z).order_,
        "matching": ps.NeighborMatcher().fit(Y, Z).matching_,
        "kernel": ps.TruncatedKernel(1.0),
        "check": ps.check_monotonicity(X, Z, -1),
        "interval": results["result of default"].confidence_interval(),
        "bounds": importlib.import_module("pairswap_sklearn.power").power_bounds(1.5),
    }


def answers(name, stored):
    """Ask a stored object all that it can tell, as a flat list of numbers."""
    if name == "unfitted":
        stored = stored.fit(Y, Z)
    if isinstance(stored, ps.PairSwapResult):
        return result_numbers(stored)
    if hasattr(stored, "test"):
        found = stored.test(VECTORS[0] if name == "vector" else X)
        matchers = getattr(stored, "matchers_", [])
        paired = [float(matcher.transform(X).sum()) for matcher in matchers]
        splits = [int(rows.sum()) for _, rows in getattr(stored, "splits_", [])]
        return answers("", found) + paired + splits
    if isinstance(stored, ps.PairSwapSelector):
        shape = stored.transform(table()).shape
        n_lines = len(stored.summary().splitlines())
        return [*stored.adjusted_pvalues_, *stored.directions_, *shape, n_lines]
    if isinstance(stored, ps.PlugInMeanModel):
        design = ps.PairSwapICI(ps.MaxWeightMatcher(), mean_model=stored).fit(Y, Z)
        return [*stored.predict(Y[:3], Z[:3]), design.test(X).pvalue]
    if isinstance(stored, ps.Matcher):
        return [stored.transform(X).sum(), digest(stored.matching_)]
    if isinstance(stored, ps.Order):
        return [*stored.argsort()[:5], *stored.precedes(np.arange(5), 7), len(stored)]
    if isinstance(stored, ps.Matching):
        return [digest(stored), stored.weights.sum()]
    if isinstance(stored, ps.Kernel):
        return [*stored.transform([[3, 1], [0, 0.5]])]
    return [*stored] if isinstance(stored, tuple) else [stored.pvalue]


def digest(matching):
    if matching is None:  # the pooled test has no pairs
        return 0
    return zlib.crc32(str(sorted(matching.pairs.tolist())).encode())


def result_numbers(result):
    numbers = [result.pvalue, result.statistic, result.n_pairs, result.direction]
    numbers += [result.n_paired_rows, result.n_dropped_rows, len(result.notes)]
    numbers += [len(str(result)) > 0]
    numbers += [digest(part.matching) for part in result.folds or [result]]
    try:
        return [*numbers, *result.confidence_interval(), result.point_estimate()]
    except ValueError:
        return numbers


def row_order(n, seed):
    return np.arange(n) if seed is None else np.random.default_rng(seed).permutation(n)


def sweep(reorder=None):
    """Yield a name and a function of no arguments for each seeded setting.

    ``reorder`` seeds another order of the same rows.
    """
    model = FrozenEstimator(trained())
    settings = {
        "default": {},
        "less": {"alternative": "less"},
        "steep": {"matcher": ps.AdaptiveMatcher(2.0)},
        "cells": {"matcher": ps.MaxWeightMatcher(max_exact=50)},
        "random": {"matcher": ps.RandomMatcher(), "random_state": 3},
        "sign": {"kernel": ps.SignKernel()},
        "truncated": {"kernel": ps.TruncatedKernel(1.0), "method": "bound"},
        "own kernel": {"kernel": TanhKernel(), "method": "normal"},
        "monte carlo": {"method": "monte-carlo", "n_resamples": 499},
    }
    on_a_line = {
        "neighbor": {"matcher": ps.NeighborMatcher()},
        "cross-bin": {"matcher": ps.CrossBinMatcher()},
        "median": {"matcher": ps.IsotonicMedianMatcher()},
        "oracle": {"mean_model": oracle},
        "plug-in": {"matcher": ps.MaxWeightMatcher(), "mean_model": model},
    }
    for kind, n in product(("untied", "strata"), (24, 90, 700)):
        x, y, z = make_additive(n, effect=2 / n**0.5, correlation=0.3, random_state=n)
        chosen, more = {**settings, **on_a_line}, {}
        if kind == "strata":
            z = np.c_[z, np.random.default_rng(n).normal(size=n) > 0]
            chosen, more = settings, {"monotone": [1, 0]}
        x, y, z = (values[row_order(n, reorder)] for values in (x, y, z))
        for name, params in chosen.items():
            test = ps.PairSwapICI(**params, **more)
            yield f"{kind}, {n}, {name}", _run(test, x, y, z)
        inner = ps.PairSwapICI(ps.MaxWeightMatcher(), **more)
        for name, cv in {"forward": 3, "half": 0.5, "k-fold": KFold(2)}.items():
            yield f"{kind}, {n}, {name}", _run(ps.PairSwapCV(inner, cv=cv), x, y, z)
        if kind == "untied":
            yield f"{kind}, {n}, GCM", _run(baselines.GCM(), x, y, z)
    yield "delegating", _run(ps.PairSwapICI(DelegatingMatcher()), X, Y, Z)


def _run(estimator, x, y, z):
    return lambda: answers("", estimator.fit(y, z).test(x))


def signatures():
    """Return each public function and method with its (name, kind, default) triples."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"pairswap_sklearn{suffix}")
        for name in module.__all__:
            thing = getattr(module, name)
            members = {name: thing}
            if inspect.isclass(thing):
                members |= {
                    f"{name}.{key}": value
                    for key, value in inspect.getmembers(thing, inspect.isfunction)
                    if key[0] != "_" and value.__module__.startswith("pairswap")
                }
            for key, member in members.items():
                # Users receive these three, and have no constructor to call.
                opaque = key in ("Order", "PairSwapResult", "PairSwapWarning")
                found[f"{suffix}.{key}"] = [] if opaque else _parameters(member)
    return found


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]

"""The time and memory of ``analyze`` on large tables, as ratios within one run."""

from contextlib import redirect_stderr
from functools import partial
from io import StringIO

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from pairswap_sklearn import Censored, FullMatcher, analyze, pairswap_test

from . import pooled
from .harness import median_seconds, peak_megabytes, quietly

COVARIATES = [f"w{k}" for k in range(20)]


def table(n, n_covariates=4):
    rng = np.random.default_rng(0)
    y, z, noise, stop = rng.standard_normal((4, n))
    w = rng.standard_normal((n, n_covariates))
    eta = 5 / n**0.5 * y + z / 2
    time = rng.exponential(np.exp(eta))
    return pd.DataFrame(w, columns=COVARIATES[:n_covariates]).assign(
        y=y,
        z=z,
        continuous=eta + noise,
        binary=rng.random(n) < expit(2 * eta),
        ordinal=pd.qcut(eta + noise, 4),
        censored=np.minimum(time, np.exp(stop)),
        event=time <= np.exp(stop),
        count=rng.poisson(np.exp(eta)),
        clinic=pd.Categorical(rng.integers(500, size=n)),
    )


def paths(n):
    """Return, by name, a call of ``analyze`` and the call that it is compared with."""
    d = table(n)
    whole, bare = (
        partial(analyze, d, exposure="y", rises_with="z"),
        partial(pairswap_test, Y=d.y, Z=d.z),
    )
    sets, plain = partial(bare, matcher=FullMatcher()), partial(bare, d.continuous)
    return {
        **{
            k: (partial(whole, k), partial(sets, d[k]))
            for k in ("continuous", "binary", "ordinal")
        },
        "censored": (
            partial(whole, "censored", event="event"),
            partial(bare, Censored(d.censored, d.event)),
        ),
        "4 covariates": (
            partial(whole, "continuous", covariates=COVARIATES[:4]),
            partial(plain, covariates=d[COVARIATES[:4]]),
        ),
        "500 labels": (partial(whole, "continuous", covariates="clinic"), plain),
    }


def pooled_paths(n):
    d, found = table(n, 20), {}
    columns = np.c_[d.y, pooled.spline(d.z.to_numpy()), d[COVARIATES]]
    for kind in pooled.EFFECTS:
        roles = {"censored": {"event": "event"}, "count": {"scale": "rate ratio"}}.get(
            kind, {}
        )
        X = (
            (d[kind].to_numpy(), d.event.to_numpy())
            if kind == "censored"
            else d[kind].to_numpy()
        )
        ours = partial(
            analyze,
            d,
            kind,
            "y",
            rises_with="z",
            covariates=COVARIATES,
            method="pooled",
            **roles,
        )
        found[f"pooled, {kind}"] = ours, partial(_fastest_regression, kind, X, columns)
    return found


def _fastest_regression(kind, X, columns):
    if kind == "censored":
        return sm.PHReg(X[0], columns, X[1]).fit().conf_int()
    model = {"continuous": sm.OLS, "binary": sm.Logit, "count": sm.Poisson}[kind]
    options = {} if kind == "continuous" else {"disp": 0}
    return model(1.0 * X, sm.add_constant(columns)).fit(**options).conf_int()


def speed(run):
    rows = []
    plans = [
        (paths, 50_000),
        (paths, 1_000_000),
        (pooled_paths, 10_000),
        (pooled_paths, 100_000),
    ]
    for make, n in run.pick([(paths, 600), (pooled_paths, 600)], plans):
        tenths = make(run.pick(n, n // 10))
        for name, (ours, other) in make(n).items():
            tasks = {"analyze": ours, "other": other, "tenth": tenths[name][0]}
            if name == "pooled, censored" and n > 10_000:
                del tasks["other"]  # statsmodels' Cox fit grows with the rows squared
            if make is pooled_paths:
                tasks["linear"] = partial(ours, adjust="linear")
            with redirect_stderr(StringIO()):
                seconds = median_seconds(tasks, run.pick(1, 3 if n > 100_000 else 7))
                peak, tenth_peak = peak_megabytes(ours), peak_megabytes(tasks["tenth"])
            other = seconds.get("other", np.nan)
            rows.append(
                {
                    "path": name,
                    "n": n,
                    "seconds": seconds["analyze"],
                    "ratio": seconds["analyze"] / other,
                    "with no search": seconds.get("linear", np.nan) / other,
                    "growth": seconds["analyze"] / seconds["tenth"],
                    "MB": peak,
                    "MB growth": peak / tenth_peak,
                }
            )
    run.report(
        pd.DataFrame(rows),
        "analyze over the bare test, or over statsmodels if pooled. Growth is from a "
        "tenth of the rows",
    )


def _corners(n_labelled, n_weak):
    """Return, by name, a call that could be slow and the call to compare it with."""
    rng, d = np.random.default_rng(0), table(n_weak)
    d["site"], d["group"] = rng.integers([200, 4], size=(n_weak, 2)).T
    d["by site"] = d.continuous + rng.normal(size=200)[d.site] > 0
    some, few = d[:n_labelled], d[:200].assign(site=d.site % 40)
    call = partial(analyze, exposure="y", clusters="site")
    timed = partial(call, few, "censored", event="event", by="group")
    exact = partial(analyze, d, exposure="y", rises_with="z")
    labelled = [
        some.assign(y=pd.Categorical(rng.integers(k, size=len(some)))) for k in (50, 5)
    ]
    shapes, methods = ({"peaks_with": "z"}, {"rises_with": "z"}), ("auto", "bound")
    return {
        "50 labels over 5": [
            partial(call, t, "binary", rises_with="z") for t in labelled
        ],
        "50 labels over 5, sites that differ": [
            partial(call, t, "by site", rises_with="z") for t in labelled
        ],
        "peak over rise": [partial(call, few, "continuous", **s) for s in shapes],
        "peak over rise, censored in subgroups": [partial(timed, **s) for s in shapes],
        "weak design, censored": [
            partial(exact, "censored", event="event", method=m) for m in methods
        ],
        "weak design, 500 labels": [
            partial(exact, "continuous", covariates="clinic", method=m) for m in methods
        ],
    }


def corners(run):
    rows = []
    for name, calls in _corners(*run.pick((2000, 3000), (10_000, 100_000))).items():
        tasks = dict(enumerate(partial(quietly, call) for call in calls))
        slow, plain = median_seconds(tasks, run.pick(1, 7)).values()
        rows.append({"corner": name, "seconds": slow, "time": slow / plain})
        if "weak" in name:
            rows[-1]["memory"] = np.divide(*map(peak_megabytes, tasks.values()))
    run.report(pd.DataFrame(rows), "Ratios to the plain call")

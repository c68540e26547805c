"""The pooled test beside a regression with a spline in Z: level, coverage and power."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit, ndtr
from scipy.stats import norm, rankdata
from scipy.stats import t as student
from sklearn.preprocessing import SplineTransformer

from pairswap_sklearn import Censored, pairswap_test

OUTCOMES = ["continuous", "binary", "count", "censored", "ordinal"]
# The part that Z plays in the outcome's predictor, and in the exposure.
TRENDS = {
    "flat": (lambda z: 0 * z, lambda z: z / 2),
    "smooth": (lambda z: 0.8 * z, lambda z: z / 2),
    "step": (lambda z: 2.0 * (z > 0.3) - 0.8, lambda z: 2.0 * (z > 0.3)),
    "step in the tail": (lambda z: 2.0 * (z > 1.5), lambda z: 3.0 * (z > 1.5)),
    "20 steps": (
        lambda z: np.floor(20 * ndtr(z)) / 5 - 2,
        lambda z: np.floor(20 * ndtr(z)),
    ),
}
# Each gives the regression a power of about 0.85 when multiplied by 1 / sqrt(n).
EFFECTS = {"continuous": 3.0, "binary": 7.0, "count": 3.3, "censored": 3.8}


def draw(outcome, eta, rng):
    """Return X, which rises with the predictor, and the further arguments it needs."""
    n = len(eta)
    if outcome == "continuous":
        return eta + rng.standard_normal(n), {}
    if outcome == "binary":
        return rng.random(n) < expit(eta - 0.5), {}
    if outcome == "count":  # overdispersed
        years = rng.uniform(0.5, 2, n)
        return rng.poisson(years * np.exp(eta) * rng.gamma(4, 1 / 4, n)), {
            "person_time": years
        }
    if outcome == "ordinal":
        grade = np.digitize(eta + rng.logistic(size=n), [-1, 0.5, 2])
        return pd.Categorical(grade, ordered=True), {}
    time, stop = (
        np.ceil(30 * rng.exponential(np.exp(eta))),
        np.ceil(rng.exponential(80, n)),
    )
    return (np.minimum(time, stop), time <= stop), {}


def regression(
    outcome,
    X,
    columns,
    person_time=None,
    clusters=None,
    sample_weight=None,
    baselines=None,
):
    """Return the first column's coefficient, interval and p-value, from statsmodels.

    Errors are robust for counts, clusters and weights, and otherwise the model's.
    """
    columns = np.asarray(columns, float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if outcome == "censored":
            fit = sm.PHReg(X[0], columns, X[1], strata=baselines, ties="efron").fit(
                groups=clusters
            )
        else:
            families = {"binary": sm.families.Binomial, "count": sm.families.Poisson}
            family = families.get(outcome, sm.families.Gaussian)()
            model = sm.GLM(
                np.asarray(X, float),
                np.c_[columns, np.ones(len(columns))],
                family,
                exposure=person_time,
                var_weights=sample_weight,
            )
            is_robust = outcome == "count" or sample_weight is not None
            options = {"cov_type": "HC1"} if is_robust else {}
            if clusters is not None:
                options = {"cov_type": "cluster", "cov_kwds": {"groups": clusters}}
            fit = model.fit(**options)
    law = norm if clusters is None else student(len(set(clusters)) - 1)
    slope, error = fit.params[0], fit.bse[0]
    return (
        slope,
        slope + error * law.ppf([0.025, 0.975]),
        2 * law.sf(abs(slope) / error),
    )


def spline(z):
    """A cubic spline in the rank, or indicators for a few values."""
    values = np.unique(z)
    if len(values) <= 5:
        return np.asarray(z)[:, None] == values[1:]
    return SplineTransformer(3, include_bias=False).fit_transform(rankdata(z)[:, None])


def simulated(
    seed, outcome, trend, n, effect=0.0, exposure="normal", clusters=0, weighted=False
):
    """Return the arguments of ``pairswap_test``, with three covariates."""
    rng = np.random.default_rng(seed)
    size = 3 * n if weighted else n
    z, noise, w = (
        rng.standard_normal(size),
        rng.standard_normal(size),
        rng.standard_normal((size, 3)),
    )
    (in_x, in_y), shared, more = TRENDS[trend], 0.0, {}
    if clusters:  # of unequal size; most of the exposure is the cluster's
        sizes = rng.uniform(0.3, 1.7, clusters)
        more["clusters"] = groups = np.r_[
            :clusters, rng.choice(clusters, size - clusters, p=sizes / sizes.sum())
        ]
        noise, shared = (
            rng.standard_normal(clusters)[groups],
            0.5 * rng.standard_normal(clusters)[groups],
        )
    y = in_y(z) + 0.3 * w[:, 0] + noise
    if exposure == "rare":
        y = 1.0 * (y > np.quantile(y, 0.92))
    eta = effect * (y - y.mean()) + in_x(z) + 0.3 * w.sum(axis=1) + shared
    X, own = draw(outcome, eta, rng)
    more |= own
    if weighted:  # the chance of being sampled depends on both outcome and exposure
        x = rankdata(np.asarray(X[0] if outcome == "censored" else X, float)) / size
        chance = 0.12 + 0.5 * (x > 0.5) * (y > np.median(y)) + 0.15 * rng.random(size)
        kept = rng.random(size) < chance
        X = tuple(part[kept] for part in X) if outcome == "censored" else X[kept]
        more = {k: v[kept] for k, v in (more | {"sample_weight": 1 / chance}).items()}
        y, z, w = y[kept], z[kept], w[kept]
    return X, y, z, w, more


def trial(seed, outcome, trend, n, effect=0.0, interval=False, rival=True, **how):
    X, y, z, w, more = simulated(seed, outcome, trend, n, effect, **how)
    x = Censored(*X) if outcome == "censored" else X
    result = pairswap_test(x, y, z, covariates=w, method="pooled", **more)
    found = {"pooled": result.pvalue <= 0.05}
    if rival and not (outcome == "censored" and "sample_weight" in more):
        _, ends, pvalue = regression(outcome, X, np.c_[y, spline(z), w], **more)
        found["regression"] = pvalue <= 0.05
    if interval:
        low, high = coefficient_interval(result)
        found = {"coverage": low <= effect <= high}
        if rival:
            found["median width ratio"] = (high - low) / np.ptp(ends)
    return found


def coefficient_interval(result):
    """Return the ends on the predictor's scale; all values if there is no test."""
    if not result.n_paired_rows:
        return -np.inf, np.inf
    scale, _, *ends = result.effect()
    with np.errstate(divide="ignore"):
        ends = ends if scale == "slope" else np.log(ends)
    return -ends[::-1] if scale == "hazard ratio" else ends


def level(run):
    """Change the shape of Z alone. ``random_nulls`` varies all else."""
    trends = run.pick(["step"], list(TRENDS))
    table = run.simulate(_level_trial, 1000, n=[500], trend=trends, outcome=OUTCOMES)
    run.report(table, "False rejections at level 0.05")


def _level_trial(seed, n, trend, outcome):
    # The regression is slow, so it is shown for one shape and some of the runs.
    return trial(seed, outcome, trend, n, rival=trend == "step" and seed % 1000 < 200)


def power(run):
    grid = {"n": run.pick([100], [100, 500]), "outcome": list(EFFECTS)}
    table = run.simulate(_power_trial, 1000, **grid)
    run.report(table, "Power at level 0.05")
    table = run.simulate(
        _coverage_trial,
        1000,
        trend=run.pick(["step"], ["smooth", "step"]),
        outcome=list(EFFECTS),
    )
    run.report(table, "95% intervals at n = 500", "-coverage")


def _power_trial(seed, n, outcome):
    return trial(seed, outcome, "smooth", n, EFFECTS[outcome] / n**0.5)


def _coverage_trial(seed, trend, outcome):
    return trial(seed, outcome, trend, 500, 0.3, interval=True, rival=seed % 1000 < 100)

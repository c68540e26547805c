"""Odds ratios, hazard ratios and hidden bias, beside logistic and Cox regression."""

import numpy as np
import statsmodels.api as sm
from scipy.special import expit

from pairswap_sklearn import Censored, FullMatcher, pairswap_test

LOG_RATIO = 0.6
# The part that Z plays in the log odds or the log hazard.
TRENDS = {
    "step": lambda z: 2.5 * (z > 0) - 1.25,
    "exponential": lambda z: np.minimum(np.exp(z), 6) / 2 - 0.8,
    "rare events": lambda z: z / 2 - 3,
}


def draw(outcome, risk, y, z, rng):
    """Return X, whose log odds or log hazard is ``risk``, and its raw columns."""
    if outcome == "binary":
        x = rng.random(len(y)) < expit(risk)
        return x, (x,)
    time, stop = (
        rng.exponential(np.exp(-risk)),
        rng.exponential(3 * np.exp((z - y) / 2)),
    )
    record = np.minimum(time, stop), time <= stop
    return Censored(*record), record


def regression(record, *columns):
    """Return the interval of the first column's log ratio."""
    columns = np.column_stack(columns).astype(float)
    if len(record) == 2:
        return sm.PHReg(record[0], columns, record[1]).fit().conf_int()[0]
    model = sm.GLM(1.0 * record[0], sm.add_constant(columns), sm.families.Binomial())
    return model.fit().conf_int()[1]


def intervals(run):
    table = run.simulate(
        _interval_trial,
        300,
        outcome=["binary", "censored"],
        trend=list(TRENDS),
        n=run.pick([200], [50, 600]),
    )
    run.report(table, "95% intervals of a ratio, beside regression")


def _interval_trial(seed, outcome, trend, n):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(n)
    y = rng.random(n) < expit(2 * (z > 0) - 1)
    X, record = draw(outcome, LOG_RATIO * y + TRENDS[trend](z), y, z, rng)
    if not record[-1].any():  # an outcome that never varies has no scale
        return {"coverage": True}
    params = {"matcher": FullMatcher()} if outcome == "binary" else {"monotone": -1}
    with np.errstate(divide="ignore"):
        low, high = np.log(pairswap_test(X, y, z, **params).effect()[2:])
    found = {"coverage": low <= LOG_RATIO <= high}
    if n > 50:
        true_form, line = (regression(record, y, f) for f in (TRENDS[trend](z), z))
        found["median width ratio"] = (high - low) / np.ptp(true_form)
        found["coverage of a line in Z"] = line[0] <= LOG_RATIO <= line[1]
        if outcome == "binary":
            with np.errstate(divide="ignore"):
                width = np.ptp(np.log(pairswap_test(X, y, z).effect()[2:]))
            found["median width ratio, pairs"] = width / np.ptp(true_form)
    return found


def approximate(run):
    table = run.simulate(
        _approximate_trial,
        1000,
        outcome=["binary", "censored"],
        case=run.pick([(200, 3)], [(200, 3), (600, 3), (600, 10)]),
    )
    run.report(table, "The score test with covariates under a null, at level 0.05")


def _approximate_trial(seed, outcome, case):
    rng = np.random.default_rng(seed)
    z, w = rng.standard_normal(case[0]), rng.standard_normal(case)
    shared = w.sum(axis=1) / case[1] ** 0.5
    y = 2 * shared + z / 2 + rng.standard_normal(len(z))
    X, _ = draw(outcome, shared + z / 2, y / 3, z, rng)
    sign = 1 if outcome == "binary" else -1
    result = pairswap_test(X, y, z, covariates=w, monotone=sign, method="normal")
    return {"rejected": result.pvalue <= 0.05}


def hidden_bias(run):
    table = run.simulate(_bias_trial, 500, gamma=[1.5, 3], design=["pairs", "sets"])
    run.report(table, "One-sided rejections at level 0.05 when only a hidden bias acts")


def _bias_trial(seed, gamma, design):
    """The outcome is the hidden cause itself, which is the worst case."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal(600)
    y = rng.random(600) < expit(z / 2 - 1.5)
    hidden = rng.random(600) < expit(np.log(gamma) * y)
    matcher = FullMatcher() if design == "sets" else None
    result = pairswap_test(hidden, y, z, matcher=matcher, alternative="greater")
    return {
        "p-value": result.pvalue <= 0.05,
        "sensitivity": result.sensitivity(gamma) <= 0.05,
    }

"""Confidence intervals, the check of the assumption, and power predictions."""

import numpy as np
from scipy import stats

from pairswap_sklearn import check_monotonicity, pairswap_test
from pairswap_sklearn.datasets import make_additive
from pairswap_sklearn.power import asymptotic_power, predict_power

from .harness import rejection_rate
from .paper import one_sided_tests

TRENDS = {
    "flat": np.zeros_like,
    "linear": lambda z: z,
    "step": lambda z: 3.0 * (z > 0),
    "exponential": np.exp,
    "reversed": lambda z: -0.5 * z,
    "hump": lambda z: -0.5 * z**2,
}


def intervals(run):
    table = run.simulate(
        _interval_trial,
        500,
        trend=["flat", "linear", "step", "exponential"],
        noise=["normal", "t2"],
    )
    run.report(table, "95% intervals at n = 400, beside least squares on the true form")


def _interval_trial(seed, trend, noise):
    n, slope, rng = 400, 0.3, np.random.default_rng(seed)
    _, Y, Z = make_additive(n, random_state=seed)
    error = rng.standard_normal(n) if noise == "normal" else rng.standard_t(2, n)
    X = slope * Y + TRENDS[trend](Z) + error
    low, high = pairswap_test(X, Y, Z).confidence_interval(0.95)

    others = np.column_stack([np.ones(n), TRENDS[trend](Z)])
    x, y = (v - others @ np.linalg.lstsq(others, v, rcond=None)[0] for v in (X, Y))
    rival = 2 * stats.t.ppf(0.975, n - 3) * stats.linregress(y, x).stderr
    return {
        "coverage": low <= slope <= high,
        "median width ratio": (high - low) / rival,
    }


def assumption(run):
    table = run.simulate(
        _assumption_trial,
        300,
        columns=[1, 2],
        trend=["flat", "linear", "reversed", "hump"],
    )
    run.report(table, "Rate of check_monotonicity at level 0.05, n = 300")


def _assumption_trial(seed, columns, trend):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((300, columns))
    X = TRENDS[trend](Z[:, 0]) + rng.standard_normal(300)
    if trend != "flat":
        X += 0.5 * Z[:, 1:].sum(axis=1)
    return {"rejected": check_monotonicity(X, Z).pvalue <= 0.05}


def prediction(run):
    table = run.simulate(
        _prediction_trial,
        60,
        n=[run.pick(200, 2000)],
        gamma=[0.5, 2],
        beta=[0.04, 0.08],
        design=["neighbor", "cross-bin", "default"],
    )
    run.report(table, "Predicted and simulated one-sided power at level 0.05")


def _prediction_trial(seed, n, gamma, beta, design):
    _, Y, Z = make_additive(n, random_state=seed)
    mean, fitted = beta * Y + gamma * Z, one_sided_tests()[design].fit(Y, Z)
    draws = mean + np.random.default_rng(seed).standard_normal((60, n))
    powers = {
        "simulated": rejection_rate(fitted, draws, 0.05),
        "predict_power": predict_power(fitted, mean),
    }
    if design != "default":
        powers["limit"] = asymptotic_power(n, beta, matching=design)
    return powers

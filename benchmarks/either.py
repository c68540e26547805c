"""``method="either"`` beside the exact and the pooled test: its power and its level."""

import numpy as np

from pairswap_sklearn import FullMatcher, PairSwapICI
from pairswap_sklearn._exact.design.strength import WEAK_SHARE, information_kept
from pairswap_sklearn._inputs.outcomes import classify
from pairswap_sklearn._inputs.roles import read_response

from . import covariates, curves
from .harness import rejection_rate

# Rows and covariates of the covariates benchmark, and then designs that are weaker.
SIZES = [*covariates.SIZES, "5 confounders", (60, 4), (100, 8), (300, 20), (500, 25)]
ERRORS = {
    "skewed": lambda y, w, rng: rng.exponential(size=len(y)),
    "unequal variances": lambda y, w, rng: np.exp(w / 2) * rng.standard_normal(len(y)),
    "both": lambda y, w, rng: np.exp(w / 2) * (rng.exponential(size=len(y)) - 1),
}


def _rates(Y, z, w, draws):
    """Fit each test once, and choose between them by the rule of ``analyze``."""
    exact = PairSwapICI(FullMatcher() if w is None else None).fit(Y, z, covariates=w)
    pooled = PairSwapICI(method="pooled").fit(Y, z, covariates=w)
    share = information_kept(exact.design_, classify(read_response(draws[0])))
    found = {"exact": rejection_rate(exact, draws, 0.05)}
    found["pooled"] = rejection_rate(pooled, draws, 0.05)
    is_weak = share < WEAK_SHARE
    return {**found, "either": found["pooled" if is_weak else "exact"], "weak": is_weak}


def _power_trial(seed, case):
    rng = np.random.default_rng(seed)
    if case in curves.EXPOSURES:
        return _rates(*curves.rare_study(case, rng, covariates.DRAWS))
    return _rates(*covariates.linear_study(case, rng))


def _level_trial(seed, n, errors, exposure):
    rng = np.random.default_rng(seed)
    z, blur, *w = rng.standard_normal((5, n))
    Y = (z + w[0]) / 2 + blur
    if exposure == "a quarter exposed":
        Y = 1.0 * (np.quantile(Y, 0.75) < Y)
    mean = (z + sum(w)) / 2
    draws = [mean + ERRORS[errors](Y, w[0], rng) for _ in range(covariates.DRAWS)]
    return _rates(Y, z, np.transpose(w), draws)


def power_and_level(run):
    cases = run.pick([(60, 4)], [*SIZES, *curves.EXPOSURES])
    run.report(run.simulate(_power_trial, 100, case=cases), "Power at level 0.05")
    table = run.simulate(
        _level_trial,
        100,
        n=run.pick([40], [40, 100, 300]),
        errors=run.pick(["both"], list(ERRORS)),
        exposure=["normal", "a quarter exposed"],
    )
    run.report(table, "False rejections, with three covariates", "-level")

"""Exact adjustment for covariates: power, level and time."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.linear_model import LinearRegression

from pairswap_sklearn import PairSwapICI
from pairswap_sklearn.baselines import GCM

from .harness import rejection_rate
from .tables import CONTINUOUS, STUDIES

DRAWS = 10  # of X, for each draw of Y, Z and W
SIZES = [(100, 4), (300, 4), (300, 10), (1000, 10), (1000, 25)]
NULLS = {
    "linear": lambda z, w, e: z + w.sum(axis=1) + e,
    "flat in Z": lambda z, w, e: w.sum(axis=1) + e,
    "step in Z": lambda z, w, e: 3 * (z > 0) + w.sum(axis=1) + e,
    "heavy tails": lambda z, w, e: w.sum(axis=1) + np.sinh(2 * e),
    "symmetric errors that spread": lambda z, w, e: w.sum(axis=1) + np.exp(w[:, 0]) * e,
    "curved W": lambda z, w, e: w.sum(axis=1) + w[:, 0] ** 2 + e,
    "broken: skewed errors that spread": lambda z, w, e: (
        np.exp(w[:, 0]) * (np.exp(e) - np.exp(0.5))
    ),
}


def least_squares(X, Y, others):
    return sm.OLS(X, np.column_stack([Y, np.ones(len(X)), others])).fit().pvalues[0]


def power(run):
    table = run.simulate(
        _power_trial, 200, case=run.pick([(100, 4)], [*SIZES, "5 confounders"])
    )
    run.report(table, "Two-sided power at level 0.05, by rows and covariates")
    table = run.simulate(_study_trial, 60, study=run.pick(["birthwt"], CONTINUOUS))
    run.report(table, "Power when X is drawn from the fitted regression", "-studies")


def linear_study(case, rng):
    """Return Y, Z, W and several draws of X."""
    n, d = (300, 4) if case == "5 confounders" else case
    Y, others = rng.standard_normal(n), rng.standard_normal((n, d + 1))
    slope = 0.25 if case == "5 confounders" else 3.3 / n**0.5
    draws = (
        slope * Y
        + others.sum(axis=1) / (d + 1) ** 0.5
        + rng.standard_normal((DRAWS, n))
    )
    return Y, others[:, 0], others[:, 1:], draws


def _power_trial(seed, case):
    Y, z, w, draws = linear_study(case, np.random.default_rng(seed))
    design, others = PairSwapICI().fit(Y, z, covariates=w), np.c_[z, w]
    return {
        "PairSwapICI": rejection_rate(design, draws, 0.05),
        "least squares": np.mean([least_squares(X, Y, others) <= 0.05 for X in draws]),
        "GCM": rejection_rate(GCM(LinearRegression()).fit(Y, others), draws[:3], 0.05),
        "blocks": design.matchings_[0].blocks.max() + 1,
    }


def fitted_study(study, **params):
    data, roles = study.data, study.roles
    sign, z = (
        (1, roles["rises_with"]) if "rises_with" in roles else (-1, roles["falls_with"])
    )
    test = PairSwapICI(monotone=sign, **params)
    return test.fit(data[study.exposure], data[z], covariates=data[roles["covariates"]])


def _study_trial(seed, study):
    study, rng = STUDIES[study], np.random.default_rng(seed)
    data = study.data
    columns = pd.get_dummies(
        data[[study.exposure, *study.confounders]], drop_first=True
    )
    columns = columns.to_numpy(float)
    fit = sm.OLS(data[study.outcome].to_numpy(), sm.add_constant(columns)).fit()
    draws = fit.fittedvalues + fit.scale**0.5 * rng.standard_normal((DRAWS, len(data)))
    design = fitted_study(study)
    n_blocks = min(matching.blocks.max() + 1 for matching in design.matchings_)
    rival = [least_squares(X, columns[:, 0], columns[:, 1:]) <= 0.05 for X in draws]
    return {
        "PairSwapICI": rejection_rate(design, draws, 0.05),
        "least squares": np.mean(rival),
        "blocks": n_blocks,
        "can reach 1e-6": n_blocks >= 21,
    }


def level(run):
    table = run.simulate(
        _level_trial, 300, null=list(NULLS), n=run.pick([40], [40, 100, 500])
    )
    run.report(table, "False rejections at level 0.05, with Y tied to Z and W")


def _level_trial(seed, null, n):
    rng = np.random.default_rng(seed)
    z, w = rng.standard_normal(n), rng.standard_normal((n, 1 if n < 100 else 4))
    Y = z + 2 * (z > 0) + w.sum(axis=1) + w[:, 0] ** 2 + 0.5 * rng.standard_normal(n)
    draws = [NULLS[null](z, w, e) for e in rng.standard_normal((DRAWS, n))]
    rival = [least_squares(X, Y, np.c_[z, w]) <= 0.05 for X in draws]
    return {
        "PairSwapICI": rejection_rate(
            PairSwapICI().fit(Y, z, covariates=w), draws, 0.05
        ),
        "least squares": np.mean(rival),
    }

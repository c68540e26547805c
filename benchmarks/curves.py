"""Covariates that are curved, and exposures that are rare."""

from functools import cache

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

from pairswap_sklearn import PairSwapICI, analyze

from .covariates import DRAWS, least_squares
from .harness import rejection_rate
from .studies import regressors
from .tables import STUDIES

# The part of the covariates that the outcome and the exposure share, and its size in Y.
SHAPES = {
    "square": (lambda z, w: w[:, 0] ** 2, 1),
    "step": (lambda z, w: 2.0 * (w[:, 0] > 0.4), 1),
    "product": (lambda z, w: w[:, 0] * w[:, 1], 1),
    "hard: a slope that jumps with Z": (lambda z, w: w[:, 0] * (z > 0), 1),
    "hard: a faint square in Y": (lambda z, w: w[:, 0] ** 2, 0.08),
    "hard: a wave": (lambda z, w: np.sin(4 * w[:, 0]), 1),
    "hard: a product of three": (lambda z, w: w[:, :3].prod(axis=1), 1),
}
TESTS = {
    "blocks": {},
    "blocks, linear": {"adjust": "linear"},
    "pooled": {"method": "pooled"},
    "pooled, linear": {"method": "pooled", "adjust": "linear"},
}
LEARNERS = {
    "forest": RandomForestRegressor(50, min_samples_leaf=15, random_state=0),
    "boosting": HistGradientBoostingRegressor(max_depth=3, max_iter=60, random_state=0),
}
EXPOSURES = {
    "64 of 2,000": lambda pull: pull > np.quantile(pull, 1 - 64 / 2000),
    "200 of 2,000": lambda pull: pull > np.quantile(pull, 0.9),
    "lognormal": np.exp,
    "half": lambda pull: pull > 0,
}


def level(run):
    table = run.simulate(_shape_trial, 100, shape=run.pick(["square"], list(SHAPES)))
    run.report(table, "False rejections at level 0.05, n = 500, four covariates")
    table = run.simulate(
        _linear_trial, 150, case=run.pick([(100, 4)], [(100, 4), (300, 4), (1000, 10)])
    )
    run.report(table, "Power when nothing is curved", "-power")
    studies = run.pick(
        ["birthwt"], ["birthwt", "nhefs", "lalonde", "CASchools", "Auto", "Wage"]
    )
    table = run.simulate(
        _flexible_trial,
        100,
        study=studies,
        learner=run.pick(["forest"], list(LEARNERS)),
    )
    run.report(
        table, "False rejections of a flexible placebo on real tables", "-placebos"
    )


def _rates(tests, Y, z, w, draws):
    designs = {k: PairSwapICI(**TESTS[k]).fit(Y, z, covariates=w) for k in tests}
    return {name: rejection_rate(fit, draws, 0.05) for name, fit in designs.items()}


def _shape_trial(seed, shape):
    rng = np.random.default_rng(seed)
    (z, blur), w = rng.standard_normal((2, 500)), rng.standard_normal((500, 4))
    curve, size = SHAPES[shape]
    Y = size * curve(z, w) + (z + w.sum(axis=1)) / 3 + blur
    draws = (
        curve(z, w) + (z + w.sum(axis=1)) / 2 + rng.standard_normal((DRAWS // 2, 500))
    )
    return _rates(TESTS, Y, z, w, draws)


def _linear_trial(seed, case):
    rng, (n, d) = np.random.default_rng(seed), case
    z, w = rng.standard_normal(n), rng.standard_normal((n, d))
    shared = (z + w.sum(axis=1)) / (d + 1) ** 0.5
    Y = shared / 2 + rng.standard_normal(n)
    draws = 3.3 / n**0.5 * Y + shared + rng.standard_normal((DRAWS // 2, n))
    return _rates(TESTS, Y, z, w, draws)


@cache
def _halves(study, learner, split):
    """Model the real exposure on half of the rows, and predict it in the other half."""
    study = STUDIES[study]
    order = np.random.default_rng(split).permutation(len(study.data))
    train, test = np.array_split(order, 2)
    columns = regressors(study.data, study.confounders).to_numpy()
    exposure = regressors(study.data, [study.exposure]).to_numpy()[:, 0]
    model = clone(LEARNERS[learner]).fit(columns[train], exposure[train])
    mean = model.predict(columns[test])
    is_binary = len(np.unique(exposure)) == 2
    return test, mean, None if is_binary else np.std(exposure[test] - mean)


def _flexible_trial(seed, study, learner):
    rng = np.random.default_rng(seed)
    rows, mean, noise = _halves(study, learner, seed % 10)
    placebo = rng.random(len(rows)) < mean if noise is None else rng.normal(mean, noise)
    study = STUDIES[study]
    data, roles = study.data.iloc[rows].assign(placebo=placebo), dict(study.roles)
    # The test is not told of the square that the textbook analysis adds.
    roles["covariates"] = [
        name for name in roles["covariates"] if name != "age_squared"
    ]
    return {
        name: analyze(data, study.outcome, "placebo", **roles, **TESTS[name])
        .results[0]
        .pvalue
        <= 0.05
        for name in ("blocks", "blocks, linear", "pooled")
    }


def rare(run):
    table = run.simulate(
        _rare_trial, 50, exposure=run.pick(["64 of 2,000"], list(EXPOSURES))
    )
    run.report(table, "Ten covariates and 2,000 rows, at level 0.05")


def rare_study(exposure, rng, n_draws):
    """Return Y, Z, W and several draws of X."""
    (z, blur), w = rng.standard_normal((2, 2000)), rng.standard_normal((2000, 10))
    shared = (z + w.sum(axis=1)) / 11**0.5
    Y = 1.0 * EXPOSURES[exposure](0.4 * shared + 0.92 * blur)
    others = np.c_[np.ones(2000), z, w]
    effect = 3.3 / np.linalg.norm(
        Y - others @ np.linalg.lstsq(others, Y, rcond=None)[0]
    )
    return Y, z, w, effect * Y + shared + rng.standard_normal((n_draws, 2000))


def _rare_trial(seed, exposure):
    rng = np.random.default_rng(seed)
    Y, z, w, draws = rare_study(exposure, rng, 2 * DRAWS)
    skewed = w.sum(axis=1) + rng.exponential(size=(4 * DRAWS, 2000))
    design = PairSwapICI().fit(Y, z, covariates=w)
    return {
        "power": rejection_rate(design, draws, 0.05),
        "least squares": np.mean(
            [least_squares(X, Y, np.c_[z, w]) <= 0.05 for X in draws]
        ),
        "level, skewed errors": rejection_rate(design, skewed, 0.05),
    }

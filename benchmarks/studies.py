"""Real analyses beside their regressions, and placebos on real tables."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.stats import rankdata, zscore

from pairswap_sklearn import FullMatcher, PairSwapCV, PairSwapICI, analyze

from . import pima
from .covariates import least_squares
from .harness import quietly, rejections
from .tables import STUDIES, load

PLACEBOS = {
    "Pima diabetes, age": (None, "Outcome", "Age", 1),
    "Wage wage, age": ("ISLR Wage", "wage", "age", 1),
    "Auto mpg, horsepower": ("ISLR Auto", "mpg", "horsepower", -1),
}


def analyses(run):
    rows = []
    for name, study in STUDIES.items():
        test = partial(
            quietly, analyze, study.data, study.outcome, study.exposure, **study.roles
        )
        seeds = [test(random_state=seed).to_frame() for seed in range(run.pick(1, 20))]
        pvalues = np.array([frame.pvalue for frame in seeds])
        found = seeds[0][
            ["contrast", "design", "scale", "estimate", "low", "high", "pvalue"]
        ]
        rows.append(
            found.assign(
                least=pvalues.min(axis=0),
                greatest=pvalues.max(axis=0),
                gamma=seeds[0].sensitivity_value,
                **regression(study),
            ).set_axis([name] * len(found))
        )
    table = pd.concat(rows).reset_index(names="study")
    run.report(
        table, "analyze at the default seed, its range over seeds, and regression"
    )


def individuals(study):
    """Return one row for each person, where the table holds counts."""
    data, counts = study.data, study.roles.get("counts")
    return (
        data
        if counts is None
        else data.loc[data.index.repeat(data[counts])].reset_index(drop=True)
    )


def regressors(data, names, trend=None):
    """Labels become indicators, but for an ordered exposure, which is a trend."""
    table = data[names]
    if trend is not None and getattr(table[trend].dtype, "ordered", False):
        table = table.assign(**{trend: table[trend].cat.codes})
    return pd.get_dummies(table, drop_first=True).astype(float)


def regression(study):
    data = individuals(study)
    own = regressors(data, [study.exposure], study.exposure)
    columns = np.c_[own, regressors(data, study.confounders)]
    outcome = data[study.outcome]
    if "event" in study.roles:
        fit = sm.PHReg(
            outcome.to_numpy(), columns, data[study.roles["event"]].to_numpy()
        ).fit()
    elif outcome.nunique() == 2:
        higher = 1.0 * (outcome == outcome.max()).to_numpy()
        fit = sm.Logit(higher, sm.add_constant(columns, prepend=False)).fit(disp=0)
    else:
        fit = sm.OLS(outcome.to_numpy(), sm.add_constant(columns, prepend=False)).fit()
    scale = np.exp if "event" in study.roles or outcome.nunique() == 2 else np.asarray
    low, high = scale(fit.conf_int()[: own.shape[1]]).T
    return {
        "their estimate": scale(fit.params[: own.shape[1]]),
        "their low": low,
        "their high": high,
        "their pvalue": fit.pvalues[: own.shape[1]],
    }


def placebos(run):
    trial = partial(_placebo_trial, diabetes=pima.load(run.csv))
    table = run.simulate(trial, 200, data=list(PLACEBOS), Y=["noise", "convex"])
    run.report(table, "False rejections at level 0.05 for a made-up Y")
    table = run.simulate(
        _study_trial, 200, study=list(STUDIES), Y=run.pick(["rare"], ["normal", "rare"])
    )
    run.report(
        table, "The same for analyze, with Y tied to all confounders", "-studies"
    )
    table = run.simulate(_cluster_trial, 200, Y=["by school"])
    run.report(table, "The same for pupils in schools", "-clusters")


def _placebo_trial(seed, data, Y, diabetes):
    source, outcome, confounder, sign = PLACEBOS[data]
    table = diabetes if source is None else load(source)
    X, Z = table[outcome].to_numpy(), table[confounder].to_numpy()
    curve = 1.5 * zscore((rankdata(Z) - len(Z) / 2) ** 2) if Y == "convex" else 0
    Y = curve + np.random.default_rng(seed).standard_normal(len(Z))
    tests = {
        "default": PairSwapICI(monotone=sign),
        "sets": PairSwapICI(FullMatcher(), monotone=sign),
        "PairSwapCV": PairSwapCV(PairSwapICI(monotone=sign)),
    }
    return {
        **rejections(tests, X, Y, Z, 0.05),
        "least squares": least_squares(X, Y, Z) <= 0.05,
    }


def _study_trial(seed, study, Y):
    study, rng = STUDIES[study], np.random.default_rng(seed)
    data = individuals(study)
    pull = zscore(zscore(regressors(data, study.confounders).to_numpy()).sum(axis=1))
    placebo = 0.7 * pull + rng.standard_normal(len(data))
    if Y == "rare":
        placebo = placebo > 1.5
    roles = {key: value for key, value in study.roles.items() if key != "counts"}
    report = analyze(data.assign(placebo=placebo), study.outcome, "placebo", **roles)
    return {"rejected": report.results[0].pvalue <= 0.05}


def _cluster_trial(seed, Y):
    pupils = load("nlme MathAchieve")
    school = pd.factorize(pupils.School)[0]
    pupils = pupils.assign(y=np.random.default_rng(seed).standard_normal(160)[school])
    schools = pupils.groupby("School")[["MathAch", "SES", "y"]].mean()
    return {
        name: PairSwapICI().fit(rows.y, rows.SES).test(rows.MathAch).pvalue <= 0.05
        for name, rows in {"a row a pupil": pupils, "a row a school": schools}.items()
    }

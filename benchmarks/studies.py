"""Real analyses beside their regressions, and placebos on real tables."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import rankdata, zscore

from pairswap_sklearn import (
    Censored,
    FullMatcher,
    PairSwapCV,
    PairSwapICI,
    analyze,
    pairswap_test,
)

from . import pima, pooled
from .covariates import least_squares
from .harness import quietly, rejections
from .tables import CONTINUOUS, STUDIES, load

_SAMPLING = ("clusters", "sample_weight", "person_time")
_STUDY_PLACEBOS = ["normal", "rare", "convex", "step"]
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
        ours, pooled = test().to_frame(), test(method="pooled").to_frame()
        seeds = range(run.pick(1, 20) if ours.design[0] != "pooled" else 1)
        pvalues = np.array(
            [test(random_state=seed).to_frame().pvalue for seed in seeds]
        )
        theirs = regression(study)
        scale = np.asarray if ours.scale[0] == "slope" else np.log
        widths = scale(pooled.high) - scale(pooled.low)
        found = ours[
            ["contrast", "design", "scale", "estimate", "low", "high", "pvalue"]
        ]
        rows.append(
            found.assign(
                least=pvalues.min(axis=0),
                greatest=pvalues.max(axis=0),
                gamma=ours.sensitivity_value,
                **theirs,
                pooled=pooled.pvalue,
                width=widths
                / (scale(theirs["their high"]) - scale(theirs["their low"])),
            ).set_axis([name] * len(found))
        )
    table = pd.concat(rows).reset_index(names="study")
    run.report(table, "analyze, its range over seeds, regression, and the pooled test")
    table = run.simulate(_one_row_less, 30, study=run.pick(["birthwt"], CONTINUOUS))
    spread = table.assign(sd=table.pop("se") * run.pick(2, 30) ** 0.5)
    run.report(spread, "Log p when one row is left out", "-stability")


def _one_row_less(seed, study):
    study = STUDIES[study]
    data = study.data.drop(np.random.default_rng(seed).choice(study.data.index))
    test = partial(analyze, data, study.outcome, study.exposure, **study.roles)
    return {m: np.log(test(method=m).results[0].pvalue) for m in ("auto", "pooled")}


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
    """Fit the usual model, with a spline in each ordered confounder."""
    data, roles = individuals(study), study.roles
    own = regressors(data, [study.exposure], study.exposure).to_numpy()
    ordered = roles.get("rises_with", []) + roles.get("falls_with", [])
    splines = [pooled.spline(pd.factorize(data[z], sort=True)[0]) for z in ordered]
    linear = [name for name in study.confounders if name not in ordered]
    others = np.column_stack([*splines, *[regressors(data, [k]) for k in linear]])
    X, kind = data[study.outcome].to_numpy(), "continuous"
    if "event" in roles:
        X, kind = (X, data[roles["event"]].to_numpy()), "censored"
    elif "person_time" in roles or "scale" in roles:
        kind = "count"
    elif len(set(X)) == 2:
        X, kind = X.max() == X, "binary"
    sampling = {k: data[roles[k]].to_numpy() for k in _SAMPLING if k in roles}
    fits = [
        pooled.regression(kind, X, np.c_[np.roll(own, -k, axis=1), others], **sampling)
        for k in range(own.shape[1])
    ]
    estimates, ends, pvalues = map(np.array, zip(*fits, strict=True))
    scale = np.asarray if kind == "continuous" else np.exp
    return {
        "their estimate": scale(estimates),
        "their low": scale(ends[:, 0]),
        "their high": scale(ends[:, 1]),
        "their pvalue": pvalues,
    }


def placebos(run):
    trial = partial(_placebo_trial, diabetes=pima.load(run.csv))
    table = run.simulate(trial, 200, data=list(PLACEBOS), Y=["noise", "convex"])
    run.report(table, "False rejections at level 0.05 for a made-up Y")
    studies = run.pick(["birthwt", "epil"], list(STUDIES))
    table = run.simulate(
        _study_trial, 250, study=studies, Y=run.pick(["rare"], _STUDY_PLACEBOS)
    )
    run.report(
        table, "The same for analyze, with Y tied to all confounders", "-studies"
    )
    table = run.simulate(_cluster_trial, 1000, Y=["by school"])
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
    data, roles = (
        individuals(study),
        {k: v for k, v in study.roles.items() if k != "counts"},
    )
    pull = 0.7 * zscore(
        zscore(regressors(data, study.confounders).to_numpy()).sum(axis=1)
    )
    rank = rankdata(pd.factorize(data[study.confounders[0]], sort=True)[0]) / len(data)
    if study.confounders[0] not in roles.get("covariates", []):
        pull = {"convex": 6 * (rank - 0.5) ** 2, "step": 2 * (rank > 0.7)}.get(Y, pull)
    groups = (
        pd.factorize(data[roles["clusters"]])[0] if "clusters" in roles else slice(None)
    )
    placebo = pull + rng.standard_normal(len(data))[groups]
    data = data.assign(placebo=placebo > 1.5 if Y == "rare" else placebo)
    result = _test(data, study.outcome, **roles)
    return {"rejected": result.pvalue <= 0.05}


def _test(
    data,
    outcome,
    rises_with=(),
    falls_with=(),
    strata=(),
    event=None,
    scale=None,
    **names,
):
    """Run the test that ``analyze`` would, without the time that its interval takes."""
    X = data[outcome] if event is None else Censored(data[outcome], data[event])
    is_binary = data[outcome].nunique() == 2
    X = X.max() == X if is_binary else X
    monotone = {
        k: s for s, z in [(1, rises_with), (-1, falls_with), (0, strata)] for k in z
    }
    is_pooled = set(names) - {"covariates"} or (names and (event or is_binary))
    params = (
        {"method": "pooled"}
        if is_pooled
        else {}
        if names
        else {"matcher": FullMatcher(split_ties=False)}
    )
    Z, given = (
        data[list(monotone)] if monotone else None,
        {k: data[v] for k, v in names.items()},
    )
    return pairswap_test(
        X, data.placebo, Z, monotone=monotone, scale=scale, **given, **params
    )


def _cluster_trial(seed, Y):
    pupils = load("nlme MathAchieve")
    school = pd.factorize(pupils.School)[0]
    test = partial(
        pairswap_test,
        pupils.MathAch,
        np.random.default_rng(seed).standard_normal(160)[school],
        pupils.SES,
    )
    return {
        "ignored": test().pvalue <= 0.05,
        "declared": test(method="pooled", clusters=school).pvalue <= 0.05,
    }

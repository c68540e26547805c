"""``audit_model`` with named slices, and with groups of dependent rows."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit, logit, ndtri

from pairswap_sklearn import audit_model

from .audit import held_out, random_slice


def _named_trial(seed, table, scores, n_slices):
    """No slice has a flaw, and the regression knows the true curve."""
    rng = np.random.default_rng(seed)
    study = held_out(table, "tree" if scores == "tied" else "forest")
    score, n = study.score, len(study.score)
    shares = rng.uniform(0.1, 0.5, n_slices)
    masks = {k: random_slice(rng, study.table, share) for k, share in enumerate(shares)}
    truth = logit(score) if study.is_class else score
    if scores == "miscalibrated":
        truth = 0.5 + 0.7 * truth
    y = truth + study.noise * rng.normal(size=n)
    if study.is_class:
        y = 1.0 * (rng.random(n) < expit(truth))
    frame = (
        audit_model(score, study.table, y, slices=masks).to_frame().dropna(subset="low")
    )
    ends = frame[["low", "high"]].to_numpy()
    with np.errstate(divide="ignore"):
        low, high = (np.log(ends) if study.is_class else ends).T

    family = sm.families.Binomial() if study.is_class else sm.families.Gaussian()
    fits = (
        sm.GLM(y, np.c_[np.ones(n), truth, masks[int(k)]], family).fit()
        for k in frame.rule
    )
    estimates, errors = np.transpose([(fit.params[2], fit.bse[2]) for fit in fits])
    reach = -ndtri(0.025 / n_slices) * errors
    return {
        "all hold": ((low <= 0) & (high >= 0)).all(),
        "regression's hold": (np.abs(estimates) <= reach).all(),
        "median width": np.median((high - low) / (2 * reach)),
    }


def named(run):
    options = {"scores": ["miscalibrated", "tied"]}
    tables = run.pick(["Wage"], ["credit_data", "mlc_churn", "Wage", "concrete"])
    for n_slices, n_trials in run.pick([(5, 2)], [(5, 40), (50, 5)]):
        found = run.simulate(
            _named_trial, n_trials, table=tables, n_slices=[n_slices], **options
        )
        run.report(found, "Intervals of named slices", f"-{n_slices}")


def _group_trial(seed, kind, size, correlation):
    """1000 groups, of which a fifth are the slice. Tests are at 1e-4, as in a search.

    The flaw is such that the regression has a z-score of about 5.5. Each row's chance
    is its score, and a Gaussian copula ties the rows of a group.
    """
    rng, is_class = np.random.default_rng(seed), kind == "classifier"
    groups = np.arange(1000).repeat(size)
    n, inside = len(groups), groups < 200
    table, score = pd.DataFrame({"inside": inside}), rng.normal(size=len(groups))
    noise = correlation**0.5 * rng.normal(size=1000)[groups]
    noise += (1 - correlation) ** 0.5 * rng.normal(size=n)
    family = sm.families.Binomial() if is_class else sm.families.Gaussian()
    kept = 0.55 * correlation if is_class else correlation  # of the outcomes
    error = ((1 + (size - 1) * kept) / (0.16 * n) / (0.2 if is_class else 1)) ** 0.5
    scores, first = expit(score) if is_class else score, np.arange(0, n, size)

    found = {}
    for name, flaw, alpha in ("error", 0, 0.05), ("power", 5.5 * error, 1e-4):
        mean = score + flaw * inside
        y = 1.0 * (noise < ndtri(expit(mean))) if is_class else mean + noise
        bets = audit_model(scores, table, y, slices="inside", groups=groups)
        one = audit_model(scores[first], table.iloc[first], y[first], slices="inside")
        model = sm.GLM(y, np.c_[np.ones(n), score, inside], family)
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
        pvalues = {
            "bets": bets.pvalue,
            "one row": one.pvalue,
            "regression": fit.pvalues[2],
        }
        found |= {f"{name}, {test}": p <= alpha for test, p in pvalues.items()}
    return found


def grouped(run):
    grid = {
        "size": run.pick([3], [3, 10, 20]),
        "correlation": run.pick([0.3], [0, 0.3, 0.9]),
    }
    found = run.simulate(_group_trial, 30, kind=["classifier", "regressor"], **grid)
    run.report(found, "Groups of dependent rows")

"""Other ways to find a model's bad slices. Sliceline and AIF360 run if installed."""

import copy
import warnings
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr
from scipy.stats import rankdata
from sklearn.linear_model import LinearRegression, LogisticRegression

from .pooled import spline

HAS_SLICELINE, HAS_AIF360 = (bool(find_spec(name)) for name in ("sliceline", "aif360"))


def fitted_curve(score, outcome, is_class):
    """Return a spline's columns, its fit to the outcome, and the working weights."""
    basis = np.c_[np.ones(len(score)), spline(rankdata(score))]
    if not is_class:
        basis = np.c_[basis, score]
        fit = LinearRegression().fit(basis, outcome).predict(basis)
        return basis, fit, np.ones(len(fit))
    model = LogisticRegression(C=100, solver="newton-cholesky").fit(basis, outcome)
    fit = expit(model.decision_function(basis))
    return basis, fit, fit * (1 - fit)


def spline_regression(rows, score, outcome, is_class):
    """Return the least adjusted p-value of the audit's own slices, by a score test.

    For a regressor, also return that with a sandwich variance. Slices with a range of
    the score are left out, as their step in the score is more than a spline can absorb.
    """
    basis, fit, weights = fitted_curve(score, outcome, is_class)
    rows = copy.copy(rows)
    rows.slices = replace(rows.slices, ranges=())
    sums_of = partial(rows.sums, percentiles=score)
    u, sizes, _ = np.linalg.svd(basis * weights[:, None] ** 0.5, full_matrices=False)
    axes = (u[:, sizes > 1e-8 * sizes[0]] / weights[:, None] ** 0.5).T
    along = np.array([sums_of(weights * axis) for axis in axes])
    squares = (outcome - fit) ** 2
    variances = {"regression": sums_of(weights) - (along**2).sum(axis=0)}
    if not is_class:
        variances["regression"] *= squares.sum() / (len(fit) - len(axes))
        cross = np.array([sums_of(squares * axis) for axis in axes])
        rest = (axes * squares) @ axes.T @ along - 2 * cross
        variances["sandwich"] = sums_of(squares) + (along * rest).sum(axis=0)
    shares = rows.slices.shares.repeat(rows.slices.counts)
    sums = np.abs(sums_of(outcome - fit))
    return {
        name: (ndtr(-sums / np.sqrt(v.clip(1e-6 * v.max()))) / shares).min()
        for name, v in variances.items()
    }


def binned(table, n_bins):
    """Both rivals need every column as a few labels."""
    codes = {
        name: pd.qcut(column, n_bins, labels=False, duplicates="drop").fillna(-1)
        if column.dtype.kind in "if" and column.nunique() > n_bins
        else pd.factorize(column)[0]
        for name, column in table.items()
    }
    return pd.DataFrame(codes).astype(int).reset_index(drop=True)


def sliceline(codes, errors, alpha):
    """Return the members of the slices with the highest loss. It has no test."""
    from sliceline.slicefinder import Slicefinder

    finder = Slicefinder(alpha=alpha, k=4, max_l=2, min_sup=30, verbose=False)
    finder.fit(codes.to_numpy(), errors)
    if not len(finder.top_slices_):
        return np.empty((len(codes), 0), bool)
    return finder.transform(codes.to_numpy()).astype(bool)


def bias_scan(codes, expected, outcome, is_class):
    """Return the higher of the scan's scores for too high and too low a prediction."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from aif360.detectors.mdss_detector import bias_scan

        options = {"scoring": "Bernoulli", "favorable_value": 1}
        if not is_class:
            options = {"scoring": "Gaussian", "mode": "continuous"}
            options["favorable_value"] = "high"
        given = pd.Series(outcome), pd.Series(expected)
        return max(
            bias_scan(
                codes, *given, overpredicted=side, num_iters=2, penalty=2.0, **options
            )[1]
            for side in (True, False)
        )

"""Wald tests of several pooled estimates: their differences, and all of them at once.

Each estimate's variance is that which its own interval implies on the side that faces
the null. This is the method of variance estimates recovery (Zou and Donner, 2008).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, stdtrit

from .._base.arithmetic import SMALLEST_PVALUE
from .._base.typing import Floats
from .estimates import Estimate, covariance_of
from .shared_clusters import error_and_df

_MANY_DF = 1e7  # stands for infinitely many
_LEAST_DF = 2.0  # of the denominator, below which an F test can hardly reject
_SINGULAR = 1e-10  # an eigenvalue of a correlation matrix that counts as 0


class Difference(NamedTuple):
    coefficients: Floats  # the difference, and the ends of its interval
    error: float
    pvalue: float


def difference(first: Estimate, second: Estimate, level: float) -> Difference:
    """Compare the second estimate with the first, two-sided."""
    pair, contrast = [first, second], np.array([[-1.0, 1.0]])
    plain, is_shared = covariance_of(pair)
    value = second.value - first.value
    parts = [one.by_cluster for one in pair if one.by_cluster and is_shared]
    variance, ends, pvalues = _length(contrast[0], plain) ** 2, {}, {}
    for side in (-1, 1):
        covariance = _recovered(plain, pair, [-side, side])
        ends[side], pvalues[side] = side * np.inf, 1.0
        if not np.isfinite(covariance).all():
            continue
        if len(parts) == len(pair):
            error, df = error_and_df(pair, parts, variance, side)
        else:
            error = _length(contrast[0], covariance)
            df = _reference(pair, contrast, covariance, is_shared)[1]
        ends[side] = value + side * error * float(stdtrit(df, (1 + level) / 2))
        pvalues[side] = float(fdtrc(1, df, (value / error) ** 2))
    pvalue = max(pvalues[-1 if value > 0 else 1], SMALLEST_PVALUE)
    coefficients = np.array([value, ends[-1], ends[1]])
    return Difference(coefficients, variance**0.5, pvalue)


def any_difference_pvalue(estimates: list[Estimate]) -> float | None:
    """Test that all are equal. Return None if they are too many for the data."""
    values, errors = np.array([(one.value, one.error) for one in estimates]).T
    common = float(np.average(values, weights=(errors.min() / errors) ** 2))
    contrasts = np.c_[-np.ones(len(values) - 1), np.eye(len(values) - 1)]
    return _wald_pvalue(estimates, contrasts, common)


def any_effect_pvalue(
    estimates: list[Estimate], df: float | None = None
) -> float | None:
    """Test that all are 0. Return None if they are too many for the data.

    ``df`` are those of their joint sandwich, if they are known.
    """
    if df is not None:
        estimates = [replace(one, df=df) for one in estimates]
    return _wald_pvalue(estimates, np.eye(len(estimates)), 0.0)


def _wald_pvalue(
    estimates: list[Estimate], contrasts: Floats, null: float
) -> float | None:
    plain, is_shared = covariance_of(estimates)
    values = np.array([one.value for one in estimates])
    covariance = _recovered(plain, estimates, [-1 if v > null else 1 for v in values])
    if not np.isfinite(covariance).all():
        return None
    middle, found = contrasts @ covariance @ contrasts.T, contrasts @ values
    errors = np.sqrt(np.maximum(np.diag(middle), 1e-300))
    correlation = middle / np.outer(errors, errors)
    if np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
        return None
    divisor, df = _reference(estimates, contrasts, covariance, is_shared)
    if df < _LEAST_DF:
        return None
    statistic = found / errors @ np.linalg.solve(correlation, found / errors)
    return max(float(fdtrc(len(found), df, statistic / divisor)), SMALLEST_PVALUE)


def _recovered(plain: Floats, estimates: list[Estimate], sides: list[int]) -> Floats:
    """Only the variances are raised, so no contrast can seem more precise for it."""
    covariance = plain.copy()
    errors = [e.error_by_side[side] for e, side in zip(estimates, sides, strict=True)]
    np.fill_diagonal(covariance, np.square(errors))
    return covariance


def _length(contrast: Floats, covariance: Floats) -> float:
    return math.sqrt(max(float(contrast @ covariance @ contrast), 1e-300))


def _reference(
    estimates: list[Estimate], contrasts: Floats, covariance: Floats, is_shared: bool
) -> tuple[float, float]:
    """Return what to divide Wald's statistic by, and the df of its F distribution."""
    q, dfs = len(contrasts), np.minimum([one.df for one in estimates], _MANY_DF)
    middle = contrasts @ covariance @ contrasts.T
    # How much of the contrasts' variance each estimate brings. These sum to q.
    shares = np.diag(covariance @ contrasts.T @ np.linalg.solve(middle, contrasts))
    if is_shared:
        # Hotelling's T-squared, as in Tipton and Pustejovsky (2015, Journal of
        # Educational and Behavioral Statistics 40). Where the df differ, the errors of
        # the variances are taken to be perfectly correlated, which gives the fewest.
        shared_df = 1 / float(np.average(1 / dfs, weights=np.abs(shares)))
        return q * shared_df / max(shared_df - q + 1, 1e-9), shared_df - q + 1
    # Johansen (1980, Biometrika 67), which for two estimates is Welch's test.
    a = float((shares**2 / dfs).sum())
    return q + 2 * a - 6 * a / (q + 2), q * (q + 2) / (3 * a)

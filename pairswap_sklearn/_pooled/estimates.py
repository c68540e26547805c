"""An estimate with its influence values, and the covariance of several.

The error of an estimate is, to first order, a sum of one influence value for each
cluster or row. Summing their products over the units that two estimates share gives
their covariance, as in seemingly unrelated estimation (White, 1982, Econometrica 50).
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from .._base.arithmetic import sums_by
from .._base.notes import Note
from .._base.typing import Floats, Ints
from .._inputs.sampling import Sampling
from .._inputs.ties import refine
from .._results.effects import Inversion
from .fitting import Fit
from .inversion import PooledTest
from .variance.sandwich import SandwichVariance
from .variance.survey import SurveyStrata

LEVEL = 0.95  # of the interval from which standard errors are recovered
_ROUNDING = 1e-11  # of the sum of a score's parts, taken without their signs


class ClusterParts(NamedTuple):
    """What a difference needs of an estimate, if it shares clusters with another."""

    own: Floats  # the working variance that a cluster adds by its rows' own errors
    whole: Floats  # and in all
    loadings: Floats  # its influence, for each unit of its mean residual
    shortfalls: dict[int, float]  # by side: the factor by which skewness widens it


@dataclass(frozen=True, eq=False)
class Estimate:
    """A coefficient of the pooled test. The arrays go by independent unit."""

    value: float
    error: float
    # The standard errors that its interval implies on each side (Zou and Donner, 2008,
    # Statistics in Medicine 27). They carry over every safeguard of the test.
    error_by_side: dict[int, float]
    df: float
    influence: Floats
    keys: list[NDArray[Any]]  # which name a unit; any survey stratum comes first
    copies: Floats
    stratum_sizes: Ints | None  # if the scores are centred within survey strata
    by_cluster: ClusterParts | None = None

    @classmethod
    def of(
        cls, inversion: Inversion | Note | str, sampling: Sampling, subgroup: int
    ) -> "Estimate | None":
        """Take it from a two-sided pooled test, unless that has no finite estimate."""
        if not isinstance(inversion, Inversion) or not np.isfinite(
            inversion.standard_error
        ):
            return None
        value, low, high = inversion.coefficients(LEVEL).tolist()
        if not low <= value <= high:
            return None
        regression = cast(PooledTest, inversion.sides[1]).regression
        center, variance, rows = regression.center, regression.variance, regression.rows
        scores = {sign: score for sign in (1, -1) if (score := center.side(sign))}
        df = min(score.distribution.df for score in scores.values())
        quantile, error = float(stdtrit(df, (1 + LEVEL) / 2)), inversion.standard_error
        reach = {-1: value - low, 1: high - value}
        c = np.sum([s * center.efficient(s, scores[s].cone) for s in scores], axis=0)
        copies = np.broadcast_to(regression.model.copies, rows.shape)
        if regression.clusters is not None:
            rows = rows[np.unique(regression.clusters, return_index=True)[1]]
            copies = np.ones(len(rows))
        keys = [column.values[rows] for column in sampling.labels]
        if sampling.clusters is None:
            keys += [np.full(len(rows), subgroup), rows]
        sizes = None if variance.centred_in is None else sampling.stratum_sizes
        influence, by_cluster = variance.unit_scores(center.fit, c), None
        if (
            isinstance(variance, SandwichVariance)
            and sampling.clusters
            and sizes is None
        ):
            scale = error**2 / max(float(influence @ influence), 1e-300)
            own, whole = scale * variance.cluster_variances(c)
            loadings = scale**0.5 * _loadings(center.fit, regression.clusters, c)
            shortfalls = {-s: scores[s].distribution.widening(quantile) for s in scores}
            by_cluster = ClusterParts(own, whole, loadings, shortfalls)
        return cls(
            value=value,
            error=error,
            error_by_side={s: max(reach[s] / quantile, error) for s in reach},
            df=df,
            influence=influence,
            keys=keys,
            copies=copies,
            stratum_sizes=None if sizes is None else sizes[rows],
            by_cluster=by_cluster,
        )


def _loadings(fit: Fit, clusters: Ints | None, c: Floats) -> Floats:
    """A cluster that holds whole strata has none, though rounding leaves it a sign."""
    assert clusters is not None
    parts = fit.projection.weights * c
    sums = sums_by(clusters, parts)
    return np.where(np.abs(sums) > _ROUNDING * np.abs(parts).sum(), sums, 0.0)


def df_of_labels(inversion: Inversion) -> float | None:
    """Return the df of the joint sandwich of all labels, from one contrast's model."""
    # A copy, so that the result does not keep the fitted matrices.
    regression = replace(cast(PooledTest, inversion.sides[1]).regression)
    if not isinstance(variance := regression.variance, SandwichVariance):
        return None
    return variance.joint_df(len(regression.columns.other_labels))


def covariance_of(estimates: list[Estimate]) -> tuple[Floats, bool]:
    """Return their covariance, and whether any two share a cluster or a row."""
    units, keys = units_of(estimates)
    first = np.unique(units, return_index=True)[1]
    owners = np.repeat(np.arange(len(estimates)), [len(e.copies) for e in estimates])
    scores = np.zeros((len(first), len(estimates)))
    scores[units, owners] = np.concatenate([one.influence for one in estimates])
    copies = np.concatenate([one.copies for one in estimates])[first]
    sizes = [one.stratum_sizes for one in estimates if one.stratum_sizes is not None]
    if len(sizes) == len(estimates):
        by_unit = keys[0][first], np.concatenate(sizes)[first]
        products = SurveyStrata.of(*by_unit, None, copies).covariance(scores)
    else:
        products = (scores.T / copies) @ scores
    # The influence values give the correlations, and each test its own variance.
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    errors = np.array([one.error for one in estimates])
    covariance = products / np.outer(lengths, lengths) * np.outer(errors, errors)
    np.fill_diagonal(covariance, errors**2)
    return covariance, len(first) < len(units)


def units_of(estimates: list[Estimate]) -> tuple[Ints, list[Ints]]:
    """Number the units of all the estimates in turn, and each of their keys."""
    keys = [
        np.unique(np.concatenate(parts), return_inverse=True)[1]
        for parts in zip(*(one.keys for one in estimates), strict=True)
    ]
    return refine(np.zeros(len(keys[0]), np.intp), *keys), keys

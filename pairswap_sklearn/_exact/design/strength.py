"""How much of a regression's information an exact design keeps, judged without X.

Suppose that X = bY + a rise with Z + normal noise, where b is an effect that a
regression just detects. The power of each test is predicted as that of a t test, and
turned back into the information at which a z test would have that power.
"""

import math

import numpy as np
from scipy.special import digamma, nctdtr, ndtri, stdtrit

from ..._base.arithmetic import rescaled
from ..._base.typing import Floats
from ..._curves.space import Space
from ..._inputs.order import normal_scores
from ..._inputs.outcomes import Outcome
from ..._inputs.sample import Sample
from ..._inputs.splines import ramps_of, splines_of
from ..swaps.schemes import Pairs
from .adaptive import adjusted_steepness
from .build import Design

# Below this share a design is weak. It then loses over 0.1 of a power of 0.87.
WEAK_SHARE = 0.7
_EFFECT = 3.2  # standard errors of the regression
_LEVEL = 0.05
# Of X in Z, in units of the noise, if there are no covariates. It is set low, as a rise
# with Z costs the pooled test some of what it costs the exact one.
_STEEPNESS = 0.3
_LEAST_DF = 10  # with fewer, the pooled test is no alternative


def information_kept(design: Design, outcome: Outcome) -> float:
    """Return the share, or 1 if no regression could do better.

    Only the kind of outcome is used, and not its values.
    """
    sample = design.sample
    if design.y_values is None or sample.n_rows <= _LEAST_DF:
        return 1.0
    y = design.y_values[sample.positions]
    length, df = _residual_length(y := rescaled(y - y[0]), sample)
    if length < 1e-7 or df < max(
        _LEAST_DF, sample.covariates.rank if sample.covariates else 0
    ):
        return 1.0
    level, powers = _LEVEL / len(design.matchings), []
    for sign, scheme in zip(design.matchings, design.schemes, strict=True):
        mean = np.zeros(sample.y.n_rows)
        mean[sample.positions] = sign * _EFFECT / length * y + _trend(sample)
        if outcome.model == "cox":
            mean *= math.sqrt(_censored_efficiency(sample))
        powers.append(_swap_power(scheme, mean, level))
    exact, regression = float(np.mean(powers)), _t_power(_EFFECT, df, level)
    return min(1.0, _information(exact, level) / _information(regression, level))


def _censored_efficiency(sample: Sample) -> float:
    """Return what the order of two times keeps, of what Cox's model finds.

    Where a linear model finds m - 1 in a stratum of m rows, Cox's finds m less the
    m-th harmonic number. So a pair has a half, and in strata of two nothing is lost.
    """
    sizes = np.bincount(sample.order.strata, sample.copies)
    cox = np.sum(sizes - digamma(sizes + 1) - np.euler_gamma)
    return float(0.5 * np.sum(sizes - 1) / cox)


def _residual_length(y: Floats, sample: Sample) -> tuple[float, int]:
    """Return the length of what the regression leaves of the exposure, and its df."""
    w, strata = sample.adjustment, sample.order.strata
    space, basis = Space(strata, sample.copies), np.empty((len(y), 0))
    if w is not None:
        basis = w.basis[sample.positions] / math.sqrt(len(y))
    ramps = ramps_of(splines_of(sample.order.ranks, sample.n_rows), len(y))
    curves = space.orthonormal(ramps, basis)
    rest = space.embed(y)
    rest -= basis @ (rest @ basis) + curves @ (rest @ curves)
    df = sample.n_rows - basis.shape[1] - curves.shape[1] - int(strata.max()) - 2
    return float(np.linalg.norm(rest)), df


def _trend(sample: Sample) -> Floats:
    scores, w = normal_scores(sample.order).copy(), sample.adjustment
    if turn := sample.turn:  # in the middle, as the design's own matchings take it
        scores[:, turn.column] = -turn.sign * np.abs(scores[:, turn.column])
    trend = scores.sum(axis=1)
    steepness = _STEEPNESS if w is None else adjusted_steepness(w.given_rank)
    return steepness * trend / max(float(trend.std()), 1.0)


def _swap_power(scheme: Pairs, mean: Floats, level: float) -> float:
    """A swap test is near to a t test of its units, at the level that it can attain."""
    if not len(scheme) or (least := scheme.least_pvalue) > level:
        return 0.0
    signal, df = scheme.signal(mean)
    attained = level - level % least if least > 1e-6 else level
    return _t_power(signal, df, attained)


def _t_power(signal: float, df: float, level: float) -> float:
    if signal <= 0:
        return 0.0
    return float(1 - nctdtr(df, signal, -stdtrit(df, level)))


def _information(power: float, level: float) -> float:
    return float(max(ndtri(power) - ndtri(level), 0.0) ** 2)

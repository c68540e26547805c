"""Several balanced designs, and the choice among them, which is made without X."""

import math
from functools import partial

import numpy as np

from ..._basics.arithmetic import rescaled
from ..._basics.typing import Floats
from ..._data.order import normal_scores
from ..._data.sample import Sample
from ..matching import Matching
from ..schemes import scheme_of
from ..target_alternative import adjusted_steepness, winsorize
from .rare_exposure import hub_designs
from .residual_score import Residual

_EFFECT = 3.3  # in standard errors: an effect that the rows can just reveal


def best_blocks(
    matchings: dict[int, Matching], y: Floats, residual: Residual, sample: Sample
) -> dict[int, Matching]:
    """Return, for each side, the most promising of these blocks and some rivals."""
    assert sample.covariates is not None
    exposure, rest = rescaled(y - np.median(y)), residual.rest - residual.rest.mean()
    pulled = winsorize(exposure, 6)
    if not rest @ pulled > 0:
        return matchings
    rest *= (rest @ pulled) / (rest @ rest)
    steepness = (
        adjusted_steepness(sample.covariates.given_rank)
        * np.linalg.norm(rest)
        / _EFFECT
    )
    trend = steepness * normal_scores(sample.order).sum(axis=1)
    best = {}
    for sign, blocks in matchings.items():
        mean = np.zeros(sample.y.n_rows)
        mean[sample.positions] = own = sign * pulled + trend
        rivals = hub_designs(sign * exposure, sign * rest, own, sample)
        best[sign] = max([blocks, *rivals], key=partial(_merit, mean=mean))
    return best


def _merit(matching: Matching, mean: Floats) -> float:
    """Predict the z-score, less what a test of few terms loses to a normal one."""
    if not len(scheme := scheme_of(matching)):
        return -np.inf
    weights = matching.weights / matching.weights.max()
    signals = scheme.totals(weights * scheme.differences(mean))
    n_leaves = len(scheme) / len(np.bincount(scheme.groups))
    z = signals.sum() / math.sqrt(weights @ weights * (n_leaves + 1))
    df = max(signals.sum() ** 2 / (signals @ signals or 1.0), 2.02)
    # Near the level, a design's smallest p-value leaves it no room to reject.
    room = 0.01 / max(scheme.least_pvalue, 0.01)
    return round(float(z * math.sqrt(1 - 2 / df) * room), 9)

"""Pairs that test the assumed direction of one column of Z."""

import numpy as np

from .._basics.arithmetic import regress, within_strata
from .._data.order import is_total, normal_scores
from .._data.sample import Sample
from .._design.matchers.max_weight import MaxWeightMatcher
from .._design.matching import Matching, weigh


def pairs_along(sample: Sample, column: int) -> Matching:
    """Pair rows that are far apart in one column and close in the others."""
    if len(order := sample.order) < 2:
        return Matching(np.empty((0, 2), np.intp), np.empty(0))
    scores = normal_scores(order)
    score = scores.sum(axis=1) - 2 * scores[:, column]
    if (w := sample.adjustment) is not None:
        basis = within_strata(w.basis[sample.positions], order.strata)
        fitted = basis @ regress(scores[:, column], basis)[0]
        score = np.round(score + fitted, 9)
    if is_total(order) and w is None:
        # The optimum in closed form: in each stratum the ends meet, working inward.
        along = order.argsort()
        strata = order.strata[along]
        ends = np.searchsorted(strata, strata)
        ends += np.searchsorted(strata, strata, "right")
        pairs = np.column_stack([along, along[ends - 1 - np.arange(len(sample))]])
    else:
        pairs = MaxWeightMatcher(max_exact=500).match(score, order)
    weights = weigh(pairs, score, None).weights
    return Matching(sample.positions[pairs[weights > 0]], weights[weights > 0])

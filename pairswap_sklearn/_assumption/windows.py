"""Look for a fall in X along each column of Z, in windows of several sizes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._base.notes import ExactNote, Note, PooledNote
from .._base.typing import Ints
from .._exact.design.blocks.balance import balance
from .._exact.design.turning import candidates_for
from .._exact.effects.inversion import ScoreTest
from .._exact.one_sided import needs_score_test
from .._exact.swaps.schemes import Pairs, scheme_of
from .._inputs.order import normal_scores
from .._inputs.outcomes import Outcome
from .._inputs.sample import Sample
from .._pairswap.matching import Matching
from .._pooled.design import PooledDesign
from .._pooled.models.base import Untestable
from .._pooled.regression import Regression
from .direction_check import pairs_along

_SMALLEST_WINDOW = 60
_ROWS_A_COVARIATE = 30
_MAX_SCALES = 5
RESAMPLES = 9999


def _merged(places: Iterable[Iterable[float]]) -> float:
    """Return the largest, over the places of a turn, of the windows' smallest p-value.

    A place's remaining windows are skipped once it cannot be the largest.
    """
    largest = 0.0
    for pvalues in places:
        least = 1.0
        for pvalue in pvalues:
            if (least := min(least, pvalue)) <= largest:
                break
        largest = max(largest, least)
    return largest


def swap_pvalues(sample: Sample, outcome: Outcome, method: str) -> list[float] | Note:
    outcome.require("pairs")
    known: dict[bytes, float] = {}  # many places give a window the same pairs

    def corrected(matching: Matching, share: float) -> float:
        key = matching.pairs.tobytes() + matching.weights.tobytes()
        if key not in known:
            known[key] = _pvalue(matching, sample, outcome, method)
        return known[key] / share

    pvalues, n_pairs = [], 0
    for column in range(len(sample.ordered_captions)):
        windows = list(_windows(sample, column))
        shares = [share for _, share in windows]
        # By window, and then by each place at which a confounder may turn.
        matchings = [_matchings(sample, window, column) for window, _ in windows]
        n_pairs += sum(len(own[0]) + len(own[-1]) for own in matchings)
        places = [map(corrected, own, shares) for own in zip(*matchings, strict=True)]
        pvalues.append(_merged(places) if windows else 1.0)
        known.clear()
    if not n_pairs:
        return ExactNote.NO_PAIRS.note(reason=ExactNote.NONE_DIFFER.note())
    return pvalues


def _matchings(sample: Sample, window: Ints, column: int) -> list[Matching]:
    """Return a window's pairs, for each place of a turn if there is one."""
    if sample.turn is None:
        return [pairs_along(sample.take(window), column)]
    before, after = (
        pairs_along(replace(sample, order=order).take(window), column)
        for order in sample.turn.orders(sample.order)
    )
    candidates = candidates_for(before, after, sample, is_costly=True)
    return [candidates.candidate(k) for k in range(candidates.count)]


def pooled_pvalues(sample: Sample, outcome: Outcome) -> list[float] | Note:
    design = PooledDesign(sample, np.zeros(len(sample)), None, "greater")
    try:
        regression = design.regression(outcome.for_regression())
    except Untestable as error:
        return PooledNote.UNTESTED.note(reason=error.reason)
    columns = range(len(regression.splines))
    return [_pooled_pvalue(sample, regression, column) for column in columns]


def _pooled_pvalue(sample: Sample, regression: Regression, column: int) -> float:
    """Test against functions with the declared shape in a window, and 0 outside."""
    spline, windows = regression.splines[column], []
    scores = spline.scores[spline.levels]
    for window, share in _windows(sample, column):
        low, high = np.quantile(normal_scores(sample.order)[window, column], [0, 1])
        windows.append(((low <= scores) & (scores <= high), share))

    def corrected(cone: int) -> Iterator[float]:
        shaped = regression.cones[cone][column].along(scores)
        for is_inside, share in windows:
            middle = shaped[is_inside].mean() if is_inside.any() else 0.0
            rise = is_inside * (shaped - middle)
            yield regression.null.fall_pvalue(column, rise, cone) / share

    return _merged(map(corrected, range(len(regression.cones))))


def _pvalue(matching: Matching, sample: Sample, x: Outcome, method: str) -> float:
    if (w := sample.adjustment) is None:
        terms = Pairs(matching).terms(x.signs(matching.pairs), x.values)
    elif needs_score_test(x, method):
        return ScoreTest.of(x, matching, w, None).pvalue(0.0)
    else:
        blocks = scheme_of(balance(matching, w))
        terms = blocks.terms(blocks.differences(x.values), x.values)
    return terms.test(method, RESAMPLES, sample.seed)[0]


def _windows(sample: Sample, column: int) -> Iterator[tuple[Ints, float]]:
    """Yield runs of rows along a column, each with its share of the level."""
    if len(order := sample.order) < 2:
        return
    width = sample.covariates.rank if sample.covariates else 0
    smallest = max(_SMALLEST_WINDOW, _ROWS_A_COVARIATE * width)
    rows = np.argsort(normal_scores(order)[:, column], kind="stable")
    n_scales = int(np.clip(np.log2(len(rows) / smallest) + 1, 1, _MAX_SCALES))
    for scale in range(n_scales):
        edges = np.linspace(0, len(rows), 2 ** (scale + 1) + 1).astype(int)
        for start, stop in zip(edges, edges[2:], strict=False):
            yield np.sort(rows[start:stop]), 1 / n_scales / (len(edges) - 2)

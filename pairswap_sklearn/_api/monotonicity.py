"""Tests of the assumption itself: that X does not fall along the order on Z."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.notes import ExactNote, Note, PooledNote
from .._base.notes.phrases import listed
from .._base.parameters import METHOD_ALIASES, canonical, check_choice, check_method
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._base.typing import Data, Ints, RandomState
from .._base.warnings import warn
from .._exact.blocks.balance import balance
from .._exact.inversion import ScoreTest
from .._exact.one_sided import needs_score_test
from .._exact.peaks import candidates_for
from .._exact.schemes import Pairs, scheme_of
from .._inputs.confounders import Monotone
from .._inputs.containers import read_table
from .._inputs.covariates import read_covariates
from .._inputs.order import normal_scores
from .._inputs.outcomes import SCALES, Outcome, outcome_of
from .._inputs.quality.summary import sample_notes
from .._inputs.roles import read_response
from .._inputs.sample import Given, Sample
from .._inputs.sampling import read_sampling
from .._pairswap.kernels import ProjectedKernel, split_kernel
from .._pairswap.matching import Matching
from .._pooled.design import PooledDesign
from .._pooled.models.base import Untestable
from .._pooled.regression import Regression
from .._results.result import is_guaranteed
from .direction_check import pairs_along

_SMALLEST_WINDOW = 60
_ROWS_A_COVARIATE = 30
_MAX_SCALES = 5
_RESAMPLES = 9999


@dataclass(frozen=True, repr=False)
class MonotonicityResult(Stored):
    """The outcome of ``check_monotonicity``.

    Attributes
    ----------
    pvalue : float
        Small if X runs against the declared direction anywhere.
    pvalues : dict
        The same for each ordered column of Z, not adjusted for their number.
    n_dropped_rows : int
        Rows left out for missing values.
    guaranteed : bool
        False if the p-value is approximate, or a warning puts its level in doubt.
    """

    pvalue: float
    pvalues: dict[str, float]
    n_dropped_rows: int = 0
    guaranteed: bool = True

    def __repr__(self) -> str:
        lines = [
            "Does the outcome run against the direction declared for "
            f"{listed(list(self.pvalues))}? p = {self.pvalue:.3g}"
        ]
        if len(self.pvalues) > 1:
            lines += [f"  {name}: p = {p:.3g}" for name, p in self.pvalues.items()]
        if not self.guaranteed:
            lines.append("  Not guaranteed: it is approximate, or came with a warning.")
        if self.n_dropped_rows:
            lines.append(
                f"  {self.n_dropped_rows:,} rows with missing values were left out."
            )
        return "\n".join([*lines, "  A large p-value does not prove the assumption."])


@shows_progress
def check_monotonicity(
    X: Data,
    Z: Data,
    monotone: Monotone = 1,
    *,
    covariates: Data = None,
    clusters: Data = None,
    sample_weight: Data = None,
    person_time: Data = None,
    survey_strata: Data = None,
    direction: Data = None,
    method: str = "auto",
    scale: str | None = None,
    nan_policy: str = "raise",
    random_state: RandomState = 0,
) -> MonotonicityResult:
    """Test the assumption that X is stochastically monotone in Z.

    Swap tests look for a fall in X across the whole range of each column, and across
    overlapping halves, quarters and so on. They use signs alone, and are merged by
    Bonferroni, so the p-value is valid at every sample size. If a column peaks or dips,
    the p-value is the largest over the places at which it may turn.

    Passing proves nothing. Choosing ``monotone`` by this check, on the data that you
    then test, costs the guarantee of that test.

    Parameters
    ----------
    X : array-like of shape (n_rows,) or (n_rows, n_responses), or Censored
        Of a vector, the projection is checked. That is what the test assumes to be
        monotone, and monotone columns do not make it so.
    Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
    covariates : array-like of shape (n_rows,) or (n_rows, n_covariates), optional
        Adjusted for as in the test, by differences of X in balanced blocks.
    clusters, sample_weight, person_time, survey_strata : array-like, optional
        As in ``PairSwapICI.fit``. They need ``method="pooled"``, as entry times do.
        That looks for the same falls with the pooled test, and is approximate.
    direction : array-like of shape (n_responses,), optional
        As in ``ProjectedKernel``, or a fitted test's ``projection_``.
    monotone, method, scale, nan_policy, random_state
        As in ``PairSwapICI``.

    Returns
    -------
    result : MonotonicityResult
        With ``pvalue``, and ``pvalues`` by column.

    Examples
    --------
    >>> from pairswap_sklearn import check_monotonicity
    >>> from pairswap_sklearn.datasets import make_additive
    >>> X, _, Z = make_additive(300, random_state=0)
    >>> check_monotonicity(X, Z).pvalue
    1.0
    >>> check_monotonicity(X, Z, monotone=-1).pvalue < 1e-6
    True
    """
    z = read_table(Z, "Z")
    x = read_response(X, z)
    _, projection, asks_model = split_kernel(ProjectedKernel(direction=direction))
    if asks_model:
        raise ValueError("direction must be numbers here: a fitted test's projection_.")
    check_method(method := canonical(method, METHOD_ALIASES), _RESAMPLES, "pooled")
    check_choice("scale", scale, SCALES)
    sampling = read_sampling(
        x,
        z,
        clusters=clusters,
        sample_weight=sample_weight,
        person_time=person_time,
        survey_strata=survey_strata,
    )
    check: Callable[[Sample, Outcome], list[float] | Note] = _pooled_pvalues
    if method != "pooled":
        sampling.require_none()
        check = partial(_swap_pvalues, method=method)
    given = Given(z, monotone, read_covariates(covariates, x, z), sampling)
    if (rows := sampling.weighted_rows()) is not None:
        x, given = x.take(rows), given.take(rows)
    sample = given.sample(x.select([], "Y"), nan_policy, random_state, x)
    if not (captions := sample.ordered_captions):
        raise ValueError("Z has no ordered column, so there is no assumption to check.")
    outcome = outcome_of(x, sample.positions, scale, sampling)
    warn(*(notes := sample_notes(sample, outcome)))
    outcome = sample.permute_ties(replace(outcome, projection=projection))
    if isinstance(pvalues := check(sample, outcome), Note):  # why none was run
        warn(pvalues)
        notes, pvalues = [*notes, pvalues], [1.0] * len(captions)
    return MonotonicityResult(
        min(1.0, len(pvalues) * min(pvalues)),
        dict(zip(captions, pvalues, strict=True)),
        x.n_rows - len(sample),
        is_guaranteed([method], notes),
    )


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


def _swap_pvalues(sample: Sample, outcome: Outcome, method: str) -> list[float] | Note:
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


def _pooled_pvalues(sample: Sample, outcome: Outcome) -> list[float] | Note:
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
    return terms.test(method, _RESAMPLES, sample.seed)[0]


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

"""From rows and settings to a frozen design, without the outcome."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.notes import ExactNote, Note
from ..._base.storage import Stored
from ..._base.typing import Floats
from ..._curves.search import with_curves
from ..._inputs.confounders import no_turn
from ..._inputs.outcomes import Outcome
from ..._inputs.roles import has_direction, study_values
from ..._inputs.sample import Sample, second_shuffle, why_no_comparison
from ..._pairswap.kernels import Kernel, is_shift_invariant, split_kernel
from ..._pairswap.matchers import Matcher, PrecomputedMatcher
from ..._pairswap.matching import Matching
from ..._pairswap.plug_in.model import has_frozen_part, is_learned, training_sketch
from ..._pairswap.plug_in.sketch import Sketch
from ..._settings import Settings
from ..swaps.schemes import Pairs, scheme_of
from ..swaps.tied_sets import TiedSets, has_several_on_both_sides
from .blocks.balance import balance, max_covariates
from .blocks.rare_exposure import best_blocks
from .blocks.residual_score import without_covariates
from .full_matcher import FullMatcher, keeps_ties
from .model_score import model_score
from .sides import Scores, check_combination, match_sides
from .turning import TurningSide, match_turning

_PAIRED_SHARE = 0.47  # pairs per row, with covariates


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Stored):
    """All that ``fit`` settles. X is the only thing that it lacks."""

    sample: Sample
    # By the sign of the association they look for; 0 for a mean model's.
    matchings: dict[int, Matching]
    alternative: str
    kernel: Kernel
    projection: Floats | None
    y_values: Floats | None  # Y as one number per row, if it is that
    higher_label: object
    why_no_pairs: Note
    sketch: Sketch | None
    matchers: tuple[Matcher, ...] = ()
    has_frozen_part: bool = False  # a regressor whose training rows are unknown
    has_own_kernel: bool = False
    # With covariates, the matchings before they were balanced in blocks.
    unbalanced: dict[int, Matching] | None = None
    # If a confounder turns. The matchings above are then those of the middle candidate.
    turning: dict[int, TurningSide] | None = None
    keeps_ties: bool = False  # so that its sets may have several rows on both sides
    settings: Settings | None = None  # which made it, unless an earlier version did

    @cached_property
    def by_seed(self) -> dict[int, "Design"]:
        """The designs that other seeds give, as far as they have been needed."""
        return {}

    @property
    def schemes(self) -> list[Pairs]:
        """How each side's matching is swapped."""
        if not self.keeps_ties:
            return list(map(scheme_of, self.matchings.values()))
        copies = self.sample.sampling.copies
        return [TiedSets(matching, copies) for matching in self.matchings.values()]

    def tied_sets(self, sign: int) -> TiedSets:
        """Return one side's sets, with those of all candidates for a peak."""
        copies = self.sample.sampling.copies
        if self.turning is None:
            return TiedSets(self.matchings[sign], copies)
        candidates = self.turning[sign].matched
        return TiedSets(candidates.matching, copies, candidates.runs)

    def view(self, outcome: Outcome) -> Outcome:
        """Return the outcome with the values that this design's kernel is given."""
        keeps_offset = not is_shift_invariant(self.kernel)
        return replace(outcome, projection=self.projection, keeps_offset=keeps_offset)


def check_paired(design: object) -> Design:
    if not isinstance(design, Design):
        raise ValueError("This needs pairs, and the pooled test has none.")
    return design


def build_design(sample: Sample, settings: Settings) -> Design:
    """Score the rows, match them, and balance any covariates."""
    kernel, model = split_kernel(settings.kernel)[0], settings.mean_model
    _check_settings(sample, settings)
    y_values, higher_label = read_exposure(sample, is_needed=model is None)
    sample, scores, projection = _score(sample, y_values, settings)
    scores = _adjust(scores, y_values, settings)

    matched = _match(scores, kernel, settings)
    matchings = _balance(matched, scores, settings)

    w, ties = scores.sample.covariates, None if matched.names_rows else sample.ties
    return Design(
        sample=replace(sample, covariates=w, ties=ties),
        matchings=matchings,
        alternative=settings.alternative if model is None else "model",
        kernel=kernel,
        projection=projection,
        y_values=y_values,
        higher_label=higher_label,
        why_no_pairs=_why_no_pairs(scores, is_modelled=model is not None),
        sketch=training_sketch(model),
        matchers=tuple(matched.matchers),
        has_frozen_part=has_frozen_part(model),
        has_own_kernel=settings.kernel is not None,
        unbalanced=None if w is None else matched.matchings,
        turning=matched.turning,
        settings=settings,
        keeps_ties=_keeps_ties(matched, sample, settings),
    )


class _Matched(NamedTuple):
    matchings: dict[int, Matching]
    matchers: list[Matcher]
    turning: dict[int, TurningSide] | None = None
    names_rows: bool = False  # of the caller's, so that tied rows are not exchangeable


def _check_settings(sample: Sample, settings: Settings) -> None:
    if split_kernel(settings.kernel)[2] and settings.mean_model is None:
        raise ValueError("direction='model' needs a mean_model, or PairSwapCV.")
    if turn := sample.turn:
        if settings.mean_model is not None:
            raise no_turn("a mean model", turn.caption)
        if isinstance(settings.matcher, PrecomputedMatcher):
            raise no_turn("PrecomputedMatcher", turn.caption)


def read_exposure(sample: Sample, is_needed: bool) -> tuple[Floats | None, object]:
    """Return Y as a number for each of the caller's rows, and any higher label."""
    y = sample.y.take(sample.positions)
    if not (is_needed or has_direction(y)):
        return None, None
    values = np.full(sample.y.n_rows, np.nan)
    values[sample.positions], higher_label = study_values(y)
    return values, higher_label


def _score(
    sample: Sample, y: Floats | None, settings: Settings
) -> tuple[Sample, Scores, Floats | None]:
    """Score each row by its exposure, or by a mean model's prediction.

    Also return the sample with the ties that remain, and the direction for a vector X.
    """
    model, (_, projection, asks_model) = (
        settings.mean_model,
        split_kernel(settings.kernel),
    )
    if model is None or sample.y.take(sample.positions).is_constant():
        score = np.zeros(len(sample)) if y is None else y[sample.positions]
        return sample, Scores(sample, score), projection

    from_y = settings.matcher is None or isinstance(settings.matcher, FullMatcher)
    score, variance, projection = model_score(
        model, sample, projection, asks_model, from_y
    )
    if sample.ties is not None and not is_learned(model):
        # A function may return a stored array, in which tied rows differ.
        by_row = np.zeros(sample.y.n_rows)
        by_row[sample.positions] = score
        sample = sample.distinguish(by_row)
        score = by_row[sample.positions]
    if len(np.unique(score)) == len(score):
        return sample, Scores(sample, score, variance), projection
    again = second_shuffle(sample)  # for ties that Y and Z need not have
    variance = None if variance is None else variance[again]
    return sample, Scores(sample.take(again), score[again], variance), projection


def _adjust(scores: Scores, y: Floats | None, settings: Settings) -> Scores:
    """Add curves to any covariates, and find what they leave of the score."""
    sample = scores.sample
    if (w := sample.adjustment) is None or sample.y.take(
        sample.positions
    ).is_constant():
        return scores
    # The score test is kept as it was released, with the covariates as given.
    if settings.adjust == "auto" and settings.method != "normal":
        room = max_covariates(int(_PAIRED_SHARE * len(sample))) - w.rank
        exposure = scores.values if y is None else y[sample.positions]
        sample = with_curves(sample, exposure, room)
    residual = without_covariates(scores.values, sample, sample.covariates or w)
    return scores._replace(sample=sample, residual=residual)


def _match(scores: Scores, kernel: Kernel, settings: Settings) -> _Matched:
    if scores.sample.turn:
        turning, matchers = match_turning(scores, settings)
        middles = {sign: side.matched.middle() for sign, side in turning.items()}
        return _Matched(middles, matchers, turning)
    by_sign, names_rows = match_sides(scores, settings)
    matchings = {sign: matcher.matching_ for sign, matcher in by_sign.items()}
    for matching in matchings.values():
        check_combination(kernel, matching, scores.sample)
    return _Matched(matchings, list(by_sign.values()), names_rows=names_rows)


def _balance(
    matched: _Matched, scores: Scores, settings: Settings
) -> dict[int, Matching]:
    """Group the pairs in blocks, in each of which the covariates cancel."""
    sample, residual = scores.sample, scores.residual
    if matched.turning:  # each of whose candidates has its own blocks already
        return {sign: side.balanced.middle() for sign, side in matched.turning.items()}
    if (w := sample.covariates) is None:
        return matched.matchings
    blocks = {sign: balance(one, w) for sign, one in matched.matchings.items()}
    is_default = settings.mean_model is None and settings.matcher is None
    if is_default and residual and residual.rest.any():
        return best_blocks(blocks, scores.values, residual, sample)
    return blocks


def _keeps_ties(matched: _Matched, sample: Sample, settings: Settings) -> bool:
    """With no tied rows, a set is one row against several, and is tested as such."""
    is_tied = sample.ties is not None or sample.copies is not None
    if is_tied and keeps_ties(settings.matcher) and sample.covariates is None:
        return True
    return any(has_several_on_both_sides(one.matching_) for one in matched.matchers)


def _why_no_pairs(scores: Scores, is_modelled: bool) -> Note:
    """Return the reason to give, should the design turn out to have none."""
    sample = scores.sample
    if scores.residual and not scores.residual.rest.any():
        return ExactNote.DETERMINED.note(exposure=sample.y.caption)
    if len(sample) < 2:
        return ExactNote.NO_ROWS.note()
    y = sample.y.take(sample.positions)
    if reason := why_no_comparison(y, sample.order.strata, sample):
        return reason
    return ExactNote.NONE_COMPARABLE.note(exposure=None if is_modelled else y.caption)

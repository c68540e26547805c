"""From rows and settings to a frozen design, without the outcome."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.notes import ExactNote, Note
from .._base.storage import Stored
from .._base.typing import Floats
from .._inputs.confounders import no_turn
from .._inputs.outcomes import Outcome
from .._inputs.roles import has_direction, study_values
from .._inputs.sample import Sample, second_shuffle, why_no_comparison
from .._pairswap.kernels import Kernel, is_shift_invariant, split_kernel
from .._pairswap.matchers import Matcher, PrecomputedMatcher
from .._pairswap.matching import Matching
from .._pairswap.plug_in.model import has_frozen_part, is_learned, training_sketch
from .._pairswap.plug_in.sketch import Sketch
from .blocks.balance import balance, max_covariates
from .blocks.rare_exposure import best_blocks
from .blocks.residual_score import without_covariates
from .curves.search import with_curves
from .model_score import model_score
from .peaks import TurningSide, match_turning
from .sets import FullMatcher
from .settings import Settings
from .sides import check_combination, match_sides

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

    def view(self, outcome: Outcome) -> Outcome:
        """Return the outcome with the values that this design's kernel is given."""
        keeps_offset = not is_shift_invariant(self.kernel)
        return replace(outcome, projection=self.projection, keeps_offset=keeps_offset)


def check_paired(design: object) -> Design:
    if not isinstance(design, Design):
        raise ValueError("This needs pairs, and the pooled test has none.")
    return design


def build_design(sample: Sample, settings: Settings) -> Design:
    kernel, projection, asks_model = split_kernel(settings.kernel)
    given, y, positions, model = sample, sample.y, sample.positions, settings.mean_model
    if asks_model and model is None:
        raise ValueError("direction='model' needs a mean_model, or PairSwapCV.")
    if turn := sample.turn:
        _check_turn(turn.caption, settings)
    kept, y_values, higher_label = y.take(positions), None, None
    if model is None or has_direction(kept):
        y_values = np.full(y.n_rows, np.nan)
        y_values[positions], higher_label = study_values(kept)

    score = np.zeros(len(sample)) if y_values is None else y_values[positions]
    variance, is_constant = None, kept.is_constant()
    if model is not None and not is_constant:
        from_y = settings.matcher is None or isinstance(settings.matcher, FullMatcher)
        score, variance, projection = model_score(
            model, sample, projection, asks_model, from_y
        )
        if given.ties is not None and not is_learned(model):
            # A function may return a stored array, in which tied rows differ.
            by_row = np.zeros(y.n_rows)
            by_row[positions] = score
            given = sample = sample.distinguish(by_row)
            score = by_row[sample.positions]
        if len(np.unique(score)) < len(score):  # ties that Y and Z need not have
            again = second_shuffle(sample)
            sample, score = sample.take(again), score[again]
            variance = None if variance is None else variance[again]

    why_no_pairs = _why_no_pairs(sample, model is not None)
    residual = None
    if (w := sample.adjustment) and not is_constant:
        exposure = score if y_values is None else y_values[sample.positions]
        # The score test is kept as it was released, with the covariates as given.
        if settings.adjust == "auto" and settings.method != "normal":
            room = max_covariates(int(_PAIRED_SHARE * len(sample))) - w.rank
            sample = with_curves(sample, exposure, room)
        residual = without_covariates(score, sample, sample.covariates or w)
        if not residual.rest.any():
            why_no_pairs = ExactNote.DETERMINED.note(exposure=y.caption)

    w, turning, names_rows = sample.covariates, None, False
    if turn:
        turning, matchers = match_turning(score, residual, sample, settings)
        matched = {sign: side.matched.middle() for sign, side in turning.items()}
        matchings = {sign: side.balanced.middle() for sign, side in turning.items()}
    else:
        by_sign, names_rows = match_sides(score, variance, residual, sample, settings)
        matchers = list(by_sign.values())
        matchings = matched = {sign: one.matching_ for sign, one in by_sign.items()}
        for matching in matched.values():
            check_combination(kernel, matching, sample)
        if w is not None:
            matchings = {sign: balance(one, w) for sign, one in matched.items()}
        if residual and residual.rest.any() and model is settings.matcher is None:
            matchings = best_blocks(matchings, score, residual, sample)
    given = replace(given, covariates=w, ties=None if names_rows else given.ties)
    return Design(
        sample=given,
        matchings=matchings,
        alternative=settings.alternative if model is None else "model",
        kernel=kernel,
        projection=projection,
        y_values=y_values,
        higher_label=higher_label,
        why_no_pairs=why_no_pairs,
        sketch=training_sketch(model),
        matchers=tuple(matchers),
        has_frozen_part=has_frozen_part(model),
        has_own_kernel=settings.kernel is not None,
        unbalanced=None if w is None else matched,
        turning=turning,
    )


def _check_turn(caption: str, settings: Settings) -> None:
    if settings.mean_model is not None:
        raise no_turn("a mean model", caption)
    if isinstance(settings.matcher, PrecomputedMatcher):
        raise no_turn("PrecomputedMatcher", caption)


def _why_no_pairs(sample: Sample, is_modelled: bool) -> Note:
    """Return the reason to give, should the design turn out to have none."""
    if len(sample) < 2:
        return ExactNote.NO_ROWS.note()
    y = sample.y.take(sample.positions)
    if reason := why_no_comparison(y, sample.order.strata, sample):
        return reason
    return ExactNote.NONE_COMPARABLE.note(exposure=None if is_modelled else y.caption)

"""The first half of the core: from rows and settings to a frozen design."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import clone

from .._basics.arithmetic import rescale_if_extreme
from .._basics.parameters import stream
from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .._data.confounders import Directions
from .._data.covariates import Covariates
from .._data.order import Order
from .._data.roles import has_direction, study_values
from .._data.rows import Rows, digest_seed, rank_columns
from .._data.table import Table
from .aim import assumed_mean, pulled_in
from .blocks import balance
from .kernels import Kernel, LinearKernel, is_shift_invariant, project, split_kernel
from .matchers.adaptive import AdaptiveMatcher, ResidualMatcher
from .matchers.base import Matcher, fit_matcher
from .matchers.full import FullMatcher
from .matchers.max_weight import MaxWeightMatcher
from .matching import Matching
from .models.plug_in import has_frozen_part, training_sketch
from .models.scores import model_score
from .models.sketch import Sketch
from .residual import Residual, match_for_balance, without_covariates
from .settings import Settings

_REACH_OF_SETS = 6  # sets can use a long tail of Y, so it is clipped further out
_SIGNS = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Stored):
    """All that ``fit`` settles. X is the only thing that it lacks."""

    y: Table
    z: Table
    rows: Ints
    # By the sign of the association they look for; 0 for a mean model's.
    matchings: dict[int, Matching]
    alternative: str
    kernel: Kernel
    projection: Floats | None
    y_values: Floats | None  # Y as one number a row, if it is that
    higher_label: object
    why_no_pairs: str
    sketch: Sketch | None
    seed: int
    matchers: tuple[Matcher, ...] = ()
    has_frozen_part: bool = False  # a regressor whose training rows are unknown
    has_own_kernel: bool = False
    directions: Directions = ()
    strata: Ints | None = None  # of ``rows``
    covariates: Covariates | None = None
    # With covariates, the matchings before they were balanced in blocks.
    unbalanced: dict[int, Matching] | None = None

    @property
    def tables(self) -> list[Table]:
        return [self.y, self.z, *([self.covariates.table] if self.covariates else [])]

    def project(self, x: Table) -> Floats:
        """Return X as one number a row."""
        # Taking off an offset looks at X, so only a kernel that is blind to it may.
        blind = is_shift_invariant(self.kernel)
        columns = [column.offset_floats() if blind else column.floats() for column in x]
        return project(np.column_stack(columns), self.projection)


def build_design(rows: Rows, settings: Settings) -> Design:
    kernel, projection, asks_model = split_kernel(settings.kernel)
    y, positions, model = rows.y, rows.positions, settings.mean_model
    if asks_model and model is None:
        raise ValueError("direction='model' needs a mean_model, or PairSwapCV.")
    kept, y_values, higher_label = y.take(positions), None, None
    if model is None or has_direction(kept):
        y_values = np.full(y.n_rows, np.nan)
        y_values[positions], higher_label = study_values(kept)

    score = np.zeros(len(rows)) if y_values is None else y_values[positions]
    variance, is_constant = None, kept.is_constant()
    if model is not None and not is_constant:
        from_y = settings.matcher is None or isinstance(settings.matcher, FullMatcher)
        search = "search" if asks_model else projection
        score, variance, projection = model_score(model, rows, search, from_y)
        if len(np.unique(score)) < len(score):  # ties that Y and Z need not have
            ranks = rank_columns(kept) + rank_columns(rows.z.take(positions))
            again = stream(digest_seed(rows.seed, ranks), "ties").permutation(len(rows))
            rows, score = rows.take(again), score[again]
            variance = None if variance is None else variance[again]

    why_no_pairs = _why_no_pairs(y, rows.order, is_constant, model is not None)
    w, residual = rows.covariates, None
    if w is not None and w.basis.size and not is_constant:
        residual = without_covariates(score, rows, w)
        if not (score := residual.rest).any():
            why_no_pairs = f"the covariates and the strata determine {y.caption}"

    def match(sign: int, score: Floats) -> Matcher:
        matcher = _new_matcher(settings, rows)
        fit_matcher(matcher, _aimed(score, sign, matcher, rows), rows, variance)
        return matcher

    matchers = {}
    for sign in _SIGNS[settings.alternative] if model is None else (0,):
        if w and residual and sign and settings.matcher is None:
            turned = Residual(sign * residual.rest, sign * residual.explained)
            matchers[sign] = match_for_balance(partial(match, 1), turned, rows, w)
        else:
            matchers[sign] = match(sign, score)
    matched = {sign: matcher.matching_ for sign, matcher in matchers.items()}
    _check_combination(kernel, matched.values(), rows)
    return Design(
        y=y,
        z=rows.z,
        rows=positions,
        matchings={s: m if w is None else balance(m, w) for s, m in matched.items()},
        alternative=settings.alternative if model is None else "model",
        kernel=kernel,
        projection=projection,
        y_values=y_values,
        higher_label=higher_label,
        why_no_pairs=why_no_pairs,
        sketch=training_sketch(model),
        seed=rows.seed,
        matchers=tuple(matchers.values()),
        has_frozen_part=has_frozen_part(model),
        has_own_kernel=settings.kernel is not None,
        directions=rows.directions,
        strata=rows.order.strata,
        covariates=w,
        unbalanced=None if w is None else matched,
    )


def _aimed(score: Floats, sign: int, matcher: Matcher, rows: Rows) -> Floats:
    """Return the score for one side; a model's, with sign 0, is the mean as it is."""
    if sign and isinstance(matcher, FullMatcher) and len(rows):
        y = pulled_in(rescale_if_extreme(sign * score), _REACH_OF_SETS)
        return assumed_mean(y, rows.order, 1.0)
    return (sign or 1) * score


def _check_combination(
    kernel: Kernel, matchings: Iterable[Matching], rows: Rows
) -> None:
    has_sets = any(matching.sets is not None for matching in matchings)
    if any(matching.blocks is not None for matching in matchings):
        raise ValueError(
            "A matcher must not form blocks. The test does, for covariates."
        )
    if has_sets and rows.covariates is not None:
        raise ValueError(
            "Sets cannot adjust for covariates: a block swaps all its pairs at once, "
            "and a set at most one. Use the default matcher, or move them to Z."
        )
    if type(kernel) is not LinearKernel and (has_sets or rows.covariates is not None):
        reason = (
            "Sets need the linear kernel: with another, raising one row's X can move "
            "the p-value either way."
            if has_sets
            else "Covariates need the linear kernel: only in plain differences of X "
            "does their effect cancel."
        )
        raise ValueError(f"{reason} Got {type(kernel).__name__}.")


def _new_matcher(settings: Settings, rows: Rows) -> Matcher:
    default = AdaptiveMatcher() if settings.mean_model is None else MaxWeightMatcher()
    width = 0 if rows.covariates is None else rows.covariates.basis.shape[1]
    if width and settings.mean_model is None:
        # Z is then one confounder of several, and blocks gain from having more pairs.
        default = ResidualMatcher(max(0.2, 0.75 / math.sqrt(width + 1)))
    matcher = default if settings.matcher is None else clone(settings.matcher)
    if getattr(matcher, "n_jobs", 0) is None:
        matcher.set_params(n_jobs=settings.n_jobs)
    return matcher


def _why_no_pairs(y: Table, order: Order, is_constant: bool, modelled: bool) -> str:
    if len(order) < 2:
        return "fewer than two rows are complete"
    if is_constant:
        return f"{y.caption} is constant"
    if np.bincount(order.strata).max() < 2:
        return "every row is alone in its stratum of Z"
    score = "the mean model's prediction" if modelled else y.caption
    return (
        f"the matcher found no rows that are comparable in Z and between which {score} "
        "moves against Z. Either few rows are comparable, or Z all but determines it"
    )

"""A question, the three routes to its p-value, and the function that answers it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._assumption.direction_check import (
    DirectionCheck,
    direction_notes,
    make_direction_check,
)
from .._base.notes import Note
from .._base.typing import Floats, Ints, RandomState
from .._base.warnings import warn
from .._exact.design.build import Design, build_design
from .._exact.design.full_matcher import keeps_ties
from .._exact.engine import SwapEngine
from .._exact.learned.crossfit import CrossFitEngine, FoldPlan, plan_folds
from .._exact.many_outcomes import ManyEngine
from .._exact.seeds import seed_notes
from .._exact.trend import TrendDesign
from .._inputs.confounders import no_turn
from .._inputs.contrasts import Contrast
from .._inputs.covariates import absorbed_column, check_width
from .._inputs.outcomes import Outcome, outcome_of
from .._inputs.quality.summary import sample_notes
from .._inputs.roles import complete_rows
from .._inputs.sample import Given, Sample, Seeding
from .._inputs.sampling import Sampling, check_expandable, expanded, is_large, thinned
from .._inputs.table import Table
from .._pairswap.kernels import split_kernel
from .._pairswap.matchers import seeding_of
from .._pooled.design import PooledDesign
from .._pooled.engine import PooledEngine
from .._results.result import PairSwapResult, with_hints, with_notes
from .._results.rows import Arms, Label
from .._settings import Settings

AnyDesign: TypeAlias = Design | FoldPlan | PooledDesign | TrendDesign
CheckData: TypeAlias = Callable[[Sample, Outcome], list[Note]]

_CHANGED = "method was changed to or from 'pooled' after fit. Fit again."


@dataclass(frozen=True, eq=False)
class Route:
    """The exact test with one design, and the base of the other routes."""

    settings: Settings

    @property
    def seed(self) -> RandomState:
        return self.settings.random_state

    @property
    def seeding(self) -> Seeding:
        return seeding_of(self.settings.matcher)

    @property
    def label(self) -> Label:
        return Label.NORMAL if self.settings.method == "normal" else Label.EXACT

    def check_sampling(self, sampling: Sampling) -> None:
        sampling.require_none()

    def rows_for(self, contrast: Contrast) -> Ints | None:
        """Return the rows that can bear on a contrast, or None for all."""
        return contrast.compared_rows()

    def expand(self, counts: Floats, given: Given) -> tuple[Ints, Floats | None]:
        """Return the rows for a table of counts, and any copies that they stand for."""
        check_expandable(counts)
        if keeps_ties(self.settings.matcher) and is_large(counts):
            return np.arange(len(counts)), counts
        if (w := given.covariates) is not None:  # before the rows take any memory
            total = int(counts[~given.missing].sum())
            check_width(w, total, absorbed_column(w, int(counts.sum())))
        return expanded(counts), None

    def sample(self, contrast: Contrast, given: Given, *others: Table) -> Sample:
        """Prepare the rows that are complete, in the other tables too."""
        return given.sample(
            contrast.y,
            self.settings.nan_policy,
            self.seed,
            *others,
            seeding=self.seeding,
        )

    def design(self, sample: Sample, contrast: Contrast) -> AnyDesign:
        return build_design(sample, self.settings)

    def direction_check(self, sample: Sample) -> DirectionCheck | None:
        return make_direction_check(sample)

    def engine_for_many(self, design: AnyDesign) -> ManyEngine | None:
        """Refuse what no outcome could run on, and return any tuned engine."""
        if not isinstance(design, Design):
            raise ValueError(_CHANGED)
        self.check_sampling(design.sample.sampling)
        if self.settings.scale is not None:  # which each outcome must be checked for
            return None
        return ManyEngine.of(design, self.settings.method)

    def run(
        self,
        design: AnyDesign,
        outcome: Outcome,
        direction_check: DirectionCheck | None,
    ) -> PairSwapResult:
        if isinstance(design, TrendDesign):
            return design.run(outcome)
        if not isinstance(design, Design):
            raise ValueError(_CHANGED)
        engine = SwapEngine(design, self.settings.method, self.settings.n_resamples)
        result = engine.run(outcome)
        return with_notes(
            result,
            direction_notes(direction_check, design.sample, outcome, design.projection),
        )

    def seed_notes(
        self, design: AnyDesign, outcome: Outcome, pvalue: float
    ) -> list[Note]:
        """Say so if the shuffle of tied rows matters. Folds are random in any case."""
        if not isinstance(design, Design):
            return []
        how = self.settings.method, self.settings.n_resamples
        return seed_notes(design, outcome, pvalue, *how)


@dataclass(frozen=True, eq=False)
class FoldRoute(Route):
    """The exact test with a design for each fold, which is learned from other rows."""

    cv: Any = None  # as in PairSwapCV
    groups: Ints | None = None

    @property
    def seeding(self) -> Seeding:
        return "always"

    def design(self, sample: Sample, contrast: Contrast) -> AnyDesign:
        if turn := sample.turn:
            raise no_turn("PairSwapCV", turn.caption)
        return plan_folds(sample, self.settings, self.cv, self.groups)

    def run(
        self,
        design: AnyDesign,
        outcome: Outcome,
        direction_check: DirectionCheck | None,
    ) -> PairSwapResult:
        assert isinstance(design, FoldPlan)
        result = CrossFitEngine(design, self.settings.n_jobs).run(outcome)
        projection = split_kernel(design.settings.kernel)[1]
        return with_notes(
            result, direction_notes(direction_check, design.sample, outcome, projection)
        )


class PooledRoute(Route):
    @property
    def seed(self) -> RandomState:
        """Nothing is random here, and a fixed order of the rows fixes the rounding."""
        return 0

    @property
    def label(self) -> Label:
        return Label.POOLED

    def check_sampling(self, sampling: Sampling) -> None:
        """This test takes clusters, weights and person-time."""

    def rows_for(self, contrast: Contrast) -> Ints | None:
        """Further labels get indicators, so their rows help to fit the confounders."""
        return None

    def expand(self, counts: Floats, given: Given) -> tuple[Ints, Floats | None]:
        return thinned(counts)

    def sample(self, contrast: Contrast, given: Given, *others: Table) -> Sample:
        """All contrasts of an exposure get one order of rows, and so equal arrays."""
        if contrast.labels is None:
            return super().sample(contrast, given, *others)
        whole = Contrast(replace(contrast.y, columns=(contrast.labels.column,)))
        return replace(super().sample(whole, given, *others), y=contrast.y)

    def design(self, sample: Sample, contrast: Contrast) -> AnyDesign:
        return PooledDesign.of(sample, self.settings, contrast.labels)

    def direction_check(self, sample: Sample) -> DirectionCheck | None:
        """The test looks for a reversed direction in its own fit."""
        return None

    def engine_for_many(self, design: AnyDesign) -> ManyEngine | None:
        if not isinstance(design, PooledDesign):
            raise ValueError(_CHANGED)
        return None

    def run(
        self,
        design: AnyDesign,
        outcome: Outcome,
        direction_check: DirectionCheck | None,
    ) -> PairSwapResult:
        if not isinstance(design, PooledDesign):
            raise ValueError(_CHANGED)
        return PooledEngine(design.for_outcome(outcome)).run(outcome)


def route_of(settings: Settings) -> Route:
    return PooledRoute(settings) if settings.method == "pooled" else Route(settings)


@dataclass(frozen=True, eq=False)
class Question:
    """Does this contrast matter for this outcome in these rows, given the rest?"""

    outcome: Outcome
    contrast: Contrast
    given: Given
    rows: Ints | None = None  # of the caller's table; None for all
    counts: Floats | None = None  # how many times each row of that table occurs

    def arms(self) -> Arms | None:
        """Count the rows and the events in each arm, if there are arms and events."""
        (y,), events = self.contrast.y, self.outcome.events()
        if events is None or not y.is_binary():
            return None
        counts = ~(self.outcome.table.missing | y.missing | self.given.missing) * 1.0
        for rows in (self.rows, self.contrast.compared_rows()):
            if rows is not None:
                counts *= np.bincount(rows, minlength=len(counts))
        if self.counts is not None:
            counts *= self.counts
        is_high = y.values == y.present().max()
        arms = counts * is_high, counts * ~is_high
        totals = [(float(arm @ events), round(arm.sum())) for arm in arms]
        return Arms(self.outcome.event_noun, *totals[0], *totals[1])

    def for_route(self, route: Route) -> "Question":
        """Return the same question about a table of just the rows that a test needs."""
        question = self._on(self.rows)
        question = question._on(route.rows_for(question.contrast))
        if question.counts is None:
            return question
        rows, copies = route.expand(question.counts, question.given)
        question = replace(question, counts=None)._on(rows)
        sampling = replace(question.given.sampling, copies=copies)
        return replace(question, given=replace(question.given, sampling=sampling))

    def _on(self, rows: Ints | None) -> "Question":
        if rows is None:
            return self
        parts = self.outcome.take(rows), self.contrast.take(rows), self.given.take(rows)
        return Question(
            *parts, counts=None if self.counts is None else self.counts[rows]
        )


class Plan(NamedTuple):
    """All that is settled before the outcome's values are read."""

    design: AnyDesign
    direction_check: DirectionCheck | None


def make_plan(
    route: Route,
    contrast: Contrast,
    given: Given,
    *others: Table,
    checks_direction: bool = True,
) -> Plan:
    """Plan a test of the rows that are complete, in the other tables too."""
    sample = route.sample(contrast, given, *others)
    return plan_for(sample, route, contrast, checks_direction)


def plan_for(
    sample: Sample, route: Route, contrast: Contrast, checks_direction: bool = True
) -> Plan:
    design = route.design(sample, contrast)
    return Plan(design, route.direction_check(sample) if checks_direction else None)


def answer(
    question: Question,
    route: Route,
    plan: Plan | None = None,
    check_data: CheckData = sample_notes,
    of_interest: float = 1.0,
) -> PairSwapResult:
    """Run the test with its checks. The warnings are in the result, and not yet issued.

    A ``plan`` that was made earlier must be for the question's whole table. Other
    seeds are tried only for a p-value of at most ``of_interest``.
    """
    if plan is None:
        question = question.for_route(route)
        x = question.outcome.table
        plan = make_plan(route, question.contrast, question.given, x)
    sample, outcome = plan.design.sample, question.outcome
    result = route.run(plan.design, sample.permute_ties(outcome), plan.direction_check)
    notes = [*question.contrast.notes, *check_data(sample, outcome)]
    if result.pvalue <= of_interest:
        result = with_hints(
            result, route.seed_notes(plan.design, outcome, result.pvalue)
        )
    return with_notes(result, notes)


def fitted_question(route: Route, plan: Plan, x: Table) -> Question:
    """Return the question that an estimator's ``test`` asks of an outcome."""
    sample, settings = plan.design.sample, route.settings
    outcome = outcome_of(x, sample.positions, settings.scale, sample.sampling)
    given = Given(sample.z, settings.monotone, sample.covariates, sample.sampling)
    return Question(outcome, Contrast(sample.y), given)


def answer_fitted(route: Route, plan: Plan, x: Table) -> PairSwapResult:
    """Do the work of an estimator's ``test``, and issue the warnings."""
    complete_rows(route.settings.nan_policy, x)
    result = answer(fitted_question(route, plan, x), route, plan)
    warn(*result.notes)
    return result

"""A question, and the one function that answers it for every entry point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._basics.notes import Note
from .._basics.typing import Floats, Ints
from .._basics.warnings import warn
from .._data.classification import outcome_of
from .._data.contrasts import Contrast
from .._data.given import Given
from .._data.outcomes import Outcome
from .._data.quality.notes import sample_notes
from .._data.roles import complete_rows
from .._data.sample import Sample
from .._data.table import Table
from .._diagnostics.guard import Guard
from .._reporting.result import PairSwapResult, with_notes
from .._reporting.rows import Arms
from .routes import AnyDesign, Route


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
        is_high = y.values == y.values[~y.missing].max()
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
    guard: Guard | None


def make_plan(
    route: Route,
    contrast: Contrast,
    given: Given,
    *others: Table,
    is_guarded: bool = True,
) -> Plan:
    """Plan a test of the rows that are complete, in the other tables too."""
    sample = route.sample(contrast, given, *others)
    design = route.design(sample, contrast)
    return Plan(design, route.guard(sample) if is_guarded else None)


def answer(
    question: Question,
    route: Route,
    plan: Plan | None = None,
    check_data: Callable[[Sample, Outcome], list[Note]] = sample_notes,
    after_step: Callable[[], None] = lambda: None,
) -> PairSwapResult:
    """Run the test with its checks. The warnings are in the result, and not yet issued.

    A ``plan`` that was made earlier must be for the question's whole table.
    """
    if plan is None:
        question = question.for_route(route)
        x = question.outcome.table
        plan = make_plan(route, question.contrast, question.given, x)
    after_step()
    sample, outcome = plan.design.sample, question.outcome
    result = route.run(plan.design, sample.deal(outcome), plan.guard)
    notes = [*question.contrast.notes, *check_data(sample, outcome)]
    after_step()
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

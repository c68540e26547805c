"""The steps that every estimator shares, from a sample to a result."""

from typing import TypeAlias

from .._basics.warnings import warn
from .._data.outcomes import Outcome, classify
from .._data.quality.notes import sample_notes
from .._data.roles import complete_rows
from .._data.table import Table
from .._design.design import Design
from .._design.folds import FoldPlan
from .._design.kernels import split_kernel
from .._design.settings import Settings
from .._diagnostics.guard import Guard, direction_notes
from .._reporting.result import PairSwapResult, with_notes
from .._swap.crossfit import CrossFitEngine
from .._swap.engine import SwapEngine

Plan: TypeAlias = Design | FoldPlan


def run(
    plan: Plan, outcome: Outcome, settings: Settings, guard: Guard | None = None
) -> PairSwapResult:
    """Deal the outcome among tied rows, and hand it to the plan's engine."""
    outcome = plan.sample.deal(outcome)
    if isinstance(plan, FoldPlan):
        result = CrossFitEngine(plan, settings.n_jobs).run(outcome)
        projection = split_kernel(plan.settings.kernel)[1]
    else:
        result = SwapEngine(plan, settings.method, settings.n_resamples).run(outcome)
        projection = plan.projection
    return (
        result
        if guard is None
        else with_notes(result, direction_notes(guard, outcome, projection))
    )


def conclude(plan: Plan, x: Table, settings: Settings, guard: Guard) -> PairSwapResult:
    """Run a test with all its checks, and issue its warnings."""
    complete_rows(settings.nan_policy, x)
    result = run(plan, classify(x, plan.sample.positions), settings, guard)
    result = with_notes(result, sample_notes(plan.sample, x))
    warn(*result.notes)
    return result

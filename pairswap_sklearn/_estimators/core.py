"""The steps that every estimator shares, from a sample to a result."""

from typing import TypeAlias

from .._basics.typing import RandomState
from .._basics.warnings import warn
from .._data.outcomes import Outcome, classify, on_scale
from .._data.quality.notes import sample_notes
from .._data.roles import complete_rows
from .._data.sample import Sample
from .._data.table import Table
from .._design.design import Design, build_design
from .._design.folds import FoldPlan
from .._design.kernels import split_kernel
from .._design.settings import Settings
from .._diagnostics.guard import Guard, direction_notes, make_guard
from .._pooled.design import PooledDesign
from .._pooled.engine import PooledEngine
from .._reporting.result import PairSwapResult, with_notes
from .._swap.crossfit import CrossFitEngine
from .._swap.engine import SwapEngine

Plan: TypeAlias = Design | FoldPlan | PooledDesign


def seed_of(settings: Settings) -> RandomState:
    """The pooled test has nothing random, and a fixed order fixes its rounding too."""
    return 0 if settings.method == "pooled" else settings.random_state


def make_plan(sample: Sample, settings: Settings) -> Design | PooledDesign:
    if settings.method == "pooled":
        return PooledDesign.of(sample, settings)
    return build_design(sample, settings)


def guard_for(sample: Sample, settings: Settings) -> Guard | None:
    """The pooled test looks for a reversed direction in its own fit."""
    return None if settings.method == "pooled" else make_guard(sample)


def run(
    plan: Plan, outcome: Outcome, settings: Settings, guard: Guard | None = None
) -> PairSwapResult:
    """Deal the outcome among tied rows, and hand it to the plan's engine."""
    outcome = plan.sample.deal(outcome)
    if isinstance(plan, PooledDesign) != (settings.method == "pooled"):
        raise ValueError("method was changed to or from 'pooled' after fit. Fit again.")
    if isinstance(plan, PooledDesign):
        return PooledEngine(plan).run(outcome)
    if isinstance(plan, FoldPlan):
        result = CrossFitEngine(plan, settings.n_jobs).run(outcome)
        projection = split_kernel(plan.settings.kernel)[1]
    else:
        result = SwapEngine(plan, settings.method, settings.n_resamples).run(outcome)
        projection = plan.projection
    return with_notes(result, direction_notes(guard, outcome, projection))


def conclude(
    plan: Plan, x: Table, settings: Settings, guard: Guard | None
) -> PairSwapResult:
    """Run a test with all its checks, and issue its warnings."""
    complete_rows(settings.nan_policy, x)
    outcome = on_scale(
        classify(x, plan.sample.positions), settings.scale, plan.sample.sampling
    )
    result = with_notes(
        run(plan, outcome, settings, guard), sample_notes(plan.sample, x)
    )
    warn(*result.notes)
    return result

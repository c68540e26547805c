"""The three ways to a p-value. Only ``route_of`` asks which of them is meant."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from .._basics.typing import Floats, Ints, RandomState
from .._data.confounders import no_turn
from .._data.contrasts import Contrast
from .._data.counts import check_expandable, expanded, thinned
from .._data.covariates import absorbed_column, check_width
from .._data.given import Given
from .._data.outcomes import Outcome
from .._data.sample import Sample
from .._data.sampling import Sampling
from .._data.table import Table
from .._design.design import Design, build_design
from .._design.folds import FoldPlan, plan_folds
from .._design.kernels import split_kernel
from .._design.settings import Settings
from .._diagnostics.guard import Guard, direction_notes, make_guard
from .._pooled.design import PooledDesign
from .._pooled.engine import PooledEngine
from .._reporting.result import PairSwapResult, with_notes
from .._swap.crossfit import CrossFitEngine
from .._swap.engine import SwapEngine
from .._swap.many import ManyEngine

AnyDesign: TypeAlias = Design | FoldPlan | PooledDesign

_CHANGED = "method was changed to or from 'pooled' after fit. Fit again."


@dataclass(frozen=True, eq=False)
class Route:
    """The exact test with one design, and the base of the other routes."""

    settings: Settings

    @property
    def seed(self) -> RandomState:
        return self.settings.random_state

    def check_sampling(self, sampling: Sampling) -> None:
        sampling.require_none()

    def rows_for(self, contrast: Contrast) -> Ints | None:
        """Return the rows that can bear on a contrast, or None for all."""
        return contrast.compared_rows()

    def expand(self, counts: Floats, given: Given) -> tuple[Ints, Floats | None]:
        """Return the rows for a table of counts, and any copies that they stand for."""
        check_expandable(counts)
        if (w := given.covariates) is not None:  # before the rows take any memory
            total = int(counts[~given.missing].sum())
            check_width(w, total, absorbed_column(w, int(counts.sum())))
        return expanded(counts), None

    def sample(self, contrast: Contrast, given: Given, *others: Table) -> Sample:
        """Prepare the rows that are complete, in the other tables too."""
        return given.sample(contrast.y, self.settings.nan_policy, self.seed, *others)

    def design(self, sample: Sample, contrast: Contrast) -> AnyDesign:
        return build_design(sample, self.settings)

    def guard(self, sample: Sample) -> Guard | None:
        return make_guard(sample)

    def engine_for_many(self, design: AnyDesign) -> ManyEngine | None:
        """Refuse what no outcome could run on, and return any tuned engine."""
        if not isinstance(design, Design):
            raise ValueError(_CHANGED)
        self.check_sampling(design.sample.sampling)
        if self.settings.scale is not None:  # which each outcome must be checked for
            return None
        return ManyEngine.of(design, self.settings.method)

    def run(
        self, design: AnyDesign, outcome: Outcome, guard: Guard | None
    ) -> PairSwapResult:
        if not isinstance(design, Design):
            raise ValueError(_CHANGED)
        engine = SwapEngine(design, self.settings.method, self.settings.n_resamples)
        result = engine.run(outcome)
        return with_notes(
            result, direction_notes(guard, design.sample, outcome, design.projection)
        )


@dataclass(frozen=True, eq=False)
class FoldRoute(Route):
    """The exact test with a design for each fold, which is learned from other rows."""

    cv: Any = None  # as in PairSwapCV
    groups: Ints | None = None

    def design(self, sample: Sample, contrast: Contrast) -> AnyDesign:
        if turn := sample.turn:
            raise no_turn("PairSwapCV", turn.caption)
        return plan_folds(sample, self.settings, self.cv, self.groups)

    def run(
        self, design: AnyDesign, outcome: Outcome, guard: Guard | None
    ) -> PairSwapResult:
        assert isinstance(design, FoldPlan)
        result = CrossFitEngine(design, self.settings.n_jobs).run(outcome)
        projection = split_kernel(design.settings.kernel)[1]
        return with_notes(
            result, direction_notes(guard, design.sample, outcome, projection)
        )


class PooledRoute(Route):
    @property
    def seed(self) -> RandomState:
        """Nothing is random here, and a fixed order of the rows fixes the rounding."""
        return 0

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

    def guard(self, sample: Sample) -> Guard | None:
        """The test looks for a reversed direction in its own fit."""
        return None

    def engine_for_many(self, design: AnyDesign) -> ManyEngine | None:
        if not isinstance(design, PooledDesign):
            raise ValueError(_CHANGED)
        return None

    def run(
        self, design: AnyDesign, outcome: Outcome, guard: Guard | None
    ) -> PairSwapResult:
        if not isinstance(design, PooledDesign):
            raise ValueError(_CHANGED)
        return PooledEngine(design).run(outcome)


def route_of(settings: Settings) -> Route:
    return PooledRoute(settings) if settings.method == "pooled" else Route(settings)

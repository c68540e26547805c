"""Testing many columns against one outcome, in batches that joblib can ship."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._basics.parameters import draw_seed
from .._basics.typing import Data
from .._basics.warnings import Doubt
from .._data.confounders import Confounders, read_confounders
from .._data.containers import read_table
from .._data.covariates import Covariates, absorbed_column, read_covariates
from .._data.outcomes import Outcome, classify, on_scale
from .._data.quality.notes import column_notes, sample_notes
from .._data.quality.records import censoring_notes, class_code_notes
from .._data.roles import complete_rows, study_values
from .._data.sample import given_caption, prepare_sample
from .._data.sampling import read_sampling
from .._data.selection import Roles, read_targets
from .._data.table import Table
from .._design.folds import plan_folds
from .._design.kernels import split_kernel
from .._design.settings import Settings
from .._diagnostics.guard import direction_notes
from .._reporting.findings import ColumnFinding
from .._reporting.result import with_notes
from .._swap.notes import no_pairs
from .core import Plan, guard_for, make_plan, run, seed_of
from .progress import streaming, with_progress

_LARGEST_BATCH = 16

# A column, and its place among the covariates if it is one of them.
Task: TypeAlias = tuple[Table, int | None]


@dataclass(frozen=True, eq=False)
class Screen:
    """What the tests of all columns share; Z is ranked once."""

    settings: Settings
    cv: Any  # None for a single test of each column
    targets: list[Outcome]  # the outcome, or an indicator of each class
    z: Confounders
    seed: int
    covariates: Covariates | None  # factorised once for all columns
    sampling: tuple[Table, ...]
    is_in_doubt: bool  # by a warning that concerns them all

    def captions(self, roles: Roles) -> tuple[str, str]:
        """Name the outcome, and what is given."""
        outcome = self.targets[0].caption if len(self.targets) == 1 else "the classes"
        others = [self.covariates.table.caption] if self.covariates else []
        if set(roles.covariates) & set(roles.tested):
            others = ["the other columns"]
        return outcome, given_caption(self.z.table.caption, *others)

    def run(
        self, table: Table, roles: Roles, n_jobs: int | None, verbose: bool
    ) -> list[ColumnFinding]:
        places, total = (
            {k: place for place, k in enumerate(roles.covariates)},
            len(roles.tested),
        )
        columns = ((table.select([k], "table"), places.get(k)) for k in roles.tested)
        size = int(np.clip(total // (4 * effective_n_jobs(n_jobs)), 1, _LARGEST_BATCH))
        batches = streaming(n_jobs)(
            delayed(self._test_batch)(list(islice(columns, size)))
            for _ in range(0, total, size)
        )
        findings = (finding for batch in batches for finding in batch)
        return list(with_progress(findings, total, "columns") if verbose else findings)

    def _test_batch(self, columns: list[Task]) -> list[ColumnFinding]:
        return [self._test_column(*task) for task in columns]

    def _test_column(self, y: Table, place: int | None) -> ColumnFinding:
        settings, targets = self.settings, self.targets
        w: Table | Covariates | None = self.covariates
        if self.covariates is not None and absorbed_column(
            table := self.covariates.table
        ):
            others = [k for k in range(len(table.columns)) if k != place]
            w = table.select(others, table.argument) if others else None
        elif self.covariates is not None and place is not None:
            w = self.covariates.without(place)
        elif self.covariates is not None and y.missing.any():
            w = self.covariates.table  # its rank may be lower on this column's rows
        sample = prepare_sample(
            y, self.z, "omit", self.seed, targets[0].table, w=w, sampling=self.sampling
        )
        if reason := self._why_unusable(y.take(sample.positions)):
            return ColumnFinding(1.0, notes=(reason, *map(str, column_notes(y))))
        plan: Plan
        if self.cv is None:
            plan = make_plan(sample, settings)
        else:
            plan, settings = (
                plan_folds(sample, settings, self.cv, None),
                replace(settings, n_jobs=None),
            )
        results = [run(plan, x, settings) for x in targets]
        best = int(np.argmin([result.pvalue for result in results]))
        notes = column_notes(y, is_linear=place is not None)
        result = with_notes(
            results[best], notes + censoring_notes(targets[0].table.columns[0], y)
        )
        return ColumnFinding(
            min(1.0, len(results) * result.pvalue),
            result.direction,
            result.n_pairs,
            result.higher_label,
            result.notes,
            targets[best].caption if len(targets) > 1 else None,
            result.guaranteed and not self.is_in_doubt,
            result.n_dropped_rows,
            0 if result.n_pairs else result.n_paired_rows,
            result.details.aspect,
        )

    def _why_unusable(self, y: Table) -> str | None:
        if not y.n_rows:
            return no_pairs("all values are missing")
        try:
            y.check_readable()
            if self.settings.mean_model is None:
                study_values(y)
        except ValueError as error:
            return f"Not tested, so p = 1. {error}"
        return no_pairs("the column is constant") if y.is_constant() else None


def prepare_screen(
    table: Table, y: Data, roles: Roles, settings: Settings, cv: Any, clusters: Data
) -> tuple[Screen, list[str]]:
    """Read and check what all columns share, and return the warnings about it."""
    z = read_confounders(read_table(np.zeros(table.n_rows), "nothing"), 0)
    if roles.confounders:
        z = read_confounders(table.select(roles.confounders, "Z"), settings.monotone)
    targets = read_targets(y, table, any(sign != 0 for _, sign in z.directions))
    x, seed = targets[0], draw_seed(seed_of(settings))
    sampling = read_sampling(table, clusters=clusters)
    if cv is not None and roles.covariates:
        raise ValueError("covariates needs a PairSwapICI as estimator, not PairSwapCV.")
    w = read_covariates(
        table.select(roles.covariates, "table") if roles.covariates else None
    )
    shared = prepare_sample(
        table.select([], "Y"), z, settings.nan_policy, seed, x, w=w, sampling=sampling
    )
    for k in roles.tested:
        # A column with no values at all is unusable, which must not end the run.
        if not (column := table.select([k], "table")).missing.all():
            complete_rows(settings.nan_policy, column)
    # A covariate that is also tested has its notes under its own name.
    named = (
        replace(shared, covariates=None)
        if set(roles.covariates) & set(roles.tested)
        else shared
    )
    outcomes = [
        on_scale(classify(target, shared.positions), settings.scale, ())
        for target in targets
    ]
    notes = direction_notes(
        guard_for(shared, settings),
        shared.deal(outcomes[0]),
        split_kernel(settings.kernel)[1],
    )
    notes += sample_notes(named, x) + class_code_notes(x)
    is_in_doubt = any(isinstance(note, Doubt) for note in notes)
    return Screen(
        settings, cv, outcomes, z, seed, shared.covariates, sampling, is_in_doubt
    ), notes

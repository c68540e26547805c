"""Testing many columns against one outcome, in batches that joblib can ship."""

from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._basics.parameters import draw_seed
from .._basics.typing import Data
from .._data.censored import is_censored
from .._data.confounders import Confounders, read_confounders
from .._data.containers import read_table
from .._data.covariates import Covariates, read_covariates
from .._data.doubts import doubts
from .._data.features import Roles, code_doubts, read_targets
from .._data.roles import NOT_FOR_CENSORED, complete_rows, study_values
from .._data.rows import prepare_rows
from .._data.table import Table
from .._design.design import build_design
from .._design.folds import plan_folds
from .._design.kernels import split_kernel
from .._design.settings import Settings
from .._inference.guard import make_guard
from .._reporting.findings import Finding
from .._reporting.notes import data_notes, direction_notes, no_pairs
from .._reporting.text import given_caption
from .core import run_test
from .crossfit import run_folds
from .progress import streaming, with_progress

_LARGEST_BATCH = 16

# A column, and its place among the covariates if it is one of them.
Task: TypeAlias = tuple[Table, int | None]


@dataclass(frozen=True, eq=False)
class Screen:
    """What the tests of all columns share; Z is ranked once."""

    settings: Settings
    cv: Any  # None for a single test of each column
    targets: list[Table]  # the outcome, or an indicator of each class
    z: Confounders
    seed: int
    covariates: Covariates | None  # factorised once for all columns

    def captions(self, roles: Roles) -> tuple[str, str]:
        """Name the outcome, and what is given."""
        outcome = self.targets[0].caption if len(self.targets) == 1 else "the classes"
        others = None if self.covariates is None else self.covariates.table.caption
        if set(roles.covariates) & set(roles.tested):
            others = "the other columns"
        return outcome, given_caption(self.z.table.caption, others)

    def run(
        self, table: Table, roles: Roles, n_jobs: int | None, verbose: bool
    ) -> list[Finding]:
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

    def _test_batch(self, columns: list[Task]) -> list[Finding]:
        return [self._test_column(*task) for task in columns]

    def _test_column(self, y: Table, place: int | None) -> Finding:
        settings, targets = self.settings, self.targets
        w: Table | Covariates | None = self.covariates
        if self.covariates is not None and place is not None:
            w = self.covariates.without(place)
        elif self.covariates is not None and y.missing.any():
            w = self.covariates.table  # its rank may be lower on this column's rows
        rows = prepare_rows(y, self.z, "omit", self.seed, targets[0], w=w)
        if reason := self._why_unusable(y.take(rows.positions)):
            return Finding(1.0, notes=(reason, *doubts(y)))
        if self.cv is None:
            design = build_design(rows, settings)
            how = settings.method, settings.n_resamples
            results = [run_test(design, x, *how) for x in targets]
        else:
            plan = plan_folds(rows, settings, self.cv, None)
            results = [run_folds(plan, x, None) for x in targets]
        best = int(np.argmin([result.pvalue for result in results]))
        result = results[best]
        return Finding(
            min(1.0, len(results) * result.pvalue),
            result.direction,
            result.n_pairs,
            result.higher_label,
            (*result.notes, *doubts(y)),
            targets[best].caption if len(targets) > 1 else None,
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
    table: Table, y: Data, roles: Roles, settings: Settings, cv: Any
) -> tuple[Screen, list[str]]:
    """Read and check what all columns share, and return the warnings about it."""
    z = read_confounders(read_table(np.zeros(table.n_rows), "nothing"), 0)
    if roles.confounders:
        z = read_confounders(table.select(roles.confounders, "Z"), settings.monotone)
    targets = read_targets(y, table, any(sign != 0 for _, sign in z.directions))
    x, seed = targets[0], draw_seed(settings.random_state)
    if cv is not None and is_censored(x):
        raise ValueError(NOT_FOR_CENSORED)
    if cv is not None and roles.covariates:
        raise ValueError("covariates needs a PairSwapICI as estimator, not PairSwapCV.")
    w = read_covariates(
        table.select(roles.covariates, "table") if roles.covariates else None
    )
    shared = prepare_rows(table.select([], "Y"), z, settings.nan_policy, seed, x, w=w)
    for k in roles.tested:
        # A column with no values at all is unusable, which must not end the run.
        if not (column := table.select([k], "table")).missing.all():
            complete_rows(settings.nan_policy, column)
    passing = sorted(set(range(len(table.columns))) - set(roles.tested))
    notes = direction_notes(make_guard(shared), x, split_kernel(settings.kernel)[1])
    notes += data_notes(x, table.select(passing, "table")) + code_doubts(x)
    return Screen(settings, cv, targets, z, seed, shared.covariates), notes

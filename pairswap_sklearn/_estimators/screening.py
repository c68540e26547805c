"""Testing many columns against one outcome, in batches that joblib can ship."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._data.confounders import Confounders
from .._data.covariates import Covariates
from .._data.doubts import doubts
from .._data.roles import study_values
from .._data.rows import prepare_rows
from .._data.table import Table
from .._design.design import build_design
from .._design.folds import plan_folds
from .._design.settings import Settings
from .._reporting.findings import Finding
from .._reporting.notes import no_pairs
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

    def run(
        self, columns: Iterator[Task], total: int, n_jobs: int | None, verbose: bool
    ) -> list[Finding]:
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

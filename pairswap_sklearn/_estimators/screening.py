"""Testing many columns against one outcome, in batches that joblib can ship."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._data.confounders import Confounders
from .._data.roles import study_values
from .._data.rows import Rows, prepare_rows
from .._data.table import Table
from .._design.design import build_design
from .._design.folds import plan_folds
from .._design.settings import Settings
from .._reporting.findings import Finding
from .._reporting.notes import no_pairs
from .core import run_test
from .crossfit import run_folds

_LARGEST_BATCH = 16


@dataclass(frozen=True, eq=False)
class Screen:
    """What the tests of all columns share; Z is ranked and shuffled once."""

    settings: Settings
    cv: Any  # None for a single test of each column
    x: Table
    z: Confounders
    shared: Rows  # those that are complete in X and Z

    def run(
        self, columns: list[Table], n_jobs: int | None, verbose: bool
    ) -> list[Finding]:
        size = int(
            np.clip(len(columns) // (4 * effective_n_jobs(n_jobs)), 1, _LARGEST_BATCH)
        )
        batches = Parallel(n_jobs, return_as="generator")(
            delayed(self._test_batch)(columns[start : start + size])
            for start in range(0, len(columns), size)
        )
        findings = (finding for batch in batches for finding in batch)
        return list(_with_progress(findings, len(columns)) if verbose else findings)

    def _test_batch(self, columns: list[Table]) -> list[Finding]:
        return [self._test_column(y) for y in columns]

    def _test_column(self, y: Table) -> Finding:
        rows, settings = replace(self.shared, y=y), self.settings
        if y.missing[rows.positions].any():
            rows = prepare_rows(y, self.z, "omit", rows.seed, self.x)
        if reason := self._why_unusable(y.take(rows.positions)):
            return Finding(1.0, notes=(reason,))
        if self.cv is None:
            design = build_design(rows, settings)
            result = run_test(design, self.x, settings.method, settings.n_resamples)
        else:
            result = run_folds(plan_folds(rows, settings, self.cv, None), self.x, None)
        return Finding(
            result.pvalue,
            result.direction,
            result.n_pairs,
            result.higher_label,
            result.notes,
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


def _with_progress(findings: Iterator[Finding], total: int) -> Iterator[Finding]:
    for done, finding in enumerate(findings, start=1):
        bar = "#" * (30 * done // total)
        end = "\n" if done == total else ""
        sys.stderr.write(f"\r[{bar:<30}] {done}/{total} columns{end}")
        sys.stderr.flush()
        yield finding

"""Testing many columns against one outcome, in batches that joblib can ship."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from ._cv import PairSwapCV
from ._design import no_pairs
from ._ici import PairSwapICI
from ._inputs import Table, study_values
from ._order import Order, shuffled

_LARGEST_BATCH = 16


class Finding(NamedTuple):
    """The part of a column's result that the selector keeps."""

    pvalue: float
    direction: int = 0
    n_pairs: int = 0
    higher_label: object = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Screen:
    """What the tests of all columns share; Z is ranked and shuffled once."""

    estimator: PairSwapICI | PairSwapCV
    x: Table
    z: Table
    unshuffled: Order
    order: Order  # of the rows that are complete in X and Z
    seed: int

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
        order, gaps = self.order, y.missing
        if gaps[order._rows].any():
            rows = np.sort(order._rows)
            order = shuffled(self.unshuffled, rows[~gaps[rows]], self.seed)
        if reason := self._why_unusable(y.take(order._rows)):
            return Finding(1.0, notes=(reason,))
        result = clone(self.estimator)._fit(y, self.z, order, self.seed)._test(self.x)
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
            if getattr(self.estimator, "mean_model", True) is None:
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

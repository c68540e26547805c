"""Testing many outcomes against one fitted design, in chunks that joblib can ship."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._assumption.direction_check import PairedDirectionCheck, may_turn, turn_pairs
from .._base.notes import DataNote, Note
from .._base.progress import counting, streaming
from .._base.typing import Floats, Ints, Sparse
from .._exact.many_outcomes import ManyEngine
from .._exact.remarks import too_few_pairs
from .._inputs.outcome_matrix import Outcomes
from .._inputs.outcomes import Outcome
from .._inputs.quality.codes import may_hold_codes
from .._inputs.quality.summary import column_notes, design_notes, one_of_many_notes
from .._inputs.roles import complete_rows, has_direction, study_values
from .._inputs.table import CensoredColumn
from .._inputs.ties import TiePermuter
from .._pairswap.matching import Matching
from .._results.findings import Finding
from .._results.outcome_results import OutcomeResults, collect
from .questions import Plan, Route, answer, fitted_question

_ENTRIES_AT_ONCE, _MOST_AT_ONCE = 2**20, 512  # of a dense chunk, and its columns
_EXACT_INTEGERS = 2.0**53  # past it, floats may merge values
_FEW_UNITS = 30
# Columns in a worker's task, so that sending the design takes little of its time.
_TUNED_TASK, _PLAIN_TASK = 1024, 32


def results_for_each(
    outcomes: Outcomes,
    route: Route,
    plan: Plan,
    rows: Ints | None,
    correction: str | None,
) -> OutcomeResults:
    """``rows`` are those of the caller's that the design was fitted on, if not all."""
    sample, engine = plan.design.sample, route.engine_for_many(plan.design)
    shared, turns = design_notes(sample), []
    if engine is not None:
        schemes = engine.schemes
        least = len(schemes) * min(scheme.least_pvalue for scheme in schemes)
        shared += too_few_pairs(least, schemes[0].n_rows, len(sample))
        turns = turn_pairs(sample)
    tester = _Tester(route, plan, rows, shared, engine, turns)
    n_jobs, largest = route.settings.n_jobs, _TUNED_TASK if engine else _PLAIN_TASK
    n_workers = effective_n_jobs(n_jobs)
    size = min(-(-len(outcomes) // (4 * n_workers - 3)), largest)
    if n_workers == 1:  # nothing is sent, and small steps keep the bar true
        size = _chunk_size(sample.y.n_rows) if engine else 1
    batches = streaming(n_jobs)(map(delayed(tester.test), outcomes.chunks(size)))
    batches = counting(batches, len(outcomes), "outcomes", len)
    findings = [finding for batch in batches for finding in batch]
    captions = sample.y.caption, sample.given
    y = sample.y.take(sample.positions)
    higher = study_values(y)[1] if has_direction(y) else None
    return collect(outcomes.names, findings, correction, captions, shared, higher)


def _ranges(columns: Sparse) -> tuple[Floats, Floats, Ints]:
    """Return each column's least and greatest value, and its number of NaN."""
    n_stored = np.diff(columns.indptr)
    low = np.where(n_stored < columns.shape[0], 0.0, np.nan)
    high, n_gaps = low.copy(), np.zeros(len(low), np.intp)
    some = np.flatnonzero(n_stored)
    starts = columns.indptr[some]
    low[some] = np.fmin(low[some], np.fmin.reduceat(columns.data, starts))
    high[some] = np.fmax(high[some], np.fmax.reduceat(columns.data, starts))
    n_gaps[some] = np.add.reduceat(np.isnan(columns.data), starts, dtype=np.intp)
    return low, high, n_gaps


def _chunk_size(n_rows: int) -> int:
    return int(np.clip(_ENTRIES_AT_ONCE // n_rows, 1, _MOST_AT_ONCE))


@dataclass(frozen=True, eq=False)
class _Tester:
    route: Route
    plan: Plan
    rows: Ints | None
    shared: list[Note]  # the warnings that concern all outcomes
    engine: ManyEngine | None
    turns: list[list[Matching]]

    def test(self, outcomes: Outcomes) -> list[Finding]:
        sample, findings = self.plan.design.sample, []
        for chunk in outcomes.chunks(_chunk_size(sample.y.n_rows)):
            tuned = self._tuned(chunk, self.engine) if self.engine else {}
            findings += [
                tuned.get(k) or self._plain(chunk, k) for k in range(len(chunk))
            ]
        return findings

    @cached_property
    def _permuter(self) -> TiePermuter | None:
        """It is made in each worker, since a digest cannot be pickled."""
        sample = self.plan.design.sample
        if sample.ties is None:
            return None
        rows = sample.positions, sample.y.n_rows
        return TiePermuter(sample.ties, *rows, sample.shuffle_seed)

    @cached_property
    def _most_gaps(self) -> int:
        """Each can cost a unit, and with few units left a column needs a warning."""
        if self.engine is None or self.route.settings.nan_policy != "omit":
            return 0
        n_units = min(scheme.units.max() for scheme in self.engine.schemes)
        return max(n_units - _FEW_UNITS, 0)

    def _plain(self, chunk: Outcomes, position: int) -> Finding:
        """Test one column as ``test`` does. If that refuses it, the others go on."""
        try:
            x = chunk.table(position)
        except (ValueError, TypeError) as error:
            return Finding.not_run(DataNote.UNREADABLE.note(error=str(error)))
        x = x if self.rows is None else x.take(self.rows)
        if not x.missing.all():
            complete_rows(self.route.settings.nan_policy, x)
        # Equal counts can still differ in their rates, and equal times in their events.
        can_differ = self.plan.design.sample.sampling.person_time or isinstance(
            x.columns[0], CensoredColumn
        )
        if x.missing.all() or (x.is_constant() and not can_differ):
            return Finding.not_run(DataNote.NOTHING_TO_TEST.note(name=x.caption))
        try:
            question = fitted_question(self.route, self.plan, x)
            result = answer(
                question, self.route, self.plan, one_of_many_notes, of_interest=0
            )
        except ValueError as error:
            return Finding.not_run(DataNote.UNREADABLE.note(error=str(error)))
        return Finding.of(result, self.shared)

    def _tuned(self, chunk: Outcomes, engine: ManyEngine) -> dict[int, Finding]:
        """Test the columns that are plain numbers and need no closer look."""
        sample, values = self.plan.design.sample, chunk.numbers()
        values = values if self.rows is None else values[self.rows]
        low, high, n_gaps = _ranges(values)
        is_exact = (np.maximum(-low, high) < _EXACT_INTEGERS) & (
            n_gaps <= self._most_gaps
        )
        positions = np.flatnonzero(is_exact & (low < high))
        findings = {
            k: Finding.not_run(DataNote.NOTHING_TO_TEST.note(name=chunk.caption(k)))
            for k in np.flatnonzero(is_exact & (low == high)).tolist()
        }
        if not len(positions):
            return findings
        if len(positions) < len(chunk):
            values = values[:, positions]
        if self._permuter is not None:
            self._permuter.permute_ties(values)
        values = values.tocsr()
        pvalues, directions, is_untied = engine.run(values)
        needs_no_closer_look = is_untied & ~may_turn(values, self.turns)
        is_suspect = may_hold_codes(low[positions], high[positions])
        assert isinstance(self.plan.direction_check, PairedDirectionCheck)
        reversals = self.plan.direction_check.reversals_of_each(values)
        for row, position in enumerate(positions.tolist()):
            if not needs_no_closer_look[row]:
                continue
            notes: list[Note] = []
            columns = [k for k, marks in enumerate(reversals) if marks[row]]
            if columns or is_suspect[row]:
                outcome = Outcome(chunk.table(position))
                notes += [
                    outcome.reversal_note(sample.ordered_captions[k]) for k in columns
                ]
                notes += column_notes(outcome.table) if is_suspect[row] else []
            findings[position] = Finding.of_exact_test(
                float(pvalues[row]),
                int(directions[row]),
                notes,
                self.shared,
                n_dropped_rows=sample.y.n_rows - len(sample),
            )
        return findings

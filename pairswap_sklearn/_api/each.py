"""Testing many outcomes against one fitted design, in chunks that joblib can ship."""

from dataclasses import dataclass

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._base.notes import DataNote, Note
from .._base.progress import counting, streaming
from .._base.typing import Ints
from .._exact.many_outcomes import ManyEngine
from .._exact.remarks import too_few_pairs
from .._inputs.outcome_matrix import Outcomes
from .._inputs.outcomes import Outcome
from .._inputs.quality.codes import may_hold_codes
from .._inputs.quality.summary import column_notes, design_notes, one_of_many_notes
from .._inputs.roles import complete_rows
from .._inputs.table import CensoredColumn
from .._inputs.ties import TiePermuter
from .._pairswap.matching import Matching
from .._results.findings import Finding
from .._results.outcome_results import OutcomeResults, collect
from .direction_check import PairedDirectionCheck, may_turn, turn_pairs
from .questions import Plan, Route, answer, fitted_question

_ENTRIES_AT_ONCE, _MOST_AT_ONCE = 2**19, 512  # of a dense chunk, and its columns
_EXACT_INTEGERS = 2.0**53  # past it, floats may merge values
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
    batches = streaming(n_jobs)(map(delayed(tester.test), outcomes.chunks(size)))
    batches = counting(batches, len(outcomes), "outcomes", len)
    findings = [finding for batch in batches for finding in batch]
    captions = sample.y.caption, sample.given
    return collect(outcomes.names, findings, correction, captions, shared)


@dataclass(frozen=True, eq=False)
class _Tester:
    route: Route
    plan: Plan
    rows: Ints | None
    shared: list[Note]  # the warnings that concern all outcomes
    engine: ManyEngine | None
    turns: list[list[Matching]]

    def test(self, outcomes: Outcomes) -> list[Finding]:
        sample, permuter, findings = self.plan.design.sample, None, []
        if self.engine and sample.ties is not None:
            permuter = TiePermuter(sample.ties, sample.positions, sample.shuffle_seed)
        size = _ENTRIES_AT_ONCE // sample.y.n_rows
        for chunk in outcomes.chunks(int(np.clip(size, 1, _MOST_AT_ONCE))):
            tuned = self._tuned(chunk, self.engine, permuter) if self.engine else {}
            findings += [
                tuned.get(k) or self._plain(chunk, k) for k in range(len(chunk))
            ]
        return findings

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

    def _tuned(
        self, chunk: Outcomes, engine: ManyEngine, permuter: TiePermuter | None
    ) -> dict[int, Finding]:
        """Test the columns that are plain numbers and need no closer look."""
        sample, values = self.plan.design.sample, chunk.numbers()
        values = values if self.rows is None else values[:, self.rows]
        low, high = values.min(axis=1), values.max(axis=1)
        is_exact = np.maximum(-low, high) < _EXACT_INTEGERS
        positions = np.flatnonzero(is_exact & (low < high))
        findings = {
            k: Finding.not_run(DataNote.NOTHING_TO_TEST.note(name=chunk.caption(k)))
            for k in np.flatnonzero(is_exact & (low == high)).tolist()
        }
        if not len(positions):
            return findings
        if len(positions) < len(values):
            values = values[positions]
        if permuter is not None:
            for own in values:
                permuter.permute_ties(own)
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

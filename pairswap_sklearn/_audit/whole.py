"""One audit, from rows that have been read to its result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel
from scipy.special import ndtri

from .._base.notes import DataNote, Note, has_doubt
from .._base.notes.phrases import shortened
from .._base.parameters import check_between, check_integer
from .._base.typing import Bools
from .._inputs.features import cells_of
from .._inputs.held_out.conditions import Condition, Rule
from .._inputs.held_out.named import read_named
from .._inputs.held_out.rows import HeldOut, Scored
from .._results.audit import ModelAudit
from .._results.flaws import AuditDetails
from .caveats import backward_notes, may_have_the_right_mean, tamed
from .named import judge_named
from .search import Judged, Level, Search, in_order
from .sliced_rows import SlicedRows
from .slices import list_slices
from .working_model import WorkingModel

# For the flaw that would probably have been seen: the slice's share of the rows, the
# power, and the share of a regression's z-score that the exact test and the bets keep.
_EXAMPLE_SHARE, _POWER = 0.1, 0.8
_EFFICIENCY, _EFFICIENCY_OF_BETS = 0.9, 0.65


@dataclass(frozen=True)
class Options:
    slices: Any
    tolerance: float | None
    alpha: float
    max_depth: int
    min_rows: int
    max_slices: int = 10
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_integer("max_depth", self.max_depth, 1)
        if self.max_depth > 2:
            raise ValueError(f"max_depth must be 1 or 2; got {self.max_depth}.")
        check_integer("min_rows", self.min_rows, 1)
        check_integer("max_slices", self.max_slices, 1)
        check_between("alpha", self.alpha, 0, 1)

    def allowed_size(self, is_class: bool) -> float:
        """Return the tolerance as a log odds ratio or a shift."""
        if (given := self.tolerance) is None:
            return 0.0
        is_number = isinstance(given, int | float | np.number) and not isinstance(
            given, bool
        )
        if is_number and is_class <= given < np.inf:
            return math.log(given) if is_class else float(given)
        meaning = "a shift in the outcome's unit, of at least 0"
        if is_class:
            meaning = "an odds ratio of at least 1, such as 1.5, which allows 1/1.5 too"
        raise ValueError(f"tolerance must be {meaning}; got {given!r}.")


class Audit:
    """The slices are listed first, so that a refusal comes before the model runs."""

    def __init__(self, held_out: HeldOut, options: Options) -> None:
        held_out.check_varied()
        self.options = options
        self._notes: list[Note] = []
        self.named: dict[Rule, Bools] = {}
        self.rows: SlicedRows | None = None
        self.skipped: dict[str, list[int]] = {}
        if options.slices is not None:
            self.named = read_named(options.slices, held_out.table)
            parts = (part for rule in self.named for part in rule)
            used = {part.position for part in parts if isinstance(part, Condition)}
        else:
            held_out, self._notes = held_out.without_leaks()
            slices, indicators, self.skipped = list_slices(
                held_out.table, held_out.unsearched, options.max_depth, options.min_rows
            )
            self.rows = SlicedRows(slices, held_out.table, indicators)
            used = set(range(len(held_out.table.columns))) - set(held_out.unsearched)
        self.held_out, self.columns = held_out, sorted(used)

    def run(self, given: list[Scored]) -> ModelAudit:
        """The warnings are in the result, and not yet issued."""
        options, held_out, table = self.options, self.held_out, self.held_out.table
        if not any(np.ptp(one.score) for one in given):
            raise ValueError(
                "The model gives every row the same score, so it has no ranking "
                "to audit."
            )
        first = tamed(given[0])
        scored = [first.scored, *given[1:]]
        tolerance = options.allowed_size(first.scored.is_class)
        level = Level(options.alpha, first.part / len(scored), tolerance)
        judged, pvalue, share = self._judge(scored, level)

        backward = [note for one in scored for note in backward_notes(one)]
        notes = [*backward, *self._notes, *held_out.outcome_notes(given), *first.notes]
        notes += held_out.column_notes(self.columns)
        notes += _tail_notes(judged, tolerance)
        n_rows = min(
            max(options.min_rows, round(_EXAMPLE_SHARE * table.n_rows)),
            table.n_rows // 2,
        )
        details = AuditDetails(
            flaws=tuple(one.flaw for one in judged),
            captions=tuple(one.caption for one in scored),
            is_class=scored[0].is_class,
            alpha=options.alpha,
            names=table.names,
            is_frame=table.is_frame,
            n_rows=table.n_rows,
            n_given_rows=table.n_rows,
            max_slices=options.max_slices,
            skipped={
                reason: [cells_of(table, k).column.caption for k in positions]
                for reason, positions in self.skipped.items()
            },
            detectable=(n_rows, _detectable(scored, n_rows, level, share)),
            tolerance=None if options.tolerance is None else float(options.tolerance),
            is_named=self.rows is None,
            is_backward=bool(backward),
            is_in_doubt=has_doubt(notes),
            n_groups=0 if held_out.groups is None else int(held_out.groups.max()) + 1,
            n_strata=0 if held_out.strata is None else int(held_out.strata.max()) + 1,
        )
        n_slices = len(self.named if self.rows is None else self.rows.slices)
        return ModelAudit(
            pvalue, n_slices, tuple(dict.fromkeys(map(str, notes))), details
        )

    def _judge(
        self, scored: list[Scored], level: Level
    ) -> tuple[list[Judged], float, float]:
        """Return the rows to report, the p-value, and the share of a plain slice."""
        options = self.options
        # scikit-learn's wrapper resets the filters of warnings, which threads share.
        parallel = Parallel(options.n_jobs, prefer="threads")
        if self.rows is None:
            judged, share = judge_named(
                self.named, scored, level, options.min_rows, parallel
            )
            return judged, min(one.flaw.adjusted_pvalue for one in judged), share
        search = Search(scored, self.rows, level, options.min_rows, parallel)
        judged = in_order(list(search.findings(options.max_slices)))
        return judged, search.least_pvalue, level.part * self.rows.slices.shares[0]


def _tail_notes(judged: list[Judged], tolerance: float) -> list[Note]:
    rules = [
        repr(flaw.rule)
        for flaw, scored, members in judged
        if flaw.is_finding
        and may_have_the_right_mean(
            scored, members, flaw.direction, abs(flaw.bound) - tolerance
        )
    ]
    if not rules:
        return []
    outcome = judged[0].scored.caption
    return [DataNote.TYPICAL_OUTCOMES.note(outcome=outcome, rules=shortened(rules))]


def _detectable(scored: list[Scored], n_rows: int, level: Level, share: float) -> float:
    """Return the shift, or log odds ratio, that a slice of so many rows probably shows.

    This is the normal approximation. With groups, the slice is taken to hold whole
    ones.
    """
    errors = []
    for one in (one for one in scored if np.ptp(one.outcome)):
        model = WorkingModel(one)
        residuals, efficiency = model.residuals, _EFFICIENCY
        variance = of_totals = max(float(np.square(residuals).mean()), 1e-300)
        if one.groups is not None:
            totals, efficiency = np.bincount(one.groups, residuals), _EFFICIENCY_OF_BETS
            of_totals = max(variance, float(totals @ totals) / len(residuals))
        error = of_totals**0.5 / efficiency
        errors.append(error / variance if one.is_class else error * model.unit)
    information = n_rows * (1 - n_rows / len(scored[0].outcome))
    needed = ndtri(_POWER) - ndtri(level.alpha * share)
    return float(
        level.tolerance + needed * max(errors, default=np.inf) / information**0.5
    )

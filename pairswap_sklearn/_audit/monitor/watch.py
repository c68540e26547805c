"""All that a monitor holds, and its step from one batch to the next.

Nothing is changed in place, so a step that fails leaves the monitor as it was.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..._base.arithmetic import SMALLEST_PVALUE
from ..._base.notes import DataNote, Note
from ..._base.storage import Stored
from ..._base.typing import Floats
from ..._inputs.features import cells_of
from ..._inputs.held_out.conditions import Rule
from ..._inputs.held_out.rows import HeldOut, Scored
from ..._results.alarms import Alarm, BatchLine, MonitorLog
from ..._results.flaws import curves_of
from ..caveats import backward_notes
from ..shortlist import Shortlist
from ..sliced_rows import SlicedRows
from ..slices import Slices
from .accounts import Round, Track, budget
from .alarms import Choice, eligible, next_alarm
from .curve import Curve, without_wild_values

_ALARMS_A_BATCH = 5  # any further ones come with the next
_ECHO = 0.12  # the correlation with an alarm's slice from which a window is restarted
_LOOKS = 50  # the number of batches in which a mere echo must not seem to stand out
_LEAST_Z = 1.0  # of any alarm, so that its own figures do not contradict it


@dataclass(frozen=True, eq=False)
class Watch(Stored):
    slices: Slices
    horizon: int
    tolerance: float  # a log odds ratio or a shift
    tracks: tuple[Track, ...]
    reference_curves: tuple[Curve, ...]
    # The flaws of the reference rows and of all alarms, with a direction for each
    # class.
    explained: tuple[tuple[Rule, tuple[int, ...]], ...]
    log: MonitorLog

    def after_no_rows(self, name: Hashable) -> "Watch":
        return replace(self, log=self.log.with_batch(BatchLine(name, 0), ()))

    def after(
        self, held_out: HeldOut, scored: list[Scored], name: Hashable, digest: bytes
    ) -> tuple["Watch", list[Note]]:
        """Return the state after a batch, and its warnings."""
        slices, log, number = self.slices, self.log, len(self.log.batches) + 1
        rows, rounds = SlicedRows(slices, held_out.table), []
        critical = self._critical(1)
        for k, (track, one) in enumerate(zip(self.tracks, scored, strict=True)):
            known = tuple((rule, directions[k]) for rule, directions in self.explained)
            shortlist = Shortlist(without_wild_values(one), rows, known)
            rounds.append(Round(track, one, shortlist, rows, number, self.tolerance))
            rounds[-1].bet(
                budget(log.alpha, self.horizon, number) / len(scored), critical
            )

        gates = self._gates(self.explained)
        richest = max(
            (c.log_wealth for c, _ in eligible(rounds, slices, gates)), default=-np.inf
        )
        explained, alarms = self.explained, []
        for _ in range(_ALARMS_A_BATCH):
            gates = self._gates(explained)
            if (
                choice := next_alarm(rounds, slices, critical, gates, self.tolerance)
            ) is None:
                break
            alarms.append(self._alarm(rounds[choice.outcome], choice, number))
            explained += (self._explain(rounds, choice),)

        notes = [note for one in scored for note in backward_notes(one)]
        notes += held_out.outcome_notes(scored) + self._empty_column_notes(held_out)
        line = BatchLine(
            name,
            held_out.table.n_rows,
            *self._overall(scored),
            self._adjusted(richest),
            digest,
            tuple(map(str, notes)),
        )
        tracks = tuple(one.track() for one in rounds)
        log = log.with_batch(line, tuple(alarms))
        return replace(self, tracks=tracks, explained=explained, log=log), notes

    def _critical(self, n_looks: int) -> Floats:
        """Return Bonferroni's z-score for each kind of slice."""
        levels = self.log.alpha * self.slices.shares / (len(self.tracks) * n_looks)
        return -ndtri(np.minimum(levels, 0.5))

    def _gates(self, explained: tuple[Any, ...]) -> Floats:
        """A slice must stand out given the known flaws, or it may be an echo."""
        critical = self._critical(_LOOKS)
        return critical if explained else np.full(len(critical), _LEAST_Z)

    def _adjusted(self, log_wealth: float) -> float:
        log_pvalue = min(math.log(self.log.alpha) - log_wealth, 0.0)
        return max(math.exp(log_pvalue), SMALLEST_PVALUE)

    def _alarm(self, found: Round, choice: Choice, batch: int) -> Alarm:
        (number, direction), scored = choice.key, found.scored
        rule = self.slices.rule(number)
        n_rows, observed, expected = found.windows.summary(number)
        if scored.is_class:
            expected = min(max(expected, 0.0), 1.0)
        return Alarm(
            conditions=rule,
            caption=scored.caption,
            label=scored.label,
            number=batch,
            first_number=int(found.windows.starts[number]),
            n_rows=n_rows,
            observed=observed,
            expected=expected,
            direction=direction,
            adjusted_pvalue=self._adjusted(choice.log_wealth),
            curves=curves_of(scored, found.shortlist.members(rule)),
        )

    def _explain(
        self, rounds: list[Round], choice: Choice
    ) -> tuple[Rule, tuple[int, ...]]:
        rule, directions = self.slices.rule(choice.key[0]), []
        for k, one in enumerate(rounds):
            own = (
                choice.key[1]
                if k == choice.outcome
                else one.shortlist.direction_of(rule)
            )
            directions.append(own)
            one.shortlist.explain(rule, own)
            one.forget_echoes(one.shortlist.members(rule).astype(float), _ECHO)
        del rounds[choice.outcome].wealth[choice.key]
        return rule, tuple(directions)

    def _overall(self, scored: list[Scored]) -> tuple[float, float]:
        """Return the mean outcome and the mean prediction, of each row's top class.

        Scores that are no chances are turned into some by the reference rows.
        """
        scores = predictions = np.array([one.score for one in scored])
        if scored[0].is_class and not 0 <= scores.min() <= scores.max() <= 1:
            both = zip(self.reference_curves, scores, strict=True)
            predictions = np.array([curve.expected(score) for curve, score in both])
        top = scores.argmax(axis=0), np.arange(scores.shape[1])
        outcomes = np.array([one.outcome for one in scored])
        return float(outcomes[top].mean()), float(predictions[top].mean())

    def _empty_column_notes(self, held_out: HeldOut) -> list[Note]:
        """A slice of all rows has nothing to be compared with, so it cannot fire."""
        if held_out.table.n_rows < self.log.min_rows:
            return []
        columns = (
            cells_of(held_out.table, k).column for k in self.log.schema.mostly_present
        )
        return [
            DataNote.EMPTY_COLUMN.note(column=c.title)
            for c in columns
            if c.missing.all()
        ]

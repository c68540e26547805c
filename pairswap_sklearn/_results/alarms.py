"""What a monitor has found: its alarms, its history, and the table that it prints."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.notes.phrases import counted, shortened
from .._base.storage import Stored
from .._base.typing import Floats
from .._inputs.held_out.conditions import Rule, text_of
from .._inputs.held_out.conform import Schema
from .audit import columns_of
from .audit_text import outcome_name, tolerance_text
from .flaws import AuditDetails
from .text import as_rows, number

_OF_AN_ALARM = {
    "n_rows": int,
    "observed": float,
    "expected": float,
    "direction": int,
    "adjusted_pvalue": float,
    "label": None,
}
_OF_A_BATCH = {
    "batch": None,
    "n_rows": int,
    "observed": float,
    "expected": float,
    "adjusted_pvalue": float,
}
# Fewer rows can equal an earlier batch by chance, so a new name is then believed.
_ROWS_TO_RECOGNIZE = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Alarm(Stored):
    conditions: Rule
    caption: str  # of the outcome
    label: Any  # of the class, if it is one
    number: int  # of the batch that raised it, from 1
    first_number: int  # of the batch in which the flaw probably began
    n_rows: int  # since then, as are the next two
    observed: float
    expected: float
    direction: int
    adjusted_pvalue: float
    curves: tuple[Floats, ...]  # as for a ``Flaw``, in the batch that raised it

    @property
    def rule(self) -> str:
        return text_of(self.conditions)


@dataclass(frozen=True)
class BatchLine(Stored):
    batch: Hashable
    n_rows: int
    observed: float = np.nan
    expected: float = np.nan
    adjusted_pvalue: float = 1.0  # the least, of the slices that could raise an alarm
    digest: bytes = b""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class MonitorLog(Stored):
    schema: Schema
    classes: list[Any]  # of the columns of scores; a regressor has none
    labels: tuple[Any, ...]  # of the classes that are watched
    alpha: float
    min_rows: int
    n_slices: int
    known: AuditDetails
    reference_digest: bytes
    batches: tuple[BatchLine, ...] = ()
    alarms: tuple[Alarm, ...] = ()

    def with_batch(self, line: BatchLine, alarms: tuple[Alarm, ...]) -> "MonitorLog":
        return replace(self, batches=(*self.batches, line), alarms=self.alarms + alarms)

    def earlier_copy(self, digest: bytes, n_rows: int, name: Hashable) -> str | None:
        """Say what these rows were called, if they have been given before."""
        if digest == self.reference_digest:
            return "the reference rows"
        for line in self.batches:
            is_named = name is not None and line.batch == name and line.n_rows > 0
            is_told_apart = name is not None and n_rows < _ROWS_TO_RECOGNIZE
            if line.digest == digest and (is_named or not is_told_apart):
                return f"batch {line.batch}"
            if is_named:
                raise ValueError(
                    f"A batch with name={name!r} was already given, with other rows. "
                    "Give each row once. Late rows go in a batch with a new name."
                )
        return None

    def name_of(self, number: int) -> Hashable:
        return self.batches[number - 1].batch

    def alarm_columns(self) -> dict[str, Any]:
        return {
            **columns_of(self.alarms, {"rule": str}),
            "batch": [self.name_of(alarm.number) for alarm in self.alarms],
            "since": [self.name_of(alarm.first_number) for alarm in self.alarms],
            **columns_of(self.alarms, _OF_AN_ALARM),
        }

    def batch_columns(self) -> dict[str, Any]:
        numbers = np.array([alarm.number for alarm in self.alarms], int)
        return {
            **columns_of(self.batches, _OF_A_BATCH),
            "n_alarms": np.bincount(numbers, minlength=len(self.batches) + 1)[1:],
            "notes": [" ".join(line.notes) for line in self.batches],
        }

    def parts(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        count, known = len(self.batches), self.known
        found = counted(len(self.alarms), "alarm") if self.alarms else "no alarm"
        batches = "1 batch" if count == 1 else f"{count:,} batches"
        title = f"Monitor of {outcome_name(known.captions)}: {found} in {batches}"
        header, *rows = self._cells() if self.alarms else [[]]
        notes = [
            f"Warning for the last batch: {t}"
            for line in self.batches[-1:]
            for t in line.notes
        ]
        n_rows = sum(line.n_rows for line in self.batches)
        notes.append(f"Watched {counted(self.n_slices, 'slice')} in {n_rows:,} rows.")
        if rules := [*dict.fromkeys(repr(flaw.rule) for flaw in known.findings)]:
            notes.append(
                f"Known from the reference rows, and no alarm: {shortened(rules)}."
            )
        if known.tolerance is not None:
            limit = tolerance_text(known.tolerance, known.is_class)
            notes.append(f"An alarm must be shown to exceed {limit}.")
        if self.alarms:
            notes.append(
                "Rows, observed and expected count from the batch at which the flaw "
                "probably began. Expected is the mean outcome of other rows "
                "with like scores."
            )
        notes.append(
            "If the rows, or their groups, are independent and were not used in "
            "training, the chance of ever raising a false alarm is at most "
            f"{self.alpha:g}. A drift in calibration is no alarm; history() shows it."
        )
        return title, header, rows, notes

    def _cells(self) -> list[list[str]]:
        alarms = self.alarms
        columns = {"slice": [alarm.rule for alarm in alarms]}
        if len(self.labels) > 1:
            columns["class"] = [str(alarm.label) for alarm in alarms]
        columns["batch"] = [str(self.name_of(alarm.number)) for alarm in alarms]
        columns["since"] = [str(self.name_of(alarm.first_number)) for alarm in alarms]
        columns["rows"] = [f"{alarm.n_rows:,}" for alarm in alarms]
        columns["observed"] = [number(alarm.observed) for alarm in alarms]
        columns["expected"] = [number(alarm.expected) for alarm in alarms]
        columns["adjusted p"] = [f"{alarm.adjusted_pvalue:.2g}" for alarm in alarms]
        return as_rows(columns)

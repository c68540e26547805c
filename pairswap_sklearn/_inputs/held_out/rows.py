"""The held-out rows, with their outcomes, scores, groups and strata."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._base.arithmetic import mid_ranks
from ..._base.notes import DataNote, Note
from ..._base.typing import Bools, Data, Floats, Ints
from ..censored import as_censored
from ..containers import read_table
from ..features import cells_of, read_features
from ..quality.copies import copy_notes, repeats_outcome, row_tags
from ..quality.records import class_code_notes
from ..quality.spreadsheets import total_notes
from ..quality.summary import column_notes
from ..roles import complete_rows
from ..table import CensoredColumn, Table, check_aligned
from ..ties import refine
from .conditions import with_dates_parsed
from .cuts import MAX_CODES, Levels, is_unparsed
from .models import ONE_OUTPUT, output_of
from .scores import Reading, by_class, indicator, numbers, read_scores


class Scored(NamedTuple):
    """An outcome that should rise with a score. For a class it is 0 or 1."""

    outcome: Floats
    score: Floats
    caption: str
    is_class: bool
    label: Any = None
    strata: Ints | None = None  # within which rows are compared
    groups: Ints | None = None  # within which rows may depend on each other

    def take(self, rows: Ints | Bools) -> "Scored":
        arrays = {
            k: v[rows]
            for k, v in self._asdict().items()
            if np.ndim(v) == 1 and k != "label"
        }
        return self._replace(**arrays)

    def stratum_codes(self) -> Ints:
        if self.strata is None:
            return np.zeros(len(self.score), np.intp)
        return np.unique(self.strata, return_inverse=True)[1]

    def levels(self) -> Ints:
        """Rank the rows by stratum and then by score. Equal scores share a level."""
        return refine(
            self.stratum_codes(), np.unique(self.score, return_inverse=True)[1]
        )

    def percentiles(self) -> Floats:
        """Return the share of its stratum below each row, with half of its ties."""
        strata, levels = self.stratum_codes(), self.levels()
        sizes = np.bincount(strata)
        below = (
            mid_ranks(np.bincount(levels))[levels] - (sizes.cumsum() - sizes)[strata]
        )
        return below / sizes[strata]


@dataclass(frozen=True, eq=False)
class HeldOut:
    table: Table
    truth: Table
    groups: Ints | None  # None too if every row is a group of its own
    strata: Ints | None
    # The positions of the columns that are no candidates for a slice, with the reason.
    unsearched: dict[int, str]

    @classmethod
    def of(
        cls, X: Data, y: Data, groups: Data = None, strata: Data = None
    ) -> "HeldOut":
        table, unsearched = read_columns(X), {}
        labels = {}
        for argument, given in {"groups": groups, "strata": strata}.items():
            labels[argument], position = _read_labels(given, argument, table)
            if position is not None:
                unsearched[position] = f"it gives the {argument}"
        codes = labels["groups"]
        is_grouped = codes is not None and codes.max() + 1 < len(codes)
        truth = _read_truth(y, table)
        return cls(
            table, truth, codes if is_grouped else None, labels["strata"], unsearched
        )

    def without_leaks(self) -> tuple["HeldOut", list[Note]]:
        """Set aside any column that is the outcome, since it would hide all else."""
        (truth,), table = self.truth, self.table
        leaks = [
            k
            for k in range(len(table.columns))
            if repeats_outcome(cells_of(table, k), truth)
        ]
        notes = [
            DataNote.OUTCOME_IN_TABLE.note(column=table.columns[k].title) for k in leaks
        ]
        unsearched = self.unsearched | dict.fromkeys(leaks, "it repeats the outcome")
        return replace(self, unsearched=unsearched), notes

    def read(
        self,
        model: Any,
        X: Data,
        known: list[Any] | None = None,
        usual: Sequence[Any] = (),
    ) -> Reading:
        """Get the scores of ``X``, which is this table as the model takes it.

        A later batch has the ``known`` classes and ``usual`` columns of earlier rows.
        """
        output = output_of(model, X, usual)
        check_aligned(output.scores, self.table, self.truth)
        fix = "Audit only the rows that the model can score."
        complete_rows("raise", output.scores, fix=fix)
        return read_scores(output, self.truth.columns[0], known)

    def scored(self, reading: Reading) -> list[Scored]:
        """Return a regressor's outcome, a positive class, or each of several."""
        (y,), design = self.truth, (self.strata, self.groups)
        if reading.classes is None:
            return [
                Scored(numbers(y), reading.columns[0], y.caption, False, None, *design)
            ]
        return [
            Scored(
                indicator(y, label),
                score,
                f"{y.caption} = {label}",
                True,
                label,
                *design,
            )
            for label, score in by_class(reading, y).items()
        ]

    def check_varied(self) -> None:
        if self.truth.is_constant():
            (column,) = self.truth
            raise ValueError(
                f"y has only one class or value, {column.shown(column.values[0])}, so "
                "no ranking of these rows is better than another."
            )

    def outcome_notes(self, scored: list[Scored]) -> list[Note]:
        """Run the checks of data that concern the outcome, or whole rows."""
        first = scored[0]
        notes = copy_notes(self.table, first.score, self.truth.columns[0], self.groups)
        if first.is_class:
            return notes
        if np.isin(first.score, first.outcome[:1000]).all():
            notes += class_code_notes(self.truth)
        return column_notes(self.truth) + notes

    def column_notes(self, positions: list[int]) -> list[Note]:
        """Run the checks of data on some columns. A sparse one holds only numbers."""
        notes, dense = [], []
        for cells in (cells_of(self.table, k) for k in positions):
            column = with_dates_parsed(cells.column)
            if column.defect and is_unparsed(Levels.of(cells)):
                facts = {"column": column.title, "defect": column.defect}
                notes.append(DataNote.UNPARSED_COLUMN.note(**facts))
            elif cells.rows is None and len(column.labels) <= max(
                MAX_CODES, cells.n_rows / 2
            ):
                dense.append(column)
        some = replace(self.table, columns=dense)
        notes += total_notes([self.truth, some], np.arange(some.n_rows))
        return notes + column_notes(some)


def read_columns(X: Data) -> Table:
    """Read a table, or one column by itself."""
    if sparse.issparse(X):
        return read_features(X, "X", allows_infinity=True)
    return read_table(X, "X", allows_infinity=True)


def digest_of(*tables: Table, is_ordered: bool) -> bytes:
    """Return a fingerprint of some rows, from which none can be recovered."""
    tags = row_tags(*tables)
    return hashlib.sha256((tags if is_ordered else np.sort(tags)).tobytes()).digest()


def _read_truth(y: Data, table: Table) -> Table:
    truth = read_table(as_censored(y, "y"), "y")
    if isinstance(truth.columns[0], CensoredColumn):
        raise ValueError(
            "y is censored, which an audit cannot take. Test a slice with analyze, "
            "which takes the score in rises_with or falls_with. Or audit whether the "
            "event came by a time up to which all rows were followed."
        )
    check_aligned(table, truth)
    if len(truth.columns) > 1:
        raise ValueError(f"y has {len(truth.columns)} columns. {ONE_OUTPUT}")
    complete_rows("raise", truth, fix="Audit only the rows whose outcome is known.")
    return truth


def _read_labels(
    given: Data, argument: str, table: Table
) -> tuple[Ints | None, int | None]:
    """Return a code for each row, and the column's position if it was named."""
    if given is None:
        return None, None
    position = None
    if is_name(given, table):
        (position,) = table.locate([given], argument)
        given = table.select([position], argument)
    labels = read_table(given, argument)
    check_aligned(labels, table)
    if len(labels.columns) > 1:
        raise ValueError(f"{argument} must have one column; got {len(labels.columns)}.")
    complete_rows("raise", labels, fix=f"Give every row a label in {argument}.")
    (column,) = labels
    if not column.labels:  # any text can be a label
        column.check_readable()
    return column.ranks(), position


def is_name(given: Hashable, table: Table) -> bool:
    """A tuple is the name of a column only if the table has it."""
    if isinstance(given, tuple):
        return given in table.names
    return isinstance(given, str) or not np.iterable(given)

"""How the rows were sampled: clusters, sampling weights and person-time."""

from dataclasses import dataclass

import numpy as np

from .._basics.storage import Stored
from .._basics.typing import Bools, Data, Floats, Ints
from .column import Column
from .containers import read_table
from .table import Table, check_aligned


@dataclass(frozen=True, eq=False)
class Sampling(Stored):
    """A table of one column for each role that was given."""

    clusters: Table | None = None
    weights: Table | None = None
    person_time: Table | None = None
    # How many rows each stands for, where a large table of counts was not expanded.
    copies: Floats | None = None

    @property
    def tables(self) -> list[Table]:
        return [
            t for t in (self.clusters, self.weights, self.person_time) if t is not None
        ]

    def take(self, rows: Ints) -> "Sampling":
        return Sampling(
            self.clusters and self.clusters.take(rows),
            self.weights and self.weights.take(rows),
            self.person_time and self.person_time.take(rows),
            None if self.copies is None else self.copies[rows],
        )

    def weighted_rows(self) -> Ints | None:
        """Return the rows whose weight is not zero, or None if that is all of them.

        Every entry point first drops the others, so that they shape nothing.
        """
        if self.weights is None:
            return None
        is_kept = self.weights.columns[0].floats() != 0
        return None if is_kept.all() else np.flatnonzero(is_kept)

    def require_none(self) -> None:
        """Refuse them for an exact test."""
        for table in self.tables:
            raise ValueError(
                f"No exact test takes {table.argument}. Use method='pooled', which is "
                "approximate."
            )


NO_SAMPLING = Sampling()


def read_sampling(
    *others: Table,
    clusters: Data = None,
    sample_weight: Data = None,
    person_time: Data = None,
) -> Sampling:
    sampling = Sampling(
        _read_column(clusters, "clusters"),
        _read_column(sample_weight, "sample_weight"),
        _read_column(person_time, "person_time"),
    )
    check_aligned(*sampling.tables, *others)
    for column in sampling.clusters or ():
        if not column.labels:  # any text can be a label
            column.check_readable()
    for column in sampling.weights or ():
        # A row with no other value, as a spreadsheet leaves, is missing like any other.
        gaps = [c.missing for table in others for c in table]
        _check_weights(column, np.all(gaps, axis=0) & bool(gaps))
    rows = sampling.weighted_rows()
    for column in sampling.person_time or ():
        _check_person_time(column if rows is None else column.take(rows))
    return sampling


def _read_column(data: Data, argument: str) -> Table | None:
    if data is None:
        return None
    if isinstance(data, list) and all(isinstance(item, tuple) for item in data):
        data = np.fromiter(data, object, len(data))  # each tuple is one label
    table = read_table(data, argument)
    if len(table.columns) != 1:
        raise ValueError(f"{argument} must be one column; got {len(table.columns)}.")
    return table


def _check_amounts(column: Column) -> None:
    column.check_readable()
    if column.kind not in ("number", "duration"):
        raise ValueError(f"{column.title} must hold numbers.")
    if count := np.count_nonzero(column.floats() < 0):
        raise ValueError(
            f"{column.title} is negative in {count} row(s). If that is a code for a "
            "missing value, drop those rows."
        )


def _check_weights(column: Column, is_blank: Bools) -> None:
    _check_amounts(column)
    if count := np.count_nonzero(column.missing & ~is_blank):
        raise ValueError(
            f"{column.title} has {count} missing value(s). Give those rows a weight, "
            "or 0 to leave them out."
        )
    if not column.values.any():
        raise ValueError(f"{column.title} must have a weight that is not zero.")


def _check_person_time(column: Column) -> None:
    _check_amounts(column)
    if count := np.count_nonzero(column.floats() == 0):
        raise ValueError(
            f"{column.title} is zero in {count} row(s), which can have no rate. Drop "
            "them, or give them the time that they were at risk."
        )

"""How the rows were sampled: clusters, sampling weights and person-time."""

from dataclasses import dataclass

import numpy as np

from .._basics.storage import Stored
from .._basics.typing import Data, Ints
from .column import Column
from .containers import read_table
from .table import Table, check_aligned


@dataclass(frozen=True, eq=False)
class Sampling(Stored):
    """A table of one column for each role that was given."""

    clusters: Table | None = None
    weights: Table | None = None
    person_time: Table | None = None

    @property
    def tables(self) -> list[Table]:
        return [table for table in vars(self).values() if table is not None]

    def take(self, rows: Ints) -> "Sampling":
        return Sampling(**{k: t and t.take(rows) for k, t in vars(self).items()})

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
    for column in sampling.weights or ():
        _check_weights(column)
    for column in sampling.person_time or ():
        _check_person_time(column)
    return sampling


def _read_column(data: Data, argument: str) -> Table | None:
    if data is None:
        return None
    table = read_table(data, argument)
    if len(table.columns) != 1:
        raise ValueError(f"{argument} must be one column; got {len(table.columns)}.")
    return table


def _check_amounts(column: Column) -> None:
    column.check_readable()
    if column.kind not in ("number", "duration"):
        raise ValueError(f"{column.title} must hold numbers.")
    if count := np.count_nonzero(column.floats() < 0):
        raise ValueError(f"{column.title} is negative in {count} row(s).")


def _check_weights(column: Column) -> None:
    _check_amounts(column)
    if count := np.count_nonzero(column.missing):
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

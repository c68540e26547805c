"""How the rows were sampled: clusters, sampling weights and person-time."""

import numpy as np

from .._basics.typing import Data
from .column import Column
from .containers import read_table
from .table import Table, check_aligned


def read_sampling(*others: Table, **given: Data) -> tuple[Table, ...]:
    """Return a table of one column for each argument that is not None."""
    tables = tuple(read_table(v, name) for name, v in given.items() if v is not None)
    check_aligned(*tables, *others)
    for table in tables:
        if len(table.columns) != 1:
            raise ValueError(
                f"{table.argument} must be one column; got {len(table.columns)}."
            )
        if table.argument != "clusters":
            _check_amounts(table.columns[0])
    return tables


def needs_pooled(table: Table) -> ValueError:
    return ValueError(
        f"No exact test takes {table.argument}. Use method='pooled', which is "
        "approximate."
    )


def _check_amounts(column: Column) -> None:
    column.check_readable()
    values, is_weight = column.floats(), column.argument == "sample_weight"
    if column.kind not in ("number", "duration"):
        raise ValueError(f"{column.title} must hold numbers.")
    if count := np.count_nonzero(values < 0):
        raise ValueError(f"{column.title} is negative in {count} row(s).")
    if is_weight and (count := np.count_nonzero(column.missing)):
        raise ValueError(
            f"{column.title} has {count} missing value(s). Give those rows a weight, "
            "or 0 to leave them out."
        )
    if is_weight and not values.any():
        raise ValueError(f"{column.title} must have a weight that is not zero.")
    if not is_weight and (count := np.count_nonzero(values == 0)):
        raise ValueError(
            f"{column.title} is zero in {count} row(s), which can have no rate. Drop "
            "them, or give them the time that they were at risk."
        )

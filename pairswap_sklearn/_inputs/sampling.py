"""How the rows were sampled: clusters, strata, weights, person-time and counts."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.storage import Stored
from .._base.typing import Bools, Data, Floats, Ints
from .containers import read_table
from .table import Column, Table, check_aligned
from .ties import refine

MAX_EXPANDED_ROWS = 10_000_000
_MAX_TOTAL = 2.0**53  # past it, a float cannot count
# The pooled test keeps about this many rows, so that their ranks and quantiles are near
# to those of the whole table. It keeps enough of each line that no row has much
# leverage.
_KEPT_ROWS, _KEPT_PER_LINE = 5000, 20
# This also makes a stratum so large that its intercept can be fitted.
_LEAST_SAVING = 4


@dataclass(frozen=True, eq=False)
class Sampling(Stored):
    """A table of one column for each role that was given."""

    clusters: Table | None = None
    weights: Table | None = None
    person_time: Table | None = None
    # How many rows each stands for, where a large table of counts was not expanded.
    copies: Floats | None = None
    survey_strata: Table | None = None
    # By row, the sampling units of its survey stratum, before any rows were left out.
    stratum_sizes: Ints | None = None

    @property
    def tables(self) -> list[Table]:
        tables = self.clusters, self.survey_strata, self.weights, self.person_time
        return [table for table in tables if table is not None]

    @property
    def labels(self) -> list[Column]:
        """The columns that together name a row's sampling unit."""
        return [*(self.survey_strata or ()), *(self.clusters or ())]

    def clusters_of(self, rows: Ints) -> Ints | None:
        """Number these rows' clusters from 0. Each survey stratum has its own."""
        if self.clusters is None:
            return None
        ranks = [column.take(rows).ranks() for column in self.labels]
        return refine(np.zeros(len(rows), np.intp), *ranks)

    def take(self, rows: Ints) -> "Sampling":
        return Sampling(
            self.clusters and self.clusters.take(rows),
            self.weights and self.weights.take(rows),
            self.person_time and self.person_time.take(rows),
            None if self.copies is None else self.copies[rows],
            self.survey_strata and self.survey_strata.take(rows),
            None if self.stratum_sizes is None else self.stratum_sizes[rows],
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
    survey_strata: Data = None,
) -> Sampling:
    sampling = Sampling(
        _read_column(clusters, "clusters"),
        _read_column(sample_weight, "sample_weight"),
        _read_column(person_time, "person_time"),
        survey_strata=_read_column(survey_strata, "survey_strata"),
    )
    check_aligned(*sampling.tables, *others)
    for column in sampling.labels:
        if not column.labels:  # any text can be a label
            column.check_readable()
    for column in sampling.weights or ():
        # A row with no other value, as a spreadsheet leaves, is missing like any other.
        gaps = [c.missing for table in others for c in table]
        _check_weights(column, np.all(gaps, axis=0) & bool(gaps))
    rows = sampling.weighted_rows()
    for column in sampling.person_time or ():
        _check_person_time(column if rows is None else column.take(rows))
    return sampling if sampling.survey_strata is None else _with_sizes(sampling)


def _with_sizes(sampling: Sampling) -> Sampling:
    """Count each stratum's units, which a subgroup keeps (Cochran, 1977, 5A.14)."""
    column, *others = sampling.labels
    rows = np.flatnonzero(~np.any([c.missing for c in (column, *others)], axis=0))
    strata, sizes = column.take(rows).ranks(), np.zeros(len(column.values), np.intp)
    one_of_each = strata
    if (clusters := sampling.clusters_of(rows)) is not None:
        one_of_each = strata[np.unique(clusters, return_index=True)[1]]
    sizes[rows] = np.bincount(one_of_each)[strata]
    return replace(sampling, stratum_sizes=sizes)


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


def read_counts(column: Column) -> Floats:
    """Return the counts, with 0 for one that is missing."""
    values = np.nan_to_num(column.floats())
    if column.kind != "number" or (values < 0).any() or (values % 1).any():
        raise ValueError(
            f"{column.title} must hold whole numbers of at least 0: how many people or "
            "things each row stands for. Pass sampling weights as sample_weight."
        )
    if not 0 < values.sum() <= _MAX_TOTAL:
        raise ValueError(
            f"{column.title} sums to {values.sum():,.0f}. The sum must be from 1 to "
            f"{MAX_EXPANDED_ROWS:,} for the exact test, or to {_MAX_TOTAL:.0e} for the "
            "pooled test."
        )
    return values


def check_expandable(counts: Floats) -> None:
    if counts.sum() > MAX_EXPANDED_ROWS:
        raise ValueError(
            f"counts sums to {counts.sum():,.0f}. For the exact test each count "
            f"becomes a row, and there must be from 1 to {MAX_EXPANDED_ROWS:,}. "
            "method='pooled' has no such limit, but is approximate."
        )


def expanded(counts: Floats) -> Ints:
    """Return each line once for each of its counts."""
    return np.repeat(np.arange(len(counts)), counts.astype(np.intp))


def is_large(counts: Floats) -> bool:
    """Tell whether a table is worth keeping as lines, in place of its rows."""
    return bool(
        counts.sum() > _LEAST_SAVING * (_KEPT_ROWS + _KEPT_PER_LINE * len(counts))
    )


def thinned(counts: Floats) -> tuple[Ints, Floats | None]:
    """Return fewer rows of each line, and how many each stands for.

    A table that is small enough is expanded in full, and then there are no copies.
    """
    if not is_large(counts):
        return expanded(counts), None
    kept = np.maximum(np.ceil(counts * _KEPT_ROWS / counts.sum()), _KEPT_PER_LINE)
    rows = expanded(kept := np.minimum(kept, counts))
    return rows, counts[rows] / kept[rows]

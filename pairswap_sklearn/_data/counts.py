"""A table of counts, whose lines each stand for several rows."""

import numpy as np

from .._basics.typing import Floats, Ints
from .column import Column

MAX_EXPANDED_ROWS = 10_000_000
_MAX_TOTAL = 2.0**53  # past it, a float cannot count
# The pooled test keeps about this many rows, so that their ranks and quantiles are near
# to those of the whole table. It keeps enough of each line that no row has much
# leverage.
_KEPT_ROWS, _KEPT_PER_LINE = 5000, 20
# This also makes a stratum so large that its intercept can be fitted.
_LEAST_SAVING = 4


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


def thinned(counts: Floats) -> tuple[Ints, Floats | None]:
    """Return fewer rows of each line, and how many each stands for.

    A table that is small enough is expanded in full, and then there are no copies.
    """
    total = counts.sum()
    if total <= _LEAST_SAVING * (_KEPT_ROWS + _KEPT_PER_LINE * len(counts)):
        return expanded(counts), None
    kept = np.maximum(np.ceil(counts * _KEPT_ROWS / total), _KEPT_PER_LINE)
    rows = expanded(kept := np.minimum(kept, counts))
    return rows, counts[rows] / kept[rows]

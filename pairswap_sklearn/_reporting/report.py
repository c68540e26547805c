"""What ``analyze`` returns."""

import textwrap
from typing import Any

from .._basics.storage import Stored
from .frames import as_html, make_frame
from .table import ReportTable
from .text import aligned


class Report(Stored):
    """One row for each exposure or contrast. It prints as a table with its assumptions.

    Attributes
    ----------
    results : tuple of PairSwapResult
        The test behind each row.
    notes : tuple of str
        The warnings that came with it, and any advice on its labels.
    details : object
        What the methods and the plots work from. Its contents are internal.
    """

    def __init__(self, details: ReportTable) -> None:
        self.details = details
        self.results = tuple(line.result for line in details.lines)
        self.notes = (*details.warnings(), *details.advice)

    def to_frame(self) -> Any:
        """Return the rows as a pandas frame, or polars if there is no pandas.

        The columns are ``exposure``, ``contrast``, ``scale``, ``estimate``, ``low``,
        ``high``, ``pvalue``, ``adjusted_pvalue``, ``sensitivity_value``, ``n_rows``,
        ``n_rows_used``, ``design``, ``guaranteed``, ``n_dropped_rows`` and ``notes``.
        What does not apply is NaN.
        """
        return make_frame(self.details.columns())

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, 88) for note in self.details.footnotes()]
        table = aligned(self.details.cells())
        return "\n".join([self.details.title, "", *table, "", *notes])

    def _repr_html_(self) -> str:
        header, *rows = self.details.cells()
        return as_html(self.details.title, header, rows, self.details.footnotes())

"""What ``analyze`` returns."""

from typing import Any

from .._basics.storage import Stored
from .cells import cells
from .footnotes import footnotes
from .frames import as_html, make_frame
from .markup import as_latex, as_markdown
from .table import ReportTable
from .text import printed

_MAX_PRINTED = 60  # rows; of more, those with the smallest p-values are printed


class Report(Stored):
    """One row for each exposure or contrast. It prints as a table with its assumptions.

    A pickled report holds the data of every row. To share the findings alone, use
    ``to_frame``, ``to_markdown`` or ``to_latex``.

    Attributes
    ----------
    results : tuple of PairSwapResult
        The test behind each row. The rows that compare subgroups come last, and have
        none.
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
        ``n_rows_used``, ``design``, ``guaranteed``, ``n_dropped_rows``, ``notes`` and
        ``standard_error``. What does not apply is NaN. Only the pooled test has a
        standard error, and for a ratio it is that of the logarithm.

        A list of outcomes adds ``outcome``. ``by`` adds ``subgroup``, and ``term``,
        which is ``"effect"``, ``"difference"`` or ``"any difference"``. An exposure
        with several labels adds ``overall_pvalue``. Cases or events in two arms add
        ``events_exposed``, ``n_exposed``, ``events_reference`` and ``n_reference``,
        which ignore any sampling weights.
        """
        return make_frame(self.details.columns())

    def to_markdown(self) -> str:
        """Return the printed table, with all its rows and its notes, as Markdown."""
        return as_markdown(*self._parts(len(self.details.rows)))

    def to_latex(self) -> str:
        """Return the printed table, with all its rows and its notes, as LaTeX.

        The document needs the packages ``booktabs``, ``graphicx`` and ``longtable``.
        Names in scripts other than Latin and Greek need XeLaTeX or LuaLaTeX.
        """
        return as_latex(*self._parts(len(self.details.rows)))

    def __repr__(self) -> str:
        return printed(*self._parts(_MAX_PRINTED))

    def _repr_html_(self) -> str:
        return as_html(*self._parts(_MAX_PRINTED))

    def _parts(self, limit: int) -> tuple[str, list[str], list[list[str]], list[str]]:
        table, places = self.details, self.details.leading(limit)
        header, *rows = cells(table, places)
        return table.title, header, rows, footnotes(table, len(places))

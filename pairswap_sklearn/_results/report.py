"""What ``analyze`` returns, and the cells of its table."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._base.parameters import check_instance
from .._base.storage import Stored
from .footnotes import footnotes
from .markup import as_latex, as_markdown
from .methods import methods_paragraph
from .rows import Row
from .table import ReportTable
from .text import (
    DIRECTION_NAMES,
    as_html,
    as_rows,
    make_frame,
    number,
    printed,
    pvalue_text,
    typeset,
)

_Parts: TypeAlias = tuple[str, list[str], list[list[str]], list[str]]

_PVALUE = re.compile(r"(?:p [=<]|p runs from \S+ to|below) \S+")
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
        self.notes = (*details.warnings(), *map(str, details.advice))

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

    def methods(self) -> str:
        """Return a paragraph for a paper's methods section.

        It names the test, any classical test that it equals, the estimate and its
        interval, the correction, the assumptions, the unused rows, any warnings, the
        version and the paper to cite.
        """
        return methods_paragraph(self.details)

    def to_markdown(self, *, caption: str | None = None, notes: bool = True) -> str:
        """Return all the rows as a Markdown table for a paper.

        Parameters
        ----------
        caption : str, optional
            Plain text, in place of the report's title.
        notes : bool, default=True
            Whether to add the warnings, the assumptions and the guarantee. Advice on
            arguments is always left out.
        """
        return as_markdown(*self._for_a_paper(caption, notes))

    def to_latex(
        self,
        *,
        caption: str | None = None,
        label: str | None = None,
        notes: bool = True,
    ) -> str:
        """Return all the rows as a LaTeX table for a paper, which fits the page.

        The document needs the packages ``booktabs``, ``graphicx`` and ``longtable``,
        and for some accented letters ``fontenc`` with the option ``T1``. Names in
        scripts other than Latin and Greek need XeLaTeX or LuaLaTeX.

        Parameters
        ----------
        caption : str, optional
            Plain text, in place of the report's title. Any markup is escaped.
        label : str, optional
            The key by which the paper refers to the table.
        notes : bool, default=True
            As for ``to_markdown``.
        """
        return as_latex(*self._for_a_paper(caption, notes), label)

    def __repr__(self) -> str:
        return printed(*self._for_a_screen())

    def _repr_html_(self) -> str:
        return as_html(*self._for_a_screen())

    def _for_a_screen(self) -> _Parts:
        table, places = self.details, self.details.leading(_MAX_PRINTED)
        header, *rows = cells(table, places, str)
        return table.title, header, rows, footnotes(table, len(places))

    def _for_a_paper(self, caption: str | None, has_notes: bool) -> _Parts:
        check_instance("caption", caption, (str,))
        check_instance("notes", has_notes, (bool, np.bool_))
        table, count = self.details, len(self.details.rows)
        header, *rows = cells(table, list(range(count)), typeset)
        notes = footnotes(table, count, has_advice=False) if has_notes else []
        title = table.title if caption is None else caption
        return (
            title,
            header,
            rows,
            [_PVALUE.sub(lambda p: typeset(p[0]), n) for n in notes],
        )


def cells(
    table: ReportTable, places: list[int], style: Callable[[str], str]
) -> list[list[str]]:
    """Return the rows at these places, after a header. ``style`` sets the numbers."""
    shown: list[tuple[Row, float]] = []
    for k in places:
        shown.append((table.rows[k], table.adjusted_pvalues[k]))
        if k < len(table.lines) and (rival := table.lines[k].rival):
            shown.append((rival, np.nan))
    rows, columns = [row for row, _ in shown], {}
    if table.names_outcomes:
        columns["outcome"] = [row.captions[0] for row in rows]
    if not table.names_its_question:
        columns["exposure"] = [row.captions[1] for row in rows]
        columns["contrast"] = [row.shown[0] for row in rows]
    if table.by:
        columns[f"by {table.by}"] = [row.subgroup for row in rows]
    if nouns := {row.arms.noun for row in rows if row.arms}:
        columns[max(nouns)] = [_arms(row) for row in rows]
    names = list(dict.fromkeys(filter(None, (row.effect_name for row in rows))))
    if len(names) > 1:
        columns["scale"] = [row.effect_name or "-" for row in rows]
    columns[names[0] if len(names) == 1 else "effect"] = [
        style(number(row.shown[1].estimate, row.is_ratio)) for row in rows
    ]
    columns[f"{100 * table.level:g}% interval"] = [style(_interval(r)) for r in rows]
    columns["p-value"] = [style(pvalue_text(row.finding.pvalue)) for row in rows]
    if any(
        r.finding.was_run and r.finding.direction and not r.effect.scale for r in rows
    ):
        columns["direction"] = [DIRECTION_NAMES[row.finding.direction] for row in rows]
    if table.is_adjusted:
        columns["adjusted"] = [
            "-" if np.isnan(p) else style(pvalue_text(p, row.finding.pvalue))
            for row, p in shown
        ]
    if any(np.isfinite(row.sensitivity_value) for row in rows):
        columns["gamma"] = [style(number(row.sensitivity_value)) for row in rows]
    columns["rows used"] = [f"{row.n_rows_used:,} of {row.n_rows:,}" for row in rows]
    if len({row.label.cell for row in rows}) > 1:
        columns["test"] = [row.label.cell for row in rows]
    kinds = {(row.label.cell, _status(row)) for row in table.rows}
    if len(kinds) > len(dict(kinds)):  # the test does not settle it
        columns["guaranteed"] = [_status(row) for row in rows]
    return as_rows(columns)


def _status(row: Row) -> str:
    if not row.finding.was_run:
        return "not tested"
    return "yes" if row.finding.guaranteed else "no"


def _arms(row: Row) -> str:
    if (arms := row.arms) is None:
        return "-"
    exposed = f"{arms.events_exposed:,.0f}/{arms.n_exposed:,}"
    return f"{exposed} vs {arms.events_reference:,.0f}/{arms.n_reference:,}"


def _interval(row: Row) -> str:
    effect = row.shown[1]
    if np.isnan(effect.low):
        return "-"
    return f"{number(effect.low, row.is_ratio)} to {number(effect.high, row.is_ratio)}"

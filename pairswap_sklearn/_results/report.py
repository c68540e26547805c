"""What ``analyze`` returns, and the cells and notes that it prints."""

from typing import Any

import numpy as np

from .._base.notes import SummaryNote, of_kind
from .._base.storage import Stored
from .corrections import CORRECTIONS
from .findings import Verdict, at_most, grouped
from .markup import as_latex, as_markdown
from .rows import Row, Term
from .table import ReportTable
from .text import DIRECTION_NAMES, as_html, make_frame, number, printed

_MAX_PRINTED = 60  # rows; of more, those with the smallest p-values are printed

_MAX_OVERALL = 8
_VERDICTS = {
    Verdict.NOT_RUN: "No test was run: see the warning below.",
    Verdict.PARTLY_APPROXIMATE: (
        "The rows of the pooled test are not guaranteed, as it is a large-sample "
        "approximation. The others are, under those assumptions, unless they have a "
        "warning."
    ),
    Verdict.APPROXIMATE: "Not guaranteed: this is a large-sample approximation.",
    Verdict.IN_DOUBT: "Not guaranteed: see the warning below.",
    Verdict.GUARANTEED: "Guaranteed at this sample size under those assumptions.",
}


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


def cells(table: ReportTable, places: list[int]) -> list[list[str]]:
    """Return the rows at these places, after a header."""
    rows, columns = [table.rows[k] for k in places], {}
    if table.names_outcomes:
        columns["outcome"] = [row.captions[0] for row in rows]
    columns["exposure"] = [row.captions[1] for row in rows]
    columns["contrast"] = [row.shown[0] for row in rows]
    if table.by:
        columns[f"by {table.by}"] = [row.subgroup for row in rows]
    if nouns := {row.arms.noun for row in rows if row.arms}:
        columns[max(nouns)] = [_arms(row) for row in rows]
    names = table.effect_names
    if len(names) > 1:
        columns["scale"] = [row.effect_name or "-" for row in rows]
    columns[names[0] if len(names) == 1 else "effect"] = [
        number(row.shown[1].estimate, row.is_ratio) for row in rows
    ]
    columns[f"{100 * table.level:g}% interval"] = [_interval(row) for row in rows]
    columns["p-value"] = [f"{row.finding.pvalue:.2g}" for row in rows]
    if lacks_effects(table):
        columns["leans to"] = [DIRECTION_NAMES[row.finding.direction] for row in rows]
    if is_adjusted(table):
        columns["adjusted"] = [f"{p:.2g}" for p in table.adjusted_pvalues[places]]
    if has_gamma(table):
        columns["gamma"] = [number(row.sensitivity_value) for row in rows]
    columns["rows used"] = [f"{row.n_rows_used:,} of {row.n_rows:,}" for row in rows]
    if len({row.test_name for row in table.rows if row.term is Term.EFFECT}) > 1:
        columns["test"] = [row.test_name for row in rows]
    if marks_rows(table):
        columns["guaranteed"] = [_status(row) for row in rows]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def lacks_effects(table: ReportTable) -> bool:
    """Tell whether a test was run that gives only a direction."""
    return any(
        row.finding.was_run and not row.effect.scale and row.finding.direction
        for row in table.rows
    )


def has_gamma(table: ReportTable) -> bool:
    return any(np.isfinite(row.sensitivity_value) for row in table.rows)


def is_adjusted(table: ReportTable) -> bool:
    return len(table.lines) > 1 and table.correction is not None


def marks_rows(table: ReportTable) -> bool:
    """Tell whether the rows differ in what can be promised of them."""
    return len({_status(row) for row in table.rows}) > 1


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


def footnotes(table: ReportTable, n_shown: int) -> list[str]:
    rows, notes = table.rows, []
    if n_shown < len(rows):
        notes.append(
            f"These are the {n_shown} of {len(rows):,} rows with the smallest "
            "p-values. to_frame() has them all."
        )
    notes += _overall_tests(table)
    notes += [table.assumed, _promise(table), *table.findings.caveats]
    notes += _explanations(table)
    refusals = (line.why_no_effect for line in table.lines if line.finding.was_run)
    notes += dict.fromkeys(filter(None, refusals))
    remarks = grouped(table.findings.names, [row.remarks for row in rows])
    notes += at_most(remarks, "remarks") if table.names_outcomes else remarks
    return [*notes, *(f"Warning: {text}" for text in table.warnings()), *table.advice]


def _overall_tests(table: ReportTable) -> list[str]:
    texts = {}
    for row in table.rows:
        if row.overall:
            how = (
                "joint Wald test, approximate" if row.overall.is_joint else "Bonferroni"
            )
            name = table.name_of(row, contrast=False)
            texts[name] = (
                f"Overall test of all labels of {name}: p = {row.overall.pvalue:.2g} "
                f"({how})."
            )
    if len(texts) > _MAX_OVERALL:
        return ["to_frame() has each overall test of an exposure's labels."]
    return list(texts.values())


def _promise(table: ReportTable) -> str:
    promise = _VERDICTS[table.findings.verdict]
    if table.findings.verdict is Verdict.GUARANTEED and table.findings.caveats:
        promise = "Each p-value is valid at this sample size under those assumptions."
    scales = {r.effect.scale for r in table.rows}
    if not any(scales):
        return promise
    promise += " An interval also takes the effect to be the same in all rows"
    if table.by:
        promise += " of a subgroup"
    return promise + (" and at all times." if "hazard ratio" in scales else ".")


def _explanations(table: ReportTable) -> list[str]:
    """Say how to read the table."""
    rows, notes = table.rows, []
    if table.comparisons:
        notes.append(_comparisons(table))
    if len({row.exposure for row in rows}) > 1:
        notes.append(
            "Each exposure is tested alone, and not given the others. To adjust for "
            "one, name it in covariates."
        )
    if lacks_effects(table):
        outcome = "outcome" if table.names_outcomes else rows[0].captions[0]
        notes.append(
            f"The evidence leans to a higher or a lower {outcome} as the exposure "
            "rises. For an odds ratio of an ordinal outcome, pass scale='odds ratio', "
            "which runs the pooled test."
        )
    if is_adjusted(table):
        notes.append(
            f"Only the p-values are adjusted, by {CORRECTIONS[table.correction]}."
        )
        if table.comparisons:
            notes[-1] += " The subgroups and their differences are adjusted separately."
    if has_gamma(table):
        notes.append(
            "Gamma is the hidden bias, as an odds ratio, that a finding survives."
        )
    for line in table.lines:
        if of_kind(line.result.details.lines, SummaryNote.BLOCKS_AT_FLOOR):
            notes.append(
                f"p = {line.result.pvalue:.2g} is the smallest value that this design "
                "can give, so the evidence may be stronger."
            )
            break
    if any(
        not np.allclose(row.shown[1][1:], row.effect[1:], equal_nan=True, atol=0)
        for row in rows
    ):
        notes.append("The frame has the effects for one unit, and times in seconds.")
    return notes


def _comparisons(table: ReportTable) -> str:
    text = (
        "Each subgroup is analyzed on its own rows. The differences are two-sided and "
        "approximate."
    )
    if any(row.is_ratio and row.effect.scale for row in table.comparisons):
        text += " For ratios, a difference is the ratio of the two."
    if not all(row.finding.is_approximate for row in table.rows):
        text += (
            " They come from the pooled test, which takes the confounders to act "
            "additively, so they need not match the exact estimates above them."
        )
    return text

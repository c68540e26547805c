"""The cells of a report's printed table."""

import numpy as np

from .rows import Row, Term
from .table import ReportTable
from .text import LEANINGS, number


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
        columns["leans to"] = [LEANINGS[row.finding.direction] for row in rows]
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

"""The notes below a report's table."""

import numpy as np

from .._basics.notes import (
    SummaryNote,
    of_kind,
)
from .._pvalues.corrections import CORRECTIONS
from .cells import has_gamma, is_adjusted, lacks_effects
from .finding_table import Verdict, at_most, grouped
from .table import ReportTable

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
    Verdict.UNPROVED_CORRECTION: (
        "Each p-value is valid at this sample size under those assumptions. The "
        "adjusted ones are not guaranteed, as the tests share their rows."
    ),
    Verdict.GUARANTEED: "Guaranteed at this sample size under those assumptions.",
}


def footnotes(table: ReportTable, n_shown: int) -> list[str]:
    rows, notes = table.rows, []
    if n_shown < len(rows):
        notes.append(
            f"These are the {n_shown} of {len(rows):,} rows with the smallest "
            "p-values. to_frame() has them all."
        )
    notes += _overall_tests(table)
    notes += [table.assumed, _promise(table), *_explanations(table)]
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

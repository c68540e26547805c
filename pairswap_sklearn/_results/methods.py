"""The paragraph that describes a report in a paper's methods section."""

import re
from collections import defaultdict

import numpy as np

from .._base.notes import DataNote, ExactNote, SummaryNote, of_kind
from .._base.notes.kind import Kind
from .._base.notes.phrases import listed
from .._inputs.ties import refine
from .corrections import CORRECTIONS
from .result import PairSwapResult, missing_values
from .rows import Label, ReportLine, Term
from .table import ReportTable

_PAPER = (
    "Hore, Soloff, Barber and Samworth, Testing conditional independence under "
    "isotonicity, arXiv:2501.06133"
)
_DESIGNS = {
    "pairs": "swaps the outcomes within matched pairs of rows",
    "sets": "permutes the outcomes within matched sets of rows",
    "blocks": "swaps the outcomes of matched pairs in blocks that balance the "
    "covariates",
}
_COMPUTED = {
    "bound": "as an upper bound on the exact one",
    "monte-carlo": "by Monte Carlo sampling",
}
_SAMPLING: dict[Kind, str] = {
    SummaryNote.CLUSTERS: "The variance allowed for the clusters of {name}.",
    SummaryNote.SURVEY_STRATA: "The survey was stratified by {name}.",
    SummaryNote.WEIGHTS: "Rows were weighted by {name}.",
    SummaryNote.PERSON_TIME: "The time at risk was {name}.",
    SummaryNote.ENTRY: "Each row was at risk after its {name}.",
}


def methods_paragraph(table: ReportTable) -> str:
    lines = [line for line in table.lines if line.finding.was_run]
    parts = ["No test could be run on these data."]
    if lines:
        parts = [
            *_tests(table, lines),
            *_pvalues(table, lines),
            *_effects(table, lines),
            re.sub("^Assumes ", "The test assumes ", table.assumed),
            *_rows(table, lines),
            *_gamma(table, lines),
            *_cautions(table),
        ]
    version = table.version or "0.5 or earlier"
    parts.append(
        f"The analysis used pairswap-sklearn {version}, which implements and extends "
        f"PairSwap-ICI ({_PAPER})."
    )
    return " ".join(dict.fromkeys(parts))


def _tests(table: ReportTable, lines: list[ReportLine]) -> list[str]:
    def distinct(place: int) -> str:
        captions = (line.result.details.captions[place] for line in lines)
        return listed(list(dict.fromkeys(captions)))

    given = ""
    details = lines[0].result.details
    if details.confounders or (details.plot_data and details.plot_data.w):
        given = f", given {distinct(2)}"
    by = f", in each subgroup of {table.by}" if table.by else ""
    parts = [f"We tested whether {distinct(0)} depends on {distinct(1)}{given}{by}."]
    if len({line.exposure for line in lines}) > 1:
        parts.append("Each exposure was tested without adjustment for the others.")
    names = defaultdict(list)
    for line in lines:
        names[_test(line)].append(table.name_of(line.row))
    for test, own in names.items():
        opening = f"For {listed(own)}, we" if len(names) > 1 else "We"
        parts.append(f"{opening} used {test}.")
    for line in lines:
        for note in line.result.details.lines:
            if (text := _SAMPLING.get(note.kind)) and "name" in note.facts:
                parts.append(text.format(**note.facts))
            elif note.kind is SummaryNote.ADDED_TERMS and note.facts.get("names"):
                parts.append(
                    "Terms that predict the exposure were added to the covariates, "
                    f"without regard to the outcome: {note}."
                )
            elif note.kind is SummaryNote.TURN_PLACES:
                parts.append(
                    "The p-value is that of the least favorable location of the turn."
                )
    return parts


def _test(line: ReportLine) -> str:
    result = line.result
    if line.label is Label.POOLED:
        return "the pooled test, a large-sample score test in a regression model"
    if line.label is Label.NORMAL:
        return "a large-sample normal approximation to the PairSwap-ICI test"
    if of_kind(result.details.lines, SummaryNote.TREND_TEST):
        within = ", within strata" * bool(result.details.confounders)
        return f"the exact Cochran-Armitage test for trend{within}"
    text = "the PairSwap-ICI test"
    if design := _DESIGNS.get(result.details.design):
        text += f", which {design}"
    if classical := _classical_test(result, line.effect.scale):
        text += f", and here equals {classical}"
    return text


def _classical_test(result: PairSwapResult, scale: str) -> str:
    """Name it only if each stratum that has both arms is one set, all of one weight."""
    data, matching = result.details.plot_data, result.matching
    is_ordered = any(one.is_ordered for one in result.details.confounders)
    if data is None or matching is None or data.w is not None or is_ordered:
        return ""
    arms = np.unique(data.y.take(data.rows).columns[0].ranks(), return_inverse=True)[1]
    if arms.max() != 1 or np.ptp(matching.weights) > 1e-9 * matching.weights.max():
        return ""
    columns = (column.ranks() for column in data.z.take(data.rows))
    strata = refine(np.zeros(len(arms), np.intp), *columns)
    copies = None if data.copies is None else data.copies[data.rows]
    counts = np.bincount(2 * strata + arms, copies, 2 * strata.max() + 2).reshape(-1, 2)
    sizes = counts[counts.min(axis=1) > 0].sum(axis=1)
    n_sets = len(matching) if matching.sets is None else len(np.unique(matching.sets))
    if len(sizes) != n_sets or sizes.sum() != result.n_paired_rows:
        return ""
    shape = "one" if n_sets == 1 else "pairs" if sizes.max() == 2 else "strata"
    return {
        ("odds ratio", "one"): "Fisher's exact test",
        ("odds ratio", "pairs"): "the exact McNemar test",
        ("odds ratio", "strata"): "the exact Cochran-Mantel-Haenszel test",
        ("slope", "one"): "the two-sample permutation test of means",
        ("slope", "pairs"): "the paired permutation test of means",
        ("slope", "strata"): "the stratified permutation test of means",
    }.get((scale, shape), "")


def _pvalues(table: ReportTable, lines: list[ReportLine]) -> list[str]:
    alternative = lines[0].result.alternative
    parts = ["P-values are two-sided."]
    if alternative != "two-sided":
        trend = "rises" if alternative == "greater" else "falls"
        parts = [
            f"P-values are one-sided, for an outcome that {trend} with the exposure."
        ]
    elif any(line.label is not Label.POOLED for line in lines):
        parts = ["Two-sided p-values are twice the smaller one-sided p-value."]
    for method, how in _COMPUTED.items():
        if count := sum(line.result.method == method for line in lines):
            which = "Each p-value was" if count == len(lines) else "Some were"
            parts.append(f"{which} computed {how}.")
    if table.is_adjusted:
        count, name = len(table.lines), CORRECTIONS[table.correction]
        parts.append(f"The {count:,} p-values were adjusted by {name}.")
    for line in lines:
        if line.overall:
            how = "a large-sample Wald test"
            how = how if line.overall.is_joint else "Bonferroni's method"
            parts.append(f"All labels of {line.exposure} were tested jointly by {how}.")
    if any(row.term is not Term.EFFECT for row in table.comparisons):
        parts.append(
            "Subgroups were compared by two-sided, large-sample Wald tests of the "
            "regression estimates."
        )
    if table.has_rivals:
        parts.append(
            "Where the exact design was weak, the pooled test, a large-sample score "
            "test, is shown beside it."
        )
    return parts


def _effects(table: ReportTable, lines: list[ReportLine]) -> list[str]:
    if not (lines := [line for line in lines if line.effect.scale]):
        return ["No effect size was estimated."]
    names = dict.fromkeys(f"the {line.row.effect_name}" for line in lines)
    parts = [
        f"We estimated {listed(list(names))} as the value at which the test statistic "
        f"equals its expectation, and obtained {100 * table.level:g}% confidence "
        "intervals by inverting the test.",
        "Each interval assumes an effect that is common to all rows of its test.",
    ]
    remarks = [note for line in lines for note in line.remarks]
    remarks += [note for line in lines for note in line.result.details.hints]
    kinds = ExactNote.WIDENED, ExactNote.ONE_SIDED_DESIGN, DataNote.OPPOSITE_EFFECTS
    return parts + [note.words(has_advice=False) for note in of_kind(remarks, *kinds)]


def _rows(table: ReportTable, lines: list[ReportLine]) -> list[str]:
    parts = []
    if gaps := [line.result for line in lines if line.result.n_dropped_rows]:
        causes = dict.fromkeys(missing_values(result.details) for result in gaps)
        parts.append(f"Rows with {listed(list(causes))} were left out.")
    if any(line.result.n_paired_rows < line.result.n_rows for line in lines):
        used = ""
        if len(lines) == 1:
            result = lines[0].result
            used = f", which left {result.n_paired_rows:,} of {result.n_rows:,}"
        parts.append(
            "Rows for which the design had no informative comparison went unused"
            f"{used}."
        )
    if count := len(table.lines) - len(lines):
        parts.append(f"Of the tests, {count:,} could not be run, and count as p = 1.")
    return parts


def _gamma(table: ReportTable, lines: list[ReportLine]) -> list[str]:
    if not any(np.isfinite(line.sensitivity_value) for line in lines):
        return []
    remarks = [note for line in lines for note in line.remarks]
    return [
        "Gamma is the largest odds ratio by which an unmeasured confounder could link "
        "the exposure to the outcome while the unadjusted p-value stays at or below "
        f"{1 - table.level:.3g}; it is 1 if there is no such finding.",
        *map(str, of_kind(remarks, ExactNote.APPROXIMATE_GAMMA)),
    ]


def _cautions(table: ReportTable) -> list[str]:
    texts = table.warnings(has_advice=False)
    return ["The analysis came with warnings.", *texts] if texts else []

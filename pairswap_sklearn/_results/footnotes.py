"""What a report says below its table: warnings, remarks, assumptions and guarantee."""

import re
from collections import defaultdict

from .._base.notes import ExactNote, SummaryNote, of_kind
from .._base.notes.phrases import listed
from .corrections import CORRECTIONS
from .findings import Verdict, at_most, grouped
from .table import ReportTable

_MAX_OVERALL, _MAX_FACTS = 8, 4
_VERDICTS = {
    Verdict.NOT_RUN: "No test was run.",
    Verdict.PARTLY_APPROXIMATE: (
        "Guaranteed under those assumptions, except {unless}the pooled test, a "
        "large-sample score test."
    ),
    Verdict.APPROXIMATE: "Not guaranteed: this is a large-sample score test.",
    Verdict.IN_DOUBT: "Not guaranteed, because of the warning above.",
    Verdict.GUARANTEED: (
        "Guaranteed: each p-value is valid at this sample size under those assumptions."
    ),
}
# A note states its facts first. Its advice starts with a sentence that opens in one of
# these ways, or that names an argument. Periods cannot tell, as labels have them too.
_OPENERS = (
    "Check|Compare|Drop|For a|For cases|For one|For two|Give|If|It needs|Keep|Let|Look|"
    "Merge|Or|Otherwise|Pass|Replace|Sets use|To|Train|Use"
)
_ADVICE = re.compile(rf"(?<=\.) (?:(?:{_OPENERS}) |[^.]*\w=).*", re.DOTALL)
_FACT = re.compile(r"(?P<label>[A-Z][a-z ]+): (?P<text>.*)\.", re.DOTALL)


def footnotes(table: ReportTable, n_shown: int, has_advice: bool = True) -> list[str]:
    """Without advice, they suit the reader of a paper."""
    warnings = [f"Warning: {text}" for text in table.warnings()]
    warnings += [f"Warning for the pooled test: {t}" for t in _rivals_warnings(table)]
    remarks = [*table.advice, *_overall_tests(table), *_remarks(table)]
    remarks += _on_the_table(table, n_shown)
    if not has_advice:
        warnings, remarks = (list(map(_fact, part)) for part in (warnings, remarks))
    guarantee = _guarantee(table, names_arguments=has_advice)
    return [*warnings, *remarks, table.assumed, guarantee]


def _fact(note: str) -> str:
    return _ADVICE.sub("", note)


def _rivals_warnings(table: ReportTable) -> list[str]:
    said = {note for row in table.rows for note in row.finding.notes}
    rivals = [line.rival for line in table.lines if line.rival]
    notes = (note for row in rivals for note in row.finding.notes if note not in said)
    return at_most(list(dict.fromkeys(notes)), "warnings")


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
        return ["The frame has each overall test of an exposure's labels."]
    return list(texts.values())


def _remarks(table: ReportTable) -> list[str]:
    """Say each thing once, however many rows it concerns."""
    names, n_lines = table.findings.names, len(table.lines)
    short_names = _short_names(table)
    facts: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    others: list[list[str]] = [[] for _ in table.lines]
    for name, line, own in zip(short_names, table.lines, others, strict=True):
        for remark in line.printed_remarks:
            if fact := _FACT.fullmatch(remark):
                facts[fact["label"]][fact["text"]].append(name)
            else:
                own.append(remark)
    texts = [_merged_fact(label, found, n_lines) for label, found in facts.items()]
    texts += grouped(short_names, others)
    texts += grouped(names[n_lines:], [row.remarks for row in table.comparisons], True)
    refusals = (line.why_no_effect for line in table.lines if line.finding.was_run)
    texts += dict.fromkeys(filter(None, refusals))
    return at_most(texts, "remarks") if table.names_outcomes else texts


def _short_names(table: ReportTable) -> list[str]:
    """Name each line by what sets it apart from the others."""
    rows = table.rows[: len(table.lines)]
    parts = [
        [f"{row.outcome}" for row in rows],
        [f"{row.exposure}" for row in rows],
        [f"{table.by} = {row.subgroup}" for row in rows],
    ]
    varying = [part for part in parts if len(set(part)) > 1]
    if len(set(zip(*parts, strict=True))) < len(rows) or not varying:
        varying.append([row.contrast for row in rows])
    return [", ".join(own) for own in zip(*varying, strict=True)]


def _merged_fact(label: str, names_by_text: dict[str, list[str]], n_lines: int) -> str:
    parts = [
        text
        if len(names) == n_lines or text.endswith(f" in {listed(names)}")
        else f"{text} ({listed(names[:_MAX_FACTS])})"
        for text, names in names_by_text.items()
    ]
    is_cut = len(parts) > _MAX_FACTS or any(
        _MAX_FACTS < len(names) < n_lines for names in names_by_text.values()
    )
    return f"{label}: {'; '.join(parts[:_MAX_FACTS])}{'; and more' * is_cut}."


def _on_the_table(table: ReportTable, n_shown: int) -> list[str]:
    rows, notes = table.rows, []
    if n_shown < len(rows):
        notes.append(
            f"These are the {n_shown} of {len(rows):,} rows with the smallest "
            "p-values. The frame has them all."
        )
    hints = [h for line in table.lines if line.rival for h in line.result.details.hints]
    shares = sorted(
        note.facts["share"] for note in of_kind(hints, ExactNote.WEAK_DESIGN)
    )
    if shares:
        amount = " to ".join(dict.fromkeys(f"{s:.0%}" for s in (shares[0], shares[-1])))
        notes.append(
            f"The exact design is weak, and keeps about {amount} of the information."
        )
    for line in table.lines:
        if of_kind(line.result.details.lines, SummaryNote.BLOCKS_AT_FLOOR):
            notes.append(
                f"This design can give no p-value below {line.result.pvalue:.2g}."
            )
            break
    if table.is_adjusted:
        apart = ", for the differences separately" * bool(table.comparisons)
        notes.append(f"Adjusted by {CORRECTIONS[table.correction]}{apart}.")
    return notes


def _guarantee(table: ReportTable, names_arguments: bool) -> str:
    findings, verdict = table.findings, table.findings.verdict
    if verdict is Verdict.GUARANTEED and table.has_rivals:
        verdict = Verdict.PARTLY_APPROXIMATE
    has_doubt = any(not (f.guaranteed or f.is_approximate) for f in findings.findings)
    text = _VERDICTS[verdict].format(unless="rows with a warning and " * has_doubt)
    if table.why_pooled and names_arguments:
        text += f" No exact test takes {listed(table.why_pooled)}."
    return " ".join([text, *findings.caveats])

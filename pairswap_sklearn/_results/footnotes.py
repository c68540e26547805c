"""What a report says below its table: warnings, remarks, assumptions and guarantee."""

from collections import defaultdict

from .._base.notes import ExactNote, Note, SummaryNote, of_kind
from .._base.notes.phrases import listed
from .corrections import CORRECTIONS
from .findings import Verdict, at_most, grouped
from .table import ReportTable
from .text import pvalue_phrase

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
_ALL_BUT_JOINT = (
    "Guaranteed under those assumptions, except the overall test, which needs a large "
    "sample."
)


def footnotes(table: ReportTable, n_shown: int, has_advice: bool = True) -> list[str]:
    """Without advice, they suit the reader of a paper."""
    of_rivals = _rivals_warnings(table, has_advice)
    return [
        *(f"Warning: {text}" for text in table.warnings(has_advice)),
        *(f"Warning for the pooled test: {text}" for text in of_rivals),
        *(note.words(has_advice) for note in table.advice),
        *_overall_tests(table),
        *_remarks(table, has_advice),
        *_on_the_table(table, n_shown),
        table.assumed,
        _guarantee(table, names_arguments=has_advice),
    ]


def _rivals_warnings(table: ReportTable, has_advice: bool) -> list[str]:
    said = {note for row in table.rows for note in row.finding.notes}
    rivals = [line.rival for line in table.lines if line.rival]
    notes = (note for row in rivals for note in row.finding.notes if note not in said)
    texts = dict.fromkeys(note.words(has_advice) for note in notes)
    return at_most(list(texts), "warnings")


def _overall_tests(table: ReportTable) -> list[str]:
    texts = {}
    for row in table.rows:
        if row.overall:
            how = (
                "joint Wald test, approximate" if row.overall.is_joint else "Bonferroni"
            )
            name = table.name_of(row, contrast="")
            texts[name] = (
                f"Overall test of all labels of {name}: "
                f"{pvalue_phrase(row.overall.pvalue)} "
                f"({how})."
            )
    if len(texts) > _MAX_OVERALL:
        return ["The frame has each overall test of an exposure's labels."]
    return list(texts.values())


def _remarks(table: ReportTable, has_advice: bool) -> list[str]:
    """Say each thing once, however many rows it concerns."""
    names = table.findings.names
    n_lines = len(table.lines)
    by_label: dict[str, dict[Note, list[str]]] = defaultdict(lambda: defaultdict(list))
    others = []
    for name, line in zip(names, table.lines, strict=False):
        remarks = line.printed_remarks
        others.append([note for note in remarks if not note.label])
        for note in remarks:
            if note.label:
                by_label[note.label][note].append(name)
    texts = [_merged(label, found, n_lines) for label, found in by_label.items()]
    texts += grouped(names[:n_lines], others, False, has_advice)
    compared = [row.remarks for row in table.comparisons]
    texts += grouped(names[n_lines:], compared, True, has_advice)
    refusals = (line.why_no_effect for line in table.lines if line.finding.was_run)
    texts += dict.fromkeys(note.words(has_advice) for note in refusals if note)
    return at_most(texts, "remarks") if table.names_outcomes else texts


def _merged(label: str, names_by_note: dict[Note, list[str]], n_lines: int) -> str:
    """A note that concerns all rows, or that names its own, needs no names."""
    parts = [
        note.text
        if len(names) == n_lines or note.facts.get("columns") == names
        else f"{note} ({listed(names[:_MAX_FACTS])})"
        for note, names in names_by_note.items()
    ]
    is_cut = len(parts) > _MAX_FACTS or any(
        _MAX_FACTS < len(names) < n_lines for names in names_by_note.values()
    )
    more = "; and more" if is_cut else ""
    return f"{label.capitalize()}: {'; '.join(parts[:_MAX_FACTS])}{more}."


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
    is_joint = any(row.overall and row.overall.is_joint for row in table.rows)
    if verdict is Verdict.GUARANTEED and is_joint:
        text = _ALL_BUT_JOINT
    if table.why_pooled and names_arguments:
        text += f" No exact test takes {listed(table.why_pooled)}."
    return " ".join([text, *findings.caveats])

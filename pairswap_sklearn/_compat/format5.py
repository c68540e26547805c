"""The steps from format 5, which version 0.5 wrote.

Up to then a report held its notes as plain words, with the advice in them. Those words
are fixed for good, so here they can be taken apart.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .._base.notes import ExactNote, FormerNote, Note, SummaryNote
from .._base.storage import MIGRATIONS
from .._results.result import is_approximate, methods_of
from .._results.rows import Label
from .state import pop

# Advice started with a sentence that opened in one of these ways, or named an argument.
_OPENERS = (
    "Check|Compare|Drop|For a|For cases|For one|For two|Give|If|It needs|Keep|Let|Look|"
    "Merge|Or|Otherwise|Pass|Replace|Sets use|To|Train|Use"
)
_ADVICE = re.compile(rf"(?<=\.) (?:(?:{_OPENERS}) |[^.]*\w=).*", re.DOTALL)
_LABELLED = re.compile(r"(?P<label>[A-Z][a-z ]+): (?P<text>.*)\.", re.DOTALL)
_BY_LABEL = {k.value.label: k for k in (*SummaryNote, ExactNote.DEALT_BY_SEED)}


def install() -> None:
    MIGRATIONS["Note", 5] = _note
    MIGRATIONS["Finding", 5] = finding
    MIGRATIONS["Row", 5] = _row
    MIGRATIONS["ReportLine", 5] = report_line
    MIGRATIONS["ReportTable", 5] = _report_table
    MIGRATIONS["Flaw", 5] = _flaw
    MIGRATIONS["ModelAudit", 5] = _audit
    MIGRATIONS["TiedTerms", 5] = _tied_terms


def from_words(text: str | Note, known: Iterable[Note] = ()) -> Note:
    """Return the note that has these words: one that is known, or else a new one."""
    if isinstance(text, Note):
        return text
    if found := [note for note in known if note.words() == text]:
        return found[0]
    if (parts := _LABELLED.fullmatch(text)) and parts["label"].lower() in _BY_LABEL:
        return Note(_BY_LABEL[parts["label"].lower()], parts["text"])
    return Note(FormerNote.STORED, text, fact=_ADVICE.sub("", text))


def _as_notes(stored: Any, *names: str, known: Iterable[Note] = ()) -> None:
    for name in names:
        vars(stored)[name] = tuple(from_words(t, known) for t in getattr(stored, name))


def _note(note: Any) -> None:
    if note.kind is ExactNote.DEALT_BY_SEED:  # whose label was part of its text
        vars(note)["text"] = from_words(note.text).text
    vars(note)["fact"] = _ADVICE.sub("", note.text)
    with suppress(KeyError, TypeError):  # a note of format 3 has no facts
        if (today := note.kind.note(**note.facts)) == note:
            vars(note)["fact"] = today.fact


def finding(stored: Any) -> None:
    _as_notes(stored, "notes", "remarks")


def _label(design: str, is_normal: bool) -> Label:
    by_pairs = Label.NORMAL if is_normal else Label.EXACT
    return Label.POOLED if design == "pooled" else by_pairs


def _row(row: Any) -> None:
    _as_notes(row, "remarks")
    vars(row)["label"] = _label(row.design, row.finding.is_approximate)


def report_line(line: Any) -> None:
    details = line.result.details
    _as_notes(line, "notes", "remarks", known=[*details.notes, *details.lines])
    vars(line).update(
        label=_label(details.design, is_approximate(methods_of(line.result))),
        why_no_effect=from_words(line.why_no_effect) if line.why_no_effect else None,
    )


def _report_table(table: Any) -> None:
    _as_notes(table, "advice")


def _flaw(flaw: Any) -> None:
    far_end = flaw.direction * math.inf
    is_ratio = flaw.label is not None
    low, high = sorted([flaw.bound, math.exp(far_end) if is_ratio else far_end])
    vars(flaw).update(low=low, high=high)


def _audit(audit: Any) -> None:
    vars(audit.details)["is_backward"] = bool(audit.notes)  # it had no other warning


def _tied_terms(terms: Any) -> None:
    pop(terms, "copies")

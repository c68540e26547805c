"""The sentences in which a report states what its tests assume."""

from collections import defaultdict
from dataclasses import replace

from .._base.notes import Note
from .._base.notes.phrases import shortened
from .details import Details
from .result import assumed_clauses
from .rows import Label, ReportLine

_ANY_OUTCOME = "the outcome"


def assumed(lines: list[ReportLine]) -> str:
    """State the null's assumptions, for each test and each outcome that has its own."""
    is_many = len({line.outcome for line in lines}) > 1
    sentences = []
    # A test that was not run may lack some, and subgroups may each add their own.
    fullest: dict[tuple[Label, object], Details] = {}
    for line in [one for one in lines if one.finding.was_run] or lines:
        details = line.result.details
        key = line.label, line.outcome
        fullest[key] = max(fullest.get(key, details), details, key=_n_assumed)
    outcomes = defaultdict(list)
    for (test, outcome), details in fullest.items():
        text = _clauses(_about_any_outcome(details) if is_many else details)
        outcomes[test, text].append(str(outcome))
    for (test, text), names in outcomes.items():
        opening, noun = "Assumes", test.noun
        if len(outcomes) > 1:
            opening = f"The {noun} assumes"
            if is_many:
                opening = f"For {shortened(names)}, the {noun} assumes"
        sentences.append(f"{opening} that {text}")
    return " ".join(sentences)


def _n_assumed(details: Details) -> int:
    return len(assumed_clauses(details))


def _general(note: Note) -> Note:
    if "outcome" not in note.facts:
        return note
    return note.kind.note(**{**note.facts, "outcome": _ANY_OUTCOME})


def _about_any_outcome(details: Details) -> Details:
    captions = _ANY_OUTCOME, *details.captions[1:]
    assumptions = tuple(map(_general, details.assumptions))
    return replace(details, captions=captions, assumptions=assumptions)


def _clauses(details: Details) -> str:
    text = f"{'; that '.join(assumed_clauses(details))}."
    if not details.confounders or any(one.is_ordered for one in details.confounders):
        return text
    strata = shortened([one.caption for one in details.confounders])
    return f"{text} Rows are compared within {strata}."

"""The one table of several tests, behind a report and behind the selector's summary."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from .._base.notes import DataNote, ExactNote, Note, of_kind
from .._base.notes.summary import brief_aspect
from .._base.storage import Stored
from .._base.typing import Floats
from .corrections import adjust
from .result import PairSwapResult, is_approximate, is_guaranteed, methods_of, was_run

_MAX_TEXTS = 8
# The hints that bear on how a finding is read.
_REMARKS = DataNote.DEFINED_EXPOSURE, DataNote.COSTLY_TERMS, ExactNote.DEALT_BY_SEED


class Verdict(Enum):
    """What can be promised of all the tests together."""

    NOT_RUN = auto()
    APPROXIMATE = auto()
    PARTLY_APPROXIMATE = auto()
    IN_DOUBT = auto()
    GUARANTEED = auto()


@dataclass(frozen=True)
class Finding(Stored):
    """The part of a result that a table of many keeps."""

    pvalue: float
    direction: int = 0
    n_pairs: int = 0
    higher_label: object = None
    notes: tuple[Note, ...] = ()
    target: str | None = None  # of several classes, that with the smallest p-value
    guaranteed: bool = True
    n_dropped_rows: int = 0
    n_pooled_rows: int = 0  # those that the pooled test used, which has no pairs
    aspect: str = ""  # of the distribution, which most folds chose
    is_approximate: bool = False
    was_run: bool = True  # or else a warning says why p = 1
    remarks: tuple[Note, ...] = ()
    lacks_a_class: bool = False  # for which no test could be run
    is_reversed: bool = False  # the outcome significantly breaks a declared shape

    @classmethod
    def of(cls, result: PairSwapResult, shared: Sequence[Note] = ()) -> "Finding":
        """``shared`` has the warnings that concern all the tests of the table."""
        methods, aspect = methods_of(result), ""
        if aspects := result.details.aspects:
            commonest = max(aspects, key=aspects.count).facts
            aspect = brief_aspect(commonest["part"], commonest["slope"])
        return cls(
            pvalue=result.pvalue,
            direction=result.direction,
            n_pairs=result.n_pairs,
            higher_label=result.higher_label,
            notes=tuple(note for note in result.details.notes if note.text),
            guaranteed=is_guaranteed(methods, [*result.details.notes, *shared]),
            n_dropped_rows=result.n_dropped_rows,
            n_pooled_rows=0 if result.n_pairs else result.n_paired_rows,
            aspect=aspect,
            is_approximate=is_approximate(methods),
            was_run=was_run(result.details.notes),
            remarks=tuple(of_kind(result.details.hints, *_REMARKS)),
            is_reversed=bool(of_kind(result.details.notes, ExactNote.REVERSED)),
        )

    @classmethod
    def of_exact_test(
        cls,
        pvalue: float,
        direction: int,
        notes: Sequence[Note],
        shared: Sequence[Note],
        n_dropped_rows: int,
    ) -> "Finding":
        """Do the work of ``of`` for a bound that was computed without a result."""
        return cls(
            pvalue=pvalue,
            direction=direction,
            notes=tuple(notes),
            guaranteed=is_guaranteed(["bound"], [*notes, *shared]),
            n_dropped_rows=n_dropped_rows,
            is_reversed=bool(of_kind(notes, ExactNote.REVERSED)),
        )

    @classmethod
    def not_run(cls, *notes: Note) -> "Finding":
        return cls(1.0, notes=notes, guaranteed=False, was_run=False)

    @property
    def is_tested(self) -> bool:
        return bool(self.n_pairs or self.n_pooled_rows)


@dataclass(frozen=True, eq=False)
class FindingTable:
    names: Sequence[str]
    findings: Sequence[Finding]
    correction: str | None
    groups: Sequence[int] = ()  # if some findings are one test, which counts once

    @property
    def adjusted_pvalues(self) -> Floats:
        pvalues = np.array([one.pvalue for one in self.findings])
        groups = self.groups or range(len(pvalues))
        _, leads, places = np.unique(groups, return_index=True, return_inverse=True)
        return adjust(pvalues[leads], self.correction)[places]

    @property
    def verdict(self) -> Verdict:
        if not (run := [one for one in self.findings if one.was_run]):
            return Verdict.NOT_RUN
        if all(one.is_approximate for one in run):
            return Verdict.APPROXIMATE
        if any(one.is_approximate for one in run):
            return Verdict.PARTLY_APPROXIMATE
        if not all(one.guaranteed for one in run):
            return Verdict.IN_DOUBT
        return Verdict.GUARANTEED

    @property
    def caveats(self) -> list[str]:
        """Say so if the correction lacks the guarantee that some p-values have."""
        is_unproved = self.correction == "bh" and len(self.findings) > 1
        if is_unproved and any(one.guaranteed for one in self.findings):
            return ["The adjusted p-values are not guaranteed: the tests share rows."]
        return []

    def columns(self) -> dict[str, list[Any]]:
        """Return the columns from which each frame takes its own."""
        plain = "pvalue", "direction", "n_pairs", "guaranteed", "n_dropped_rows"
        return {
            **{name: [getattr(one, name) for one in self.findings] for name in plain},
            "adjusted_pvalue": self.adjusted_pvalues.tolist(),
            "notes": [joined(*one.notes, *one.remarks) for one in self.findings],
        }

    def warnings(self, name_all: bool, has_advice: bool = True) -> list[str]:
        notes = [one.notes for one in self.findings]
        return grouped(self.names, notes, name_all, has_advice)


def joined(*notes: Note) -> str:
    """Return the notes of one row of a frame."""
    return " ".join(note.words() for note in notes)


def grouped(
    names: Sequence[str],
    notes: Sequence[Sequence[Note]],
    name_all: bool = False,
    has_advice: bool = True,
) -> list[str]:
    """Return each distinct note once, with the names of the tests that it concerns.

    A note that concerns them all has no names, unless ``name_all``.
    """
    concerned = defaultdict(list)
    for name, own in zip(names, notes, strict=True):
        for note in dict.fromkeys(one.words(has_advice) for one in own):
            concerned[note].append(name)
    texts = []
    for note, some in concerned.items():
        if len(some) == len(names) and not name_all:
            texts.append(note)
        else:
            more = " and more" if len(some) > 10 else ""
            texts.append(f"{', '.join(some[:10])}{more}: {note}")
    return texts


def at_most(texts: list[str], noun: str) -> list[str]:
    """Return a short list as it is, and one summary in place of a long one."""
    if len(texts) <= _MAX_TEXTS:
        return texts
    return [
        f"There are {len(texts):,} {noun}, which the notes column of to_frame() gives "
        f"in full. The first is: {texts[0]}"
    ]

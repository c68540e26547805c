"""What ``test_each`` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.notes import DataNote, Note
from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .corrections import CORRECTIONS
from .findings import Finding, FindingTable, joined
from .selection import VERDICTS
from .text import DIRECTION_NAMES, as_html, make_frame, printed, pvalue_text

_N_PRINTED = 10


@dataclass(frozen=True, eq=False)
class EachDetails(Stored):
    names: list[Hashable]
    findings: list[Finding]
    correction: str | None
    captions: tuple[str, str]  # of the exposure, and of all that is given
    higher_label: object = None

    @property
    def table(self) -> FindingTable:
        return FindingTable(list(map(str, self.names)), self.findings, self.correction)


@dataclass(frozen=True, eq=False, repr=False)
class OutcomeResults(Stored):
    """The tests of many outcomes against one design. It prints the strongest ten.

    Attributes
    ----------
    pvalues : ndarray of shape (n_outcomes,)
        Each is valid by itself. It is 1 for a column that could not be tested.
    adjusted_pvalues : ndarray of shape (n_outcomes,)
        After the correction for all columns.
    directions : ndarray of int, shape (n_outcomes,)
        +1 if the evidence points to the outcome rising with Y, -1 to falling, and 0 to
        neither.
    notes : tuple of str
        The warnings that came with it.
    details : object
        What the methods and the plots work from. Its contents are internal.
    """

    pvalues: Floats
    adjusted_pvalues: Floats
    directions: Ints
    notes: tuple[str, ...]
    details: EachDetails

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each outcome, in their order.

        The columns are ``outcome``, ``pvalue``, ``adjusted_pvalue``, ``direction``,
        ``guaranteed``, ``reversed`` and ``notes``. ``reversed`` is True where the
        outcome runs significantly against a declared direction, so that a small p-value
        is no evidence.
        """
        findings = self.details.findings
        return make_frame(
            {
                "outcome": self.details.names,
                "pvalue": self.pvalues,
                "adjusted_pvalue": self.adjusted_pvalues,
                "direction": self.directions,
                "guaranteed": [one.guaranteed for one in findings],
                "reversed": [one.is_reversed for one in findings],
                "notes": [joined(*one.notes) for one in findings],
            }
        )

    def __repr__(self) -> str:
        return printed(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())

    def _parts(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        details, count = self.details, len(self.pvalues)
        exposure, given = details.captions
        rows = [
            [
                str(details.names[k]),
                pvalue_text(self.pvalues[k]),
                pvalue_text(self.adjusted_pvalues[k], self.pvalues[k]),
                DIRECTION_NAMES[self.directions[k]],
                "yes" if details.findings[k].guaranteed else "no",
            ]
            for k in np.argsort(self.pvalues, kind="stable")[:_N_PRINTED]
        ]
        notes = [
            f"{np.sum(self.adjusted_pvalues <= 0.05):,} of {count:,} have an adjusted "
            f"p-value of at most 0.05 ({CORRECTIONS[details.correction]})."
        ]
        if len(rows) < count:
            notes[0] += f" These {len(rows)} have the smallest, and to_frame() has all."
        if len({one.guaranteed for one in details.findings if one.was_run}) > 1:
            notes.append("Some outcomes came with a warning, and are not guaranteed.")
        elif verdict := VERDICTS.get(details.table.verdict):
            notes.append(verdict)
        notes += details.table.caveats
        if details.higher_label is not None:
            notes.append(
                f"A direction is that of {details.higher_label!r}, the higher label of "
                f"{exposure}, against the other."
            )
        title = f"Does {exposure} matter for each of {count:,} outcomes, given {given}?"
        header = ["outcome", "p-value", "adjusted", "direction", "guaranteed"]
        return title, header, rows, notes + [f"Warning: {text}" for text in self.notes]


def collect(
    names: list[Hashable],
    findings: list[Finding],
    correction: str | None,
    captions: tuple[str, str],
    shared: list[Note],
    higher_label: object,
) -> OutcomeResults:
    """``shared`` has the warnings that concern all outcomes."""
    details = EachDetails(names, findings, correction, captions, higher_label)
    noted: dict[str, list[str]] = {"untested": [], "against": [], "others": []}
    for name, one in zip(names, findings, strict=True):
        if not one.was_run:
            noted["untested"].append(str(name))
        elif one.notes:
            noted["against" if one.is_reversed else "others"].append(str(name))
    if any(noted.values()):
        shared = [*shared, DataNote.MANY_OUTCOMES.note(total=len(names), **noted)]
    return OutcomeResults(
        np.array([one.pvalue for one in findings]),
        details.table.adjusted_pvalues,
        np.array([one.direction for one in findings]),
        tuple(dict.fromkeys(map(str, shared))),
        details,
    )

"""The table behind a report's frame, text, HTML and plot."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.notes import Note
from .._base.notes.phrases import listed
from .._base.storage import Stored
from .._base.typing import Floats
from .corrections import adjust
from .findings import FindingTable, at_most, joined
from .rows import ReportLine, Row, Term

_ARM_COLUMNS = "events_exposed", "n_exposed", "events_reference", "n_reference"


@dataclass(frozen=True, eq=False)
class ReportTable(Stored):
    lines: list[ReportLine]
    level: float
    correction: str | None
    assumed: str
    advice: tuple[Note, ...] = ()
    comparisons: tuple[Row, ...] = ()  # of the subgroups
    by: str = ""
    names_outcomes: bool = False
    why_pooled: tuple[str, ...] = ()  # what no exact test takes
    version: str = ""  # of the package; those before 0.6 did not store theirs

    @property
    def is_adjusted(self) -> bool:
        return len(self.lines) > 1 and self.correction is not None

    @property
    def has_rivals(self) -> bool:
        return any(line.rival for line in self.lines)

    @property
    def names_its_question(self) -> bool:
        """Whether the title has the exposure, since only the subgroups differ."""
        return bool(self.by) and self.has_one_question

    @cached_property
    def rows(self) -> list[Row]:
        return [*(line.row for line in self.lines), *self.comparisons]

    @cached_property
    def adjusted_pvalues(self) -> Floats:
        pvalues = np.array([row.finding.pvalue for row in self.rows])
        for term in Term:
            own = np.array([row.term is term for row in self.rows])
            pvalues[own] = adjust(pvalues[own], self.correction)
        return pvalues

    @property
    def findings(self) -> FindingTable:
        names = [self.name_of(row) for row in self.rows]
        return FindingTable(names, [row.finding for row in self.rows], self.correction)

    @property
    def effect_names(self) -> list[str]:
        """Those that the rows have, each once."""
        return list(dict.fromkeys(filter(None, (r.effect_name for r in self.rows))))

    @property
    def title(self) -> str:
        first, rows = self.lines[0].result, self.rows[: len(self.lines)]
        test = listed(list(dict.fromkeys(row.label.title for row in rows)))
        outcome = first.details.captions[0]
        if (count := len({row.outcome for row in rows})) > 1:
            outcome = f"{count:,} outcomes"
        by = f", by {self.by}" if self.by else ""
        of = ""
        if self.names_its_question:
            of = f" of {rows[0].captions[1]} ({rows[0].shown[0]})"
        return f"Effect{of} on {outcome}{by} ({test}, {first.alternative})"

    def name_of(self, row: Row, contrast: str = " ({})") -> str:
        """Return how notes and plots refer to a row, or to all rows of its exposure.

        What all rows share is left out, as long as something remains. ``contrast`` is
        the pattern in which the contrast follows the exposure.
        """
        outcome, name = row.captions
        if row.shown[0]:
            name += contrast.format(row.shown[0])
        if self.names_outcomes:
            name = outcome if self._has_one_contrast else f"{name} on {outcome}"
        if not self.by:
            return name
        is_level = row.term is Term.EFFECT
        part = f"{self.by} = {row.subgroup}" if is_level else row.subgroup
        return part if self.has_one_question else f"{name} [{part}]"

    @cached_property
    def _has_one_contrast(self) -> bool:
        return len({(row.exposure, row.contrast) for row in self.rows}) == 1

    @cached_property
    def has_one_question(self) -> bool:
        """Whether the rows differ in their subgroups alone."""
        return len({(r.outcome, r.exposure, r.contrast) for r in self.rows}) == 1

    def leading(self, limit: int) -> list[int]:
        """Return the places of all rows, or of those with the smallest p-values."""
        if len(self.rows) <= limit:
            return list(range(len(self.rows)))
        pvalues = [row.finding.pvalue for row in self.rows]
        return np.argsort(pvalues, kind="stable")[: limit // 2].tolist()

    def warnings(self, has_advice: bool = True) -> list[str]:
        """Return each once. With many outcomes, one summary stands for a long list."""
        texts = self.findings.warnings(name_all=False, has_advice=has_advice)
        return at_most(texts, "warnings") if self.names_outcomes else texts

    def columns(self) -> dict[str, list[Any]]:
        """Return the columns of the frame."""
        rows = self.rows
        columns: dict[str, list[Any]] = {}
        outcomes = [row.outcome for row in rows]
        if len(set(outcomes)) > 1:
            columns["outcome"] = outcomes
        columns["exposure"] = [row.exposure for row in rows]
        columns["contrast"] = [row.contrast for row in rows]
        if self.by:
            columns["subgroup"] = [row.subgroup for row in rows]
            columns["term"] = [row.term.value for row in rows]
        for name in ("scale", "estimate", "low", "high"):
            columns[name] = [getattr(row.effect, name) for row in rows]
        columns["pvalue"] = [row.finding.pvalue for row in rows]
        columns["adjusted_pvalue"] = self.adjusted_pvalues.tolist()
        for name in ("sensitivity_value", "n_rows", "n_rows_used", "design"):
            columns[name] = [getattr(row, name) for row in rows]
        for name in ("guaranteed", "n_dropped_rows"):
            columns[name] = [getattr(row.finding, name) for row in rows]
        columns["notes"] = [
            joined(*row.finding.notes, *self.advice, *row.remarks) for row in rows
        ]
        columns["standard_error"] = [row.standard_error for row in rows]
        if any(row.arms for row in rows):
            for name in _ARM_COLUMNS:
                columns[name] = [1.0 * getattr(row.arms, name, np.nan) for row in rows]
        if any(row.overall for row in rows):
            columns["overall_pvalue"] = [
                row.overall.pvalue if row.overall else np.nan for row in rows
            ]
        if self.names_outcomes:
            # For a list of one, the other columns keep their places.
            columns["outcome"] = outcomes
        return columns

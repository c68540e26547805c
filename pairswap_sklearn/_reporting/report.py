"""What ``analyze`` returns."""

import textwrap
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.storage import Stored
from .._design.schemes import AT_FLOOR
from .._pvalues.corrections import CORRECTIONS, adjust
from .details import Details
from .effects import Effect
from .frames import as_html, make_frame
from .result import PairSwapResult
from .text import aligned, describe_directions, grouped_notes, listed, number


@dataclass(frozen=True, eq=False)
class ReportLine(Stored):
    exposure: Hashable
    contrast: str
    result: PairSwapResult
    effect: Effect
    why_no_effect: str
    sensitivity_value: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ReportTable(Stored):
    """The one table behind a report's frame, text, HTML and plot."""

    lines: list[ReportLine]
    level: float
    correction: str | None
    assumed: str

    @property
    def title(self) -> str:
        first = self.lines[0].result
        return (
            f"Effect on {first.details.captions[0]} (PairSwap-ICI, {first.alternative})"
        )

    def records(self) -> list[dict[str, Any]]:
        pvalues = np.array([line.result.pvalue for line in self.lines])
        adjusted = adjust(pvalues, self.correction).tolist()
        return [
            {
                "exposure": line.exposure,
                "contrast": line.contrast,
                **line.effect._asdict(),
                "pvalue": line.result.pvalue,
                "adjusted_pvalue": adjusted[k],
                "sensitivity_value": line.sensitivity_value,
                "n_rows": line.result.n_rows,
                "n_rows_used": line.result.n_paired_rows,
                "design": line.result.details.design,
                "guaranteed": line.result.guaranteed,
            }
            for k, line in enumerate(self.lines)
        ]

    def cells(self) -> list[list[str]]:
        scale = max(line.effect.scale for line in self.lines) or "effect"
        header = ["exposure", "contrast", scale, f"{100 * self.level:g}% interval"]
        table = [[*header, "p-value", "adjusted", "gamma", "rows used"]]
        for r in self.records():
            ends = f"{number(r['low'])} to {number(r['high'])}"
            effect = number(r["estimate"]), "-" if np.isnan(r["low"]) else ends
            pvalues = f"{r['pvalue']:.2g}", f"{r['adjusted_pvalue']:.2g}"
            rest = (
                number(r["sensitivity_value"]),
                f"{r['n_rows_used']:,} of {r['n_rows']:,}",
            )
            table.append([str(r["exposure"]), r["contrast"], *effect, *pvalues, *rest])
        return table if self._is_adjusted else [row[:5] + row[6:] for row in table]

    def footnotes(self) -> list[str]:
        lines, notes = self.lines, [self.assumed]
        details = [line.result.details for line in lines]
        if all(line.result.guaranteed for line in lines):
            notes.append("Guaranteed at this sample size under those assumptions.")
        else:
            notes.append("Not guaranteed: this is a large-sample approximation.")
        if any(line.effect.scale for line in lines):
            notes[-1] += (
                " An interval also takes the effect to be the same in all rows."
            )
        if self._is_adjusted:
            notes.append(
                f"Only the p-values are adjusted, by {CORRECTIONS[self.correction]}."
            )
        notes.append(
            "Gamma is the hidden bias, as an odds ratio, that a finding survives."
            if any(np.isfinite(line.sensitivity_value) for line in lines)
            else "Gamma, a measure of hidden bias, does not apply with covariates."
        )
        if any(AT_FLOOR in text for kept in details for _, text in kept.lines):
            notes.append("A p-value is the least that its blocks allow.")
        notes += dict.fromkeys(filter(None, (line.why_no_effect for line in lines)))
        return notes + list(dict.fromkeys(h for kept in details for h in kept.hints))

    @property
    def _is_adjusted(self) -> bool:
        return len(self.lines) > 1 and self.correction is not None


class Report(Stored):
    """One row for each exposure or contrast. It prints as a table with its assumptions.

    Attributes
    ----------
    results : tuple of PairSwapResult
        The test behind each row.
    notes : tuple of str
        The warnings that came with it.
    details : object
        What the methods and the plots work from. Its contents are internal.
    """

    def __init__(self, details: ReportTable) -> None:
        self.details, lines = details, details.lines
        self.results = tuple(line.result for line in lines)
        named = [(f"{line.exposure} ({line.contrast})", line.notes) for line in lines]
        self.notes = tuple(grouped_notes(named, name_all=False))

    def to_frame(self) -> Any:
        """Return the rows as a pandas frame, or polars if there is no pandas.

        The columns are ``exposure``, ``contrast``, ``scale``, ``estimate``, ``low``,
        ``high``, ``pvalue``, ``adjusted_pvalue``, ``sensitivity_value``, ``n_rows``,
        ``n_rows_used``, ``design`` and ``guaranteed``. What does not apply is NaN.
        """
        records = self.details.records()
        return make_frame({name: [r[name] for r in records] for name in records[0]})

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, 88) for note in self._footnotes()]
        table = aligned(self.details.cells())
        return "\n".join([self.details.title, "", *table, "", *notes])

    def _repr_html_(self) -> str:
        header, *rows = self.details.cells()
        return as_html(self.details.title, header, rows, self._footnotes())

    def _footnotes(self) -> list[str]:
        return self.details.footnotes() + [f"Warning: {note}" for note in self.notes]


def assumed(details: Details) -> str:
    """State the null's assumptions in a sentence with the caller's names."""
    clauses, within = list(details.assumptions), ""
    if any(sign != 0 for _, sign in details.directions):
        clauses.insert(1, describe_directions(details.captions[0], details.directions))
    elif details.directions:
        within = (
            f" Rows are compared within {listed([c for c, _ in details.directions])}."
        )
    return f"Assumes that {'; that '.join(clauses)}.{within}"

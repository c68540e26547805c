"""What ``analyze`` returns."""

import textwrap
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._basics.storage import Stored
from .._data.censored import is_censored
from .._data.study import Study
from .._inference.corrections import CORRECTIONS, adjust
from .._inference.outcomes import is_binary
from .frames import as_html, make_frame
from .result import Effect, PairSwapResult, details_of
from .text import (
    aligned,
    describe_directions,
    design_name,
    grouped_notes,
    is_at_floor,
    listed,
    number,
)


class ReportRow(NamedTuple):
    exposure: Hashable
    contrast: str
    result: PairSwapResult
    effect: Effect
    why_no_effect: str
    sensitivity_value: float
    notes: tuple[str, ...]


class Report(Stored):
    """One row for each exposure or contrast. It prints as a table with its assumptions.

    Attributes
    ----------
    results : tuple of PairSwapResult
        The test behind each row.
    notes : tuple of str
        The warnings that came with it.
    """

    def __init__(
        self, rows: list[ReportRow], level: float, correction: str | None, assumed: str
    ) -> None:
        self._rows, self._level, self._correction = rows, level, correction
        self._assumed = assumed
        self.results = tuple(row.result for row in rows)
        named = [(f"{row.exposure} ({row.contrast})", row.notes) for row in rows]
        self.notes = tuple(grouped_notes(named, name_all=False))

    def to_frame(self) -> Any:
        """Return the rows as a pandas frame, or polars if there is no pandas.

        The columns are ``exposure``, ``contrast``, ``scale``, ``estimate``, ``low``,
        ``high``, ``pvalue``, ``adjusted_pvalue``, ``sensitivity_value``, ``n_rows``,
        ``n_rows_used``, ``design`` and ``guaranteed``. What does not apply is NaN.
        """
        records = records_of(self)
        return make_frame({name: [r[name] for r in records] for name in records[0]})

    def __repr__(self) -> str:
        notes = [textwrap.fill(note, 88) for note in self._footnotes()]
        return "\n".join([title_of(self), "", *aligned(self._cells()), "", *notes])

    def _repr_html_(self) -> str:
        header, *rows = self._cells()
        return as_html(title_of(self), header, rows, self._footnotes())

    def _cells(self) -> list[list[str]]:
        records = records_of(self)
        scale = next((r["scale"] for r in records if r["scale"]), "effect")
        table = [
            [
                "exposure",
                "contrast",
                scale,
                f"{100 * self._level:g}% interval",
                "p-value",
                "adjusted",
                "gamma",
                "rows used",
            ]
        ]
        for r in records:
            ends = f"{number(r['low'])} to {number(r['high'])}"
            table.append(
                [
                    str(r["exposure"]),
                    r["contrast"],
                    number(r["estimate"]),
                    "-" if np.isnan(r["low"]) else ends,
                    f"{r['pvalue']:.2g}",
                    f"{r['adjusted_pvalue']:.2g}",
                    number(r["sensitivity_value"]),
                    f"{r['n_rows_used']:,} of {r['n_rows']:,}",
                ]
            )
        is_adjusted = len(records) > 1 and self._correction is not None
        return table if is_adjusted else [row[:5] + row[6:] for row in table]

    def _footnotes(self) -> list[str]:
        notes = [self._assumed]
        if all(result.guaranteed for result in self.results):
            notes.append("Guaranteed at this sample size under those assumptions.")
        else:
            notes.append("Not guaranteed: this is a large-sample approximation.")
        if any(row.effect.scale for row in self._rows):
            notes[-1] += (
                " An interval also takes the effect to be the same in all rows."
            )
        if len(self._rows) > 1 and self._correction is not None:
            notes.append(
                f"Only the p-values are adjusted, by {CORRECTIONS[self._correction]}."
            )
        if any(np.isfinite(row.sensitivity_value) for row in self._rows):
            notes.append(
                "Gamma is the hidden bias, as an odds ratio, that a finding survives."
            )
        else:
            notes.append(
                "Gamma, the sensitivity to hidden bias, does not apply with covariates."
            )
        if any(map(is_at_floor, self.results)):
            notes.append("A p-value is the least that its blocks allow.")
        notes += dict.fromkeys(
            row.why_no_effect for row in self._rows if row.why_no_effect
        )
        notes += dict.fromkeys(
            h for result in self.results for h in details_of(result).hints
        )
        return notes + [f"Warning: {note}" for note in self.notes]


def records_of(report: Report) -> list[dict[str, Any]]:
    pvalues = np.array([result.pvalue for result in report.results])
    return [
        {
            "exposure": row.exposure,
            "contrast": row.contrast,
            **row.effect._asdict(),
            "pvalue": row.result.pvalue,
            "adjusted_pvalue": float(adjusted),
            "sensitivity_value": row.sensitivity_value,
            "n_rows": row.result.n_rows,
            "n_rows_used": row.result.n_paired_rows,
            "design": design_name(row.result.matching),
            "guaranteed": row.result.guaranteed,
        }
        for row, adjusted in zip(
            report._rows, adjust(pvalues, report._correction), strict=True
        )
    ]


def title_of(report: Report) -> str:
    first = report.results[0]
    return (
        f"Effect on {details_of(first).captions[0]} (PairSwap-ICI, {first.alternative})"
    )


def level_of(report: Report) -> float:
    return report._level


def assumption(study: Study) -> str:
    """State the null's assumptions in a sentence with the caller's names."""
    x, clauses = study.x.caption, ["rows are independent"]
    directions = tuple(zip((c.caption for c in study.z), study.monotone, strict=True))
    if any(study.monotone):
        clauses.append(describe_directions(x, directions))
    if study.w is not None:
        scale = "on the log odds of" if is_binary(study.x.columns[0].floats()) else "on"
        scale = "on the log hazard of" if is_censored(study.x) else scale
        verb = "act" if len(study.w.columns) > 1 else "acts"
        clauses.append(
            f"{listed([c.caption for c in study.w])} {verb} linearly {scale} {x}"
        )
    if is_censored(study.x):
        clauses.append("censoring says nothing more about the time")
    strata = [caption for caption, sign in directions if sign == 0]
    within = (
        f" Rows are compared within {listed(strata)}."
        if strata and not any(study.monotone)
        else ""
    )
    return f"Assumes that {'; that '.join(clauses)}.{within}"

"""The one table behind a report's frame, text, HTML and plot."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.storage import Stored
from .._basics.warnings import holding_warnings
from .._data.contrasts import Contrast
from .._design.schemes import AT_FLOOR
from .._pvalues.corrections import CORRECTIONS, adjust
from .details import Details
from .effects import NO_EFFECT, Effect, NoEffect, refusal
from .result import PairSwapResult
from .text import assumed_clauses, grouped_notes, listed, missing_values, number
from .units import exposure_step

# The lines of a result's summary that a report repeats.
_REPEATED = ("events", "clusters", "sample weight", "person time", "added terms")


@dataclass(frozen=True, eq=False)
class ReportLine(Stored):
    exposure: Hashable
    contrast: str
    result: PairSwapResult
    effect: Effect
    why_no_effect: str
    sensitivity_value: float
    notes: tuple[str, ...]
    remarks: tuple[str, ...] = ()  # printed, and not issued as warnings
    readable: tuple[str, Effect] | None = None  # the contrast and effect in other units

    @classmethod
    def of(
        cls, result: PairSwapResult, contrast: Contrast, level: float
    ) -> "ReportLine":
        details, (y,), remarks = result.details, contrast.y, list(contrast.remarks)
        effect, readable, why_not = NO_EFFECT, None, ""
        with holding_warnings() as notes:
            try:
                if isinstance(inversion := details.inversion, str):
                    raise refusal(inversion)
                found, is_ratio = (
                    inversion.coefficients(level),
                    inversion.scale != "slope",
                )
                step, name = exposure_step(y, is_ratio)
                step /= 1.0 if is_ratio else details.unit[0]
                effect, shown = (inversion.on_scale(k * found) for k in (1, step))
                readable = name or contrast.caption, shown
                remarks += [
                    r for side in inversion.sides.values() for r in side.remarks
                ]
            except NoEffect as error:
                why_not = str(error)
        if details.least_pvalue > 1 - level and not any(
            "reach" in n or "p = 1" in n for n in result.notes
        ):
            notes.append(_cannot_reach(details.least_pvalue, 1 - level))
        applies = not isinstance(details.sensitivity, str)
        gamma = result.sensitivity_value(1 - level) if applies else np.nan
        if result.n_dropped_rows:
            remarks.append(
                f"{result.n_dropped_rows:,} rows were left out for "
                f"{missing_values(details)}."
            )
        remarks += [
            f"{name.capitalize()}: {text}."
            for name, text in details.lines
            if name in _REPEATED
        ]
        said = (*result.notes, *map(str, notes)), tuple(dict.fromkeys(remarks))
        return cls(
            y.name, contrast.caption, result, effect, why_not, gamma, *said, readable
        )

    @property
    def name(self) -> str:
        return f"{self.exposure} ({self.contrast})"

    @property
    def shown(self) -> tuple[str, Effect]:
        return self.readable or (self.contrast, self.effect)


@dataclass(frozen=True, eq=False)
class ReportTable(Stored):
    lines: list[ReportLine]
    level: float
    correction: str | None
    assumed: str
    advice: tuple[str, ...] = ()

    @property
    def scale(self) -> str:
        scale = max(line.effect.scale for line in self.lines)
        unit = self.lines[0].result.details.unit[1]
        return f"slope ({unit}s)" if unit and scale == "slope" else scale

    @property
    def effect_name(self) -> str:
        return self.scale and (self.lines[0].result.details.effect_name or self.scale)

    @property
    def title(self) -> str:
        first = self.lines[0].result
        test = "pooled test" if first.method == "pooled" else "PairSwap-ICI"
        return f"Effect on {first.details.captions[0]} ({test}, {first.alternative})"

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
                "n_dropped_rows": line.result.n_dropped_rows,
                "notes": " ".join([*line.notes, *self.advice, *line.remarks]),
            }
            for k, line in enumerate(self.lines)
        ]

    def cells(self) -> list[list[str]]:
        header = [
            "exposure",
            "contrast",
            self.effect_name or "effect",
            f"{100 * self.level:g}% interval",
        ]
        table = [[*header, "p-value", "adjusted", "gamma", "rows used"]]
        for line, r in zip(self.lines, self.records(), strict=True):
            contrast, (scale, *numbers) = line.shown
            estimate, low, high = (number(n, scale != "slope") for n in numbers)
            effect = estimate, "-" if low == "-" else f"{low} to {high}"
            pvalues = f"{r['pvalue']:.2g}", f"{r['adjusted_pvalue']:.2g}"
            rest = (
                number(r["sensitivity_value"]),
                f"{r['n_rows_used']:,} of {r['n_rows']:,}",
            )
            table.append(
                [line.result.details.captions[1], contrast, *effect, *pvalues, *rest]
            )
        hidden = [5] * (not self._is_adjusted) + [6] * (not self._has_gamma)
        return [[c for k, c in enumerate(row) if k not in hidden] for row in table]

    def footnotes(self) -> list[str]:
        lines, notes = self.lines, [self.assumed, self._guarantee]
        details = [line.result.details for line in lines]
        if self.scale:
            notes[-1] += " An interval also takes the effect to be the same in all rows"
            notes[-1] += " and at all times." if self.scale == "hazard ratio" else "."
        if self._is_adjusted:
            notes.append(
                f"Only the p-values are adjusted, by {CORRECTIONS[self.correction]}."
            )
        if self._has_gamma:
            notes.append(
                "Gamma is the hidden bias, as an odds ratio, that a finding survives."
            )
        if any(AT_FLOOR in text for kept in details for _, text in kept.lines):
            notes.append("A p-value is the least that its blocks allow.")
        if any(
            not np.allclose(line.shown[1][1:], line.effect[1:], equal_nan=True, atol=0)
            for line in lines
        ):
            notes.append(
                "The frame has the effects for one unit, and times in seconds."
            )
        notes += dict.fromkeys(filter(None, (line.why_no_effect for line in lines)))
        named = [(line.name, line.remarks) for line in lines]
        notes += grouped_notes(named, name_all=False)
        return notes + list(dict.fromkeys(h for kept in details for h in kept.hints))

    @property
    def _guarantee(self) -> str:
        results = [line.result for line in self.lines]
        if any(result.method in ("normal", "pooled") for result in results):
            return "Not guaranteed: this is a large-sample approximation."
        if not all(result.guaranteed for result in results):
            return "Not guaranteed: see the warning below."
        if self._is_adjusted and self.correction == "bh":
            return (
                "Each p-value is valid at this sample size under those assumptions. "
                "The adjusted ones are not guaranteed, as the tests share one outcome."
            )
        return "Guaranteed at this sample size under those assumptions."

    @property
    def _has_gamma(self) -> bool:
        return any(np.isfinite(line.sensitivity_value) for line in self.lines)

    @property
    def _is_adjusted(self) -> bool:
        return len(self.lines) > 1 and self.correction is not None


def assumed(details: Details) -> str:
    """State the null's assumptions in a sentence."""
    signs, within = dict(details.directions), ""
    if signs and not any(signs.values()):
        within = f" Rows are compared within {listed(list(signs))}."
    return f"Assumes that {'; that '.join(assumed_clauses(details))}.{within}"


def _cannot_reach(least: float, alpha: float) -> str:
    return (
        f"The least p-value of this exact design is {least:.2g}, so it cannot reach "
        f"the level {alpha:.2g} or close the interval. method='pooled' has no such "
        "floor, but is approximate."
    )

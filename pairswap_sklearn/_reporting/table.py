"""The table behind a report's frame, text, HTML and plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.notes import Kind, Note, of_kind
from .._basics.storage import Stored
from .._pvalues.corrections import CORRECTIONS
from .details import Details
from .finding_table import FindingTable, Verdict, grouped
from .lines import ReportLine
from .result import PairSwapResult
from .summary import assumed_clauses
from .text import number
from .words.phrases import listed

_TEST_NAMES = {"pooled": "pooled test"}
_DIRECTIONS = {1: "higher", -1: "lower", 0: "-"}
_VERDICTS = {
    Verdict.NOT_RUN: "No test was run: see the warning below.",
    Verdict.PARTLY_APPROXIMATE: (
        "The rows of the pooled test are not guaranteed, as it is a large-sample "
        "approximation. The others are, under those assumptions, unless they have a "
        "warning."
    ),
    Verdict.APPROXIMATE: "Not guaranteed: this is a large-sample approximation.",
    Verdict.IN_DOUBT: "Not guaranteed: see the warning below.",
    Verdict.UNPROVED_CORRECTION: (
        "Each p-value is valid at this sample size under those assumptions. The "
        "adjusted ones are not guaranteed, as the tests share one outcome."
    ),
    Verdict.GUARANTEED: "Guaranteed at this sample size under those assumptions.",
}


@dataclass(frozen=True, eq=False)
class ReportTable(Stored):
    lines: list[ReportLine]
    level: float
    correction: str | None
    assumed: str
    advice: tuple[str, ...] = ()

    @property
    def findings(self) -> FindingTable:
        names = [line.name for line in self.lines]
        return FindingTable(
            names, [line.finding for line in self.lines], self.correction
        )

    @property
    def scale(self) -> str:
        """That of the effects; empty if there are none."""
        return max(line.effect.scale for line in self.lines)

    @property
    def effect_name(self) -> str:
        details = self.lines[0].result.details
        if self.scale == "slope" and details.unit[1]:
            return f"slope ({details.unit[1]}s)"
        return self.scale and (details.effect_name or self.scale)

    @property
    def title(self) -> str:
        first = self.lines[0].result
        test = listed(list(dict.fromkeys(_test_name(one.result) for one in self.lines)))
        return f"Effect on {first.details.captions[0]} ({test}, {first.alternative})"

    def warnings(self) -> list[str]:
        return self.findings.warnings(name_all=False)

    def columns(self) -> dict[str, list[Any]]:
        """Return the columns of the frame."""
        lines, common = self.lines, self.findings.columns()
        return {
            "exposure": [line.exposure for line in lines],
            "contrast": [line.contrast for line in lines],
            "scale": [line.effect.scale for line in lines],
            "estimate": [line.effect.estimate for line in lines],
            "low": [line.effect.low for line in lines],
            "high": [line.effect.high for line in lines],
            "pvalue": common["pvalue"],
            "adjusted_pvalue": common["adjusted_pvalue"],
            "sensitivity_value": [line.sensitivity_value for line in lines],
            "n_rows": [line.result.n_rows for line in lines],
            "n_rows_used": [line.result.n_paired_rows for line in lines],
            "design": [line.result.details.design for line in lines],
            "guaranteed": common["guaranteed"],
            "n_dropped_rows": common["n_dropped_rows"],
            "notes": [
                " ".join([*one.notes, *self.advice, *one.all_remarks]) for one in lines
            ],
        }

    def cells(self) -> list[list[str]]:
        """Return the printed table, with its header as the first row."""
        results = [line.result for line in self.lines]
        contrasts, effects = zip(*(line.shown for line in self.lines), strict=True)
        is_ratio = self.scale != "slope"
        columns = {
            "exposure": [result.details.captions[1] for result in results],
            "contrast": list(contrasts),
            self.effect_name or "effect": [
                number(e.estimate, is_ratio) for e in effects
            ],
            f"{100 * self.level:g}% interval": [
                _interval(effect.low, effect.high, is_ratio) for effect in effects
            ],
            "p-value": [f"{result.pvalue:.2g}" for result in results],
        }
        if self._lacks_effects:
            columns["leans to"] = [_DIRECTIONS[result.direction] for result in results]
        if self._is_adjusted:
            columns["adjusted"] = [f"{p:.2g}" for p in self.findings.adjusted_pvalues]
        if self._has_gamma:
            columns["gamma"] = [number(line.sensitivity_value) for line in self.lines]
        columns["rows used"] = [f"{r.n_paired_rows:,} of {r.n_rows:,}" for r in results]
        if len(set(tests := list(map(_test_name, results)))) > 1:
            columns["test"] = tests
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def footnotes(self) -> list[str]:
        lines, notes = self.lines, [self.assumed, self._promise]
        details = [line.result.details for line in lines]
        if len({line.exposure for line in lines}) > 1:
            notes.append(
                "Each exposure is tested alone, and not given the others. To adjust "
                "for one, name it in covariates."
            )
        if self._lacks_effects:
            notes.append(
                f"The evidence leans to a higher or a lower {details[0].captions[0]} "
                "as the exposure rises. For an odds ratio of an ordinal outcome, pass "
                "scale='odds ratio', which runs the pooled test."
            )
        if self._is_adjusted:
            correction = CORRECTIONS[self.correction]
            notes.append(f"Only the p-values are adjusted, by {correction}.")
        if self._has_gamma:
            notes.append(
                "Gamma is the hidden bias, as an odds ratio, that a finding survives."
            )
        if any(of_kind(kept.lines, Kind.BLOCKS_AT_FLOOR) for kept in details):
            notes.append("A p-value is the least that its blocks allow.")
        if any(
            not np.allclose(line.shown[1][1:], line.effect[1:], equal_nan=True, atol=0)
            for line in lines
        ):
            notes.append(
                "The frame has the effects for one unit, and times in seconds."
            )
        notes += dict.fromkeys(filter(None, (line.why_no_effect for line in lines)))
        remarks = [line.all_remarks for line in lines]
        notes += grouped([line.name for line in lines], remarks)
        return [*notes, *(f"Warning: {text}" for text in self.warnings()), *self.advice]

    @property
    def _promise(self) -> str:
        promise = _VERDICTS[self.findings.verdict]
        if not self.scale:
            return promise
        promise += " An interval also takes the effect to be the same in all rows"
        return promise + (" and at all times." if self.scale == "hazard ratio" else ".")

    @property
    def _lacks_effects(self) -> bool:
        """Whether a test was run that gives only a direction."""
        return any(
            line.finding.was_run and not line.effect.scale and line.result.direction
            for line in self.lines
        )

    @property
    def _has_gamma(self) -> bool:
        return any(np.isfinite(line.sensitivity_value) for line in self.lines)

    @property
    def _is_adjusted(self) -> bool:
        return len(self.lines) > 1 and self.correction is not None


def assumed(results: list[PairSwapResult], why_pooled: Note | None) -> str:
    """State the null's assumptions, for each test if there are two."""
    by_test: dict[str, Details] = {}
    for result in results:
        by_test.setdefault(_test_name(result), result.details)
    sentences = [] if why_pooled is None else [why_pooled.text]
    for test, details in by_test.items():
        opening = "Assumes" if len(by_test) == 1 else f"Rows marked {test!r} assume"
        sentences.append(_sentence(opening, details))
    return " ".join(sentences)


def _test_name(result: PairSwapResult) -> str:
    return _TEST_NAMES.get(result.method, "PairSwap-ICI")


def _sentence(opening: str, details: Details) -> str:
    sentence = f"{opening} that {'; that '.join(assumed_clauses(details))}."
    if not details.confounders or any(one.is_ordered for one in details.confounders):
        return sentence
    strata = listed([one.caption for one in details.confounders])
    return f"{sentence} Rows are compared within {strata}."


def _interval(low: float, high: float, is_ratio: bool) -> str:
    if np.isnan(low):
        return number(low)
    return f"{number(low, is_ratio)} to {number(high, is_ratio)}"

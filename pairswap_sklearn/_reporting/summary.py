"""A result's printed summary."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._basics.notes.phrases import shortened
from .._data.confounders import Confounder, Shape
from .result import PairSwapResult
from .details import Details
from .guarantee import is_approximate

_METHOD_CAPTIONS = {
    "bound": "upper bound",
    "monte-carlo": "Monte Carlo",
    "normal": "normal approximation",
    "pooled": "pooled test, approximate",
    "forward": "forward folds merged",
    "bonferroni": "splits merged by Bonferroni",
}
_SHAPE_VERBS = {
    Shape.RISES: "to rise with",
    Shape.FALLS: "to fall with",
    Shape.PEAK: "to rise and then fall with",
    Shape.DIP: "to fall and then rise with",
    Shape.RELATION: "to follow the order given for",
}


def summary_lines(result: PairSwapResult) -> tuple[str, list[tuple[str, str]]]:
    """Return a title, and the name and text of each line."""
    details = result.details
    x, y, z = details.captions
    sidedness = "as modelled" if result.alternative == "model" else result.alternative
    lines = [
        ("p-value", f"{result.pvalue:.3g} ({sidedness}, {_method(result)})"),
        ("statistic", f"{result.statistic:.4g}"),
        *((line.label, line.text) for line in details.lines),
    ]
    if details.aspects:
        caveat = "This describes the folds' choice, and is not a further finding"
        lines.append(("looked for", f"{_aspects(result)}. {caveat}"))
    if result.direction and result.alternative == "two-sided":
        trend = "rising" if result.direction > 0 else "falling"
        lines.append(("leans to", f"{x} {trend} with {y}"))
    if clauses := assumed_clauses(details):
        lines.append(("assumes", "; ".join(clauses)))
    if result.higher_label is not None:
        lines.append(("higher label", repr(result.higher_label)))
    if result.n_dropped_rows or result.n_dropped_pairs:
        dropped = f"{result.n_dropped_rows:,} rows, {result.n_dropped_pairs:,} pairs"
        lines.append(("dropped", f"{dropped} with {missing_values(details)}"))
    for number, fold in enumerate(result.folds, start=1):
        text = (
            f"p = {fold.pvalue:.3g}, {fold.n_pairs:,} pairs from {fold.n_rows:,} rows"
        )
        lines.append(
            (f"fold {number}", ", ".join([text, *map(str, fold.details.aspects)]))
        )
    lines += [("warning", note) for note in result.notes]
    lines += [("hint", hint.text) for hint in details.hints]
    return f"PairSwap-ICI: does {y} matter for {x}, given {z}?", lines


def _method(result: PairSwapResult) -> str:
    caption = _METHOD_CAPTIONS.get(result.method, result.method)
    if is_approximate(fold.method for fold in result.folds) and len(result.folds) > 1:
        caption += f", {_METHOD_CAPTIONS['normal']}"
    if not result.guaranteed:
        return f"{caption}, not guaranteed"
    return f"guaranteed {caption}" if result.method == "bound" else caption


def _aspects(result: PairSwapResult) -> str:
    if not result.folds:
        return result.details.aspects[0].text
    chosen = Counter(result.details.aspects).most_common()
    return "; ".join(f"{one} ({n} of {len(result.folds)})" for one, n in chosen)


def missing_values(details: Details) -> str:
    names = [f"{caption} ({count:,})" for caption, count in details.missing]
    return f"missing values in {shortened(names)}" if names else "missing values"


def assumed_clauses(details: Details) -> list[str]:
    """Return all that the null assumes, in the caller's names."""
    clauses = [note.text for note in details.assumptions]
    if any(one.is_ordered for one in details.confounders):
        clauses.insert(1, _shapes(details.captions[0], details.confounders))
    if details.missing:
        clauses.append("a value is not missing because of the outcome")
    return clauses


def _shapes(outcome: str, confounders: Sequence[Confounder]) -> str:
    parts = []
    for shape, verb in _SHAPE_VERBS.items():
        if names := [one.caption for one in confounders if one.shape is shape]:
            parts.append(f"{verb} {shortened(names)}")
    clause = f"{outcome} tends {' and '.join(parts)}"
    strata = [one.caption for one in confounders if not one.is_ordered]
    return f"{clause}, at equal {shortened(strata)}" if strata else clause


def as_text(title: str, lines: list[tuple[str, str]]) -> str:
    # The first line holds the p-value and any caveat, which are never parted.
    wrapped = [
        lines[0],
        *((n, ("\n" + " " * 16).join(textwrap.wrap(t, 70))) for n, t in lines[1:]),
    ]
    return "\n".join([title, *(f"  {name:<14}{text}" for name, text in wrapped)])

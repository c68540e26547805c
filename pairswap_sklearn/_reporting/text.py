"""Results in words."""

import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np

from .._basics.warnings import Doubt
from .._data.confounders import Directions
from .._data.covariates import Covariates
from .._data.outcomes import Outcome
from .details import SIDE_NAMES, Details

_METHOD_CAPTIONS = {
    "bound": "guaranteed upper bound",
    "monte-carlo": "Monte Carlo",
    "normal": "normal approximation, not guaranteed",
    "pooled": "pooled test, approximate, not guaranteed",
    "forward": "forward folds merged",
    "bonferroni": "splits merged by Bonferroni",
}


def summary_lines(result: Any, details: Details) -> tuple[str, list[tuple[str, str]]]:
    """Return a title, and the name and text of each line."""
    x, y, z = details.captions
    method = _METHOD_CAPTIONS.get(result.method, result.method)
    if (
        any(fold.method == "normal" for fold in result.folds)
        and result.method != "normal"
    ):
        method += ", " + _METHOD_CAPTIONS["normal"]
    if details.is_in_doubt:
        method = method.removeprefix("guaranteed ") + ", not guaranteed" * (
            "not guaranteed" not in method
        )
    sidedness = "as modelled" if result.alternative == "model" else result.alternative
    lines = [
        ("p-value", f"{result.pvalue:.3g} ({sidedness}, {method})"),
        ("statistic", f"{result.statistic:.4g}"),
        *details.lines,
    ]
    if details.aspect:
        lines.append(
            (
                "looked for",
                f"{details.aspect}. This describes the folds' choice, and is not a "
                "further finding",
            )
        )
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
        pairs = f"{fold.n_pairs:,} pairs from {fold.n_rows:,} rows"
        lines.append(
            (
                f"fold {number}",
                ", ".join(
                    filter(None, [f"p = {fold.pvalue:.3g}", pairs, fold.details.aspect])
                ),
            )
        )
    for name, notes in [("warning", result.notes), ("hint", details.hints)]:
        lines += [(name, note) for note in notes]
    return f"PairSwap-ICI: does {y} matter for {x}, given {z}?", lines


def pairs_line(
    n_pairs: int, n_paired: int, n_rows: int, sign: int = 0
) -> tuple[str, str]:
    side = f", side {SIDE_NAMES[sign]!r}" if sign else ""
    return "pairs", f"{n_pairs:,} ({n_paired:,} of {n_rows:,} rows paired{side})"


def missing_values(details: Details) -> str:
    names = [f"{caption} ({count:,})" for caption, count in details.missing]
    return f"missing values in {listed(names)}" if names else "missing values"


def assumed_clauses(details: Details) -> list[str]:
    """Return all that the null assumes, in the caller's names."""
    clauses = list(details.assumptions)
    if any(sign != 0 for _, sign in details.directions):
        clauses.insert(1, describe_directions(details.captions[0], details.directions))
    if details.missing:
        clauses.append("a value is not missing because of the outcome")
    return clauses


def assumptions(outcome: Outcome, w: Covariates | None) -> tuple[str, ...]:
    clauses = ["rows are independent"]
    if w is not None:
        verb = "act" if len(w.table.columns) > 1 else "acts"
        names = listed([column.caption for column in w.table])
        but = ", apart from the added terms" * bool(w.added)
        clauses.append(
            f"{names} {verb} linearly on {outcome.linked}{outcome.caption}{but}"
        )
    return *clauses, *outcome.assumptions


def as_text(title: str, lines: list[tuple[str, str]]) -> str:
    # The first line holds the p-value and any caveat, which are never parted.
    wrapped = [
        lines[0],
        *((n, ("\n" + " " * 16).join(textwrap.wrap(t, 70))) for n, t in lines[1:]),
    ]
    return "\n".join([title, *(f"  {name:<14}{text}" for name, text in wrapped)])


def describe_directions(outcome: str, directions: Directions) -> str:
    verbs = {
        1: "to rise with",
        -1: "to fall with",
        None: "to follow the order given for",
    }
    names = {sign: [c for c, s in directions if s == sign] for sign in (*verbs, 0)}
    parts = [
        f"{verb} {listed(names[sign])}" for sign, verb in verbs.items() if names[sign]
    ]
    within = f", at equal {listed(names[0])}" if names[0] else ""
    return f"{outcome} tends {' and '.join(parts)}{within}"


def grouped_notes(
    named: list[tuple[str, tuple[str, ...]]], name_all: bool = True
) -> list[str]:
    """Return each distinct note once, with the names of the tests that it concerns."""
    concerned = defaultdict(list)
    for name, notes in named:
        for note in dict.fromkeys(notes):
            concerned[note].append(name)
    return [
        f"{', '.join(names[:10])}{' and more' * (len(names) > 10)}: {note}"
        if name_all or len(names) < len(named)
        else note
        for note, names in concerned.items()
    ]


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def number(value: float, is_ratio: bool = False) -> str:
    """Show three significant digits, or for a ratio enough to tell it from 1."""
    if np.isnan(value):
        return "-"
    if is_ratio and 0 < abs(value - 1) < 0.02:
        return f"{value:.{min(6, 1 - math.floor(math.log10(abs(value - 1))))}f}"
    return f"{value:,.0f}" if 999 < abs(value) < 1e9 else f"{value:.3g}"


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def curve_lines(w: Covariates | None, exposure: str) -> list[tuple[str, str]]:
    """Say what the search for curves added, and what it cannot see."""
    if w is None or not w.was_searched:
        return []
    names = "; ".join(column.caption for column in w.added) or "none"
    return [
        (
            "added terms",
            f"{names}. A curve or product that barely predicts {exposure} is not "
            "found, and can still mislead",
        )
    ]


def reversal_note(outcome: str, confounder: str) -> str:
    return Doubt(
        f"{outcome} plainly runs against the direction declared for {confounder}, and "
        "then a small p-value is no evidence about the exposure. Check that direction "
        "against what you know, and see check_monotonicity."
    )

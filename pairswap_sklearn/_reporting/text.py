"""A result as a printed summary."""

import textwrap
from typing import Any

import numpy as np

from .._design.matching import least_pvalue, n_labels
from .details import SIDE_NAMES, Details

_METHOD_CAPTIONS = {
    "bound": "guaranteed upper bound",
    "monte-carlo": "Monte Carlo",
    "normal": "normal approximation, not guaranteed",
    "forward": "forward folds merged",
    "bonferroni": "splits merged by Bonferroni",
}


def summarize(result: Any, details: Details) -> str:
    x, y, z = details.captions
    method = _METHOD_CAPTIONS.get(result.method, result.method)
    if (
        any(fold.method == "normal" for fold in result.folds)
        and result.method != "normal"
    ):
        method += ", " + _METHOD_CAPTIONS["normal"]
    sidedness = "as modelled" if result.alternative == "model" else result.alternative
    paired = f"{result.n_paired_rows:,} of {result.n_rows:,} rows paired"
    if result.alternative == "two-sided" and details.sign:
        paired += f", side {SIDE_NAMES[details.sign]!r}"
    lines = [
        ("p-value", f"{result.pvalue:.3g} ({sidedness}, {method})"),
        ("statistic", f"{result.statistic:.4g}"),
        ("pairs", f"{result.n_pairs:,} ({paired})"),
    ]
    if (matching := result.matching) is not None and matching.blocks is not None:
        blocks = f"{n_labels(matching.blocks):,}, each balanced in the covariates"
        n_sides = 2 if result.alternative == "two-sided" else 1
        if result.pvalue <= n_sides * least_pvalue(matching) < 1:
            blocks += "; the p-value is the least that they allow"
        lines.append(("blocks", blocks))
    if matching is not None and matching.sets is not None:
        largest = np.bincount(matching.sets).max(initial=0) + 1
        lines.append(
            ("sets", f"{n_labels(matching.sets):,}, of up to {largest:,} rows")
        )
    if result.direction and result.alternative == "two-sided":
        trend = "rising" if result.direction > 0 else "falling"
        lines.append(("leans to", f"{x} {trend} with {y}"))
    if result.higher_label is not None:
        lines.append(("higher label", repr(result.higher_label)))
    if result.n_dropped_rows or result.n_dropped_pairs:
        dropped = f"{result.n_dropped_rows:,} rows, {result.n_dropped_pairs:,} pairs"
        lines.append(("dropped", f"{dropped} with missing values"))
    for number, fold in enumerate(result.folds, start=1):
        pairs = f"{fold.n_pairs:,} pairs from {fold.n_rows:,} rows"
        lines.append((f"fold {number}", f"p = {fold.pvalue:.3g}, {pairs}"))
    for name, notes in [("warning", result.notes), ("hint", details.hints)]:
        lines += [(name, ("\n" + " " * 16).join(textwrap.wrap(n, 70))) for n in notes]
    if details.covariates is not None:
        w = details.covariates.caption
        z = w if z == "nothing" else f"{z} and {w}"
    title = f"PairSwap-ICI: does {y} matter for {x}, given {z}?"
    return "\n".join([title, *(f"  {name:<14}{text}" for name, text in lines)])


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]

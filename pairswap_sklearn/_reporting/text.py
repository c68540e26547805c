"""Numbers and tables as plain text."""

import math
import textwrap

import numpy as np

LEANINGS = {1: "higher", -1: "lower", 0: "-"}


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


def printed(
    title: str, header: list[str], rows: list[list[str]], notes: list[str]
) -> str:
    below = [textwrap.fill(note, 88) for note in notes]
    return "\n".join([title, "", *aligned([header, *rows]), "", *below])

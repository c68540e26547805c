"""Numbers and tables as plain text, as HTML and as a dataframe."""

import html
import importlib
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

DIRECTION_NAMES = {1: "higher", -1: "lower", 0: "-"}

_CELL = "padding: 0.2em 0.8em; white-space: pre-wrap; text-align: left"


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
    table = [*aligned([header, *rows]), ""] if rows else []
    return "\n".join([title, "", *table, *below])


def make_frame(data: dict[str, Any]) -> Any:
    """Return a pandas frame, or a polars one where only polars is installed."""
    for library in ("pandas", "polars"):
        try:
            return importlib.import_module(library).DataFrame(data)
        except ImportError:
            continue
    raise ImportError("to_frame needs pandas or polars. Install one of them.")


def as_html(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    notes: Iterable[str] = (),
) -> str:
    """Escape all text, and keep a notebook from reading dollar signs as mathematics."""

    def line(tag: str, cells: Sequence[str]) -> str:
        inner = (
            f'<{tag} style="{_CELL}">{html.escape(cell)}</{tag}>' for cell in cells
        )
        return f"<tr>{''.join(inner)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    body = "".join(line("td", row) for row in rows)
    below = "".join(f'<p style="max-width: 50em">{html.escape(n)}</p>' for n in notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(title)}</strong></p>"
        f"<table>{head}<tbody>{body}</tbody></table>{below}</div>"
    )

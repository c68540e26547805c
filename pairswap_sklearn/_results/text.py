"""Numbers and tables as plain text, as HTML and as a dataframe."""

import html
import importlib
import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base.arithmetic import SMALLEST_PVALUE

DIRECTION_NAMES = {1: "higher", -1: "lower", 0: "-"}

_FLOOR = 2.5 * SMALLEST_PVALUE  # which allows for the doubling of two sides
_SCIENTIFIC = re.compile(r"\b(\d(?:\.\d+)?)e([-+]\d{2,})\b")
_SUPERSCRIPTS = str.maketrans(
    "-0123456789", "\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
)
_CELL = "padding: 0.2em 0.8em; white-space: pre-wrap; text-align: left"


def number(value: float, is_ratio: bool = False) -> str:
    """Show three significant digits, or for a ratio enough to tell it from 1."""
    if np.isnan(value):
        return "-"
    if is_ratio and 0 < abs(value - 1) < 0.02:
        return f"{value:.{min(6, 1 - math.floor(math.log10(abs(value - 1))))}f}"
    return f"{value:,.0f}" if 999 < abs(value) < 1e9 else f"{value:.3g}"


def pvalue_text(pvalue: float, unadjusted: float | None = None, digits: int = 2) -> str:
    """At the floor of floating point, a p-value and its adjustment are bounds."""
    least = pvalue if unadjusted is None else unadjusted
    if least > _FLOOR:
        return f"{pvalue:.{digits}g}"
    return f"< 1e{math.floor(math.log10(pvalue)) + 1}"


def pvalue_phrase(pvalue: float, digits: int = 2) -> str:
    text = pvalue_text(pvalue, digits=digits)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def typeset(text: str) -> str:
    """Write the numbers in a text as a journal does, with powers of ten."""

    def power(found: re.Match[str]) -> str:
        exponent = str(int(found[2])).translate(_SUPERSCRIPTS)
        return f"{found[1]} × 10{exponent}"

    return re.sub(r"\binf\b", "\N{INFINITY}", _SCIENTIFIC.sub(power, text))


def one_line(text: str) -> str:
    """Turn breaks and control characters into single spaces."""
    visible = (" " if unicodedata.category(c) == "Cc" else c for c in text)
    return " ".join(unicodedata.normalize("NFC", "".join(visible)).split())


def aligned(rows: list[list[str]]) -> list[str]:
    rows = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_rows(columns: dict[str, list[str]]) -> list[list[str]]:
    """Turn named columns into a header and the rows below it."""
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def printed(
    title: str, header: list[str], rows: list[list[str]], notes: list[str]
) -> str:
    below = [textwrap.fill(one_line(n), 88, break_on_hyphens=False) for n in notes]
    table = [*aligned([header, *rows]), ""] if rows else []
    return "\n".join([one_line(title), "", *table, *below])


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

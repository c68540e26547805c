"""Columns as a dataframe, and tables as HTML."""

import html
import importlib
from collections.abc import Iterable, Sequence
from typing import Any

_CELL = "padding: 0.2em 0.8em; white-space: pre-wrap; text-align: left"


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

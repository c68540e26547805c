"""A result as one page of HTML, or as plain data, for others to read."""

import base64
import html
import io
import math
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from .figures.canvas import detached
from .text import as_html

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; margin: 2em auto; max-width: 72em;
  padding: 0 1em; color: #222; background: #fff; }
strong { font-size: 1.4em; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th { border-bottom: 2px solid #222; }
td { border-bottom: 1px solid #ddd; }
img { max-width: 100%; }
"""
_DOTS_PER_INCH, _PIXELS_PER_INCH = 160, 100


def as_page(
    title: str,
    header: list[str],
    rows: list[list[str]],
    notes: list[str],
    draw: Callable[[], Any] | None,
) -> str:
    """``draw`` returns the axes of a new figure. The page is plain ASCII."""
    image = _image(draw, title) if draw and find_spec("matplotlib") else ""
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>{as_html(title, header, rows, notes)}{image}</body></html>\n"
    )
    return page.encode("ascii", "xmlcharrefreplace").decode()


def _image(draw: Callable[[], Any], title: str) -> str:
    with detached():
        figure = np.ravel(draw())[0].figure
    figure.savefig(png := io.BytesIO(), format="png", dpi=_DOTS_PER_INCH)
    data = base64.b64encode(png.getvalue()).decode()
    width = round(_PIXELS_PER_INCH * figure.get_figwidth())
    alt = html.escape(f"A plot of the same result. {title}")
    return f'<img src="data:image/png;base64,{data}" width="{width}" alt="{alt}">'


def as_records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def as_plain_data(value: Any) -> Any:
    """Return dicts, lists, text, finite numbers and None alone."""
    if isinstance(value, dict):
        return {str(key): as_plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain_data(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)

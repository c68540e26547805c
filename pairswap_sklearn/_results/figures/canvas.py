"""Axes, colors and labels that all the plots share."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.typing import Floats
from ..._inputs.table import Column, Table
from ..report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b0b0b0"
MAX_NAMES = 30
_IS_DETACHED = ContextVar("figures are detached", default=False)


def axes_for(ax: "Axes | None", n_lines: int | None = None) -> "Axes":
    """Return ``ax`` or new axes, as tall as ``n_lines`` of labels need."""
    if ax is not None:
        return ax
    size = None if n_lines is None else (6.4, 1.7 + 0.3 * n_lines)
    return _figure(size).subplots()


def new_panels(count: int) -> list["Axes"]:
    """Return the axes of a new figure, up to three in a row."""
    across = 2 if count == 4 else min(count, 3)
    down = -(-count // across)
    figure = _figure((max(5.0, 4.0 * across), 3.6 * down))
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _figure(size: tuple[float, float] | None) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or this package's 'plot' extra."
        ) from error
    if _IS_DETACHED.get():
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


@contextmanager
def detached() -> Iterator[None]:
    """Keep new figures out of pyplot, which would show them and keep them alive."""
    token = _IS_DETACHED.set(True)
    try:
        yield
    finally:
        _IS_DETACHED.reset(token)


def finish(ax: "Axes", *title: str) -> "Axes":
    """Add a title that fits the axes, and a legend that is no wider than they are."""
    figure: Any = ax.figure
    inches = ax.get_position().width * figure.bbox.width / figure.dpi
    names = max((len(text.get_text()) for text in ax.get_yticklabels()), default=0)
    width = max(20, int(11 * inches) - max(0, names - 8))
    lines = [
        line
        for part in title
        for line in textwrap.wrap(part, width, max_lines=3, break_on_hyphens=False)
    ]
    ax.set_title(plain("\n".join(lines)), fontsize="medium")
    if labels := ax.get_legend_handles_labels()[1]:
        from matplotlib.transforms import ScaledTranslation

        # A fixed distance below the axes, at any resolution and in any layout.
        below = ax.transAxes + ScaledTranslation(0, -0.47, figure.dpi_scale_trans)
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=max(1, width // (max(map(len, labels)) + 4)),
            fontsize="small",
            frameon=False,
        )
    return ax


def distinct(names: Sequence[Any], width: int) -> list[str]:
    """Shorten names for an axis, keeping the part in which similar ones differ."""
    texts = list(map(str, names))
    head, shortened = width // 3, []
    for text in texts:
        twins = [t for t in texts if t != text and t[:head] == text[:head]]
        shared = max((_n_common(text, t) for t in twins), default=0)
        if len(text) > width:
            room = width - head - 3
            start = max(head, min(shared - room // 3, len(text) - room))
            is_hidden = twins and start > head
            text = f"{text[:head]}...{text[start:]}" if is_hidden else text
        shortened.append(plain(text, width))
    counts = Counter(shortened)
    return [t if counts[t] == 1 else f"{t} ({k + 1})" for k, t in enumerate(shortened)]


def _n_common(a: str, b: str) -> int:
    return sum(
        1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(a, b, strict=False))
    )


def plain(text: Any, width: int = 200) -> str:
    """Keep matplotlib from reading a name as mathematics, and cut a long one short."""
    text = str(text)
    if len(text) > width:
        text = text[: width - 3] + "..."
    return text.replace("$", r"\$")


def pick(z: Table, column: str | int) -> Column:
    return z.columns[z.locate([column], "column")[0]]


def place(axis: "Axis", column: Column) -> Floats:
    """Label an axis for a column, and return the column's coordinates on it."""
    axis.set_label_text(
        plain(column.caption, 60) + " (seconds)" * (column.kind == "duration")
    )
    if 0 < len(column.labels) <= MAX_NAMES:
        axis.set_ticks(
            range(len(column.labels)),
            distinct([column.shown(k) for k in range(len(column.labels))], 20),
        )
        if (
            axis is axis.axes.xaxis
            and sum(len(str(text)) for text in column.labels) > 30
        ):
            axis.set_tick_params(labelrotation=90)
    if column.kind != "date":
        return column.floats()
    from matplotlib import dates

    axis.set_major_locator(locator := dates.AutoDateLocator())
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return column.floats() / 86400 + dates.date2num(np.datetime64(0, "s"))


def plain_log(axis: "Axis") -> None:
    """Label a logarithmic axis with ordinary numbers."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if high / low < 5:
        axis.set_major_locator(ticker.MaxNLocator(6))
    elif high / low < 300:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def one_result(result: Any) -> Any:
    """Take the result out of a report of one row."""
    if not isinstance(result, Report):
        return result
    if len(result.results) > 1:
        raise ValueError("The report has several rows. Pass one of report.results.")
    return result.results[0]

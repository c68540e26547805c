"""Axes, colors and labels that all the plots share."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._basics.typing import Floats
from .._data.column import Column
from .._data.table import Table
from .._reporting.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#b0b0b0"
MAX_NAMES = 30


def axes_for(ax: "Axes | None", n_lines: int | None = None) -> "Axes":
    """Return ``ax`` or new axes, as tall as ``n_lines`` of labels need."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or this package's 'plot' extra."
        ) from error
    size = None if n_lines is None else (6.4, 1.7 + 0.3 * n_lines)
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def finish(ax: "Axes", *title: str) -> "Axes":
    """Add a title that fits the axes, and a legend below them, clear of the data."""
    from matplotlib.transforms import offset_copy

    figure: Any = ax.figure
    width = max(20, int(ax.get_position().width * figure.bbox.width / figure.dpi * 11))
    lines = [line for part in title for line in textwrap.wrap(part, width, max_lines=2)]
    ax.set_title(plain("\n".join(lines)), fontsize="medium")
    if ax.get_legend_handles_labels()[0]:
        below = offset_copy(ax.transAxes, figure, y=-34, units="points")
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=max(1, width // 18),
            fontsize="small",
            frameon=False,
        )
    return ax


def plain(text: Any, width: int = 200) -> str:
    """Keep matplotlib from reading a name as mathematics, and cut a long one short."""
    text = str(text)
    return (text if len(text) <= width else text[: width - 3] + "...").replace(
        "$", r"\$"
    )


def pick(z: Table, column: str | int) -> Column:
    return z.columns[z.locate([column], "column")[0]]


def place(axis: "Axis", column: Column) -> Floats:
    """Label an axis for a column, and return the column's coordinates on it."""
    axis.set_label_text(
        plain(column.caption, 60) + " (seconds)" * (column.kind == "duration")
    )
    if 0 < len(column.labels) <= MAX_NAMES:
        axis.set_ticks(
            range(len(column.labels)), [plain(text, 20) for text in column.labels]
        )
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

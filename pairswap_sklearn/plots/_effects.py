"""A forest plot of the effects of a report."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.warnings import warn
from .._inputs.contrasts import Contrast
from .._results.effects import NoEffect
from .._results.figures.canvas import (
    BLUE,
    ORANGE,
    axes_for,
    distinct,
    finish,
    plain_log,
)
from .._results.report import Report
from .._results.result import PairSwapResult
from .._results.rows import ReportLine, Row, Term
from .._results.table import ReportTable
from .._results.text import pvalue_phrase

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 60


def plot_effects(
    report: Report | PairSwapResult, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each effect with its interval, as a forest plot.

    An arrow marks an end with no limit. Differences between subgroups are diamonds.
    Where only some rows are guaranteed, the others have hollow marks. If slopes and
    ratios are mixed, the ratios have the upper axis. Of more than 60 rows, the 30 with
    the smallest p-values are drawn.

    Parameters
    ----------
    report : what ``analyze`` returns, or a PairSwapResult
        A result is drawn with its 95% interval.
    ax : matplotlib Axes, optional
    """
    if isinstance(report, PairSwapResult):
        table = ReportTable([_line(report)], 0.95, None, "")
        title = [f"Effect on {report.details.captions[0]}"]
    elif isinstance(report, Report):
        table, title = report.details, [report.details.title]
    else:
        raise TypeError(
            f"report must come from analyze, or be a result; got {report!r}."
        )
    if not table.effect_names:
        raise ValueError("The report has no effect to draw. Print it for the reason.")
    rows = [table.rows[k] for k in table.leading(_MAX_ROWS)]
    shared = {(row.captions[1], row.shown[0]) for row in table.rows}
    if len(shared) == 1 and table.names_outcomes and not table.names_its_question:
        title.append(", ".join(shared.pop()))
    if len(rows) < len(table.rows):
        title.append(
            f"The {len(rows)} of {len(table.rows):,} with the smallest p-values"
        )
    ax = axes_for(ax, len(rows))
    ax.set_yticks(range(len(rows)), distinct([_label(r, table) for r in rows], 56))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    drawn = {place: row for place, row in enumerate(rows) if row.effect.scale}
    is_partly = len({row.finding.guaranteed for row in drawn.values()}) > 1
    kinds = sorted({row.is_ratio for row in drawn.values()})
    for is_ratio, axes in zip(
        kinds, [ax, ax.twiny()] if len(kinds) > 1 else [ax], strict=False
    ):
        own = {k: row for k, row in drawn.items() if row.is_ratio == is_ratio}
        color = BLUE if axes is ax else ORANGE
        _draw_effects(axes, own, color, is_partly, is_centred=len(kinds) > 1)
        names = " or ".join(dict.fromkeys(row.effect_name for row in own.values()))
        label = f"{names}, with {100 * table.level:g}% interval"
        if not any(row.finding.guaranteed for row in drawn.values()):
            label += ", approximate"
        axes.set_xlabel(label, color=color if len(kinds) > 1 else "black")
    if is_partly:
        ax.plot([], [], "o", color=BLUE, label="guaranteed")
        ax.plot(
            [], [], "o", color=BLUE, markerfacecolor="white", label="not guaranteed"
        )
    return finish(ax, *title)


def _label(row: Row, table: ReportTable) -> str:
    label = table.name_of(row, contrast=", {}")
    if not row.finding.was_run:
        return f"{label} (not tested)"
    if row.term is Term.ANY_DIFFERENCE:
        return f"{label}: {pvalue_phrase(row.finding.pvalue)}"
    return label


def _draw_effects(
    ax: "Axes", rows: dict[int, Row], color: str, is_partly: bool, is_centred: bool
) -> None:
    """Draw the rows of one kind, each at its place."""
    place, some = np.array(list(rows)), list(rows.values())
    values, is_ratio = np.array([row.shown[1][1:] for row in some]), some[0].is_ratio
    is_open = np.isinf(values) | ((values == 0) & is_ratio)
    closed = np.where(is_open, np.nan, values)
    ax.set_xscale("log" if is_ratio else "linear")
    ax.axvline(float(is_ratio), color="0.3", linewidth=0.8)
    styles = [
        (
            "o" if row.term is Term.EFFECT else "D",
            color if row.finding.guaranteed or not is_partly else "white",
        )
        for row in some
    ]
    for marker, face in dict.fromkeys(styles):
        own = np.array([style == (marker, face) for style in styles])
        ax.plot(
            closed[own, 0],
            place[own],
            marker,
            color=color,
            markerfacecolor=face,
            zorder=3,
        )
    ax.plot(closed[:, 1:], np.c_[place, place], "|", color=color)
    low, high = ax.get_xlim()
    if is_centred:  # so that both axes have no effect at one place
        high = max(high, 1 / low if is_ratio else -low)
        low = 1 / high if is_ratio else -high
    ax.set_xlim(low, high)
    ends = np.clip(values[:, 1:], low, high).T
    ax.hlines(place, ends[0], ends[1], color=color)
    for end, open_, marker in zip(ends, is_open[:, 1:].T, "<>", strict=True):
        # Unclipped artists would count in the layout, where an empty one spans it all.
        style: dict[str, Any] = {"color": color, "clip_on": False, "in_layout": False}
        ax.plot(end[open_], place[open_], marker, **style)
    if is_ratio:
        plain_log(ax.xaxis)


def _line(result: PairSwapResult) -> ReportLine:
    if (data := result.details.plot_data) is None or len(data.y.columns) > 1:
        return ReportLine(None, "", result, result.effect(), None, np.nan, ())
    line = ReportLine.of(result, Contrast(data.y, ""), 0.95)
    if line.why_no_effect is not None:
        raise NoEffect(line.why_no_effect)
    warn(*line.notes[len(result.notes) :])
    return line

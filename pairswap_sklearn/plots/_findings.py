"""Pictures of many tests: the effects of a report, and the p-values of a selector."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._basics.warnings import warn
from .._data.contrasts import Contrast
from .._estimators.selector import PairSwapSelector
from .._pvalues.corrections import CORRECTIONS, multipliers
from .._reporting.effects import NoEffect
from .._reporting.lines import ReportLine
from .._reporting.report import Report
from .._reporting.result import PairSwapResult
from .._reporting.table import ReportTable
from ._canvas import (
    BLUE,
    GREY,
    MAX_NAMES,
    ORANGE,
    axes_for,
    distinct,
    finish,
    plain_log,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_effects(
    report: Report | PairSwapResult, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw each effect with its interval; an arrow marks an end with no limit.

    Parameters
    ----------
    report : what ``analyze`` returns, or a PairSwapResult
        A result is drawn with its 95% interval.
    ax : matplotlib Axes, optional
    """
    if isinstance(report, PairSwapResult):
        table = ReportTable([_line(report)], 0.95, None, "")
        title = f"Effect on {report.details.captions[0]}"
    elif isinstance(report, Report):
        table, title = report.details, report.details.title
    else:
        raise TypeError(
            f"report must come from analyze, or be a result; got {report!r}."
        )
    if not (scale := table.scale):
        raise ValueError("The report has no effect to draw. Print it for the reason.")
    lines = table.lines
    names = [
        ", ".join(filter(None, [one.result.details.captions[1], one.shown[0]]))
        for one in lines
    ]
    values = np.array([one.shown[1][1:] for one in lines])
    is_ratio, place = scale != "slope", np.arange(len(lines))
    is_open = np.isinf(values) | ((values == 0) & is_ratio)
    ax = axes_for(ax, len(lines))
    ax.set_xscale("log" if is_ratio else "linear")
    ax.axvline(float(is_ratio), color="0.3", linewidth=0.8)
    closed = np.where(is_open, np.nan, values)
    ax.plot(closed[:, 0], place, "o", color=BLUE)
    ax.plot(closed[:, 1:], np.c_[place, place], "|", color=BLUE)
    ax.set_xlim(limits := ax.get_xlim())
    ends = np.clip(values[:, 1:], *limits).T
    ax.hlines(place, ends[0], ends[1], color=BLUE)
    for end, open_, marker in zip(ends, is_open[:, 1:].T, "<>", strict=True):
        # Unclipped artists would count in the layout, where an empty one spans it all.
        style: dict[str, Any] = {"color": BLUE, "clip_on": False, "in_layout": False}
        ax.plot(end[open_], place[open_], marker, **style)
    if is_ratio:
        plain_log(ax.xaxis)
    ax.set_yticks(place, distinct(names, 48))
    caveat = "" if all(one.result.guaranteed for one in lines) else ", approximate"
    ax.set(
        ylim=(len(place) - 0.4, -0.6),
        xlabel=f"{table.effect_name}, with {100 * table.level:g}% interval{caveat}",
    )
    return finish(ax, title)


def plot_pvalues(selector: PairSwapSelector, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the selector's sorted p-values against the threshold of its correction.

    Columns that could not be tested have no point, and are counted in the title.

    Parameters
    ----------
    selector : PairSwapSelector
        Fitted. Its columns are named if there are at most 30.
    ax : matplotlib Axes, optional
    """
    support, found = selector.get_support(), selector.details_
    tested = [k for k, finding in found.by_column.items() if finding.is_tested]
    untested = [found.names[k] for k, f in found.by_column.items() if not f.is_tested]
    tested.sort(key=lambda k: selector.pvalues_[k])
    pvalues, kept = selector.pvalues_[tested], support[tested]
    rank = np.arange(1, len(tested) + 1)
    factors = multipliers(len(found.by_column), found.correction)[: len(tested)]
    rule = f"threshold ({CORRECTIONS[found.correction]}, {selector.alpha:g})"
    has_names = len(tested) <= MAX_NAMES
    ax = axes_for(ax, len(tested) + 2 if has_names else None)
    ax.plot(selector.alpha / factors, rank, "--", color="0.3", label=rule)
    ax.scatter(pvalues[kept], rank[kept], 24, ORANGE, label="selected")
    ax.scatter(pvalues[~kept], rank[~kept], 24, GREY, label="not selected")
    ax.set(xscale="log", xlabel="p-value")
    ax.set_xlim(right=10 ** (0.05 * max(2, -np.log10(pvalues.min(initial=1)))))
    if has_names:
        ax.set_yticks(rank, distinct([found.names[k] for k in tested], 28))
    else:
        ax.set(yscale="log", ylabel="columns, by rank of p-value")
    ax.invert_yaxis()
    title = ["Columns that matter for {}, given {}".format(*found.captions)]
    if untested:
        title.append(f"{len(untested)} not tested: {', '.join(untested)}")
    return finish(ax, *title)


def _line(result: PairSwapResult) -> ReportLine:
    if (data := result.details.plot_data) is None or len(data.y.columns) > 1:
        return ReportLine(None, "", result, result.effect(), "", np.nan, ())
    line = ReportLine.of(result, Contrast(data.y, ""), 0.95)
    if line.why_no_effect:
        raise NoEffect(line.why_no_effect)
    warn(*line.notes[len(result.notes) :])
    return line

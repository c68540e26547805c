"""Pictures of many tests: the effects of a report, and the p-values of a selector."""

from typing import TYPE_CHECKING

import numpy as np

from .._estimators.selector import PairSwapSelector
from .._pvalues.corrections import CORRECTIONS, multipliers
from .._reporting.report import Report
from .._reporting.result import PairSwapResult
from ._canvas import BLUE, GREY, MAX_NAMES, ORANGE, axes_for, finish, plain, plain_log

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
    if isinstance(report, Report):
        table = report.details
        records, level, title = table.records(), table.level, table.title
        names = [f"{record['exposure']}, {record['contrast']}" for record in records]
    elif isinstance(report, PairSwapResult):
        x, y, _ = report.details.captions
        records = [{**report.effect()._asdict(), "guaranteed": report.guaranteed}]
        names, level, title = [y], 0.95, f"Effect on {x}"
    else:
        raise TypeError(
            f"report must come from analyze, or be a result; got {report!r}."
        )
    if not (scale := max(record["scale"] for record in records)):
        raise ValueError("The report has no effect to draw. Print it for the reason.")
    values = np.array([[r[k] for k in ("estimate", "low", "high")] for r in records])
    is_ratio, line = scale != "slope", np.arange(len(records))
    is_open = np.isinf(values) | ((values == 0) & is_ratio)
    ax = axes_for(ax, len(records))
    ax.set_xscale("log" if is_ratio else "linear")
    ax.axvline(float(is_ratio), color="0.3", linewidth=0.8)
    closed = np.where(is_open, np.nan, values)
    ax.plot(closed[:, 0], line, "o", color=BLUE)
    ax.plot(closed[:, 1:], np.c_[line, line], "|", color=BLUE)
    ax.set_xlim(limits := ax.get_xlim())
    ends = np.clip(values[:, 1:], *limits).T
    ax.hlines(line, ends[0], ends[1], color=BLUE)
    for end, open_, marker in zip(ends, is_open[:, 1:].T, "<>", strict=True):
        ax.plot(end[open_], line[open_], marker, color=BLUE, clip_on=False)
    if is_ratio:
        plain_log(ax.xaxis)
    ax.set_yticks(line, [plain(name, 48) for name in names])
    caveat = "" if all(r["guaranteed"] for r in records) else ", approximate"
    ax.set(
        ylim=(len(line) - 0.4, -0.6),
        xlabel=f"{scale}, with {100 * level:g}% interval{caveat}",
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
    tested = [k for k, finding in found.by_column.items() if finding.n_pairs]
    untested = [found.names[k] for k, f in found.by_column.items() if not f.n_pairs]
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
        ax.set_yticks(rank, [plain(found.names[k], 28) for k in tested])
    else:
        ax.set(yscale="log", ylabel="columns, by rank of p-value")
    ax.invert_yaxis()
    title = ["Columns that matter for {}, given {}".format(*found.captions)]
    if untested:
        title.append(f"{len(untested)} not tested: {', '.join(untested)}")
    return finish(ax, *title)

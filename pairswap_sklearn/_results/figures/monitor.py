"""The picture of a monitor: its evidence, its calibration, and each alarm."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..alarms import MonitorLog
from .audit import draw_curves
from .canvas import BLUE, GREY, ORANGE, finish, new_panels, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ALARMS, _MAX_TICKS = 7, 6


def draw_monitor(log: MonitorLog, ax: Any = None) -> Any:
    alarms = log.alarms[-_MAX_ALARMS:]
    axes = np.array(new_panels(2 + len(alarms)) if ax is None else ax).ravel()
    for panel, draw in zip(axes, (_draw_evidence, _draw_calibration), strict=False):
        draw(panel, log)
    if alarms:
        draw_alarms(log, axes[2:])
    return axes


def draw_alarms(log: MonitorLog, ax: Any = None) -> Any:
    alarms = log.alarms[-_MAX_ALARMS:]
    axes = np.array(new_panels(max(len(alarms), 1)) if ax is None else ax).ravel()
    if not alarms:
        axes[0].set_axis_off()
        finish(axes[0], "No alarm")
    for panel, alarm in zip(axes, alarms, strict=False):
        draw_curves(panel, alarm.curves, alarm.caption, log.known.is_class, "slice")
        finish(panel, alarm.rule, f"in batch {log.name_of(alarm.number)}")
    return axes


def _draw_evidence(ax: "Axes", log: MonitorLog) -> None:
    evidence = -np.log10([line.adjusted_pvalue for line in log.batches])
    ax.plot(_along_batches(ax, log), evidence, ".-", color=BLUE, label="evidence")
    ax.axhline(
        -np.log10(log.alpha),
        color="0.3",
        linestyle="--",
        linewidth=1,
        label=f"level {log.alpha:g}",
    )
    if log.alarms:
        numbers = np.array([alarm.number for alarm in log.alarms])
        ax.plot(numbers, evidence[numbers - 1], "o", color=ORANGE, label="alarm")
    ax.set_ylabel("-log10 of the least adjusted p-value")
    finish(ax, "Evidence of a new flaw")


def _draw_calibration(ax: "Axes", log: MonitorLog) -> None:
    numbers = _along_batches(ax, log)
    for name, color in ("observed", BLUE), ("expected", GREY):
        values = [getattr(line, name) for line in log.batches]
        ax.plot(numbers, values, ".-", color=color, label=name)
    known = log.known
    outcome = (
        f"{'share with' if known.is_class else 'mean'} {plain(known.captions[0], 30)}"
    )
    ax.set_ylabel(outcome if len(log.labels) == 1 else "share with their top class")
    finish(ax, "All rows, which raise no alarm")


def _along_batches(ax: "Axes", log: MonitorLog) -> Any:
    numbers = np.arange(1, len(log.batches) + 1)
    ticks = numbers[:: max(1, -(-len(numbers) // _MAX_TICKS))]
    names = [plain(str(log.name_of(k)).removesuffix(" 00:00:00"), 16) for k in ticks]
    ax.set_xticks(
        ticks, names, fontsize="x-small" if sum(map(len, names)) > 30 else None
    )
    ax.set_xlabel("batch")
    return numbers

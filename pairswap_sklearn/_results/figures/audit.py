"""The pictures of an audit: curves for a search, and a forest for named slices."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..flaws import AuditDetails, Flaw
from .canvas import (
    BLUE,
    GREY,
    ORANGE,
    axes_for,
    distinct,
    finish,
    new_panels,
    plain,
    plain_log,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 100


def draw_audit(details: AuditDetails, n_slices: int, ax: Any = None) -> Any:
    flaws = details.flaws
    if details.is_named:
        given = None if ax is None else np.ravel(ax)[0]
        return np.array([_draw_forest(details, given)])
    axes = np.array(new_panels(max(len(flaws), 1)) if ax is None else ax).ravel()
    if not flaws:
        axes[0].set_axis_off()
        finish(axes[0], f"Nothing found in {n_slices:,} slices")
    for panel, flaw in zip(axes, flaws, strict=False):
        name = f"slice ({flaw.n_rows:,} rows)"
        draw_curves(panel, flaw.curves, flaw.caption, details.is_class, name)
        finish(panel, flaw.rule)
    return axes


def draw_curves(
    ax: "Axes", curves: tuple[Any, ...], caption: str, is_class: bool, name: str
) -> None:
    styles = (name, ORANGE, 3), ("other rows", GREY, 2)
    for curve, (label, color, layer) in zip(curves, styles, strict=True):
        scores, means, low, high = curve
        ax.plot(
            scores, means, "o-", markersize=4, color=color, label=label, zorder=layer
        )
        ax.fill_between(scores, low, high, color=color, alpha=0.25, linewidth=0)
    outcome = f"{'share with' if is_class else 'mean'} {plain(caption, 30)}"
    ax.set(xlabel="the model's score", ylabel=outcome)


def _draw_forest(details: AuditDetails, ax: "Axes | None") -> "Axes":
    flaws, title = list(details.flaws), [f"Verdict: {details.verdict}"]
    if len(flaws) > _MAX_ROWS:
        title.append(f"The {_MAX_ROWS} of {len(flaws):,} with the smallest p-values")
        flaws = sorted(flaws, key=lambda flaw: flaw.pvalue)[:_MAX_ROWS]
    ax, is_ratio = axes_for(ax, len(flaws) + 1), details.is_class
    ax.set_yticks(range(len(flaws)), distinct([_name(f, details) for f in flaws], 48))
    ax.set_ylim(len(flaws) - 0.4, -0.6)
    ax.set_xscale("log" if is_ratio else "linear")
    ax.axvline(float(is_ratio), color="0.3", linewidth=0.8)
    if details.tolerated:
        ax.axvspan(
            *details.tolerated, color=GREY, alpha=0.3, linewidth=0, label="tolerance"
        )

    values = np.array([[flaw.effect, flaw.low, flaw.high] for flaw in flaws])
    shown = np.r_[values.ravel(), details.tolerated or (), is_ratio]
    with np.errstate(divide="ignore"):
        shown = np.log(shown) if is_ratio else shown
    shown = shown[np.isfinite(shown)]
    limits = shown[[shown.argmin(), shown.argmax()]] + (np.ptp(shown) or 1) * np.array(
        [-0.08, 0.08]
    )
    limits = np.exp(limits) if is_ratio else limits
    effects, low, high = values.clip(*limits).T  # an open end runs to the edge
    is_finding = np.array([flaw.is_finding for flaw in flaws])
    for own, color, label in (
        (is_finding, ORANGE, "finding"),
        (~is_finding, BLUE, "no finding"),
    ):
        if len(places := np.flatnonzero(own)):
            ax.hlines(places, low[own], high[own], color=color)
            ax.plot(effects[own], places, "o", markersize=5, color=color, label=label)
    ax.set_xlim(*limits)
    if is_ratio:
        plain_log(ax.xaxis)
    level = f"{100 * (1 - details.alpha):g}%"
    ax.set_xlabel(f"{details.effect_name}, with joint {level} intervals")
    return finish(ax, *title)


def _name(flaw: Flaw, details: AuditDetails) -> str:
    name = flaw.rule if len(details.captions) == 1 else f"{flaw.rule}: {flaw.label}"
    return name if flaw.direction else f"{name} (not tested)"

"""A picture of an audit's findings."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results.audit import ModelAudit
from .._results.flaws import Flaw
from ._canvas import GREY, ORANGE, finish, new_panels, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_audit(audit: ModelAudit, *, ax: Any = None) -> Any:
    """Draw, for each finding, the outcome against the score in and outside the slice.

    Each point is the mean of a bin of rows, with a 95% interval. If the model ranked
    the slice rightly, the two curves would coincide.

    Parameters
    ----------
    audit : ModelAudit
    ax : matplotlib Axes, or an array of them, optional
        One for each finding. With fewer, only the strongest findings are drawn.

    Returns
    -------
    axes : ndarray of matplotlib Axes
        With no finding, one panel says so.
    """
    if not isinstance(audit, ModelAudit):
        raise TypeError(
            f"audit must come from audit_model; got {type(audit).__name__}."
        )
    flaws = audit.details.flaws
    axes = np.array(new_panels(max(len(flaws), 1)) if ax is None else ax).ravel()
    if not flaws:
        axes[0].set_axis_off()
        finish(axes[0], f"Nothing found in {audit.n_slices:,} slices")
    for panel, flaw in zip(axes, flaws, strict=False):
        _draw(panel, flaw, audit.details.is_class)
    return axes


def _draw(ax: "Axes", flaw: Flaw, is_class: bool) -> None:
    styles = (f"slice ({flaw.n_rows:,} rows)", ORANGE, 3), ("other rows", GREY, 2)
    for curve, (label, color, layer) in zip(flaw.curves, styles, strict=True):
        scores, means, low, high = curve
        ax.plot(
            scores, means, "o-", markersize=4, color=color, label=label, zorder=layer
        )
        ax.fill_between(scores, low, high, color=color, alpha=0.25, linewidth=0)
    outcome = f"{'share with' if is_class else 'mean'} {plain(flaw.caption, 30)}"
    ax.set(xlabel="the model's score", ylabel=outcome)
    finish(ax, flaw.rule)

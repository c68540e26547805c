"""Pictures of an audit and of a monitor."""

from typing import Any

from .._api.monitor import ModelMonitor
from .._base.parameters import check_fitted
from .._results.audit import ModelAudit
from .._results.figures.audit import draw_audit
from .._results.figures.monitor import draw_alarms, draw_monitor


def plot_audit(audit: ModelAudit | ModelMonitor, *, ax: Any = None) -> Any:
    """Draw the findings of a search, or the intervals of named slices.

    A finding gets the outcome against the score, in and outside its slice. Each point
    is the mean of a bin of rows, with a 95% interval. If the model ranked the slice
    rightly, the two curves would coincide. Named slices get one forest of intervals,
    with the tolerance as a band.

    Parameters
    ----------
    audit : ModelAudit, or a fitted ModelMonitor
        Each alarm of a monitor is drawn in the batch that raised it.
    ax : matplotlib Axes, or an array of them, optional
        One for each finding. With fewer, only the strongest findings are drawn.

    Returns
    -------
    axes : ndarray of matplotlib Axes
        With no finding, one panel says so.
    """
    if isinstance(audit, ModelMonitor):
        check_fitted("audit", audit, ModelMonitor)
        return draw_alarms(audit.details_.log, ax)
    if not isinstance(audit, ModelAudit):
        raise TypeError(
            f"audit must come from audit_model; got {type(audit).__name__}."
        )
    return draw_audit(audit.details, audit.n_slices, ax)


def plot_monitor(monitor: ModelMonitor, *, ax: Any = None) -> Any:
    """Draw a monitor's evidence and calibration over time, and each alarm's slice.

    The first panel has the strongest evidence of a new flaw, against the level. The
    second has the observed and the expected outcome of all rows, whose drift raises no
    alarm. Each of the last seven alarms then gets a panel, as in ``plot_audit``.

    Parameters
    ----------
    monitor : a fitted ModelMonitor
    ax : matplotlib Axes, or an array of them, optional
        With fewer than there are panels, only the first ones are drawn.

    Returns
    -------
    axes : ndarray of matplotlib Axes
    """
    check_fitted("monitor", monitor, ModelMonitor)
    return draw_monitor(monitor.details_.log, ax)

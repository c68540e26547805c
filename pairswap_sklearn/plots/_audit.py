"""A picture of an audit's findings."""

from typing import Any

from .._results.audit import ModelAudit
from .._results.figures.audit import draw_audit


def plot_audit(audit: ModelAudit, *, ax: Any = None) -> Any:
    """Draw the findings of a search, or the intervals of named slices.

    A finding gets the outcome against the score, in and outside its slice. Each point
    is the mean of a bin of rows, with a 95% interval. If the model ranked the slice
    rightly, the two curves would coincide. Named slices get one forest of intervals,
    with the tolerance as a band.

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
    return draw_audit(audit.details, audit.n_slices, ax)

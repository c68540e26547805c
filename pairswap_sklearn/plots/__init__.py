"""Pictures of a design, a result, the assumption, an audit, a monitor and a screen.

They need matplotlib, from the ``plot`` extra. Each draws on ``ax``, or on a new figure,
and returns the axes.
"""

from .._base.storage import publish
from ._assumption import plot_monotonicity
from ._audit import plot_audit, plot_monitor
from ._designs import plot_balance, plot_matching
from ._effects import plot_effects
from ._pvalues import plot_pvalues
from ._results import plot_sensitivity, plot_swaps
from ._volcano import plot_volcano

__all__ = [
    "plot_audit",
    "plot_balance",
    "plot_effects",
    "plot_matching",
    "plot_monitor",
    "plot_monotonicity",
    "plot_pvalues",
    "plot_sensitivity",
    "plot_swaps",
    "plot_volcano",
]

publish(globals())

"""A picture of a screen's fold changes and p-values."""

from typing import TYPE_CHECKING

import numpy as np

from .._results.figures.canvas import BLUE, GREY, ORANGE, axes_for, finish, plain
from .._results.screen import ScreenResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_NAMED = 8
_ROOM = np.array([0.3, 0.05])  # that a name needs, as shares of the two axes


def plot_volcano(screen: ScreenResults, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each test's fold change against its p-value, and name the strongest.

    A point is colored if its adjusted p-value is at most the screen's ``alpha``.

    Parameters
    ----------
    screen : ScreenResults
    ax : matplotlib Axes, optional
    """
    if not isinstance(screen, ScreenResults):
        raise TypeError(
            f"screen must come from screen_outcomes; got {type(screen).__name__}."
        )
    details, ax = screen.details, axes_for(ax)
    changes, heights = (
        details.columns["log2_fold_change"],
        -np.log10(details.columns["pvalue"]),
    )
    is_drawn = np.isfinite(changes)
    is_found = is_drawn & details.is_found
    for own, color, name in [
        (is_drawn & ~is_found, GREY, "not found"),
        (is_found & (changes < 0), BLUE, "lower"),
        (is_found & (changes >= 0), ORANGE, "higher"),
    ]:
        label = f"{name} ({own.sum():,})"
        ax.scatter(
            changes[own],
            heights[own],
            10,
            color,
            linewidths=0,
            label=label,
            rasterized=True,
        )
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.margins(0.08)
    ax.set(xlabel="log2 fold change", ylabel="-log10 p-value")

    found = np.flatnonzero(is_found)
    room, taken = (
        _ROOM * np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1),
        np.empty((0, 2)),
    )
    for k in found[np.argsort(-heights[found], kind="stable")][
        : 10 * _N_NAMED
    ].tolist():
        point = changes[k], heights[k]
        if len(taken) < _N_NAMED and (np.abs(taken - point) > room).any(axis=1).all():
            names = details.name_of(k)[len(details.labels) == 1 :]
            is_left = point[0] < np.mean(ax.get_xlim())
            offset = (4 if is_left else -4, 2)
            ax.annotate(
                plain(": ".join(names), 30),
                point,
                offset,
                textcoords="offset points",
                ha="left" if is_left else "right",
                fontsize="x-small",
            )
            taken = np.r_[taken, [point]]
    return finish(ax, details.title)

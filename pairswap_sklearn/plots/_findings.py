"""Pictures of the p-values of many tests."""

from typing import TYPE_CHECKING

import numpy as np

from .._estimators.selector import PairSwapSelector
from .._pvalues.corrections import CORRECTIONS, multipliers
from ._canvas import (
    GREY,
    MAX_NAMES,
    ORANGE,
    axes_for,
    distinct,
    finish,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

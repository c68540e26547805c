"""Pictures of one result: its swaps, and its sensitivity to hidden bias."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.parameters import stream
from .._results.figures.canvas import (
    BLUE,
    GREY,
    ORANGE,
    axes_for,
    finish,
    one_result,
    plain,
)
from .._results.report import Report
from .._results.result import PairSwapResult
from .._results.text import pvalue_phrase

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SWAPS = 4000


def plot_swaps(result: PairSwapResult | Report, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the statistic under random swaps, and the observed one.

    It is signed so that a negative effect lies to the left.

    Parameters
    ----------
    result : PairSwapResult, or a report of one row
        From ``PairSwapCV``, pass one of ``result.folds``.
    ax : matplotlib Axes, optional
    """
    found = one_result(result)
    details = found.details if isinstance(found, PairSwapResult) else None
    if details is None or details.terms is None:
        raise ValueError(
            "result must be the result of one test with swaps, of which the pooled "
            "test has none. For PairSwapCV, pass one of result.folds."
        )
    sign = details.sign or 1
    swapped = details.terms.swapped_sums(_SWAPS, stream(0, "plot"))
    ax = axes_for(ax)
    ax.hist(
        sign * (found.statistic - 2 * swapped),
        40,
        color=GREY,
        label="after random swaps",
    )
    ax.axvline(sign * found.statistic, color=ORANGE, linewidth=2, label="observed")
    x, y, z = details.captions
    ax.set(xlabel=f"weighted differences in {plain(x, 30)}", ylabel="swaps")
    caveat = "" if found.guaranteed else ", not guaranteed"
    given = f"{x} and {y}, given {z}"
    return finish(ax, given, f"{pvalue_phrase(found.pvalue)}{caveat}")


def plot_sensitivity(
    result: PairSwapResult | Report, *, alpha: float = 0.05, ax: "Axes | None" = None
) -> "Axes":
    """Draw the p-value against gamma, the hidden bias that it allows for.

    Parameters
    ----------
    result : PairSwapResult, or a report of one row
    alpha : float, default=0.05
    ax : matplotlib Axes, optional
    """
    if not isinstance(found := one_result(result), PairSwapResult):
        raise TypeError(f"result must be the result of a test; got {result!r}.")
    survives = found.sensitivity_value(alpha)
    gammas = np.linspace(1, max(1.5, 1 + 1.6 * (survives - 1)), 30)
    ax = axes_for(ax)
    ax.plot(gammas, [found.sensitivity(g) for g in gammas], color=BLUE, label="p-value")
    ax.axhline(
        alpha, color="0.3", linestyle="--", linewidth=1, label=f"level {alpha:g}"
    )
    verdict = "There is no finding even with no hidden bias"
    if found.pvalue <= alpha:
        ax.scatter([survives], [alpha], 30, ORANGE, zorder=3)
        verdict = f"The finding stands up to gamma = {survives:.3g}"
    bias = found.details.sensitivity
    if not isinstance(bias, str) and bias.remarks:
        verdict += " (approximate)"
    ax.set(
        xlabel="gamma: hidden bias, as an odds ratio",
        ylabel="largest p-value",
        ylim=(0, None),
    )
    return finish(ax, "{} and {}".format(*found.details.captions), verdict)

"""Pictures of a design, a result, the assumption and a selection.

They need matplotlib, from the ``plot`` extra. Each draws on ``ax``, or on a new figure,
and returns the axes.
"""

from typing import TYPE_CHECKING

import numpy as np

from ._basics.parameters import check_choice, stream
from ._basics.typing import Data, Floats, Ints
from ._data.column import Column
from ._data.containers import read_table
from ._data.roles import complete_rows, read_response
from ._data.table import Table
from ._estimators.ici import PairSwapICI, design_of
from ._estimators.selector import PairSwapSelector, findings_of
from ._inference.corrections import CORRECTIONS, multipliers
from ._inference.counting import swapped_sums
from ._reporting.details import SIDE_NAMES
from ._reporting.result import PairSwapResult, details_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

__all__ = ["plot_matching", "plot_monotonicity", "plot_pvalues", "plot_swaps"]

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#b0b0b0"
_MOST_PAIRS, _MOST_ROWS, _MOST_NAMES, _MOST_BINS = 150, 1500, 30, 20
_SWAPS = 4000


def plot_matching(
    design: PairSwapICI | PairSwapResult,
    *,
    side: str | None = None,
    column: str | int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the pairs in the (Z, Y) plane; of many pairs, a random sample.

    Parameters
    ----------
    design : PairSwapICI or PairSwapResult
        A result gives the side that it reports. The first column of Y is drawn.
    side : {"greater", "less"}, optional
        Which matching of a two-sided design; by default the first.
    column : str or int, default=0
        Which column of Z.
    ax : matplotlib Axes, optional
    """
    if isinstance(design, PairSwapResult):
        details = details_of(design)
        if details.drawn is None or design.matching is None:
            raise ValueError("This result has no pairs. Pass a fold, or the design.")
        (ys, zs, rows), matchings = details.drawn, {details.sign: design.matching}
    else:
        fitted = design_of(design)
        ys, zs, rows, matchings = fitted.y, fitted.z, fitted.rows, fitted.matchings
    sides = {SIDE_NAMES[sign]: matching for sign, matching in matchings.items()}
    side = side or next(iter(sides))
    check_choice("side", side, sides)
    matching = sides[side]
    y, z = ys.columns[0], _pick(zs, column)
    ax = _axes(ax)
    across, up = _place(ax.xaxis, z), _place(ax.yaxis, y)

    shown = _sample(np.arange(len(matching)), _MOST_PAIRS)
    first, second = matching.pairs[shown].T
    rest = _sample(np.setdiff1d(rows, matching.pairs[shown]), _MOST_ROWS)
    is_whole = len(shown) == len(matching)
    ax.scatter(
        across[rest], up[rest], 8, _GREY, label="unpaired" if is_whole else "other"
    )
    widths = 0.3 + 1.7 * matching.weights[shown] / matching.weights.max(initial=1e-300)
    for ends, width in zip(matching.pairs[shown], widths, strict=True):
        ax.plot(across[ends], up[ends], color="0.35", linewidth=width, alpha=0.6)
    ax.scatter(across[first], up[first], 18, _ORANGE, zorder=3, label="first of a pair")
    ax.scatter(across[second], up[second], 18, _BLUE, zorder=3, label="its partner")
    count = f"{len(matching):,} pairs" + f", side {side!r}" * bool(side)
    ax.set_title(count if is_whole else f"{len(shown)} of {count}")
    ax.legend(fontsize="small")
    return ax


def plot_swaps(result: PairSwapResult, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the statistic under random swaps, and the observed one.

    Parameters
    ----------
    result : PairSwapResult
        From ``PairSwapCV``, pass one of ``result.folds``.
    ax : matplotlib Axes, optional
    """
    terms = details_of(result).terms if isinstance(result, PairSwapResult) else None
    if terms is None:
        raise ValueError(
            "result must be the result of one test. For PairSwapCV, pass one of "
            "result.folds."
        )
    flipped = swapped_sums(terms, None, 0.0, _SWAPS, stream(0, "plot"))
    ax = _axes(ax)
    ax.hist(result.statistic - 2 * flipped, 40, color=_GREY, label="after random swaps")
    ax.axvline(result.statistic, color=_ORANGE, linewidth=2, label="observed")
    x, y, z = details_of(result).captions
    ax.set_title(f"{x} and {y}, given {z}: p = {result.pvalue:.2g}")
    ax.set(xlabel=f"weighted differences in {x}, summed over pairs", ylabel="swaps")
    ax.legend(fontsize="small")
    return ax


def plot_monotonicity(
    X: Data,
    Z: Data,
    *,
    column: str | int = 0,
    nan_policy: str = "raise",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw quantiles of X in bins along Z. Under the assumption none of them turns.

    For a binary X, the share of its higher value is drawn instead. The other columns
    of Z are ignored here; ``check_monotonicity`` allows for them.

    Parameters
    ----------
    X : array-like of shape (n_rows,)
    Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
    column : str or int, default=0
        Which column of Z.
    nan_policy : {"raise", "omit"}, default="raise"
    ax : matplotlib Axes, optional
    """
    z = read_table(Z, "Z")
    x = read_response(X, z)
    rows = complete_rows(nan_policy, x, z)
    if len(x.columns) > 1 or not len(rows):
        raise ValueError("X must have one column, and some rows must be complete.")
    outcome, confounder = x.columns[0].take(rows), _pick(z, column).take(rows)
    confounder.check_readable()
    ax = _axes(ax)
    across, up = _place(ax.xaxis, confounder), outcome.floats()

    ranks = confounder.ranks()
    n_bins = int(np.clip(len(rows) // 40, 2, _MOST_BINS))
    below = np.cumsum(np.bincount(ranks)) - np.bincount(ranks)
    bins = below[ranks] * n_bins // len(rows)  # tied values stay in one bin
    members = [np.flatnonzero(bins == number) for number in np.unique(bins)]
    centers = [np.sort(across[rows])[len(rows) // 2] for rows in members]
    if len(np.unique(up)) <= 2:
        top = outcome.labels[int(up.max())] if outcome.labels else f"{up.max():g}"
        shares = [np.mean(up[rows] == up.max()) for rows in members]
        ax.plot(centers, shares, "o-", color=_BLUE)
        ax.set_ylabel(f"share with {outcome.caption} = {top}")
    else:
        up = _place(ax.yaxis, outcome)
        for share, alpha in [
            (0.9, 0.35),
            (0.75, 0.6),
            (0.5, 1),
            (0.25, 0.6),
            (0.1, 0.35),
        ]:
            curve = [np.quantile(up[rows], share) for rows in members]
            style = "o-" if share >= 0.5 else "o--"
            ax.plot(
                centers, curve, style, ms=3, c=_BLUE, alpha=alpha, label=f"{share:.0%}"
            )
        ax.legend(title="quantile", fontsize="small")
    ax.set_title(f"{outcome.caption} along {confounder.caption}")
    return ax


def plot_pvalues(selector: PairSwapSelector, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the selector's sorted p-values against the threshold of its correction.

    Parameters
    ----------
    selector : PairSwapSelector
        Fitted. Its columns are named if there are at most 30.
    ax : matplotlib Axes, optional
    """
    support, found = selector.get_support(), findings_of(selector)
    tested = np.array(sorted(found.by_column, key=lambda k: selector.pvalues_[k]), int)
    pvalues, kept = selector.pvalues_[tested], support[tested]
    rank = np.arange(1, len(tested) + 1)
    threshold = selector.alpha / multipliers(len(tested), found.correction)
    rule = f"threshold ({CORRECTIONS[found.correction]}, {selector.alpha:g})"
    ax = _axes(ax)
    ax.plot(rank, threshold, "--", color="0.3", drawstyle="steps-mid", label=rule)
    ax.scatter(rank[kept], pvalues[kept], 24, _ORANGE, label="selected")
    ax.scatter(rank[~kept], pvalues[~kept], 24, _GREY, label="not selected")
    ax.set(yscale="log", ylabel="p-value")
    ax.set_ylim(top=10 ** (0.05 * max(2, -np.log10(pvalues.min(initial=1)))))
    if len(tested) <= _MOST_NAMES:
        names = [found.names[k] for k in tested]
        ax.set_xticks(rank, names, rotation=45, ha="right", rotation_mode="anchor")
    else:
        ax.set(xscale="log", xlabel="columns, by rank of p-value")
    ax.set_title("Columns that matter for {}, given {}".format(*found.captions))
    ax.legend(fontsize="small")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or this package's 'plot' extra."
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def _pick(z: Table, column: str | int) -> Column:
    return z.columns[z.locate([column], "column")[0]]


def _place(axis: "Axis", column: Column) -> Floats:
    """Label an axis for a column, and return the column's coordinates on it."""
    axis.set_label_text(column.caption + " (seconds)" * (column.kind == "duration"))
    if 0 < len(column.labels) <= _MOST_NAMES:
        axis.set_ticks(range(len(column.labels)), [str(text) for text in column.labels])
    if column.kind != "date":
        return column.floats()
    from matplotlib import dates

    axis.set_major_locator(locator := dates.AutoDateLocator())
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return column.floats() / 86400 + dates.date2num(np.datetime64(0, "s"))


def _sample(items: Ints, size: int) -> Ints:
    return items if len(items) <= size else stream(0, "plot").permutation(items)[:size]

"""A picture of the assumption that X is monotone in Z."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import CensoredData, binom, binomtest, ecdf, gamma

from .._base.arithmetic import mid_ranks
from .._base.typing import Bools, Data, Floats, Ints
from .._base.warnings import warn
from .._inputs.confounders import Cut, Monotone, Shape, read_confounders
from .._inputs.containers import read_table
from .._inputs.outcomes import Binary, CensoredTime, Outcome, StartStop, classify
from .._inputs.quality.records import censoring_notes
from .._inputs.quality.summary import column_notes
from .._inputs.roles import complete_rows, read_response
from .._results.figures.canvas import (
    BLUE,
    GREY,
    ORANGE,
    axes_for,
    finish,
    pick,
    place,
    plain,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BINS = 15
_SHAPE_NAMES = {
    Shape.RISES: "rises",
    Shape.FALLS: "falls",
    Shape.PEAK: "peaks",
    Shape.DIP: "dips",
}

# From the rows of a bin to a value and the ends of its 95% interval.
Summary: TypeAlias = Callable[[Ints], Sequence[float]]


def plot_monotonicity(
    X: Data,
    Z: Data,
    *,
    monotone: Monotone = 1,
    column: str | int = 0,
    nan_policy: str = "raise",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw quartiles of X in bins along Z, with 95% bands and the declared direction.

    For a binary X it draws the share of the higher value, and for a censored X the
    Kaplan-Meier share that outlasts the median time. With entry times it draws the
    hazard relative to all rows at risk, on an axis that points down, so that up still
    means a longer time. The dashed line is the nearest curve that keeps to the
    direction. The other columns of Z are ignored here; ``check_monotonicity`` allows
    for them.

    Parameters
    ----------
    X : array-like of shape (n_rows,), or Censored
    Z : array-like of shape (n_rows,) or (n_rows, n_confounders)
    monotone : int, str, list or dict, default=1
        As in ``PairSwapICI``.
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
    confounder = pick(z, column).take(rows)
    confounder.check_readable()
    warn(
        *column_notes(x, replace(z, columns=(confounder,))),
        *censoring_notes(x.columns[0], z.select([], "Y")),
    )
    shapes = {
        one.caption: one.shape
        for one in read_confounders(z, monotone, may_turn=True).declared
    }
    shape = shapes.get(confounder.caption)
    ax = axes_for(ax)
    across, ranks = place(ax.xaxis, confounder), confounder.ranks()

    n_bins = int(np.clip(len(rows) // 40, 2, _MAX_BINS))
    middles = mid_ranks(np.bincount(ranks))
    bins = middles[ranks] * n_bins // len(rows)  # tied values stay in one bin
    members = [np.flatnonzero(bins == number) for number in np.unique(bins)]
    centers = [np.sort(across[rows])[len(rows) // 2] for rows in members]
    for k, (label, summary) in enumerate(
        _summaries(classify(x.take(rows)), ax).items()
    ):
        values, low, high = np.array([summary(rows) for rows in members]).T
        color = GREY if k else BLUE
        ax.plot(centers, values, "o-", markersize=3, color=color, label=label)
        ax.fill_between(centers, low, high, color=color, alpha=0.25, linewidth=0)
        if shape in _SHAPE_NAMES and not k:
            sizes = np.array(list(map(len, members)))
            up = -1 if ax.yaxis_inverted() else 1
            fit = up * _nearest(up * values, sizes, shape)
            label = f"declared: {_SHAPE_NAMES[shape]}"
            ax.plot(centers, fit, "--", color=ORANGE, label=label)
    title = [f"{x.caption} along {confounder.caption}, with 95% bands"]
    if len(rows) < x.n_rows:
        title.append(f"{x.n_rows - len(rows):,} rows with missing values left out")
    return finish(ax, *title)


def _nearest(values: Floats, sizes: Ints, shape: Shape) -> Floats:
    """Return the curve of that shape with the least squared error."""
    if not shape.turn or len(values) < 2:
        rises = shape is Shape.RISES
        return isotonic_regression(values, weights=sizes, increasing=rises).x
    cuts = (Cut(shape.turn, k - 1, k) for k in range(1, len(values)))
    curves = [cut.nearest(values, sizes) for cut in cuts]
    return min(curves, key=lambda curve: sizes @ (curve - values) ** 2)


def _summaries(outcome: Outcome, ax: "Axes") -> dict[str, Summary]:
    """Label the vertical axis, and return the curves to draw, the main one first."""
    (column,) = outcome.table
    values, name = column.floats(), plain(column.caption, 30)
    if isinstance(outcome, StartStop):
        ax.set_ylabel("relative hazard")
        ax.yaxis.set_inverted(True)
        expected = outcome.scores(np.arange(len(values))) + outcome.event
        return {"hazard": partial(_relative_hazard, outcome.event, expected)}
    if isinstance(outcome, CensoredTime):
        limit = float(np.median(values))
        ax.set_ylabel(f"share with {name} beyond {limit:.3g}")
        return {"Kaplan-Meier": partial(_outlasting, values, outcome.event, limit)}
    if isinstance(outcome, Binary):
        top = column.labels[int(values.max())] if column.labels else f"{values.max():g}"
        ax.set_ylabel(f"share with {name} = {plain(top, 20)}")
        return {"share": partial(_share, values == values.max())}
    values = place(ax.yaxis, column)
    # matplotlib leaves a label with a leading underscore out of the legend.
    shares = {"median": 0.5, "quartiles": 0.75, "_lower": 0.25}
    return {label: partial(_quantile, values, share) for label, share in shares.items()}


def _quantile(values: Floats, share: float, rows: Ints) -> Sequence[float]:
    places = binom.ppf([0.025, 0.975], len(rows), share).astype(int) - [1, 0]
    low, high = np.sort(values[rows]).take(places, mode="clip")
    return float(np.quantile(values[rows], share)), low, high


def _share(flags: Bools, rows: Ints) -> Sequence[float]:
    test = binomtest(int(flags[rows].sum()), len(rows))
    return test.statistic, *test.proportion_ci()


def _outlasting(
    time: Floats, event: Bools, limit: float, rows: Ints
) -> Sequence[float]:
    survival = ecdf(CensoredData.right_censored(time[rows], ~event[rows])).sf
    with warnings.catch_warnings():  # the interval is undefined where the curve is 0
        warnings.simplefilter("ignore", RuntimeWarning)
        curves = survival, *survival.confidence_interval()
    return [float(curve.evaluate(limit)) for curve in curves]


def _relative_hazard(event: Bools, expected: Floats, rows: Ints) -> Sequence[float]:
    """Return the observed events over the expected, with Garwood's Poisson limits."""
    count = event[rows].sum()
    low = gamma.ppf(0.025, count) if count else 0.0
    total = max(expected[rows].sum(), 1e-9)
    return count / total, low / total, gamma.ppf(0.975, count + 1) / total

"""Pictures of a design: its pairs, and what they balance."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._api.ici import PairSwapICI
from .._base.arithmetic import rescaled
from .._base.notes.summary import SIDE_NAMES
from .._base.parameters import check_choice, check_fitted, stream
from .._base.typing import Floats, Ints
from .._exact.design.build import check_paired
from .._exact.swaps.schemes import scheme_of
from .._exact.swaps.tied_sets import TiedSets
from .._inputs.confounders import Confounder, Shape
from .._inputs.roles import study_values
from .._inputs.table import Column, Table
from .._pairswap.matching import Matching
from .._results.figures.canvas import (
    BLUE,
    GREY,
    MAX_NAMES,
    ORANGE,
    axes_for,
    distinct,
    finish,
    one_result,
    pick,
    place,
    plain,
)
from .._results.report import Report
from .._results.result import PairSwapResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MAX_PAIRS, _MAX_ROWS, _FEW_VALUES = 80, 1500, 15


class _Drawn(NamedTuple):
    y: Table
    z: Table
    w: Table | None
    rows: Ints
    confounders: tuple[Confounder, ...]
    sign: int
    matching: Matching
    copies: Floats | None  # by row, if each is a line of counts

    @property
    def ordered(self) -> list[str]:
        directed = Shape.RISES, Shape.FALLS
        return [one.caption for one in self.confounders if one.shape in directed]

    @classmethod
    def of(cls, design: Any, side: str | None) -> "_Drawn":
        if isinstance(design := one_result(design), PairSwapResult):
            kept = design.details
            if (data := kept.plot_data) is None or design.matching is None:
                raise ValueError(
                    "This result keeps no pairs. The pooled test has none; of "
                    "PairSwapCV, pass one of result.folds."
                )
            y = data.y
            z = data.z
            w = data.w
            rows, copies = data.rows, data.copies
            confounders = kept.confounders
            matchings = {kept.sign: design.matching}
        else:
            check_fitted("design", design, PairSwapICI)
            fitted = check_paired(design.design_)
            sample, matchings = fitted.sample, fitted.matchings
            y = sample.y
            z = sample.z
            rows, copies = sample.positions, sample.sampling.copies
            confounders = sample.confounders
            w = sample.covariates.table if sample.covariates else None
        signs = {SIDE_NAMES[sign]: sign for sign in matchings}
        side = side or next(iter(signs))
        check_choice("side", side, signs)
        return cls(
            y, z, w, rows, confounders, signs[side], matchings[signs[side]], copies
        )

    @property
    def side(self) -> str:
        return f", side {SIDE_NAMES[self.sign]!r}" if self.sign else ""


def plot_matching(
    design: PairSwapICI | PairSwapResult | Report,
    *,
    side: str | None = None,
    column: str | int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the pairs or sets in the (Z, Y) plane; of many, a random sample.

    With several ordered confounders, the plane is that of two of them and color shows
    Y. A column with few values is jittered.

    Parameters
    ----------
    design : PairSwapICI, PairSwapResult or a report of one row
        A result gives the side that it reports. The first column of Y is drawn.
    side : {"greater", "less"}, optional
        Which matching of a two-sided design; by default the first.
    column : str or int, default=0
        Which column of Z.
    ax : matplotlib Axes, optional
    """
    drawn, rng = _Drawn.of(design, side), stream(0, "plot")
    y, matching = drawn.y.columns[0], drawn.matching
    blank = Column("no confounder", None, "number", np.zeros(drawn.y.n_rows), y.missing)
    z = pick(drawn.z, column) if drawn.z.columns else blank
    ordered = drawn.ordered
    others = [c for c in drawn.z if c.caption in ordered and c is not z]
    ax = axes_for(ax)
    across = _jittered(ax.xaxis, z, drawn.rows, rng)
    vertical = others[0] if others and z.caption in ordered else y
    up = _jittered(ax.yaxis, vertical, drawn.rows, rng)

    units = (scheme := scheme_of(matching)).groups
    queue = rng.permutation(len(np.bincount(units)))
    n_shown = 1 + np.searchsorted(np.cumsum(np.bincount(units)[queue]), _MAX_PAIRS)
    shown = np.flatnonzero(np.isin(units, queue[:n_shown]))[: 5 * _MAX_PAIRS]
    pairs, is_whole = matching.pairs[shown], len(shown) == len(matching)
    rest = rng.permutation(np.setdiff1d(drawn.rows, pairs))[:_MAX_ROWS]
    ax.scatter(
        across[rest], up[rest], 6, GREY, label="unpaired" if is_whole else "other rows"
    )
    widths = 0.3 + 1.2 * matching.weights[shown] / matching.weights.max(initial=1e-300)
    for ends, width in zip(pairs, widths, strict=True):
        ax.plot(across[ends], up[ends], color="0.35", linewidth=width, alpha=0.5)
    what = plain(y.caption, 20) if drawn.sign else "prediction"
    names = [f"lower {what}", f"higher {what}"]
    if drawn.sign and y.labels and len(labels := y.present_labels()) == 2:
        names = [f"towards {label}" for label in distinct(labels, 20)]
    high, low = pairs.T[:: drawn.sign or 1]
    ax.scatter(across[high], up[high], 18, ORANGE, zorder=3, label=names[1])
    ax.scatter(across[low], up[low], 18, BLUE, zorder=3, label=names[0])
    count = f"{len(queue):,} {scheme.group_name}{drawn.side}"
    title = [count if is_whole else f"{min(n_shown, len(queue))} of {count}"]
    if len(drawn.z.columns) > 1:
        title.append(f"matched on {drawn.z.caption}")
    return finish(ax, *title)


def plot_balance(
    design: PairSwapICI | PairSwapResult | Report,
    *,
    side: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw how far each confounder differs between rows of higher and lower Y.

    Before matching, rows count by their distance from the mean of Y; for a binary Y
    that gives the standardised difference of means. After it, pairs count by their
    weights. Blocks balance covariates exactly, and Z works against the finding.

    Parameters
    ----------
    design, side, ax
        As in ``plot_matching``. The 30 least balanced columns are drawn.
    """
    drawn = _Drawn.of(design, side)
    matching, rows = drawn.matching, drawn.rows
    y = study_values(drawn.y.take(rows))[0]
    if not drawn.sign or not len(matching) or not np.ptp(y):
        raise ValueError("Balance needs pairs that follow Y, and so no mean model.")
    counts = np.ones(len(rows)) if drawn.copies is None else drawn.copies[rows]
    y = counts * (y - np.average(y, weights=counts))
    # Both differences are weighted sums over the rows.
    net = drawn.sign * _net_weights(drawn)[rows]
    contrasts = np.array([y / y[y > 0].sum(), net / net[net > 0].sum()])
    ordered = drawn.ordered
    found = [
        line
        for column in (*drawn.z, *(drawn.w or ()))
        for line in _imbalances(
            column.take(rows), contrasts, counts, column.caption in ordered
        )
    ]
    if not found:
        raise ValueError("There is no confounder or covariate whose balance to draw.")
    found = sorted(found, key=lambda row: abs(row[1]))[-MAX_NAMES:]
    names, before, after = zip(*found, strict=True)
    ax, line = axes_for(ax, len(found) + 1), np.arange(len(found))
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.hlines(line, before, after, color=GREY)
    ax.scatter(before, line, 30, "white", edgecolors=ORANGE, zorder=3, label="all rows")
    ax.scatter(after, line, 24, BLUE, zorder=3, label="matched")
    ax.set_yticks(line, distinct(names, 28))
    ax.set(xlabel="standardised difference", ylim=(-0.6, len(found) - 0.4))
    return finish(ax, f"Higher against lower {drawn.y.caption}{drawn.side}")


def _net_weights(drawn: _Drawn) -> Floats:
    """Return each row's coefficient in the statistic. A pair counts as a set of two."""
    as_sets = replace(drawn.matching, sets=scheme_of(drawn.matching).groups)
    scheme, net = TiedSets(as_sets, drawn.copies), np.zeros(drawn.y.n_rows)
    net[scheme.members.rows] = scheme.counts * scheme.coefficients
    return net


def _imbalances(
    column: Column, contrasts: Floats, counts: Floats, is_ordered: bool
) -> list[tuple[str, float, float]]:
    """Apply each contrast to the standardised column, or to each later label."""
    if column.is_constant():
        return []
    if column.labels and not is_ordered:
        shares = np.bincount(column.values, counts) / counts.sum()
        codes = np.flatnonzero(shares)[1:]
        sums = np.array([np.bincount(column.values, c)[codes] for c in contrasts])
        sums = sums / np.sqrt(shares * (1 - shares))[codes]
        return [
            (f"{column.caption} = {column.shown(codes[k])}", sums[0, k], sums[1, k])
            for k in np.argsort(np.abs(sums[0]))[-MAX_NAMES:]
        ]
    values = rescaled(column.offset_floats())
    values -= np.average(values, weights=counts)
    before, after = contrasts @ values / np.average(values**2, weights=counts) ** 0.5
    return [(column.caption, before, after)]


def _jittered(
    axis: "Axis", column: Column, rows: Ints, rng: np.random.Generator
) -> Floats:
    values = place(axis, column)
    distinct = np.unique(values[rows])
    if len(distinct) > _FEW_VALUES:
        return values
    if column.kind == "number":
        axis.set_ticks(distinct)
    step = np.diff(distinct).min() if len(distinct) > 1 else 1.0
    return values + step * rng.uniform(-0.2, 0.2, len(values))

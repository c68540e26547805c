"""Pictures of the p-values of many tests."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import beta
from sklearn.utils.validation import check_is_fitted

from .._api.selector import PairSwapSelector
from .._base.parameters import check_choice
from .._base.typing import Bools, Floats
from .._results.corrections import CORRECTIONS, multipliers
from .._results.figures.canvas import (
    GREY,
    MAX_NAMES,
    ORANGE,
    axes_for,
    distinct,
    finish,
)
from .._results.findings import FindingTable
from .._results.outcome_results import OutcomeResults
from .._results.report import Report
from .._results.screen import ScreenDetails, ScreenResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_LEVEL = 0.05


class _Tests(NamedTuple):
    """Those that were run, with the smallest p-value first."""

    names: list[str]
    pvalues: Floats
    is_selected: Bools
    thresholds: Floats
    rule: str
    noun: str
    title: list[str]


def plot_pvalues(
    selector: PairSwapSelector | OutcomeResults | ScreenResults | Report,
    *,
    kind: str = "ranks",
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the sorted p-values of many tests.

    Tests that could not be run have no point, and are counted in the title.

    Parameters
    ----------
    selector : PairSwapSelector, OutcomeResults, ScreenResults or Report
        A point is selected if its adjusted p-value is at most the ``alpha`` of the
        selector or the screen, or else 0.05.
    kind : {"ranks", "quantiles"}, default="ranks"
        ``"ranks"`` draws them against the threshold of the correction, with names if
        there are at most 30. ``"quantiles"`` draws them against those of a uniform
        distribution, with a pointwise 95% band for independent tests.
    ax : matplotlib Axes, optional
    """
    check_choice("kind", kind, ("ranks", "quantiles"))
    tests = _read(selector)
    draw = _draw_ranks if kind == "ranks" else _draw_quantiles
    return finish(draw(tests, ax), *tests.title)


def _read(source: object) -> _Tests:
    if isinstance(source, PairSwapSelector):
        check_is_fitted(source, "pvalues_")
        found = source.details_
        table = replace(found.table, names=[found.names[k] for k in found.by_column])
        title = "Columns that matter for {}, given {}".format(*found.captions)
        was_run = [one.was_run and one.is_tested for one in table.findings]
        return _sorted(table, was_run, source.alpha, "columns", title)
    if isinstance(source, ScreenResults):
        return _of_a_screen(source.details)
    if isinstance(source, OutcomeResults):
        table, noun = source.details.table, "outcomes"
        title = "Outcomes for which {} matters, given {}".format(
            *source.details.captions
        )
    elif isinstance(source, Report):
        whole, count = source.details.findings, len(source.results)
        table = FindingTable(
            whole.names[:count], whole.findings[:count], whole.correction
        )
        noun, title = "tests", source.details.title
    else:
        raise TypeError(
            "plot_pvalues takes a fitted PairSwapSelector, or the result of test_each, "
            f"screen_outcomes or analyze; got {source!r}."
        )
    was_run = [one.was_run for one in table.findings]
    return _sorted(table, was_run, _USUAL_LEVEL, noun, title)


def _of_a_screen(details: ScreenDetails) -> _Tests:
    """There may be millions, so they are named only if they are few."""
    tested, pvalues = np.flatnonzero(details.is_tested), details.columns["pvalue"]
    tested = tested[np.argsort(pvalues[tested], kind="stable")]
    names = [""] * len(tested)
    if len(tested) <= MAX_NAMES:
        names = [": ".join(details.name_of(k)) for k in tested.tolist()]
    n_untested = len(pvalues) - len(tested)
    return _Tests(
        names=names,
        pvalues=pvalues[tested],
        is_selected=details.is_found[tested],
        thresholds=details.alpha / multipliers(len(tested), details.correction),
        rule=f"threshold ({CORRECTIONS[details.correction]}, {details.alpha:g})",
        noun="tests",
        title=[details.title, *[f"{n_untested:,} not tested"] * bool(n_untested)],
    )


def _sorted(
    table: FindingTable, was_run: list[bool], alpha: float, noun: str, title: str
) -> _Tests:
    pvalues = np.array([one.pvalue for one in table.findings])
    tested = [k for k in np.argsort(pvalues, kind="stable") if was_run[k]]
    untested = [name for name, ran in zip(table.names, was_run, strict=True) if not ran]
    more = [f"{len(untested):,} not tested: {', '.join(untested[:MAX_NAMES])}"]
    return _Tests(
        names=[table.names[k] for k in tested],
        pvalues=pvalues[tested],
        is_selected=table.adjusted_pvalues[tested] <= alpha,
        thresholds=alpha / multipliers(len(pvalues), table.correction)[: len(tested)],
        rule=f"threshold ({CORRECTIONS[table.correction]}, {alpha:g})",
        noun=noun,
        title=[title, *more] if untested else [title],
    )


def _draw_ranks(tests: _Tests, ax: "Axes | None") -> "Axes":
    rank, has_names = np.arange(1, len(tests.names) + 1), len(tests.names) <= MAX_NAMES
    ax = axes_for(ax, len(rank) + 2 if has_names else None)
    ax.plot(tests.thresholds, rank, "--", color="0.3", label=tests.rule)
    _scatter(ax, tests.pvalues, rank.astype(float), tests.is_selected, 24)
    ax.set(xscale="log", xlabel="p-value")
    ax.set_xlim(right=10 ** (0.05 * max(2, -np.log10(tests.pvalues.min(initial=1)))))
    if has_names:
        ax.set_yticks(rank, distinct(tests.names, 28))
    else:
        ax.set(yscale="log", ylabel=f"{tests.noun}, by rank of p-value")
    ax.invert_yaxis()
    return ax


def _draw_quantiles(tests: _Tests, ax: "Axes | None") -> "Axes":
    """The k-th least of n uniform values has the distribution Beta(k, n + 1 - k)."""
    ax, count = axes_for(ax), len(tests.names)
    rank = np.arange(1, count + 1)
    expected = -np.log10(rank / (count + 1))
    low, high = -np.log10(beta.ppf([[0.975], [0.025]], rank, count + 1 - rank))
    ax.plot(expected, expected, "--", color="0.3", label="no effect, with 95% band")
    ax.fill_between(expected, low, high, color="0.3", alpha=0.12, linewidth=0)
    _scatter(ax, expected, -np.log10(tests.pvalues), tests.is_selected, 12)
    ax.set(xlabel="expected -log10 p-value", ylabel="observed -log10 p-value")
    return ax


def _scatter(
    ax: "Axes", across: Floats, up: Floats, is_selected: Bools, size: int
) -> None:
    ax.scatter(across[is_selected], up[is_selected], size, ORANGE, label="selected")
    ax.scatter(across[~is_selected], up[~is_selected], size, GREY, label="not selected")

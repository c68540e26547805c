"""The steps from formats 1 and 2, which versions 0.1 and 0.2 wrote."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base.notes import ExactNote, SummaryNote
from .._base.parameters import stream
from .._base.storage import MIGRATIONS
from .._base.typing import Ints
from .._exact.effects.inversion import (
    ScoreTest,
    SensitivityAnalysis,
    ShiftedTest,
    TiltedTest,
    on_one_span,
)
from .._exact.learned.crossfit import FoldPlan
from .._exact.pvalues.set_terms import SetTerms
from .._exact.swaps.schemes import scheme_of
from .._inputs.confounders import read_confounders
from .._inputs.order import Order, RelationOrder
from .._inputs.sample import Sample, digest_seed, rank_columns
from .._inputs.table import Table
from .._inputs.ties import has_ties
from .._pairswap.statistic import Terms
from .._results.details import Details, PlotData
from .._results.effects import Inversion
from .._results.findings import Finding
from .._results.rows import ReportLine
from .._results.selection import Findings
from .._results.table import ReportTable
from .._settings import Settings
from ..baselines._base import Shuffle
from . import format5
from .format3 import confounders_of
from .state import as_format_3, pop, rename


class _FileOrderShuffle(Shuffle):
    """Keeps the answer of a baseline that was fitted by version 0.1 or 0.2."""

    def __call__(
        self, rows: Ints, x: Table, y: Table, z: Table
    ) -> tuple[Ints, np.random.Generator]:
        y_ranks, z_ranks = (rank_columns(table.take(rows)) for table in (y, z))
        ranks, seed = [*y_ranks, *filter(np.any, z_ranks)], self.seed
        if len(ranks) > len(y_ranks) + 1 or any(map(has_ties, ranks)):
            seed = digest_seed(seed, ranks)
        rng = stream(seed, "baseline")
        return rng.permutation(rows), rng


def install() -> None:
    MIGRATIONS["Order", 1] = _order_from_1
    MIGRATIONS["PairSwapCV", 1] = _cv_from_1
    MIGRATIONS["PairSwapResult", 1] = _result_from_1
    MIGRATIONS["PairSwapSelector", 1] = _selector_from_1
    MIGRATIONS["Baseline", 2] = _baseline_from_2
    MIGRATIONS["Design", 2] = _design_from_2
    MIGRATIONS["FoldPlan", 2] = lambda plan: rename(plan, rows="sample")
    MIGRATIONS["PairSwapICI", 2] = lambda test: rename(test, _design="design_")
    MIGRATIONS["PairSwapResult", 2] = _result_from_2
    MIGRATIONS["PairSwapSelector", 2] = _selector_from_2
    MIGRATIONS["Report", 2] = _report_from_2


def _order_from_1(order: Any) -> None:
    # Its _rows stay, for the PairSwapCV that may hold this order.
    if found := pop(order, "_relation", "_values", "_n_given", "_captions"):
        relation, values, *_ = found
        if relation is not None:
            object.__setattr__(order, "__class__", RelationOrder)
            vars(order).update(relation=relation, values=values)


def _cv_from_1(test: Any) -> None:
    names = "_template", "_y", "_z", "_order", "_seed", "_splits", "_is_forward"
    if found := pop(test, *names):
        template, y, z, order, seed, splits, is_forward = found
        declared = read_confounders(z, template.monotone).declared
        sample = Sample(y, z, declared, vars(order)["_rows"], order, seed)
        vars(test)["_plan"] = FoldPlan(
            sample, Settings.of(template), splits, is_forward
        )


def _result_from_1(result: Any) -> None:
    if found := pop(result, "_captions", "_terms", "_slope"):
        vars(result)["_details"] = SimpleNamespace(
            **dict(zip(["captions", "terms", "slope"], found, strict=True)),
            **dict.fromkeys(["drawn", "covariates", "ratio"]),
            sign=0,
            directions=(),
            hints=(),
            bias="version 0.1 did not store enough. Run the test again",
        )


def _selector_from_1(selector: Any) -> None:
    vars(selector).setdefault("covariates", None)
    if found := pop(selector, "_findings", "_names", "_captions", "_correction"):
        vars(selector)["_found"] = Findings(*found)


def _baseline_from_2(baseline: Any) -> None:
    for seed in pop(baseline, "_seed"):
        vars(baseline)["_shuffle"] = _FileOrderShuffle(seed)


def _design_from_2(design: Any) -> None:
    if found := pop(design, "y", "z", "rows", "seed"):
        (y, z, rows, seed), state = found, vars(design)
        # The ranks were not stored, and a fitted design has no more use for them.
        strata = state.pop("strata", np.zeros(len(rows), np.intp))
        order = Order(np.empty((len(rows), 0), np.intp), strata.copy())
        directions, w = state.pop("directions", ()), state.pop("covariates", None)
        state["sample"] = Sample(
            y, z, confounders_of(directions, z), rows, order, seed, w
        )


def _selector_from_2(selector: Any) -> None:
    for found in pop(selector, "_found"):
        columns = {k: Finding(*items) for k, items in found.by_column.items()}
        for finding in columns.values():
            format5.finding(finding)
        selector.details_ = replace(found, by_column=columns)


def _report_from_2(report: Any) -> None:
    if found := pop(report, "_rows", "_level", "_correction", "_assumed"):
        lines = [ReportLine(*row) for row in found[0]]
        for line in lines:
            format5.report_line(line)
        report.details = ReportTable(lines, *found[1:])


def _result_from_2(result: Any) -> None:
    for old in pop(result, "_details"):
        scheme: Any = None if result.matching is None else scheme_of(result.matching)
        is_two_sided = result.alternative == "two-sided"
        counts = {"n_paired": result.n_paired_rows, "n_rows": result.n_rows}
        sign = old.sign if is_two_sided else 0
        lines = [SummaryNote.PAIRS.note(n_pairs=result.n_pairs, sign=sign, **counts)]
        if result.matching:
            lines += scheme.describe(result.pvalue / (1 + is_two_sided))
        bias, terms, plot_data = old.bias, None, None
        if not isinstance(bias, str):
            sides = tuple(scheme_of(m).as_terms(t) for _, _, m, t in bias.sides)
            bias = SensitivityAnalysis(sides, bias.method, bias.n_resamples, bias.seed)
        if old.terms is not None:
            terms = scheme.as_terms(old.terms)
        if old.drawn is not None:
            plot_data = PlotData(
                old.drawn[0], old.drawn[1], old.covariates, old.drawn[2]
            )
        vars(result)["details"] = as_format_3(
            Details,
            captions=old.captions,
            design="folds" if result.matching is None else scheme.name,
            lines=tuple(lines),
            inversion=_slope_from_2(old.slope)
            if old.ratio is None
            else _ratio_from_2(old.ratio),
            sensitivity=bias,
            sign=old.sign,
            directions=old.directions,
            hints=old.hints,
            is_in_doubt=any("voids the guarantee:" in note for note in result.notes),
            terms=terms,
            plot_data=plot_data,
            assumptions=(),
            aspect="",
        )


def _slope_from_2(slope: Any) -> Inversion | str:
    if isinstance(slope, str):
        return slope
    schemes = {sign: scheme_of(matching) for sign, matching in slope.matchings.items()}
    x, y = slope.x, slope.y
    if len(np.unique(x[~np.isnan(x)])) != 2:
        sides = {
            s: ShiftedTest(slope.kernel, one, x, s * y) for s, one in schemes.items()
        }
        return Inversion("slope", sides)
    tests = {}  # version 0.1 had no odds ratio for a binary X, which now gains one
    for sign, scheme in schemes.items():
        dx, dy, weights = scheme.shift_terms(x, sign * y)
        if not (dy > 0).all():
            return "the weights of the matching do not follow Y"
        terms = scheme.as_terms(weights * dx)
        tests[sign] = TiltedTest(terms, scheme.tilt_range(dy), "auto")
    return Inversion("odds ratio", on_one_span(tests))


def _ratio_from_2(ratio: Any) -> Inversion:
    tests: dict[int, TiltedTest | ScoreTest] = {}
    for sign, old in ratio.sides.items():
        if hasattr(old, "differences"):
            tests[sign] = ScoreTest(
                Terms(old.terms), old.weights, old.differences, old.falls
            )
        else:
            terms = (
                Terms(old.terms) if old.sets is None else SetTerms(old.terms, old.sets)
            )
            dy = np.broadcast_to(old.falls, (3, len(old.terms)))
            tests[sign] = TiltedTest(terms, dy, old.method)
    scale = "hazard ratio" if ratio.is_hazard else "odds ratio"
    notes = (ExactNote.MANY_TIED_EVENTS.note(),) if ratio.tied_share > 0.1 else ()
    return Inversion(scale, on_one_span(tests), notes)

"""All that serves old pickles: former module names, and the steps between formats.

Formats 1 and 2 named private modules and classes. A subclass with its own
``__getstate__`` may write current state without a format number, so each step first
looks for the attributes that it moves.
"""

import sys
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._basics.parameters import stream
from .._basics.storage import CLASSES, MIGRATIONS, RENAMED, Stored
from .._basics.typing import Ints
from .._data.confounders import read_confounders
from .._data.order import Order, RelationOrder
from .._data.outcomes import MANY_TIED_EVENTS
from .._data.sample import Sample, digest_seed, rank_columns
from .._data.table import Table
from .._data.ties import has_ties
from .._design.folds import FoldPlan
from .._design.schemes import scheme_of
from .._design.settings import Settings
from .._pvalues.terms import SetTerms, Terms
from .._reporting.details import Details, PlotData
from .._reporting.effects import Inversion
from .._reporting.findings import ColumnFinding, Findings
from .._reporting.table import ReportLine, ReportTable
from .._reporting.text import pairs_line
from .._swap.ratios import ScoreTest, TiltedTest, on_one_span
from .._swap.sensitivity import SensitivityAnalysis
from .._swap.slopes import ShiftedTest
from ..baselines._base import Shuffle
from ..power import PowerBounds
from .format3_pooled import inversion, models, regression

_PACKAGE = "pairswap_sklearn"
_FORMER_MODULES = """
_cv _design _ici _inputs _inputs.column _inputs.table _interval _kernels _matchers
_matchers.adaptive _matchers.base _matchers.heuristics _matchers.max_weight
_matchers.median _models _models.features _models.plug_in _models.sketch _models.smooth
_monotonicity _order _pvalues _pvalues.swap _result _screening _selector _warnings
_data.rows _design.models.features _inference _inference.evidence _inference.guard
_inference.interval _inference.inversion _inference.monotonicity _inference.pvalues
_inference.ratios _inference.sensitivity _reporting.findings _reporting.report power
"""


class _Former(Stored):
    """The attributes of a class that is gone, until its owner's step converts them."""


class _FormerTuple(tuple[Any, ...]):
    def __new__(cls, *items: Any) -> "_FormerTuple":
        return super().__new__(cls, items)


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


_FORMER_CLASSES = {
    "Rows": Sample,
    "_PowerBounds": PowerBounds,
    **dict.fromkeys(["Finding", "ReportRow", "Side"], _FormerTuple),
    **dict.fromkeys(["SlopeProblem", "RatioProblem", "BiasProblem"], _Former),
    **dict.fromkeys(["TiltedSide", "AdjustedSide"], _Former),
}


def install() -> None:
    """Let each former module resolve its names, and register the steps."""
    for former in _FORMER_MODULES.split():
        name = f"{_PACKAGE}.{former}"
        module = sys.modules.setdefault(name, type(sys)(name))
        vars(module)["__getattr__"] = _resolve
    MIGRATIONS["Order", 1] = _order_from_1
    MIGRATIONS["PairSwapCV", 1] = _cv_from_1
    MIGRATIONS["PairSwapResult", 1] = _result_from_1
    MIGRATIONS["PairSwapSelector", 1] = _selector_from_1
    MIGRATIONS["Baseline", 2] = _baseline_from_2
    MIGRATIONS["Design", 2] = _design_from_2
    MIGRATIONS["FoldPlan", 2] = lambda plan: _rename(plan, rows="sample")
    MIGRATIONS["PairSwapICI", 2] = lambda test: _rename(test, _design="design_")
    MIGRATIONS["PairSwapResult", 2] = _result_from_2
    MIGRATIONS["PairSwapSelector", 2] = _selector_from_2
    MIGRATIONS["Report", 2] = _report_from_2
    RENAMED["PooledTest", 3] = inversion.Format3PooledTest
    RENAMED["Regression", 3] = regression.Format3Regression
    RENAMED["LinearModel", 3] = models.Format3LinearModel
    RENAMED["LogisticModel", 3] = models.Format3LogisticModel
    RENAMED["PoissonModel", 3] = models.Format3PoissonModel
    RENAMED["CoxModel", 3] = models.Format3CoxModel


def _resolve(name: str) -> Any:
    package = sys.modules[_PACKAGE]
    if name in package.__all__:
        return getattr(package, name)
    if found := _FORMER_CLASSES.get(name, CLASSES.get(name)):
        return found
    raise AttributeError(name)


def _pop(stored: Any, *names: str) -> list[Any]:
    """Remove the named attributes and return them, or nothing if one is absent."""
    state = vars(stored)
    return [state.pop(name) for name in names] if set(names) <= set(state) else []


def _rename(stored: Any, **names: str) -> None:
    vars(stored).update(zip(names.values(), _pop(stored, *names), strict=False))


def _order_from_1(order: Any) -> None:
    # Its _rows stay, for the PairSwapCV that may hold this order.
    if found := _pop(order, "_relation", "_values", "_n_given", "_captions"):
        relation, values, *_ = found
        if relation is not None:
            object.__setattr__(order, "__class__", RelationOrder)
            vars(order).update(relation=relation, values=values)


def _cv_from_1(test: Any) -> None:
    names = "_template", "_y", "_z", "_order", "_seed", "_splits", "_is_forward"
    if found := _pop(test, *names):
        template, y, z, order, seed, splits, is_forward = found
        directions = read_confounders(z, template.monotone).directions
        sample = Sample(y, z, directions, vars(order)["_rows"], order, seed)
        vars(test)["_plan"] = FoldPlan(
            sample, Settings.of(template), splits, is_forward
        )


def _result_from_1(result: Any) -> None:
    if found := _pop(result, "_captions", "_terms", "_slope"):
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
    if found := _pop(selector, "_findings", "_names", "_captions", "_correction"):
        vars(selector)["_found"] = Findings(*found)


def _baseline_from_2(baseline: Any) -> None:
    for seed in _pop(baseline, "_seed"):
        vars(baseline)["_shuffle"] = _FileOrderShuffle(seed)


def _design_from_2(design: Any) -> None:
    if found := _pop(design, "y", "z", "rows", "seed"):
        (y, z, rows, seed), state = found, vars(design)
        # The ranks were not stored, and a fitted design has no more use for them.
        strata = state.pop("strata", np.zeros(len(rows), np.intp))
        order = Order(np.empty((len(rows), 0), np.intp), strata.copy())
        directions, w = state.pop("directions", ()), state.pop("covariates", None)
        state["sample"] = Sample(y, z, directions, rows, order, seed, w)


def _selector_from_2(selector: Any) -> None:
    for found in _pop(selector, "_found"):
        columns = {k: ColumnFinding(*items) for k, items in found.by_column.items()}
        selector.details_ = replace(found, by_column=columns)


def _report_from_2(report: Any) -> None:
    if found := _pop(report, "_rows", "_level", "_correction", "_assumed"):
        report.details = ReportTable([ReportLine(*row) for row in found[0]], *found[1:])


def _result_from_2(result: Any) -> None:
    for old in _pop(result, "_details"):
        scheme: Any = None if result.matching is None else scheme_of(result.matching)
        is_two_sided = result.alternative == "two-sided"
        counts = result.n_pairs, result.n_paired_rows, result.n_rows
        lines = [pairs_line(*counts, old.sign * is_two_sided)]
        lines += (
            scheme.describe(result.pvalue / (1 + is_two_sided))
            if result.matching
            else []
        )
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
        vars(result)["details"] = Details(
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
    notes = (MANY_TIED_EVENTS,) * bool(ratio.tied_share > 0.1)
    return Inversion(scale, on_one_span(tests), notes)

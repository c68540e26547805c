"""All that serves old pickles: former module names, and one migration for each move.

A subclass with its own ``__getstate__`` may write current state without a format
number, so each step first looks for the attributes that it moves.
"""

import importlib
import sys
from typing import Any

from ._basics.arithmetic import difference
from ._basics.storage import MIGRATIONS
from ._data.confounders import read_confounders
from ._data.order import RelationOrder
from ._data.rows import Rows
from ._design.folds import FoldPlan
from ._design.settings import Settings
from ._inference.outcomes import is_binary
from ._inference.ratios import RatioProblem, tilted_side
from ._reporting.details import Details
from ._reporting.findings import Findings

_MODULES_OF_FORMAT_1 = {
    "_cv": ["_estimators.cv"],
    "_design": ["_design.design"],
    "_ici": ["_estimators.ici"],
    "_inputs": [],
    "_inputs.column": ["_data.column"],
    "_inputs.table": ["_data.table"],
    "_interval": ["_inference.interval", "_inference.inversion"],
    "_kernels": ["_design.kernels"],
    "_matchers": [],
    "_matchers.adaptive": ["_design.matchers.adaptive"],
    "_matchers.base": ["_design.matchers.base", "_design.matching"],
    "_matchers.heuristics": ["_design.matchers.heuristics"],
    "_matchers.max_weight": ["_design.matchers.max_weight"],
    "_matchers.median": ["_design.matchers.median"],
    "_models": [],
    "_models.features": ["_design.models.features"],
    "_models.plug_in": ["_design.models.plug_in"],
    "_models.sketch": ["_design.models.sketch"],
    "_models.smooth": ["_design.models.smooth"],
    "_monotonicity": ["_inference.monotonicity", "_inference.guard"],
    "_order": ["_data.order"],
    "_pvalues": [],
    "_pvalues.swap": ["_inference.pvalues"],
    "_result": ["_reporting.result"],
    "_screening": ["_reporting.findings"],
    "_selector": ["_estimators.selector"],
    "_warnings": ["_basics.warnings"],
}


def install() -> None:
    """Make the former modules importable, and register the migrations."""
    for former, homes in _MODULES_OF_FORMAT_1.items():
        name = f"{__package__}.{former}"
        module = sys.modules.setdefault(name, type(sys)(name))
        for home in homes:
            members = vars(importlib.import_module(f".{home}", __package__))
            for key, member in members.items():
                if not key.startswith("_") and callable(member):
                    vars(module).setdefault(key, member)
    MIGRATIONS["Order", 1] = _order_from_1
    MIGRATIONS["PairSwapCV", 1] = _cv_from_1
    MIGRATIONS["PairSwapResult", 1] = _result_from_1
    MIGRATIONS["PairSwapSelector", 1] = _selector_from_1


def _pop(stored: Any, *names: str) -> list[Any]:
    """Remove the named attributes and return them, or nothing if one is absent."""
    state = vars(stored)
    return [state.pop(name) for name in names] if set(names) <= set(state) else []


def _order_from_1(order: Any) -> None:
    # Its _rows stay, for the PairSwapCV that may hold this order.
    relation, values, *_ = _pop(order, "_relation", "_values", "_n_given", "_captions")
    if relation is not None:
        object.__setattr__(order, "__class__", RelationOrder)
        vars(order).update(relation=relation, values=values)


def _cv_from_1(test: Any) -> None:
    names = "_template", "_y", "_z", "_order", "_seed", "_splits", "_is_forward"
    if found := _pop(test, *names):
        template, y, z, order, seed, splits, is_forward = found
        directions = read_confounders(z, template.monotone).directions
        rows = Rows(y, z, directions, vars(order)["_rows"], order, seed)
        vars(test)["_plan"] = FoldPlan(rows, Settings.of(template), splits, is_forward)


def _result_from_1(result: Any) -> None:
    if found := _pop(result, "_captions", "_terms", "_slope"):
        captions, terms, slope = found
        ratio = _ratio_from_1(slope)
        vars(result)["_details"] = Details(captions, terms, slope, ratio=ratio)


def _ratio_from_1(slope: Any) -> RatioProblem | None:
    """Give the result of a binary X the odds ratio that it did not have."""
    if isinstance(slope, str) or not is_binary(slope.x):
        return None
    sides: Any = {}
    for sign, matching in slope.matchings.items():
        dx, dy = (difference(*v[matching.pairs].T) for v in (slope.x, sign * slope.y))
        if not (dy > 0).all():
            return None
        sides[sign] = tilted_side(matching, matching.weights * dx, dy)
    return RatioProblem(False, sides)


def _selector_from_1(selector: Any) -> None:
    vars(selector).setdefault("covariates", None)
    if found := _pop(selector, "_findings", "_names", "_captions", "_correction"):
        vars(selector)["_found"] = Findings(*found)

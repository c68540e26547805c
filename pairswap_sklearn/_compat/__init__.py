"""All that serves old pickles: former module names, and the steps between formats."""

import sys
from typing import Any

from .. import plots
from .._base.storage import CLASSES, Stored
from .._inputs.sample import Sample
from ..power import PowerBounds
from . import format3, format4, format5, formats12

_PACKAGE = "pairswap_sklearn"
# Formats 1 and 2 named private modules and classes. Every format does so for a public
# class that is pickled by itself. A former package is listed beside its modules.
_FORMER_MODULES = """
_basics _basics.storage _basics.warnings _cv _data _data.censored _data.column
_data.confounders _data.covariates _data.order _data.rows _data.study _data.table
_data.turns _design _design.design _design.folds _design.kernels _design.matchers
_design.matchers.adaptive _design.matchers.assignment _design.matchers.base
_design.matchers.cells _design.matchers.full _design.matchers.heuristics
_design.matchers.max_weight _design.matchers.median _design.matchers.sets
_design.matching _design.models _design.models.features _design.models.plug_in
_design.models.sketch _design.models.smooth _design.settings _diagnostics
_diagnostics.monotonicity _estimators _estimators.analyze _estimators.cv _estimators.ici
_estimators.screening _estimators.selector _exact.adaptive _exact.full_matcher
_ici _inference _inference.evidence
_inference.guard _inference.interval _inference.inversion _inference.monotonicity
_inference.pvalues _inference.ratios _inference.sensitivity _inputs _inputs.column
_inputs.table _interval _kernels _matchers _matchers.adaptive _matchers.base
_matchers.heuristics _matchers.max_weight _matchers.median _models _models.features
_models.plug_in _models.sketch _models.smooth _monotonicity _order _pvalues
_pvalues.swap _reporting _reporting.details _reporting.each _reporting.effects
_reporting.findings _reporting.report _reporting.result _result _screening _selector
_warnings plots._findings power
"""


class _Former(Stored):
    """The attributes of a class that is gone, until its owner's step converts them."""


class _FormerTuple(tuple[Any, ...]):
    def __new__(cls, *items: Any) -> "_FormerTuple":
        return super().__new__(cls, items)


_FORMER_CLASSES = {
    **format4.FORMER_CHECKS,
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
    formats12.install()
    format3.install()
    format4.install()
    format5.install()


def _resolve(name: str) -> Any:
    for public in (sys.modules[_PACKAGE], plots):
        if name in public.__all__:
            return getattr(public, name)
    if found := _FORMER_CLASSES.get(name, CLASSES.get(name)):
        return found
    raise AttributeError(name)

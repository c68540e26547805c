"""Does Y still matter for X once Z is controlled for? A test valid at every size.

Further tools are in the modules ``power``, ``plots``, ``datasets`` and ``baselines``.
"""

from . import _compat
from ._basics.storage import publish
from ._basics.warnings import PairSwapWarning
from ._data.censored import Censored
from ._data.order import Order
from ._design.kernels import (
    FunctionKernel,
    Kernel,
    LinearKernel,
    ProjectedKernel,
    SignKernel,
    TruncatedKernel,
)
from ._design.matchers.adaptive import AdaptiveMatcher
from ._design.matchers.base import Matcher
from ._design.matchers.full import FullMatcher
from ._design.matchers.heuristics import (
    CrossBinMatcher,
    NeighborMatcher,
    PrecomputedMatcher,
    RandomMatcher,
)
from ._design.matchers.max_weight import MaxWeightMatcher
from ._design.matchers.median import IsotonicMedianMatcher
from ._design.matching import Matching
from ._design.models.plug_in import PlugInMeanModel
from ._diagnostics.monotonicity import MonotonicityResult, check_monotonicity
from ._estimators.analyze import analyze
from ._estimators.cv import PairSwapCV
from ._estimators.ici import PairSwapICI, pairswap_test
from ._estimators.selector import PairSwapSelector
from ._pvalues.swap import swap_pvalue
from ._reporting.each import OutcomeResults
from ._reporting.effects import ConfidenceInterval, Effect
from ._reporting.report import Report
from ._reporting.result import PairSwapResult

__version__ = "0.4.0"

__all__ = [
    "AdaptiveMatcher",
    "Censored",
    "ConfidenceInterval",
    "CrossBinMatcher",
    "Effect",
    "FullMatcher",
    "FunctionKernel",
    "IsotonicMedianMatcher",
    "Kernel",
    "LinearKernel",
    "Matcher",
    "Matching",
    "MaxWeightMatcher",
    "MonotonicityResult",
    "NeighborMatcher",
    "Order",
    "OutcomeResults",
    "PairSwapCV",
    "PairSwapICI",
    "PairSwapResult",
    "PairSwapSelector",
    "PairSwapWarning",
    "PlugInMeanModel",
    "PrecomputedMatcher",
    "ProjectedKernel",
    "RandomMatcher",
    "Report",
    "SignKernel",
    "TruncatedKernel",
    "analyze",
    "check_monotonicity",
    "pairswap_test",
    "swap_pvalue",
]

publish(globals())
_compat.install()

"""Does Y still matter for X once Z is controlled for? A test valid at every size.

Further tools are in the modules ``power``, ``plots``, ``datasets`` and ``baselines``.
"""

from . import _compat
from ._api.analyze import analyze
from ._api.audit import audit_model
from ._api.cv import PairSwapCV
from ._api.ici import PairSwapICI, pairswap_test
from ._api.monitor import ModelMonitor
from ._api.monotonicity import MonotonicityResult, check_monotonicity
from ._api.screen import screen_outcomes
from ._api.selector import PairSwapSelector
from ._base import version as _version
from ._base.storage import publish
from ._base.warnings import PairSwapWarning
from ._exact.design.adaptive import AdaptiveMatcher
from ._exact.design.full_matcher import FullMatcher
from ._inputs.censored import Censored
from ._inputs.order import Order
from ._pairswap.kernels import (
    FunctionKernel,
    Kernel,
    LinearKernel,
    ProjectedKernel,
    SignKernel,
    TruncatedKernel,
)
from ._pairswap.matchers import (
    CrossBinMatcher,
    IsotonicMedianMatcher,
    Matcher,
    MaxWeightMatcher,
    NeighborMatcher,
    PrecomputedMatcher,
    RandomMatcher,
)
from ._pairswap.matching import Matching
from ._pairswap.plug_in.model import PlugInMeanModel
from ._pairswap.statistic import swap_pvalue
from ._results.audit import ModelAudit
from ._results.effects import ConfidenceInterval, Effect
from ._results.outcome_results import OutcomeResults
from ._results.report import Report
from ._results.result import PairSwapResult
from ._results.screen import ScreenResults

__version__ = _version.VERSION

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
    "ModelAudit",
    "ModelMonitor",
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
    "ScreenResults",
    "SignKernel",
    "TruncatedKernel",
    "analyze",
    "audit_model",
    "check_monotonicity",
    "pairswap_test",
    "screen_outcomes",
    "swap_pvalue",
]

publish(globals())
_compat.install()

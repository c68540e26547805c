"""Does Y still matter for X once Z is controlled for? A test valid at every size.

Further tools are in the modules ``power``, ``plots``, ``datasets`` and ``baselines``.
"""

from ._cv import PairSwapCV
from ._ici import PairSwapICI, pairswap_test
from ._kernels import (
    FunctionKernel,
    Kernel,
    LinearKernel,
    ProjectedKernel,
    SignKernel,
    TruncatedKernel,
)
from ._matchers import (
    AdaptiveMatcher,
    CrossBinMatcher,
    IsotonicMedianMatcher,
    Matcher,
    Matching,
    MaxWeightMatcher,
    NeighborMatcher,
    PrecomputedMatcher,
    RandomMatcher,
)
from ._models import PlugInMeanModel
from ._monotonicity import check_monotonicity
from ._order import Order
from ._pvalues import swap_pvalue
from ._result import PairSwapResult
from ._selector import PairSwapSelector
from ._warnings import PairSwapWarning

__version__ = "0.1.0"

__all__ = [
    "AdaptiveMatcher",
    "CrossBinMatcher",
    "FunctionKernel",
    "IsotonicMedianMatcher",
    "Kernel",
    "LinearKernel",
    "Matcher",
    "Matching",
    "MaxWeightMatcher",
    "NeighborMatcher",
    "Order",
    "PairSwapCV",
    "PairSwapICI",
    "PairSwapResult",
    "PairSwapSelector",
    "PairSwapWarning",
    "PlugInMeanModel",
    "PrecomputedMatcher",
    "ProjectedKernel",
    "RandomMatcher",
    "SignKernel",
    "TruncatedKernel",
    "check_monotonicity",
    "pairswap_test",
    "swap_pvalue",
]

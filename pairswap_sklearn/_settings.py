"""The parameters of a test, checked once and apart from any estimator."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from sklearn.frozen import FrozenEstimator

from ._base.parameters import (
    ALTERNATIVES,
    METHOD_ALIASES,
    canonical,
    check_choice,
    check_instance,
    check_method,
    check_n_jobs,
)
from ._base.storage import Stored
from ._base.typing import RandomState
from ._curves.search import ADJUSTMENTS
from ._inputs.confounders import Monotone
from ._inputs.outcomes import SCALES
from ._inputs.roles import NAN_POLICIES
from ._pairswap.kernels import Kernel
from ._pairswap.matchers import Matcher
from ._pairswap.plug_in.model import (
    PlugInMeanModel,
)

MeanModel: TypeAlias = PlugInMeanModel | FrozenEstimator | Callable[[Any, Any], Any]


@dataclass(frozen=True, eq=False)
class Settings(Stored):
    """A validated copy of ``PairSwapICI``'s parameters."""

    matcher: Matcher | None = None
    kernel: Kernel | None = None
    mean_model: MeanModel | None = None
    alternative: str = "two-sided"
    monotone: Monotone = 1
    method: str = "auto"
    n_resamples: int = 9999
    nan_policy: str = "raise"
    n_jobs: int | None = None
    random_state: RandomState = 0
    scale: str | None = None
    adjust: str = "auto"
    target: str = "mean"  # PairSwapCV's

    @classmethod
    def of(cls, test: Any) -> "Settings":
        check_instance("matcher", test.matcher, (Matcher,))
        check_instance("kernel", test.kernel, (Kernel,))
        check_choice("alternative", test.alternative, ALTERNATIVES)
        check_choice("nan_policy", test.nan_policy, NAN_POLICIES)
        method = canonical(test.method, METHOD_ALIASES)
        if isinstance(method, str) and method == "either":
            raise ValueError(
                "method='either' is for analyze. An estimator never changes its test: "
                "use 'auto' or 'pooled'."
            )
        check_method(method, test.n_resamples, "pooled")
        check_choice("adjust", test.adjust, ADJUSTMENTS)
        check_choice("scale", test.scale, SCALES)
        check_n_jobs(test.n_jobs)
        names = [entry.name for entry in fields(cls) if entry.name != "target"]
        given = {name: getattr(test, name) for name in names}
        return cls(**{**given, "method": method})

"""The tests that the paper compares with, in the same ``fit(Y, Z)``, ``test(X)`` shape.

They are here for comparison. None is valid at every sample size under the isotonic
null; each docstring says what it needs instead.
"""

from .._base.storage import publish
from ._base import BaselineResult
from ._covariance import GCM, PCM
from ._resampling import IsotonicCRT, MarginalPermutationTest

__all__ = ["GCM", "PCM", "IsotonicCRT", "MarginalPermutationTest"]

publish(globals(), BaselineResult)

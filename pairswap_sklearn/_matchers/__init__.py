"""Ways to pair rows, from the score and the order on Z alone."""

from .adaptive import AdaptiveMatcher
from .base import Matcher, Matching, weigh
from .cells import partition
from .heuristics import (
    CrossBinMatcher,
    NeighborMatcher,
    PrecomputedMatcher,
    RandomMatcher,
)
from .max_weight import MaxWeightMatcher
from .median import IsotonicMedianMatcher, falling_within_ties

__all__ = [
    "AdaptiveMatcher",
    "CrossBinMatcher",
    "IsotonicMedianMatcher",
    "Matcher",
    "Matching",
    "MaxWeightMatcher",
    "NeighborMatcher",
    "PrecomputedMatcher",
    "RandomMatcher",
    "falling_within_ties",
    "partition",
    "weigh",
]

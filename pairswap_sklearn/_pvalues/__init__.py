"""From the terms of the pairs to a p-value."""

from .counting import random_subset_sums
from .swap import check_method, pvalue_and_method, studentized, swap_pvalue

__all__ = [
    "check_method",
    "pvalue_and_method",
    "random_subset_sums",
    "studentized",
    "swap_pvalue",
]

"""From the terms of the pairs to a p-value."""

from .swap import METHODS, check_method, pvalue_and_method, studentized, swap_pvalue

__all__ = ["METHODS", "check_method", "pvalue_and_method", "studentized", "swap_pvalue"]

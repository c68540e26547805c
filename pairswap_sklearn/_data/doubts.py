"""Data that can be read, but is probably not what the caller means."""

import re
import unicodedata
from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.typing import Floats
from .censored import flag_and_time
from .table import Table

_CODE = re.compile(r"9+(\.9+)?|9+[5-8]|7{2,}|8{2,}")
_MOST_CODES = 3


def doubts(*tables: Table) -> list[str]:
    found = []
    for column in (column for table in tables for column in table):
        if column.labels and (alike := _spellings(column.present_labels())):
            found.append(
                f"{column.title} has labels that differ only by case, spaces, a final "
                f"period or Unicode form: {alike}. They count as different; merge "
                "them if they mean the same."
            )
        is_plain = column.kind == "number" and column.values.dtype != object
        if is_plain and (codes := _far_codes(column.values[~column.missing])):
            found.append(
                f"{column.title} has {codes}, far outside its other values. If that "
                "is a code for a missing value, replace it with NaN."
            )
    return found


def outcome_doubts(x: Table) -> list[str]:
    if len(x.columns) < 2:
        return []
    values = np.column_stack([column.floats() for column in x])[~x.missing]
    if len(values) and np.ptp(values.sum(axis=1)) <= 1e-9 * np.ptp(values) > 0:
        return [
            f"The columns of {x.argument} sum to a constant, as one-hot classes do, so "
            "with equal weights there is nothing to test. Give one column of class "
            "labels to the selector, or test one class at a time."
        ]
    if flag_and_time(x):
        return [
            f"{x.argument} has a flag and a nonnegative number, which are added up as "
            "a vector. If they are an event and its time, the result is wrong: pass "
            "Censored(time, event)."
        ]
    return []


def _spellings(labels: list[Any]) -> str:
    groups = defaultdict(list)
    for label in labels:
        if isinstance(label, str):
            text = unicodedata.normalize("NFKC", label).casefold()
            groups[re.sub(r"[\s\0\u200b\ufeff]", "", text).rstrip(".")].append(label)
    alike = [group for group in groups.values() if len(group) > 1]
    return "; ".join(", ".join(map(ascii, group[:5])) for group in alike[:3])


def _far_codes(values: NDArray[Any]) -> str:
    """Describe the repeated extreme values that look like missing-value codes."""
    if not len(values) or np.isin(values, [values.min(), values.max()]).sum() < 3:
        return ""
    distinct, counts = np.unique(values.astype(float), return_counts=True)
    for n_low, n_high in product(range(_MOST_CODES, -1, -1), repeat=2):
        inner = distinct[n_low : max(0, len(distinct) - n_high)]
        outer = np.r_[:n_low, len(distinct) - n_high : len(distinct)]
        if len(inner) < 2 or not len(outer) or counts[outer].max() < 2:
            continue
        if all(_is_code(value, inner) for value in distinct[outer].tolist()):
            return ", ".join(f"{distinct[k]:.10g} in {counts[k]} rows" for k in outer)
    return ""


def _is_code(value: float, inner: Floats) -> bool:
    low, high = float(inner[0]), float(inner[-1])
    distance = max(low - value, value - high) / (high - low)
    if not _CODE.fullmatch(f"{abs(value):.10g}"):
        # Zero is no code: many amounts are either nothing or far from it.
        lone_minus = value == -1 and low >= 5 and len(inner) > 10
        return lone_minus or (value != 0 and len(inner) >= 5 and distance >= 20)
    if value > 0:
        return value > high and distance >= 2
    return value < low and (distance >= 1 or (low >= 0 and len(inner) > 10))

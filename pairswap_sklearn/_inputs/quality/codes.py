"""Numbers far from the rest, which are often codes for a missing value."""

import re
from itertools import product

import numpy as np

from ..._base.notes import DataNote, Note
from ..._base.typing import Bools, Floats
from ..table import Column

_CODE = re.compile(r"9+(\.9+)?|9+[5-8]|7{2,}|8{2,}")
_MAX_CODES = 3
_RARE = 0.1  # the share of rows up to which a third value beside a flag is suspect


def code_notes(column: Column, is_linear: bool) -> list[Note]:
    """``is_linear`` if the column is a covariate, where a single row does harm."""
    if not (far := far_values(column, is_linear)):
        return []
    return [DataNote.FAR_VALUES.note(column=column.title, counts=far)]


def may_hold_codes(low: Floats, high: Floats) -> Bools:
    """Mark the columns whose least or greatest value could be a code, like -99.

    Sparse counts often have one value far above the rest, and that alone is no sign.
    """
    ends = np.c_[low, high]
    values, places = np.unique(ends, return_inverse=True)
    is_code = [
        v == -1 or ((v < 0 or v > 10) and bool(_CODE.fullmatch(f"{abs(v):.10g}")))
        for v in values.tolist()
    ]
    return np.array(is_code, bool)[places.reshape(ends.shape)].sum(axis=1) > 0


def sampling_code_notes(column: Column) -> list[Note]:
    """Weights, times, counts and numbered clusters vary widely, so only codes count."""
    far = far_values(column, is_linear=False)
    codes = {v: n for v, n in far.items() if v < 0 or _CODE.fullmatch(f"{v:.10g}")}
    return (
        [DataNote.FAR_VALUES.note(column=column.title, counts=codes)] if codes else []
    )


def far_values(column: Column, is_linear: bool) -> dict[float, int]:
    """Return the extreme values that look like codes, with their counts."""
    if column.kind != "number" or column.values.dtype == object:
        return {}
    values = column.present().astype(float, copy=False)
    values = values[np.isfinite(values)]
    if _has_no_codes(values):
        return {}
    distinct, counts = np.unique(values, return_counts=True)
    for n_low, n_high in product(range(_MAX_CODES, -1, -1), repeat=2):
        inner = distinct[n_low : max(0, len(distinct) - n_high)]
        if len(inner) < 2 or not n_low + n_high:
            continue
        outer = [*range(n_low), *range(len(distinct) - n_high, len(distinct))]
        far = {float(distinct[k]): int(counts[k]) for k in outer}
        is_flag = inner[:3].tolist() in ([0, 1], [1, 2])
        is_rare = sum(far.values()) <= _RARE * len(values)
        if is_flag and is_rare and all(v % 1 == 0 and not 0 <= v < 7 for v in far):
            return far
        is_repeated = max(far.values()) > 1
        if all(_is_code(value, inner, is_repeated, is_linear) for value in far):
            return far
    return {}


def _bulk_range(values: Floats) -> float:
    """Return quickly a lower bound on the range of the values that are no codes."""
    some = np.unique(values[:200])[_MAX_CODES:-_MAX_CODES]
    return float(some[-1]) - float(some[0]) if len(some) else 0.0


def _has_no_codes(values: Floats) -> bool:
    """Rule codes out without sorting: both extremes are near, and are not round."""
    ends = [float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))]
    is_round = any(v % 1 == 0 or _CODE.fullmatch(f"{abs(v):.10g}") for v in ends)
    return not is_round and ends[1] - ends[0] < 20 * _bulk_range(values)


def _is_code(value: float, inner: Floats, is_repeated: bool, is_linear: bool) -> bool:
    low, high = float(inner[0]), float(inner[-1])
    distance = max(low - value, value - high) / (high - low)
    if not _CODE.fullmatch(f"{abs(value):.10g}"):
        # Zero is no code: many amounts are either nothing or far from it.
        is_far = value != 0 and distance >= (20 if len(inner) >= 5 else 1e4)
        lone_minus = value == -1 and low >= 5 and len(inner) > 10
        return (is_repeated and lone_minus) or ((is_repeated or is_linear) and is_far)
    if not is_repeated:
        return distance >= 5 and abs(value) > 90
    if value > 0:
        return value > high and distance >= 2
    return value < low and (distance >= 1 or (low >= 0 and len(inner) > 10))

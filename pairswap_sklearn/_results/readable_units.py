"""Effects in units that can be read: days and not seconds, or 10,000 dollars."""

import math

import numpy as np

from .._base.arithmetic import exponent, rescaled
from .._inputs.table import Column
from .text import number

_TIME_UNITS = {
    "year": 31_557_600,
    "day": 86_400,
    "hour": 3600,
    "minute": 60,
    "second": 1,
}
_EVERYDAY_SPREAD = 0.1, 100


def exposure_step(y: Column, is_ratio: bool) -> tuple[float, str]:
    """Return the change in the exposure to show an effect for, and its name if any."""
    if y.kind in ("date", "duration"):
        size, unit = time_unit(y)
        return size, f"per {unit}"
    if y.labels:
        codes = np.unique(y.present()).tolist() or [0]
        empty = [y.shown(k) for k in range(codes[0], codes[-1]) if k not in codes]
        return 1.0, f"per level (no row is {', '.join(empty[:3])})" * bool(empty)
    spread, (least, greatest) = _spread(y), _EVERYDAY_SPREAD
    is_flag = np.isin(y.values, [0, 1]).all()
    if not is_ratio or not spread or is_flag or least <= spread < greatest:
        return 1.0, ""
    step = 10.0 ** math.floor(math.log10(spread) + 0.3)
    return step, f"per {number(step)} units"


def time_unit(column: Column) -> tuple[float, str]:
    """Return the seconds in a unit that suits a column of times, and its name."""
    if column.kind not in ("date", "duration"):
        return 1.0, ""
    spread = _spread(column)
    fits = (unit for unit, size in _TIME_UNITS.items() if spread > size / 2)
    unit = next(fits, "second")
    return _TIME_UNITS[unit], unit


def _spread(column: Column) -> float:
    values = column.offset_floats()[~column.missing]
    return (
        float(np.ldexp(rescaled(values).std(), exponent(values)))
        if len(values)
        else 0.0
    )

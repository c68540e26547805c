"""Decide what a one-dimensional array holds: numbers, times or labels."""

import datetime as dt
import sys
from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.typing import Bools
from .column import Column, ColumnKind
from .quality.text import unparsed


def from_values(
    argument: str, name: Hashable, present: NDArray[Any], missing: Bools
) -> Column:
    """Build a column from the values of the rows not yet known to be missing."""
    gaps = _gaps(present)
    missing = missing.copy()
    missing[~missing] = gaps
    blank = Column(argument, name, "number", np.zeros(len(missing)), missing)
    if missing.all():
        return blank
    if not missing.any():
        return _classify(blank, present)
    column = _classify(blank, present[~gaps])
    values = np.zeros(len(missing), column.values.dtype)
    values[~missing] = column.values
    return replace(column, values=values)


def from_categories(
    argument: str,
    name: Hashable,
    codes: NDArray[Any],
    labels: Sequence[Any],
    ordered: bool,
) -> Column:
    """Build a column from declared categories; a negative code is a gap."""
    missing = codes < 0
    if missing.all():
        return from_values(argument, name, np.empty(0), missing)
    codes = np.where(missing, 0, codes).astype(np.intp)
    if ordered:
        return Column(argument, name, "ordered", codes, missing, tuple(labels))
    # Sorted, so that a category and the same text agree on which label is higher.
    position, in_order = _encode(labels)
    column = Column(argument, name, "unordered", position[codes], missing, in_order)
    return replace(column, first_label=labels[0])


def _gaps(values: NDArray[Any]) -> Bools:
    if values.dtype.kind in "fmM":
        return np.isnan(values)
    if values.dtype.kind not in "OT":
        return np.zeros(len(values), bool)
    not_available = getattr(sys.modules.get("pandas"), "NA", None)
    return np.array(
        [
            value is None
            or value is not_available
            or value is np.ma.masked
            or (not isinstance(value, np.ndarray) and bool(value != value))
            for value in values
        ],
        dtype=bool,
    )


def _classify(blank: Column, values: NDArray[Any]) -> Column:
    """Fill ``blank`` with the given values, none of which is missing."""
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError(
            f"Complex data not supported: {blank.title} has complex values, which "
            "have no order. Pass their real part or their modulus."
        )
    if kind in "biu":
        return replace(blank, values=values.astype(np.uint64 if kind == "u" else int))
    if kind == "f":
        _check_finite(blank, values)
        wide = np.promote_types(values.dtype, float)
        return replace(blank, values=values.astype(wide))
    if kind in "mM":
        if np.datetime_data(values.dtype)[0] in ("Y", "M", "generic"):
            values = values.astype(f"{kind}8[s]")
        unit, count = np.datetime_data(values.dtype)
        tick = np.timedelta64(count, unit) / np.timedelta64(1, "s")  # type: ignore[call-overload]
        meaning: ColumnKind = "date" if kind == "M" else "duration"
        return replace(blank, kind=meaning, values=values.astype(np.int64), tick=tick)
    return _classify_objects(blank, values.tolist())


def _classify_objects(blank: Column, items: list[Any]) -> Column:
    types = set(map(type, items))

    def all_are(*kinds: type) -> bool:
        return all(issubclass(found, kinds) for found in types)

    if all_are(dt.timedelta, np.timedelta64) or all_are(dt.date, np.datetime64):
        if len({getattr(item, "tzinfo", None) is None for item in items}) > 1:
            raise ValueError(
                f"{blank.title} mixes times with and without a time zone, so their "
                "order is unknown. Give all of them a zone."
            )
        return _classify(blank, np.array([_numpy_time(item) for item in items]))
    if all_are(dt.time):
        day = dt.date(1970, 1, 1)
        return _classify_objects(blank, [dt.datetime.combine(day, t) for t in items])
    if all_are(Real, Decimal, np.bool_):
        return replace(blank, values=_exact_numbers(blank, items))
    if all_are(Complex):
        return _classify(blank, np.array(items, complex))
    if not all_are(str, bytes, Real, Decimal, np.bool_):
        if all(map(_is_label, items)):
            codes, labels = _encode(items)
            return replace(blank, kind="unordered", values=codes, labels=labels)
        found = ", ".join(sorted(kind.__name__ for kind in types))
        defect = f"holds objects of type {found}. Convert it to numbers or text."
        return replace(blank, values=np.zeros(len(items)), defect=defect)
    codes, labels = _encode(items)
    return replace(
        blank, kind="unordered", values=codes, labels=labels, defect=unparsed(labels)
    )


def _is_label(item: Any) -> bool:
    """Tell whether an object is a name that equals its copies, as a UUID does."""
    if isinstance(item, tuple):
        return all(isinstance(part, Hashable) for part in item)
    if isinstance(item, dt.date | dt.timedelta | np.datetime64 | np.timedelta64):
        return False  # a time among other things is a column that was read wrongly
    return type(item).__hash__ not in (None, object.__hash__)


def _check_finite(blank: Column, values: NDArray[Any]) -> None:
    if count := int(np.isinf(values).sum()):
        raise ValueError(
            f"{blank.title} has infinity in {count} row(s). Replace it with a finite "
            "value, or with NaN and use nan_policy='omit'."
        )


def _numpy_time(item: Any) -> Any:
    if hasattr(item, "to_numpy"):  # pandas scalars, which carry nanoseconds
        return item.to_numpy()
    if isinstance(item, dt.timedelta | np.timedelta64):
        return np.timedelta64(item)
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(dt.UTC).replace(tzinfo=None)
    return np.datetime64(item)


def _exact_numbers(blank: Column, items: list[Any]) -> NDArray[Any]:
    """Use floats if they keep the values apart, and fractions otherwise."""
    try:
        floats = np.array(items, float)
    except OverflowError:
        floats = np.array([np.inf])
    _check_finite(blank, floats)
    if all(isinstance(item, float) for item in items) or (
        np.abs(floats).max() < 2**53 and len(np.unique(floats)) == len(set(items))
    ):
        return floats
    exact = [
        int(item)
        if isinstance(item, Integral | np.bool_)
        else Fraction(*item.as_integer_ratio())
        for item in items
    ]
    return np.array(exact, object)


def _encode(items: Sequence[Any]) -> tuple[NDArray[np.intp], tuple[Any, ...]]:
    try:
        labels = sorted(set(items))
    except TypeError:
        labels = sorted(set(items), key=repr)
    labels = [str(label) if isinstance(label, np.str_) else label for label in labels]
    position = {label: code for code, label in enumerate(labels)}
    return np.array([position[item] for item in items], np.intp), tuple(labels)

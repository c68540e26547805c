"""Split lists, arrays, and pandas or polars objects into columns.

pandas and polars are never imported here: an object of theirs can only arrive if
the caller has imported them already.
"""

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
from scipy import sparse

from .._base.typing import Bools, Data, Floats
from .quality.text import unparsed
from .table import Column, ColumnKind, Table


def read_table(data: Data, argument: str, allows_infinity: bool = False) -> Table:
    """Copy the caller's ``data``, passed as ``argument``, into a table."""
    if isinstance(data, Table):
        return data
    if data is None:
        raise ValueError(
            f"{argument} is required. Expected array-like (array or non-string "
            "sequence), got None."
        )
    if sparse.issparse(data):
        raise TypeError(
            f"{argument} is sparse, and sparse input is not supported. "
            f"Pass {argument}.toarray()."
        )
    if is_from(data, "pandas", "DataFrame", "Series", "Index"):
        table = _read_pandas(data, argument)
    elif is_from(data, "pandas.api.extensions", "ExtensionArray"):
        table = Table(argument, (_pandas_column(data, argument, None),), len(data))
    elif is_from(data, "polars", "DataFrame", "Series"):
        table = _read_polars(data, argument)
    elif is_from(data, "polars", "LazyFrame") or is_from(
        data, "pyarrow", "Table", "RecordBatch", "Array", "ChunkedArray"
    ):
        raise TypeError(
            f"{argument} is a {type(data).__name__}. Turn it into a pandas or polars "
            "frame or Series first, with .to_pandas() or .collect()."
        )
    else:
        table = _read_array(data, argument)
    if not table.n_rows:
        raise ValueError(f"{argument} is empty: it has no rows.")
    if not table.columns:
        raise ValueError(
            f"{argument} is empty: it has 0 feature(s) (shape=({table.n_rows}, 0)) "
            "while a minimum of 1 is required."
        )
    for column in () if allows_infinity else table:
        check_finite(column)
    return table


def is_frame(data: Data) -> bool:
    return is_from(data, "pandas", "DataFrame") or is_from(data, "polars", "DataFrame")


def columns_at(frame: Data, positions: list[int]) -> Data:
    """Select by position, as polars reads some names as patterns."""
    if is_from(frame, "polars", "DataFrame"):
        return type(frame)([frame.to_series(k) for k in positions])
    return frame.iloc[:, positions]


def is_from(data: Data, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(
        data, tuple(getattr(loaded, name) for name in classes)
    )


def _read_array(data: Data, argument: str) -> Table:
    # Left to guess a dtype, NumPy would round large integers and turn None to text.
    is_list = isinstance(data, list | tuple)
    if hasattr(data, "shape") and not (
        hasattr(data, "__array__") or isinstance(data, Sequence)
    ):
        # NumPy would take it apart row by row, which for an AnnData never ends.
        raise ValueError(
            f"{argument} must be a list, array, Series or frame; got "
            f"{type(data).__name__}. Load its values into memory as one of those."
        )
    array = np.asarray(data, object) if is_list else np.asarray(data)
    if array.ndim not in (1, 2):
        found = f"shape {array.shape}" if array.ndim else type(data).__name__
        raise ValueError(
            f"{argument} must be a list, array, Series or frame with one or two "
            f"dimensions; got {found}."
        )
    masked: Any = np.ma.getmaskarray(data if np.ma.isMaskedArray(data) else array)
    parts: list[tuple[Hashable, Any, Any]]
    if array.dtype.names:
        parts = [(name, array[name], masked[name]) for name in array.dtype.names]
    elif array.ndim == 1:
        parts = [(None, array, masked)]
    else:
        parts = [(k, array[:, k], masked[:, k]) for k in range(array.shape[1])]
    columns = tuple(
        from_values(argument, name, values[~gaps], gaps) for name, values, gaps in parts
    )
    return Table(argument, columns, len(array))


def _read_pandas(data: Data, argument: str) -> Table:
    is_frame = data.ndim == 2
    named = data.items() if is_frame else [(data.name, data)]
    columns = tuple(_pandas_column(values, argument, name) for name, values in named)
    index = getattr(data, "index", None)
    return Table(argument, columns, len(data), index, "pandas", is_frame)


def _pandas_column(values: Data, argument: str, name: Hashable) -> Column:
    pandas = sys.modules["pandas"]
    series = pandas.Series(values)
    arrow_type = getattr(series.dtype, "pyarrow_dtype", None)
    if hasattr(arrow_type, "ordered"):
        series = series.array.__arrow_array__().to_pandas()
    elif str(arrow_type).endswith("_view"):  # which pandas can hold, but not compute on
        series = pandas.Series(series.array.__arrow_array__().to_pylist(), dtype=object)
    if isinstance(series.dtype, pandas.CategoricalDtype):
        codes, labels = series.cat.codes.to_numpy(), series.cat.categories.tolist()
        return from_categories(argument, name, codes, labels, series.cat.ordered)
    if isinstance(series.dtype, pandas.PeriodDtype):
        series = series.dt.to_timestamp()
    zone = (
        series.dt.tz if series.dtype.kind == "M" and _has_zone(series.dtype) else None
    )
    if zone is not None:
        series = series.dt.tz_convert("UTC").dt.tz_localize(None)
    # Gaps go first, because their presence would turn integers into floats.
    missing = series.isna().to_numpy()
    present = series.array[~missing] if missing.any() else series.array
    column = from_values(argument, name, present.to_numpy(), missing)
    if isinstance(series.dtype, pandas.SparseDtype) and missing.any():
        has_no_zero = column.kind == "number" and column.values[~missing].all()
        is_suspect = has_no_zero and pandas.isna(series.dtype.fill_value)
        return replace(column, has_nan_for_zero=bool(is_suspect))
    return column if zone is None else replace(column, zone=zone)


def _has_zone(dtype: Any) -> bool:
    return getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", None) is not None


def _read_polars(data: Data, argument: str) -> Table:
    is_frame = is_from(data, "polars", "DataFrame")
    series = data.get_columns() if is_frame else [data]
    columns = tuple(_polars_column(values, argument) for values in series)
    return Table(argument, columns, len(data), None, "polars", is_frame)


def _polars_column(series: Data, argument: str) -> Column:
    polars = sys.modules["polars"]
    name, series = series.name or None, series.alias("")  # a name may be a pattern
    ordered = isinstance(series.dtype, polars.Enum)
    if isinstance(series.dtype, polars.Categorical):
        text = series.cast(polars.String)
        series = text.cast(polars.Enum(text.drop_nulls().unique().sort()))
    if isinstance(series.dtype, polars.Enum):
        codes = series.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        labels = series.dtype.categories.to_list()
        return from_categories(argument, name, codes, labels, ordered)
    present = series.drop_nulls()
    if series.dtype.is_nested() or str(series.dtype).endswith("Int128"):
        values = np.fromiter(present.to_list(), object, len(present))
    else:
        values = present.to_numpy()
    column = from_values(argument, name, values, series.is_null().to_numpy())
    if getattr(series.dtype, "time_zone", None) and len(present):
        return replace(column, zone=present[0].tzinfo)
    return column


def numeric_positions(frame: Data) -> list[int]:
    """Return the positions of the columns whose type is for numbers or durations."""
    if is_from(frame, "polars", "DataFrame"):
        duration = sys.modules["polars"].Duration
        return [
            k for k, t in enumerate(frame.dtypes) if t.is_numeric() or t == duration
        ]
    return [k for k, t in enumerate(frame.dtypes) if t.kind in "iufm"]


def without_wide_integers(frame: Data) -> Data:
    """Turn the 128-bit integers of polars, which NumPy lacks, into floats."""
    return type(frame)(
        [s.cast(float) if str(s.dtype).endswith("Int128") else s for s in frame]
    )


def plain_numbers(frame: Data) -> tuple[list[int], Floats]:
    """Return the columns that convert to floats as a block, after their positions."""
    if is_from(frame, "polars", "DataFrame"):
        kept = [k for k, t in enumerate(frame.dtypes) if t.is_integer() or t.is_float()]
        frame = without_wide_integers(frame)
        options: dict[str, Any] = {}
    else:
        kept = [
            k
            for k, t in enumerate(frame.dtypes)
            if t.kind in "biuf" and str(getattr(t, "fill_value", 0)) != "nan"
        ]
        options = {"dtype": float, "na_value": np.nan}
    if not kept:
        return kept, np.empty((len(frame), 0))
    return kept, columns_at(frame, kept).to_numpy(**options)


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
        whole = values.astype(np.uint64 if kind == "u" else int)
        return replace(blank, values=whole, is_boolean=kind == "b")
    if kind == "f":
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
        zones = [getattr(item, "tzinfo", None) for item in items]
        if len({zone is None for zone in zones}) > 1:
            raise ValueError(
                f"{blank.title} mixes times with and without a time zone, so their "
                "order is unknown. Give all of them a zone."
            )
        if len(set(map(str, zones))) == 1:
            blank = replace(blank, zone=zones[0])
        return _classify(blank, np.array([_numpy_time(item) for item in items]))
    if all_are(dt.time):
        day = dt.date(1970, 1, 1)
        moments = [dt.datetime.combine(day, t) for t in items]
        return _classify_objects(replace(blank, is_time_of_day=True), moments)
    if all_are(Real, Decimal, np.bool_):
        values = _exact_numbers(items)
        return replace(blank, values=values, is_boolean=all_are(bool, np.bool_))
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


def check_finite(column: Column) -> None:
    if column.values.dtype.kind == "f" and (count := np.isinf(column.values).sum()):
        raise ValueError(
            f"{column.title} has infinity in {count} row(s). Replace it with a finite "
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


def _exact_numbers(items: list[Any]) -> NDArray[Any]:
    """Use floats if they keep the values apart, and fractions otherwise."""
    try:
        floats = np.array(items, float)
    except OverflowError:
        floats = np.full(len(items), np.inf)
    if (
        np.isinf(floats).any()
        or all(isinstance(item, float) for item in items)
        or (np.abs(floats).max() < 2**53 and len(np.unique(floats)) == len(set(items)))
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

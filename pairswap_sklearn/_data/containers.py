"""Split lists, arrays, and pandas or polars objects into columns.

pandas and polars are never imported here: an object of theirs can only arrive if
the caller has imported them already.
"""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from .._basics.typing import Data, Floats
from .column import Column
from .table import Table
from .values import from_categories, from_values


def read_table(data: Data, argument: str) -> Table:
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
    if hasattr(getattr(series.dtype, "pyarrow_dtype", None), "ordered"):
        series = series.array.__arrow_array__().to_pandas()
    if isinstance(series.dtype, pandas.CategoricalDtype):
        codes, labels = series.cat.codes.to_numpy(), series.cat.categories.tolist()
        return from_categories(argument, name, codes, labels, series.cat.ordered)
    if isinstance(series.dtype, pandas.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pandas.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    # Gaps go first, because their presence would turn integers into floats.
    missing = series.isna().to_numpy()
    present = series.array[~missing] if missing.any() else series.array
    return from_values(argument, name, present.to_numpy(), missing)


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
    return from_values(argument, name, values, series.is_null().to_numpy())


def numeric_positions(frame: Data) -> list[int]:
    """Return the positions of the columns whose type is for numbers or durations."""
    if is_from(frame, "polars", "DataFrame"):
        duration = sys.modules["polars"].Duration
        return [
            k for k, t in enumerate(frame.dtypes) if t.is_numeric() or t == duration
        ]
    return [k for k, t in enumerate(frame.dtypes) if t.kind in "iufm"]


def plain_numbers(frame: Data) -> tuple[list[int], Floats]:
    """Return the columns that convert to floats as a block, after their positions."""
    if is_from(frame, "polars", "DataFrame"):
        kept = [k for k, t in enumerate(frame.dtypes) if t.is_integer() or t.is_float()]
        options: dict[str, Any] = {}
    else:
        kept = [k for k, t in enumerate(frame.dtypes) if t.kind in "biuf"]
        options = {"dtype": float, "na_value": np.nan}
    if not kept:
        return kept, np.empty((len(frame), 0))
    return kept, columns_at(frame, kept).to_numpy(**options)

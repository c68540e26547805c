"""Right-censored times. A survival record must never be taken for a vector."""

import copy
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._base.arithmetic import merged_if_close
from .._base.storage import Stored
from .._base.typing import Data
from .containers import read_table
from .quality.records import missing_time_defect
from .table import ROLES, CensoredColumn, Column, check_aligned, zero_or_one

_ROUNDING = 1.5e-8  # the root of a double's precision
_NAMED_ROWS = 8


class Censored(Stored):
    """A time to an event, which for some rows is only known to exceed ``time``.

    Pass it as X; ``monotone=1`` then says that the time tends to rise with Z. Censoring
    must be independent of the time given Y and Z. An event that is tied with a
    censoring time comes first. A structured array in scikit-survival's form means
    the same.

    Parameters
    ----------
    time : array-like of shape (n_rows,)
        Nonnegative numbers or durations: of the event, or of the end of follow-up.
    event : array-like of shape (n_rows,)
        True or 1 where the event was seen, and False or 0 where the time is censored.
    entry : array-like of shape (n_rows,), optional
        The time from which each row is at risk, which must be before ``time``. It
        serves delayed entry, and start-stop rows for exposures that change or events
        that recur. It needs ``method="pooled"``, and ``monotone=1`` then says that the
        hazard at each time falls with Z. For events that recur, pass the subjects as
        ``clusters``.

    Examples
    --------
    >>> import numpy as np
    >>> from pairswap_sklearn import Censored, pairswap_test
    >>> rng = np.random.default_rng(0)
    >>> treated, age = rng.random(400) < 0.5, rng.normal(size=400)
    >>> time = rng.exponential(np.exp(0.7 * treated - age))
    >>> X = Censored(np.minimum(time, 3), time <= 3)
    >>> effect = pairswap_test(X, treated, age, monotone=-1).effect()
    >>> effect.scale, effect.low < np.exp(-0.7).item() < effect.high
    ('hazard ratio', True)
    """

    def __init__(self, time: Data, event: Data, entry: Data = None) -> None:
        tables = [read_table(time, "time"), read_table(event, "event")]
        if entry is not None:
            tables.append(read_table(entry, "entry"))
        check_aligned(*tables)
        if any(len(table.columns) > 1 for table in tables):
            names = "time and event" if entry is None else "time, event and entry"
            raise ValueError(f"{names} must each have one column.")
        times, events, *entries = (table.columns[0] for table in tables)
        index = next((t.index for t in tables if t.index is not None), None)
        column = _censored_column(times, zero_or_one(events))
        if entries:
            column = _with_entry(column, entries[0], index)
        self._table = replace(tables[0], columns=(column,), index=index)

    @property
    def shape(self) -> tuple[int]:
        """With indexing, this lets scikit-learn split the outcome into folds."""
        return (len(self),)

    def __len__(self) -> int:
        return self._table.n_rows

    def __getitem__(self, rows: Any) -> "Censored":
        part = copy.copy(self)
        part._table = self._table.take(np.atleast_1d(np.arange(len(self))[rows]))
        return part

    def __repr__(self) -> str:
        n_events = cast(CensoredColumn, self._table.columns[0]).event.sum()
        return f"Censored({len(self):,} times, {n_events:,} events)"


def as_censored(data: Data, argument: str) -> Data:
    """Return a censored outcome as a table, and anything else as it is."""
    names: Any = data.dtype.names if isinstance(data, np.ndarray) else None
    if names and len(names) == 2:
        for event, time in (names, names[::-1]):
            if data.dtype[event].kind == "b" and data.dtype[time].kind in "iufm":
                return as_censored(Censored(data[[time]], data[[event]]), argument)
    if not isinstance(data, Censored):
        return data
    table = data._table
    return replace(table.select([0], argument), index=table.index)


def _censored_column(time: Column, event: Column) -> CensoredColumn:
    time.check_readable()
    event.check_readable()
    codes = (
        event.present_labels() if event.labels else np.unique(event.present()).tolist()
    )
    if not set(codes) <= {0, 1}:
        put = "pass event =="
        if time.argument in ROLES:
            put = f"replace the column with {event.expression} =="
        fix = (
            f"Say which of them is the event: {put} value. If they are competing "
            "risks, the other causes then count as censored, and the effect is the "
            "cause-specific hazard ratio."
        )
        if set(np.unique(time.values).tolist()) <= {0, 1, 2} and len(codes) > 2:
            fix = f"{time.title} and {event.title} look swapped: the time comes first."
        elif set(codes) <= {1, 2}:
            fix = f"That is R's coding, with 2 for the event: {put} 2."
        raise ValueError(
            f"{event.title} must hold booleans or 0 and 1; got {codes[:4]}. {fix}"
        )
    _check_times(time)
    (time,) = _without_rounding(time)
    changed = {
        "missing": time.missing | event.missing,
        "defect": missing_time_defect(time, event),
    }
    return CensoredColumn(
        **{**vars(time), **changed}, event=event.values == 1, event_name=event.name
    )


def _check_times(column: Column) -> None:
    if column.kind not in ("number", "duration"):
        raise ValueError(
            f"{column.title} must hold numbers or durations. From dates, subtract the "
            "start of follow-up."
        )
    if count := np.count_nonzero(column.values < 0):
        raise ValueError(
            f"{column.title} is negative in {count} row(s). Times start at 0."
        )


def _without_rounding(*columns: Any) -> list[Any]:
    """Tie the times that differ by rounding alone, as R's survival does in aeqSurv.

    The tolerance is R's, but relative to each time, so that no short times are merged.
    """
    if all(column.values.dtype.kind != "f" for column in columns):
        return list(columns)
    times = np.concatenate([column.values for column in columns]).astype(float)
    known = ~np.concatenate([column.missing for column in columns]) & np.isfinite(times)
    if known.any():
        sizes = np.minimum(times[known], np.ptp(times[known]))
        times[known] = merged_if_close(times[known], _ROUNDING * sizes)
    parts = zip(columns, np.split(times, len(columns)), strict=True)
    return [
        one if np.array_equal(new, one.values) else replace(one, values=new)
        for one, new in parts
    ]


def _onto_exits(entry: Column, time: Column) -> Column:
    """If either is in single precision, move each start to an exit that it rounds to.

    Otherwise a subject would be at risk twice wherever its start was rounded down.
    """
    exits = np.unique(time.present())
    if entry.values.dtype.kind != "f" or exits.dtype.kind != "f" or not len(exits):
        return entry
    with np.errstate(over="ignore"):
        pair = entry.present(), exits
        if not any((v == v.astype(np.float32)).all() and (v % 1).any() for v in pair):
            return entry
    starts, exits = entry.values.astype(float), exits.astype(float)
    nearest = exits[np.searchsorted((exits[:-1] + exits[1:]) / 2, starts)]
    is_near = np.abs(nearest - starts) <= np.finfo(np.float32).eps * starts
    moved = np.where(is_near & (nearest < time.values), nearest, starts)
    return replace(entry, values=moved)


def _with_entry(time: CensoredColumn, entry: Column, index: Any) -> CensoredColumn:
    """``index`` has the names of the rows, unless they go by position."""
    entry.check_readable()
    _check_times(entry)
    if entry.kind != time.kind:
        raise ValueError(
            f"{entry.title} and {time.title} must both hold numbers, or both durations."
        )
    time, entry = _without_rounding(time, _onto_exits(entry, time))
    column = replace(time, entry=entry, missing=time.missing | entry.missing)
    entries, exits = column.spans()
    if len(rows := np.flatnonzero((entries >= exits) & ~column.missing)):
        first = rows[:_NAMED_ROWS]
        names = [*map(repr, (first if index is None else index[first]).tolist())]
        if len(rows) > _NAMED_ROWS:
            names.append("...")
        fix = "Drop those rows, or correct their times."
        if 2 * len(rows) > np.count_nonzero(~column.missing):
            fix = "The time must be that of the exit, on the same clock as the entry."
        raise ValueError(
            f"{entry.title} is at or after {time.title} in {len(rows):,} row(s): "
            f"{', '.join(names)}. A row is at risk after its entry and up to its exit. "
            + fix
        )
    return column

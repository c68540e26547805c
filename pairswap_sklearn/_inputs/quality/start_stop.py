"""Start-stop rows, late entries and recurrent events that were not declared."""

import re

import numpy as np

from ..._base.notes import DataNote, Note
from ..._base.typing import Floats, Ints
from ..table import CensoredColumn, Column
from ..ties import refine

_ENTRY_NAME = re.compile(
    r"(^|[_. ])(t?start|entry|enter|begin|t0|time0)($|[_. ]|time|age)", re.IGNORECASE
)
_NEARLY_ALL = 0.95
_PLAIN_COUNT = 10  # fewer coincidences than this could be chance
_PLAIN_LOG_CHANCE = np.log(1e-6)


def start_column_notes(time: CensoredColumn, others: list[Column]) -> list[Note]:
    """Look among a frame's other columns for the times at which its rows start."""
    for column in others:
        known = ~(time.missing | column.missing)
        if column.kind != time.kind or column.is_constant() or not known.any():
            continue
        starts, stops = column.floats()[known], time.floats()[known]
        if starts.min() < 0 or np.mean(starts < stops) < _NEARLY_ALL:
            continue
        if _ENTRY_NAME.search(str(column.name)) or _continue_rows(starts, stops):
            return [DataNote.START_COLUMN.note(time=time.caption, name=column.name)]
    return []


def _continue_rows(starts: Floats, stops: Floats) -> bool:
    """Tell whether nearly every late start has its own row that stops just then."""
    times, counts = np.unique(starts[starts > starts.min()], return_counts=True)
    stops, is_before = np.sort(stops), (starts < stops).all()
    ended = np.searchsorted(stops, times, "right") - np.searchsorted(stops, times)
    matched = np.minimum(counts, ended).sum()
    is_clear = is_before and len(times) > 2 and matched >= _PLAIN_COUNT
    return bool(is_clear and matched >= _NEARLY_ALL * counts.sum())


def start_stop_notes(
    time: CensoredColumn, clusters: Ints | None, is_sampled: bool
) -> list[Note]:
    """Check the complete rows of a time, and their clusters if they have any.

    The rows of one subject count as independent, as they are for Cox's likelihood,
    unless its events recur or the subjects were sampled with weights or in strata.
    """
    if not time.event.any():
        return []
    if time.entry is None:
        is_split = clusters is not None and _events_come_last(time, clusters)
        return (
            [DataNote.START_STOP_CLUSTERS.note(time=time.caption)] if is_split else []
        )
    if clusters is None and _events_recur(time):
        return [DataNote.RECURRENT_EVENTS.note()]
    if clusters is None and is_sampled and _continue_rows(*time.spans()):
        return [DataNote.SAMPLED_SPANS.note()]
    return []


def _events_come_last(time: CensoredColumn, clusters: Ints) -> bool:
    """Tell whether only a cluster's latest row ever has an event, beyond all chance.

    If the rows were separate subjects, an event would seldom be the latest of k times.
    """
    order = refine(clusters, time.ranks())
    last = np.zeros(clusters.max() + 1, np.intp)
    np.maximum.at(last, clusters, order)
    if (order != last[clusters])[time.event].any():
        return False
    n_times = np.bincount(clusters[np.unique(order, return_index=True)[1]])
    return bool(-np.log(n_times[clusters[time.event]]).sum() < _PLAIN_LOG_CHANCE)


def _events_recur(time: CensoredColumn) -> bool:
    """Tell whether a row starts at the time of most events, but of few other exits."""
    entries, exits = time.spans()
    starts = np.unique(entries)
    is_inside = exits <= starts[-1]
    events = np.unique(exits[time.event & is_inside])
    others = np.setdiff1d(exits[is_inside], events)
    if len(events) < _PLAIN_COUNT or np.isin(events, starts).mean() < 0.8:
        return False
    return bool(len(others) >= _PLAIN_COUNT and np.isin(others, starts).mean() < 0.5)

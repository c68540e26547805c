"""Start-stop rows, late entries and recurrent events that are undeclared or wrong."""

import re

import numpy as np

from ..._base.notes import DataNote, Note
from ..._base.typing import Bools, Floats, Ints
from ..table import CensoredColumn, Column
from ..ties import is_constant_within, refine

_ENTRY_NAME = re.compile(
    r"(^|[_. ])(t?start|entry|enter|begin|t0|time0)($|[_. ]|time|age)", re.IGNORECASE
)
_NEARLY_ALL, _MOST = 0.95, 0.85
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
    if clusters is not None:
        return _subject_notes(time, clusters)
    if time.entry is None:
        return []
    if _events_meet_starts(time) or _starts_follow_events(time):
        return [DataNote.RECURRENT_EVENTS.note()]
    if _events_are_continued(time):
        return [DataNote.CONTINUED_EVENTS.note()]
    if is_sampled and _continue_rows(*time.spans()):
        return [DataNote.SAMPLED_SPANS.note()]
    return []


def _subject_notes(time: CensoredColumn, clusters: Ints) -> list[Note]:
    """Clusters may be subjects, or else families or centres, whose rows do overlap."""
    if _events_are_copied(time.event, clusters):
        return [DataNote.COPIED_EVENTS.note(event=time.event_name)]
    if time.entry is None:
        is_split = _events_come_last(time, clusters)
        return [DataNote.START_STOP_CLUSTERS.note(time=time.caption)] * is_split
    entries, exits = time.spans()
    order = np.lexsort((exits, entries, clusters))
    is_later = np.diff(clusters[order]) == 0
    gaps = (entries[order[1:]] - exits[order[:-1]])[is_later]
    overlapping = np.unique(clusters[order[1:]][is_later][gaps < 0])
    if len(overlapping) and (
        np.mean(gaps == 0) >= 0.5 or _events_come_last(time, clusters)
    ):
        return [DataNote.OVERLAPPING_ROWS.note(count=len(overlapping))]
    return []


def _events_are_copied(event: Bools, clusters: Ints) -> bool:
    """Tell whether each cluster's rows agree in their events, beyond all chance."""
    sizes, share = np.bincount(clusters), event.mean()
    if not is_constant_within(event, clusters):
        return False
    n_repeated = np.count_nonzero(np.bincount(clusters, event) > 1)
    chances = np.maximum(share**sizes + (1 - share) ** sizes, 1e-300)
    return bool(n_repeated > 2 and np.log(chances).sum() < _PLAIN_LOG_CHANCE)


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


def _events_meet_starts(time: CensoredColumn) -> bool:
    """Tell whether a row starts at the time of most events, but of few other exits."""
    entries, exits = time.spans()
    starts = np.unique(entries)
    is_inside = exits <= starts[-1]
    events = np.unique(exits[time.event & is_inside])
    others = np.setdiff1d(exits[is_inside], events)
    if len(events) < _PLAIN_COUNT or np.isin(events, starts).mean() < 0.8:
        return False
    return bool(len(others) >= _PLAIN_COUNT and np.isin(others, starts).mean() < 0.5)


def _events_are_continued(time: CensoredColumn) -> bool:
    """Tell whether rows continue each other, and many can only continue an event.

    On a coarse grid a row starts at nearly every time, so that matches mean nothing.
    """
    entries, exits = time.spans()
    if not _continue_rows(entries, exits):
        return False
    times, counts = np.unique(entries[entries > entries.min()], return_counts=True)
    others = np.sort(exits[~time.event])
    counts -= np.searchsorted(others, times, "right") - np.searchsorted(others, times)
    n_continued = np.maximum(counts, 0)[np.isin(times, exits[time.event])].sum()
    is_fine = np.isin(np.unique(exits[exits <= times[-1]]), times).mean() < _MOST
    return bool(is_fine and n_continued >= _PLAIN_COUNT)


def _starts_follow_events(time: CensoredColumn) -> bool:
    """Tell whether each late start can have its own earlier event, with few to spare.

    This allows any gap between a subject's rows. Starts that continue a row without an
    event are set aside. With delayed entry, many starts come before any event.
    """
    entries, exits = time.spans()
    times, counts = np.unique(entries[entries > entries.min()], return_counts=True)
    others = np.sort(exits[~time.event])
    counts -= np.searchsorted(others, times, "right") - np.searchsorted(others, times)
    started = np.cumsum(np.maximum(counts, 0))
    if not len(times) or started[-1] < 2 * _PLAIN_COUNT:
        return False
    ended = np.searchsorted(np.sort(exits[time.event]), times, "right")
    return bool((started <= ended).all() and started[-1] >= _MOST * ended[-1])

"""Sums over the rows that are at risk at each event, in linear time."""

import numpy as np
from scipy import sparse

from ..._base.arithmetic import place_in_group, stable_order
from ..._base.typing import Bools, Floats, Ints

_LONG_STRATUM = 200  # periods


class Periods:
    """The distinct times at which rows leave, by stratum and with later times first.

    A row is at risk from its own period down to its entry. So a running sum gains the
    row in its own period, and loses it in the first that is not after its entry.
    """

    def __init__(self, time: Floats, strata: Ints, entry: Floats | None = None) -> None:
        times, ranks = np.unique(-time, return_inverse=True)
        keys, self.own = np.unique(strata * len(times) + ranks, return_inverse=True)
        self.count, stratum = len(keys), keys // len(times)
        self._rows = _by_period(self.own, np.ones(len(time)), self.count)
        if entry is not None:
            ends = _places(keys, strata * len(times) + _places(times, -entry))
            is_late = np.r_[stratum, -1][ends] == strata
            self._rows -= _by_period(ends * is_late, 1.0 * is_late, self.count)
        # No sum runs across two strata. Short ones of one length are summed together.
        lengths = np.bincount(stratum)
        starts, is_long = np.cumsum(lengths) - lengths, lengths > _LONG_STRATUM
        self._long = list(map(slice, starts[is_long], (starts + lengths)[is_long]))
        self._runs = [
            starts[lengths == k, None] + np.arange(k)
            for k in np.unique(lengths[~is_long])
        ]

    def at_risk(self, values: Floats) -> Floats:
        """Sum the rows' values over all that are at risk in each period."""
        return self._cumulated(self._rows @ values, 1)

    def while_at_risk(self, values: Floats) -> Floats:
        """Sum the periods' values, in place, over each row's time at risk."""
        return self._rows.T @ self._cumulated(values, -1)

    def _cumulated(self, values: Floats, step: int) -> Floats:
        for stratum in self._long:
            np.cumsum(own := values[stratum][::step], axis=0, out=own)
        for run in self._runs:
            values[run[:, ::step]] = np.cumsum(values[run[:, ::step]], axis=1)
        return values


class RiskSets:
    """Of d events at one time, the k-th sees the others with weight 1 - k / d."""

    def __init__(self, periods: Periods, event: Bools, weights: Floats) -> None:
        self._periods, self._event = periods, event
        events = np.flatnonzero(event)
        self.events = events[stable_order(periods.own[events])]
        self._own = own = periods.own[self.events]
        sizes = np.bincount(own)[own]
        self._removed = place_in_group(own) / sizes
        self.weights = np.bincount(own, weights[self.events])[own] / sizes
        self._failing = _by_period(periods.own, event.astype(float), periods.count)
        self._has_ties = bool(self._removed.any())

    def totals(self, values: Floats) -> Floats:
        """Sum values, or rows of them, over each event's risk set."""
        totals = self._periods.at_risk(values)[self._own]
        if self._has_ties:
            totals -= ((self._failing @ values)[self._own].T * self._removed).T
        return totals

    def accumulate(self, values: Floats) -> Floats:
        """Sum one value per event over the events at which each row was at risk."""
        whole, removed = (self._sums(values * k) for k in (1, self._removed))
        own = removed[self._periods.own] * self._event
        return self._periods.while_at_risk(whole) - own

    def at_events(self, values: Floats) -> Floats:
        """Give each row with an event the mean value of its period's events."""
        counts = np.maximum(self._sums(np.ones(len(values))), 1)
        return (self._sums(values) / counts)[self._periods.own] * self._event

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self._own, values, self._periods.count).astype(float)


def _by_period(periods: Ints, values: Floats, n_periods: int) -> sparse.csc_array:
    """Return a matrix of periods by rows, with one value in each column."""
    columns = np.arange(len(periods) + 1)
    return sparse.csc_array((values, periods, columns), (n_periods, len(periods)))


def _places(ordered: Floats | Ints, values: Floats | Ints) -> Ints:
    """Do what ``np.searchsorted`` does, in an order that spares the cache."""
    order, places = np.argsort(values), np.empty(len(values), np.intp)
    places[order] = np.searchsorted(ordered, values[order])
    return places

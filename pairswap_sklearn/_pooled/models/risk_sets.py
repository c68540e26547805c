"""Sums over the rows that are at risk at each event, in linear time."""

import numpy as np

from ..._base.arithmetic import place_in_group, stable_order, sums_by
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import dense

_LONG_STRATUM = 200  # periods


class Periods:
    """The distinct times of the events, by stratum and with later times first.

    A row is at risk from its ``own`` period down to its entry. So a running sum gains
    the row there, and loses it in the first period that is not after its entry. Where
    a stratum has no such period, the number ``count`` stands for it. Values by row or
    by period lie along the last axis.
    """

    def __init__(
        self, time: Floats, strata: Ints, event: Bools, entry: Floats | None = None
    ) -> None:
        times, ranks = np.unique(-time, return_inverse=True)
        keys, places = np.unique(strata * len(times) + ranks, return_inverse=True)
        has_event = np.bincount(places, event) > 0
        keys = keys[has_event]
        n_before: Ints = np.cumsum(has_event) - has_event
        self.count, stratum = len(keys), keys // len(times)

        def in_own_stratum(periods: Ints) -> Ints:
            return np.where(np.r_[stratum, -1][periods] == strata, periods, self.count)

        self.own, self._ends = in_own_stratum(n_before[places]), None
        if entry is not None:
            ends = _places(keys, strata * len(times) + _places(times, -entry))
            self._ends = in_own_stratum(ends)
        # No sum runs across two strata. Short ones of one length are summed together.
        lengths = np.bincount(stratum)
        starts, is_long = np.cumsum(lengths) - lengths, lengths > _LONG_STRATUM
        self._long = list(map(slice, starts[is_long], (starts + lengths)[is_long]))
        self._runs = [
            starts[lengths == k, None] + np.arange(k)
            for k in np.unique(lengths[~is_long & (lengths > 1)])
        ]

    def at_risk(self, values: Floats) -> Floats:
        """Sum the rows' values over all that are at risk in each period."""
        changes = sums_by(self.own, values, self.count + 1)
        if self._ends is not None:
            changes -= sums_by(self._ends, values, self.count + 1)
        return self._cumulated(changes[..., :-1], 1)

    def while_at_risk(self, values: Floats) -> Floats:
        """Sum the periods' values over each row's time at risk."""
        sums = np.zeros((*values.shape[:-1], self.count + 1))
        sums[..., :-1] = values
        whole = self._cumulated(sums, -1).take(self.own, axis=-1)
        return whole if self._ends is None else whole - sums.take(self._ends, axis=-1)

    def _cumulated(self, values: Floats, step: int) -> Floats:
        for stratum in self._long:
            np.cumsum(own := values[..., stratum][..., ::step], axis=-1, out=own)
        for run in (run[:, ::step] for run in self._runs):
            values[..., run] = np.cumsum(values[..., run], axis=-1)
        return values


class RiskSets:
    """Of d events at one time, the k-th sees the others with weight 1 - k / d."""

    def __init__(self, periods: Periods, event: Bools, weights: Floats) -> None:
        self._periods, events = periods, np.flatnonzero(event)
        self.events = events[stable_order(periods.own[events])]
        self._own = own = periods.own[self.events]
        sizes = np.bincount(own)[own]
        self.weights = np.bincount(own, weights[self.events])[own] / sizes
        # The rest concerns the events that are tied with others, often few of them.
        self._tied = tied = np.flatnonzero(sizes > 1)
        self._ties, self._sizes = dense(own[tied]), sizes[tied]
        self._removed = place_in_group(self._ties) / self._sizes

    def totals(self, values: Floats) -> Floats:
        """Sum the rows' values over each event's risk set."""
        totals = self._periods.at_risk(values).take(self._own, axis=-1)
        if len(tied := self._tied):
            failing = values.take(self.events[tied], axis=-1)
            totals[..., tied] -= self._removed * self._over_ties(failing)
        return totals

    def accumulate(self, values: Floats) -> Floats:
        """Sum one value per event over the events at which each row was at risk."""
        by_period = sums_by(self._own, values, self._periods.count)
        sums = self._periods.while_at_risk(by_period)
        if len(tied := self._tied):
            removed = self._removed * values.take(tied, axis=-1)
            sums[..., self.events[tied]] -= self._over_ties(removed)
        return sums

    def at_events(self, values: Floats) -> Floats:
        """Give each row with an event the mean value of its period's events."""
        means = np.zeros((*values.shape[:-1], len(self._periods.own)))
        means[..., self.events] = values
        if len(tied := self._tied):
            sums = self._over_ties(values.take(tied, axis=-1))
            means[..., self.events[tied]] = sums / self._sizes
        return means

    def _over_ties(self, values: Floats) -> Floats:
        """Give each tied event the sum over all events of its period."""
        return sums_by(self._ties, values).take(self._ties, axis=-1)


def _places(ordered: Floats | Ints, values: Floats | Ints) -> Ints:
    """Do what ``np.searchsorted`` does, in an order that spares the cache."""
    order, places = np.argsort(values), np.empty(len(values), np.intp)
    places[order] = np.searchsorted(ordered, values[order])
    return places

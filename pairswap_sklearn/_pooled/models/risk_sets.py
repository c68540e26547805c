"""Sums over the rows that are at risk at each event, in linear time."""

import numpy as np
from scipy import sparse

from ..._basics.arithmetic import place_in_group, stable_order
from ..._basics.typing import Bools, Floats, Ints
from ..._data.ties import refine


class RiskSets:
    """Of d events at one time, the k-th sees the others with weight 1 - k / d."""

    def __init__(
        self, time: Floats, event: Bools, weights: Floats, strata: Ints
    ) -> None:
        # A period is a stratum and a time. Later times come first.
        self._periods = periods = refine(
            strata, np.unique(-time, return_inverse=True)[1]
        )
        events = np.flatnonzero(event)
        self.events = events[stable_order(periods[events])]
        self._own = own = periods[self.events]
        self._n_periods = int(periods.max()) + 1
        sizes = np.bincount(own)[own]
        self._removed = place_in_group(own) / sizes
        self.weights = np.bincount(own, weights[self.events])[own] / sizes
        self._all, self._failing = (
            sparse.csc_array((values, periods, np.arange(len(time) + 1)))
            for values in (np.ones(len(time)), 1.0 * event)
        )
        self._event = event
        self._has_ties = bool(self._removed.any())
        stratum = np.zeros(self._n_periods, np.intp)
        stratum[periods] = strata
        # Strata of one length are summed together, and no sum runs across two strata.
        lengths = np.bincount(stratum)
        starts = np.cumsum(lengths) - lengths
        self._runs = [
            starts[lengths == k, None] + np.arange(k) for k in np.unique(lengths)
        ]

    def totals(self, values: Floats) -> Floats:
        """Sum values, or rows of them, over each event's risk set."""
        totals = self._cumulated(self._all @ values, 1)[self._own]
        if self._has_ties:
            totals -= ((self._failing @ values)[self._own].T * self._removed).T
        return totals

    def accumulate(self, values: Floats) -> Floats:
        """Sum one value an event over the events at which each row was at risk."""
        whole, removed = (self._by_period(values * k) for k in (1, self._removed))
        return (
            self._cumulated(whole, -1)[self._periods]
            - removed[self._periods] * self._event
        )

    def at_events(self, values: Floats) -> Floats:
        """Give each row with an event the mean value of its period's events."""
        counts = np.maximum(self._by_period(np.ones(len(values))), 1)
        return (self._by_period(values) / counts)[self._periods] * self._event

    def _by_period(self, values: Floats) -> Floats:
        return np.bincount(self._own, values, self._n_periods).astype(float)

    def _cumulated(self, values: Floats, step: int) -> Floats:
        for run in self._runs:
            values[run[:, ::step]] = np.cumsum(values[run[:, ::step]], axis=1)
        return values

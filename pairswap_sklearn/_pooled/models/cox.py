"""Proportional hazards (Cox, 1972), with Efron's (1977) rule for tied events.

The model is written in its Poisson form (Whitehead, 1980, Applied Statistics 29): a row
has an observed and an expected number of events, and the baseline hazard has one
parameter for each event. The predictor is minus the log hazard, so that it rises with
the time, as it does with every other outcome.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata

from ..._base.arithmetic import place_in_group, stable_order
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import refine
from ..matrix import Matrix
from .base import MAX_PREDICTOR, Moments, WorkingModel
from .risk_sets import Periods, RiskSets

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class CoxModel(WorkingModel):
    """``x`` holds the times, and each stratum has its own baseline hazard."""

    event: Bools
    entry: Floats | None = None  # a row is at risk after this, and up to its time

    curvature_follows_outcome = True  # the expected events grow with a row's own time

    @property
    def information(self) -> int:
        return self.count(self.event)

    @property
    def fits_intercepts(self) -> bool:
        return False

    def is_informative(self) -> Bools:
        return self.stratum_means(self.compared.astype(float)) > 0

    def subjects(self, levels: list[Ints], exposure: Floats) -> Ints | None:
        """Join each row that stops with no event to one of its class that starts then.

        A class is a stratum's rows that agree in the confounders' ``levels``. Where
        several could be the same subject, those of like exposure are joined.
        """
        if self.entry is None or np.ndim(self.copies):
            return None
        n_rows, stopping = len(self.x), np.flatnonzero(~self.event)
        rows = np.r_[stopping, np.arange(n_rows)]
        is_start = np.arange(len(rows)) >= len(stopping)
        times = np.unique(np.r_[self.x[stopping], self.entry], return_inverse=True)[1]
        moments = refine(refine(self.strata, *levels)[rows], times)
        order = stable_order(exposure[rows], is_start, moments)
        rows, is_start, moments = rows[order], is_start[order], moments[order]
        # At each moment the stops come first, and the k-th meets the k-th start.
        n_stops = np.bincount(moments[~is_start], minlength=len(moments))[moments]
        later = np.flatnonzero(is_start & (place_in_group(moments) < 2 * n_stops))
        if not len(later):
            return None
        links = np.ones(len(later)), (rows[later], rows[later - n_stops[later]])
        graph = sparse.coo_array(links, (n_rows, n_rows))
        return connected_components(graph, directed=False)[1].astype(np.intp)

    def start(self, offset: Floats) -> Moments:
        return self.moments(offset)

    def moments(self, eta: Floats) -> Moments:
        sets, clipped = self.risk_sets, np.clip(eta, -MAX_PREDICTOR, MAX_PREDICTOR)
        risk = np.exp(-clipped)
        at_risk = sets.totals(weighted := self.weights * risk)
        # Entries are subtracted from a running sum, which could round a total to zero.
        at_risk = np.maximum(at_risk, _ROUNDING * weighted.take(sets.events))
        expected = np.maximum(risk * sets.accumulate(sets.weights / at_risk), 0)
        loss = (self.weights * clipped).take(sets.events).sum()
        return CoxMoments(
            model=self,
            eta=eta,
            loss=float(loss + sets.weights @ np.log(at_risk)),
            residual=expected - self.compared,
            curvature=expected,
            variance=expected,
            third=-expected,
            risk=risk,
            weighted_risk=weighted,
            at_risk=at_risk,
        )

    @cached_property
    def compared(self) -> Bools:
        """The events at which another row was at risk.

        The others add nothing to the likelihood, yet would count as leverage.
        """
        sizes = self._periods.at_risk(np.ones(len(self.x)))
        return self.event & (np.r_[sizes, 0].take(self._periods.own) > 1)

    @cached_property
    def risk_sets(self) -> RiskSets:
        return RiskSets(self._periods, self.compared, self.weights)

    @cached_property
    def events_by_stratum(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Each stratum's first event and their number, and two weights for each event.

        Those are its share of the stratum's weight, and the root of its own.
        """
        strata, weights = self.strata[self.risk_sets.events], self.risk_sets.weights
        _, starts, sizes = np.unique(strata, return_index=True, return_counts=True)
        shares = weights / np.bincount(strata, weights)[strata]
        return starts, sizes, shares, np.sqrt(weights)

    @cached_property
    def _periods(self) -> Periods:
        return Periods(self.x, self.strata, self.event, self.entry)


@dataclass(frozen=True, eq=False, kw_only=True)
class CoxMoments(Moments):
    """Here a direction counts by its distance from the mean of those at risk."""

    model: CoxModel
    risk: Floats  # by row
    weighted_risk: Floats
    at_risk: Floats  # the weighted total of the risks, by event

    def scores(self, c: Floats) -> Floats:
        """Return the score residuals of Lin and Wei (1989, JASA 84)."""
        sets, means = self.model.risk_sets, self._risk_set_means(c)
        expected = self.risk * sets.accumulate(means * (sets.weights / self.at_risk))
        return c * self.residual - expected + sets.at_events(means)

    def loadings(self, c: Floats) -> Floats:
        """Return the means of the risk sets, centred within strata."""
        starts, sizes, shares, roots = self.model.events_by_stratum
        means = self._risk_set_means(c)
        centres = np.add.reduceat(means * shares, starts, axis=-1)
        means -= centres.repeat(sizes, axis=-1)
        means *= roots
        return means

    def column_loadings(self, matrix: Matrix) -> Floats:
        found, start = np.empty((matrix.n_columns, len(self.at_risk))), 0
        for some in matrix.stacks():
            found[start : start + len(some)] = self.loadings(some)
            start += len(some)
        return found

    def trend_in_time(self, values: Floats) -> float:
        """Return a z-score for a hazard ratio of ``values`` that changes with time.

        It correlates Schoenfeld's residuals with the ranks of their times (Grambsch and
        Therneau, 1994, Biometrika 81), with a robust error.
        """
        sets = self.model.risk_sets
        if not len(sets.events):
            return 0.0
        residuals = values[sets.events] - self._risk_set_means(values)
        ranks = rankdata(self.model.x[sets.events])
        products = (ranks - np.average(ranks, weights=sets.weights)) * residuals
        copies = np.broadcast_to(self.model.copies, values.shape)[sets.events]
        error = np.linalg.norm(sets.weights * products / np.sqrt(copies))
        return float(sets.weights @ products / (error + 1e-6))

    def _risk_set_means(self, values: Floats) -> Floats:
        totals = self.model.risk_sets.totals(values * self.weighted_risk)
        totals /= self.at_risk
        return totals

"""The terms of several designs, of which at least one is valid.

The largest of their p-values is then valid too (Berger, 1982, Technometrics 24).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._base.arithmetic import rescaled, stable_order
from ..._base.typing import Floats, Ints
from ..._pairswap.counting import EXACT_LIMIT
from ..._pairswap.statistic import CHEAP_EXACT, Terms
from .batch_bound import Bounds, largest_pvalue, overlapping_bounds
from .groups import Groups
from .runs import Runs


@dataclass(frozen=True, eq=False)
class CandidateTerms(Terms):
    """Each unit belongs to a run of the candidates, and is held only once."""

    plain: Terms  # the same terms, as if they were one design
    runs: Runs  # by term

    @classmethod
    def of(cls, plain: Terms, runs: Runs) -> Self:
        return cls(plain.values, plain, runs, copies=plain.copies)

    @property
    def z_that_cannot_reject(self) -> float:  # type: ignore[override]
        return self.plain.z_that_cannot_reject

    @property
    def statistic(self) -> float:
        """The least of the candidates'."""
        return float(self.runs.combine(self.plain.parts()).min())

    @property
    def least_pvalue(self) -> float:
        logs = np.log1p(np.bincount(self.plain.owners)) * self._copies[self._leads]
        return float(np.exp(-self.runs.take(self._leads).combine(logs).min()))

    @property
    def is_smooth(self) -> bool:
        return self.plain.is_smooth

    def candidate(self, k: int) -> tuple[Terms, Ints]:
        """Return one candidate's terms, and their places."""
        places = np.flatnonzero(self.runs.include(k))
        return self.plain.take(places), places

    def least_favorable(self) -> int:
        return int(self._z_scores(0.0).argmin())

    def with_values(self, values: Floats) -> Self:
        return replace(self, values=values, plain=self.plain.with_values(values))

    def merged(self, *keys: Floats) -> tuple[Self, Ints]:
        plain, kept = self.plain.merged(*keys, self.runs.distinct()[1].astype(float))
        return self.of(plain, self.runs.take(kept)), kept

    def unit_means(self) -> Terms:
        if (means := self.plain.unit_means()) is self.plain:
            return self
        return self.of(means, self.runs.take(self._leads))

    def dispersion(self) -> float:
        terms, places = self.candidate(self.runs.count // 2)
        return terms.dispersion() if len(places) else 0.0

    def excess(self, log_gamma: Any) -> float:
        return float(self._moments_of(self.plain, log_gamma)[0].min())

    def z_score(self, log_gamma: Any = 0.0) -> float:
        return float(self._z_scores(log_gamma).min())

    def test(
        self,
        method: str = "auto",
        n_resamples: int = 9999,
        seed: int = 0,
        log_gamma: Any = 0.0,
    ) -> tuple[float, str]:
        """Bound all candidates at once, and test only those that may be the largest."""

        def test(k: int) -> tuple[float, str]:
            terms, places = self.candidate(k)
            tilts = log_gamma[places] if np.ndim(log_gamma) else log_gamma
            return terms.test(method, n_resamples, seed, tilts)

        worst = int(np.argsort(self._z_scores(log_gamma))[0])
        if method == "normal" or not self.values.any():
            return test(worst)
        if method == "monte-carlo":
            return max(map(test, range(self.runs.count)))
        bounds, bits = self._bounds(log_gamma, worst)
        limit = EXACT_LIMIT if method == "exact" else CHEAP_EXACT
        return largest_pvalue(bounds, test, may_bound=bits > limit)

    def _bounds(self, log_gamma: Any, worst: int) -> tuple[Bounds, float]:
        """Return the bounds, and the bits of the candidate that sets their tilt."""
        scaled, count = self._scaled_plain, self.runs.count
        runs, owners = self.runs.take(self._live_leads(scaled)).distinct()
        if not runs.include(worst).any():
            return Bounds(np.ones(count), np.zeros(count)), 0.0
        order = stable_order(owners)
        units = scaled.units(log_gamma).take(order)
        groups = Groups(units, np.bincount(owners))
        own = groups.take(np.flatnonzero(runs.include(worst))).units
        with np.errstate(all="ignore"):
            (theta,) = Groups(own, np.array([len(own)])).saddle_points()
        return overlapping_bounds(groups, runs, theta), own.bits

    def _z_scores(self, log_gamma: Any) -> Floats:
        means, variances = self._moments_of(self._scaled_plain, log_gamma)
        return means / np.sqrt(np.maximum(variances, 1e-300))

    def _moments_of(self, terms: Terms, log_gamma: Any) -> list[Floats]:
        """Return the mean and the variance of each candidate's swapped terms."""
        if np.any(log_gamma) and terms.values.any():
            leads, moments = self._live_leads(terms), terms.units(log_gamma).moments()
        else:
            leads, moments = self._leads, terms.untilted_moments()
        runs, copies = self.runs.take(leads), self._copies[leads]
        return [runs.combine(copies * part) for part in moments]

    def _live_leads(self, terms: Terms) -> Ints:
        """Return a term of each unit that is not all zero, as ``units`` keeps them."""
        return self._leads[np.bincount(self.plain.owners, terms.values != 0) > 0]

    @cached_property
    def _leads(self) -> Ints:
        """A term of each unit."""
        owners = self.plain.owners
        leads = np.empty(owners.max(initial=-1) + 1, np.intp)
        leads[owners] = np.arange(len(owners))
        return leads

    @cached_property
    def _scaled_plain(self) -> Terms:
        return self.plain.with_values(rescaled(self.values))

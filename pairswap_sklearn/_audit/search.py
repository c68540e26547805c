"""Rank all slices, confirm the best, explain it, and repeat."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from sklearn.utils.parallel import Parallel, delayed

from .._inputs.model_scores import Scored
from .._results.flaws import Flaw
from .confirm import SliceTest
from .shortlist import Shortlist
from .slices import Slices

_TRIED_A_ROUND = 4
# Until something is found, a slice is tested if its z-score falls short by less.
_SHORTFALL = 0.6
_MAX_FAILED_ROUNDS = 3
# For the flaw that would probably have been seen: the slice's share of the rows, the
# power, and the share of a regression's z-score that the exact test keeps.
_POWER, _EFFICIENCY = 0.8, 0.9


class _Candidate(NamedTuple):
    excess: float  # of the shortlist's z-score over the critical value
    outcome: int
    number: int  # of the slice
    direction: int


class Search:
    def __init__(
        self, scored: list[Scored], slices: Slices, alpha: float, parallel: Parallel
    ) -> None:
        self._scored, self._slices, self._alpha = scored, slices, alpha
        self._parallel = parallel
        # A class that is absent keeps its share, which must not depend on the outcome.
        usable = [k for k, one in enumerate(scored) if np.ptp(one.outcome)]
        shortlists = parallel(delayed(Shortlist)(scored[k], slices) for k in usable)
        self._shortlists = dict(zip(usable, shortlists, strict=True))
        self._critical = -ndtri(alpha * np.array(slices.shares) / len(scored))
        self.least_pvalue = 1.0  # adjusted

    def flaws(self, limit: int) -> Iterator[Flaw]:
        n_found = n_failed = 0
        while self._shortlists and n_found < limit and n_failed < _MAX_FAILED_ROUNDS:
            candidates = self._candidates()
            # After a finding, a slice must stand out given it, or it may be an echo.
            least = 0 if n_found else -_SHORTFALL
            promising = [one for one in candidates if one.excess > least]
            if not promising and (n_found or n_failed):
                return
            # The best slice is tested in any case, to give the audit its p-value.
            flaw, best = self._confirm(promising or candidates[:1])
            if flaw is not None:
                yield flaw
            elif best.excess < 0:
                return
            # A slice that fails is explained too, lest its echoes hide others.
            n_found, n_failed = n_found + bool(flaw), n_failed + (not flaw)
            added = (
                self._slices.members(best.number),
                self._slices.neighbors(best.number),
            )
            self._parallel(
                delayed(s.explain)(*added) for s in self._shortlists.values()
            )

    def detectable(self, size: int) -> float:
        """Return the shift, or log odds ratio, that one condition probably shows."""
        information = size * (1 - size / self._slices.n_rows)
        needed = (self._critical[0] + ndtri(_POWER)) / _EFFICIENCY / information**0.5
        errors = [shortlist.error_of_one_row for shortlist in self._shortlists.values()]
        return float(needed * max(errors, default=np.inf))

    def _candidates(self) -> list[_Candidate]:
        found, n_singles = [], self._slices.n_singles
        for outcome, shortlist in self._shortlists.items():
            z_scores = shortlist.z_scores()
            excess = np.abs(z_scores)
            excess[:n_singles] -= self._critical[0]
            excess[n_singles:] -= self._critical[1]
            for _ in range(min(_TRIED_A_ROUND, len(excess))):
                k = int(excess.argmax())
                found.append(
                    _Candidate(excess[k], outcome, k, 1 if z_scores[k] > 0 else -1)
                )
                excess[k] = -np.inf
        return sorted(found, key=lambda one: -one.excess)[:_TRIED_A_ROUND]

    def _confirm(self, candidates: list[_Candidate]) -> tuple[Flaw | None, _Candidate]:
        """Return the first flaw that is confirmed, or else the first candidate."""
        for one in candidates:
            scored, members = (
                self._scored[one.outcome],
                self._slices.members(one.number),
            )
            test = SliceTest(scored, members, one.direction)
            share = self._slices.share_of(one.number) / len(self._scored)
            adjusted = min(1.0, test.pvalue / share)
            self.least_pvalue = min(self.least_pvalue, adjusted)
            if adjusted <= self._alpha:
                effect, bound = test.effect(self._alpha * share)
                flaw = Flaw.of(
                    scored,
                    members,
                    conditions=self._slices.rule(one.number),
                    direction=one.direction,
                    effect=effect,
                    bound=bound,
                    pvalue=test.pvalue,
                    adjusted_pvalue=adjusted,
                )
                return flaw, one
        return None, candidates[0]

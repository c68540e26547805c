"""Rank all slices, confirm the best, explain it, and repeat."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.special import ndtri

from .._base.arithmetic import largest
from .._base.typing import Bools, Floats
from .._inputs.held_out.conditions import ScoreRange
from .._inputs.held_out.rows import Scored
from .._results.flaws import Flaw
from .grouped import choose_test
from .shortlist import Shortlist, column_of
from .sliced_rows import SlicedRows

_TRIED_A_ROUND = 4
# Until something is found, a slice is tested if its z-score falls short by less.
_SHORTFALL = 0.6
_MAX_FAILED_ROUNDS = 3


class Level(NamedTuple):
    """What every test of one audit shares."""

    alpha: float
    part: float  # of it, for each class
    tolerance: float  # a log odds ratio or a shift


class Judged(NamedTuple):
    flaw: Flaw
    scored: Scored
    members: Bools


class _Candidate(NamedTuple):
    excess: float  # of its z-score over the critical value
    outcome: int
    number: int  # of the slice
    direction: int


class Search:
    def __init__(
        self,
        scored: list[Scored],
        rows: SlicedRows,
        level: Level,
        min_rows: int,
        parallel: Parallel,
    ) -> None:
        self._scored, self._rows, self._slices = scored, rows, rows.slices
        self._level, self._parallel = level, parallel
        # A class that is absent keeps its share, which must not depend on the outcome.
        usable = [k for k, one in enumerate(scored) if np.ptp(one.outcome)]
        shortlists = parallel(delayed(Shortlist)(scored[k], rows) for k in usable)
        self._shortlists = dict(zip(usable, shortlists, strict=True))
        # By class: the slices with a range of its score that have too few rows.
        self._are_small = {
            k: rows.sizes_with_ranges(one.percentiles) < min_rows
            for k, one in self._shortlists.items()
        }
        self._critical = -ndtri(
            np.minimum(level.alpha * level.part * self._slices.shares, 0.5)
        )
        self.least_pvalue = 1.0  # adjusted

    def findings(self, limit: int) -> Iterator[Judged]:
        n_found = n_failed = 0
        while self._shortlists and n_found < limit and n_failed < _MAX_FAILED_ROUNDS:
            leaders, singles = self._candidates()
            # After a finding, a slice must stand out given it, or it may be an echo.
            least = 0 if n_found else -_SHORTFALL
            promising = [one for one in leaders if one.excess > least]
            if not promising and (n_found or n_failed):
                return
            # The best slice is tested in any case, to give the audit its p-value.
            tried = self._by_fit(promising, singles) if promising else leaders[:1]
            found, best = self._confirm(tried)
            if found is not None:
                yield found
                n_found += 1
            elif leaders[0].excess < 0:
                return
            else:  # a slice that fails is explained too, lest its echoes hide others
                n_failed += 1
            rule = self._slices.rule(best.number)
            self._parallel(
                delayed(one.explain)(
                    rule,
                    best.direction if k == best.outcome else one.direction_of(rule),
                )
                for k, one in self._shortlists.items()
            )

    def _candidates(self) -> tuple[list[_Candidate], list[_Candidate]]:
        """Return the leaders, and the best slices that have one column each."""
        leaders: list[_Candidate] = []
        singles: list[_Candidate] = []
        for outcome, shortlist in self._shortlists.items():
            sums, uncentred = shortlist.sums(), shortlist.single_sums()
            own = sums[self._slices.span(0)]
            own[:] = np.where(np.abs(uncentred) > np.abs(own), uncentred, own)
            excess = self._excess(outcome, sums)
            best = largest(excess, _TRIED_A_ROUND)
            z_scores = excess + self._critical.repeat(self._slices.counts)
            plain = shortlist.plain_slices(z_scores)
            for found, numbers in (leaders, best.tolist()), (singles, plain):
                found += [
                    _Candidate(excess[k], outcome, k, 1 if sums[k] > 0 else -1)
                    for k in numbers
                    if excess[k] > -np.inf
                ]
        leaders.sort(key=lambda one: -one.excess)
        leaders = leaders[:_TRIED_A_ROUND]
        return leaders, [one for one in singles if one.outcome == leaders[0].outcome]

    def _excess(self, outcome: int, sums: Floats) -> Floats:
        shortlist, slices = self._shortlists[outcome], self._slices
        allowed = self._level.tolerance * shortlist.slope * shortlist.variances
        excess = (np.abs(sums) - allowed) / np.sqrt(shortlist.variances)
        for kind, critical in enumerate(self._critical):
            excess[slices.span(kind)] -= critical
        excess[slices.span(2)][self._are_small[outcome]] = -np.inf
        excess[sums * slices.ways < 0] = -np.inf
        return excess.round(5)  # so that the order of the rows cannot break a tie

    def _by_fit(
        self, promising: list[_Candidate], singles: list[_Candidate]
    ) -> list[_Candidate]:
        """Put first the slice that fits best, after the price of its kind."""

        def worth(one: _Candidate) -> float:
            shortlist = self._shortlists[one.outcome]
            if shortlist.is_plain_shift(rule := self._slices.rule(one.number)):
                return -np.inf
            z_score = shortlist.gain(rule) ** 0.5
            error = shortlist.variances[one.number] ** 0.5
            z_score = max(z_score - self._level.tolerance * shortlist.slope * error, 0)
            critical = self._critical[self._slices.kind_of(one.number)]
            return round(z_score**2 - critical**2, 2)

        ranked = sorted(dict.fromkeys([*promising, *singles]), key=worth, reverse=True)
        first = self._simpler(ranked[0], ranked)
        return [first, *(one for one in ranked if one in promising and one != first)]

    def _simpler(self, best: _Candidate, ranked: list[_Candidate]) -> _Candidate:
        """Look for a plainer cause behind the slice that fits best.

        Two flaws of one condition each can pass for one in their intersection. And
        where the score is useless, any column that it should have used looks flawed.
        """
        slices, shortlist = self._slices, self._shortlists[best.outcome]
        rule, prices = slices.rule(best.number), self._critical**2
        own = [one for one in ranked if one.outcome == best.outcome]
        gain = shortlist.gain(rule)
        if ranges := [one for one in own if slices.kind_of(one.number) == 2]:
            one = max(ranges, key=lambda r: shortlist.slope_gain(slices.rule(r.number)))
            # Only its slope counts, as a shift of its slice is a flaw of its own.
            ranged = slices.rule(one.number)
            added = shortlist.gain(rule, ranged) - shortlist.gain(rule, ranged[:1])
            if one is best or added > prices[2]:
                return one
        if slices.kind_of(best.number) != 1:
            return best
        if shortlist.gain(rule[:1], rule[1:]) - 2 * prices[0] <= gain - prices[1]:
            return best
        columns = [column_of((part,)) for part in rule]
        singles = (one for one in own if slices.kind_of(one.number) == 0)
        return next(
            (one for one in singles if column_of(slices.rule(one.number)) in columns),
            best,
        )

    def _confirm(
        self, candidates: list[_Candidate]
    ) -> tuple[Judged | None, _Candidate]:
        """Return the first flaw that is confirmed, or else the first candidate."""
        alpha, part, tolerance = self._level
        for one in candidates:
            scored, rule = self._scored[one.outcome], self._slices.rule(one.number)
            members = self._shortlists[one.outcome].members(rule)
            if members.all():  # a common condition can, with a range of the score
                continue
            test, direction = choose_test(scored, members), one.direction
            pvalue, share = (
                test.pvalue(direction, tolerance),
                part * self._slices.share_of(one.number),
            )
            adjusted = min(1.0, pvalue / share)
            self.least_pvalue = min(self.least_pvalue, adjusted)
            if adjusted <= alpha:
                limit = max(tolerance, test.limit(direction, alpha * share, tolerance))
                flaw = Flaw.of(
                    scored,
                    members,
                    size=test.estimate(direction),
                    ends=sorted([direction * limit, direction * np.inf]),
                    conditions=rule,
                    direction=direction,
                    pvalue=pvalue,
                    adjusted_pvalue=adjusted,
                )
                return Judged(flaw, scored, members), one
        return None, candidates[0]


def in_order(found: list[Judged]) -> list[Judged]:
    """Put the strongest first, but none before a failing score that may cause it."""
    least, ranks = 0.0, []
    for flaw, *_ in found:
        ranks.append(max(flaw.adjusted_pvalue, least))
        if isinstance(flaw.conditions[-1], ScoreRange):
            least = ranks[-1]
    return [found[k] for k in np.argsort(ranks, kind="stable")]

"""Designs for a confounder that peaks or dips at an unknown location.

One matching is made for the direction before the turn, and one for that after it. The
candidate for a place keeps the units of the first that lie wholly before it, and those
of the second that lie wholly after it. No row is in both, and the candidate for the
true place is a valid design. docs/arguments.md has the argument.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base.typing import Bools, Floats, Ints
from ..._inputs.confounders import Cut
from ..._pairswap.matching import Matching, joined, select_pairs
from ..._pairswap.statistic import Terms
from ..pvalues.peak_terms import CandidateTerms
from ..pvalues.runs import Runs
from .schemes import Pairs, scheme_of


@dataclass(frozen=True, eq=False)
class Candidates(Pairs):
    """The units of all candidates, each with the run of those that it belongs to."""

    runs: Runs  # by pair

    @classmethod
    def of(
        cls, before: Matching, after: Matching, cuts: list[Cut], ranks: Ints
    ) -> "Candidates":
        """``ranks`` has those of the turning column, for all the caller's rows."""
        _, last_before, first_after = np.transpose(cuts)
        first = np.searchsorted(last_before, _furthest(before, ranks))
        last = np.searchsorted(first_after, -_furthest(after, -ranks), "right") - 1
        first = np.r_[first, np.zeros(len(after), np.intp)]
        last = np.r_[np.full(len(before), len(cuts) - 1), last]
        runs = Runs(first, last, len(cuts))
        return cls(joined([before, after]), runs).select(first <= last)

    @property
    def count(self) -> int:
        return self.runs.count

    @cached_property
    def plain(self) -> Pairs:
        return scheme_of(self.matching)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.plain.name

    def select(self, kept: Bools) -> "Candidates":
        return Candidates(select_pairs(self.matching, kept), self.runs.take(kept))

    def candidate(self, k: int) -> Matching:
        return select_pairs(self.matching, self.runs.include(k))

    def middle(self) -> Matching:
        return self.candidate(self.count // 2)

    def least_favorable(self, terms: CandidateTerms) -> tuple[Pairs, Terms]:
        k = terms.least_favorable()
        return scheme_of(self.candidate(k)), terms.candidate(k)[0]

    def totals(self, per_pair: Floats) -> Floats:
        return self.plain.totals(per_pair)

    def as_terms(self, values: Floats) -> Terms:
        runs = self.runs
        if (blocks := self.matching.blocks) is not None:
            runs = runs.take(np.unique(blocks, return_index=True)[1])
        return CandidateTerms.of(self.plain.as_terms(values), runs)

    def less_rounding(self, psi: Floats, x: Floats) -> Floats:
        return self.plain.less_rounding(psi, x)

    def shift_terms(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        return self.plain.shift_terms(x, y)

    def tilt_range(self, dy: Floats) -> Floats:
        return self.plain.tilt_range(dy)


def _furthest(matching: Matching, ranks: Ints) -> Ints:
    """Return, for each pair, the highest rank among the rows of its unit."""
    highest = ranks[matching.pairs].max(axis=1, initial=np.iinfo(np.intp).min)
    if matching.sets is None:
        return highest
    by_set = np.full(len(highest), np.iinfo(np.intp).min)
    np.maximum.at(by_set, matching.sets, highest)
    return by_set[matching.sets]

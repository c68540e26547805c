"""Designs for a confounder that peaks or dips at an unknown location.

One matching is made for the direction before the turn, and one for that after it. The
candidate for a place keeps the units of the first that lie wholly before it, and those
of the second that lie wholly after it. No row is in both, and the candidate for the
true place is a valid design. docs/arguments.md has the argument.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arithmetic import rescaled
from .._base.storage import Stored
from .._base.typing import Bools, Floats, Ints
from .._inputs.confounders import Cut
from .._inputs.covariates import Covariates
from .._inputs.sample import Sample
from .._pairswap.kernels import split_kernel
from .._pairswap.matchers import Matcher
from .._pairswap.matching import Matching, joined, select_pairs
from .._pairswap.statistic import Terms
from .adaptive import winsorize
from .batch_bound import Runs
from .blocks.balance import balance
from .peak_terms import CandidateTerms
from .schemes import Pairs, scheme_of
from .settings import Settings
from .sides import Scores, check_combination, match_sides

# A candidate drops up to 1 / count of the rows and the units that reach into them,
# which costs more power than trying further places does. But blocks and Monte Carlo
# each take their own time for every candidate, and add their own noise.
_N_CANDIDATES, _N_COSTLY_CANDIDATES = 400, 12
# How far the second default matching is drawn to the rows that the first one uses. The
# power is level from 0.3 to 0.5, and 0.02 above that at 0.
_PULL = 0.3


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

    def balanced(self, covariates: Covariates, y: Floats) -> "Candidates":
        """Give each candidate its own blocks. ``y`` is signed for the side."""
        parts = [balance(self.candidate(k), covariates) for k in range(self.count)]
        owners = np.repeat(np.arange(self.count), list(map(len, parts)))
        whole = Candidates(joined(parts), Runs(owners, owners, self.count))
        if (blocks := whole.matching.blocks) is None:
            return whole
        # A block in which Y does not fall adds only noise, and cannot bound a slope.
        falls = rescaled(whole.matching.weights) * whole.differences(y)
        return whole.select(whole.totals(falls)[blocks] > 0)

    def least_favorable(self, terms: Terms) -> tuple[Pairs, Terms]:
        assert isinstance(terms, CandidateTerms)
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


@dataclass(frozen=True, eq=False)
class TurningSide(Stored):
    """The candidates of one side of the test."""

    matched: Candidates
    balanced: Candidates  # the same, if there are no covariates

    def scheme(self, gaps: Bools, w: Covariates | None, y: Floats) -> Candidates:
        """Return them without the pairs that miss the outcome."""
        first, second = self.matched.matching.pairs.T
        if not (lost := gaps[first] | gaps[second]).any():
            return self.balanced
        kept = self.matched.select(~lost)
        return kept if w is None else kept.balanced(w, y)


def candidates_for(
    before: Matching, after: Matching, sample: Sample, is_costly: bool
) -> Candidates:
    assert sample.turn is not None
    own = sample.order.ranks[:, sample.turn.column]
    ranks = np.zeros(sample.y.n_rows, np.intp)
    ranks[sample.positions] = own
    cuts = sample.turn.cuts(own, _N_COSTLY_CANDIDATES if is_costly else _N_CANDIDATES)
    return Candidates.of(before, after, cuts, ranks)


def match_turning(
    scores: Scores, settings: Settings
) -> tuple[dict[int, TurningSide], list[Matcher]]:
    """Return the candidates of each side, and the matchers behind them."""
    sample, score = scores.sample, scores.values
    assert sample.turn is not None
    w, y, sides, matchers = sample.adjustment, np.zeros(sample.y.n_rows), {}, []
    y[sample.positions] = score
    before, after = (replace(sample, order=o) for o in sample.turn.orders(sample.order))
    for sign, first in match_sides(scores._replace(sample=before), settings)[0].items():
        is_pulled = settings.matcher is None and w is None
        aim = _pulled(score, sign, first.matching_, sample) if is_pulled else score
        one_sided = replace(settings, alternative="greater" if sign > 0 else "less")
        aimed = scores._replace(sample=after, values=aim)
        second = match_sides(aimed, one_sided)[0][sign]
        is_costly = w is not None or settings.method == "monte-carlo"
        matched = candidates_for(first.matching_, second.matching_, sample, is_costly)
        check_combination(split_kernel(settings.kernel)[0], first.matching_, sample)
        if is_pulled:
            matched = matched.select(sign * matched.differences(y) > 0)
        balanced = matched if w is None else matched.balanced(w, sign * y)
        sides[sign] = TurningSide(matched, balanced)
        matchers += [first, second]
    return sides, matchers


def _pulled(score: Floats, sign: int, matching: Matching, sample: Sample) -> Floats:
    """Mix the exposure with the weight that a matching gives each row.

    The largest p-value is raised by whatever noise the two matchings do not share.
    """
    if not len(matching):
        return score
    y, weights = winsorize(score, 3), np.zeros(sample.y.n_rows)
    weights[matching.pairs] = np.outer(rescaled(matching.weights), [sign, -sign])
    weights = weights[sample.positions]
    return (1 - _PULL) * y + _PULL * weights * (y.std() / weights.std())


def _furthest(matching: Matching, ranks: Ints) -> Ints:
    """Return, for each pair, the highest rank among the rows of its unit."""
    highest = ranks[matching.pairs].max(axis=1, initial=np.iinfo(np.intp).min)
    if matching.sets is None:
        return highest
    by_set = np.full(len(highest), np.iinfo(np.intp).min)
    np.maximum.at(by_set, matching.sets, highest)
    return by_set[matching.sets]

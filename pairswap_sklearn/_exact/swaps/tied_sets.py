"""Sets of several rows against several, which never part rows that are tied.

A class is all the rows that are equal in Y and Z. A set has two sides, each made of
whole classes, and no row of its first side is higher in Z than any row of its second.
With a weight w for each set, the statistic and the p-value are

    T = sum over the sets of  w * (the sum of X over the first side),
    p = P(T_pi >= T),  where pi permutes the outcomes within each set.

No step looks at the order within a class, so no seed is involved. docs/arguments.md has
the argument for validity, and for each way to compute p.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arithmetic import (
    place_in_group,
    rescaled,
    stable_order,
    sums_by,
)
from ..._base.notes import Note, SummaryNote
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.outcomes import Outcome
from ..._pairswap.kernels import Kernel
from ..._pairswap.matching import Matching, Members, select_pairs
from ..._pairswap.statistic import AnyTerms
from ..._results.effects import OneSidedTest
from ..effects.inversion import RatioTest
from ..effects.tied import TiedRatioTest, TiedSensitivity, TiedShiftedTest
from ..pvalues.tied_terms import TiedLayout, TiedTerms
from .schemes import Pairs, Sets


@dataclass(frozen=True, eq=False)
class TiedSets(TiedLayout, Sets):
    """The outcomes of each set are permuted. Its pairs say only who is on each side."""

    hidden_bias_test = TiedSensitivity

    def without(self, gaps: Bools) -> "TiedSets":
        """Drop the rows that miss the outcome. The others stay in their sets."""
        rows, sets, is_first = self.members
        if (kept := ~gaps[rows]).all():
            return self
        matching = linked(rows[kept], sets[kept], is_first[kept], self.weights)
        counts = np.bincount(2 * sets + ~is_first, kept).reshape(-1, 2)
        runs = self.set_runs.take(counts.min(axis=1) > 0).take(
            np.asarray(matching.sets)
        )
        return TiedSets(matching, self.copies, self.runs and runs)

    def terms_of(self, outcome: Outcome, kernel: Kernel) -> AnyTerms:
        return self.terms_at(outcome.values[self.members.rows])

    def signal(self, mean: Floats) -> tuple[float, float]:
        rows, sets, _ = self.members
        coefficients = rescaled(self.coefficients)
        variances = sums_by(sets, self.counts * coefficients**2)
        # Satterthwaite's degrees of freedom, as each set estimates its own variance.
        df = variances.sum() ** 2 / (variances**2 / (self.sides.sum(axis=0) - 1)).sum()
        total = (self.counts * coefficients) @ mean[rows]
        return float(total / math.sqrt(variances.sum())), max(df - 1, 1.0)

    def least_favorable(self, terms: Any) -> tuple[Pairs, AnyTerms]:
        if self.runs is None:
            return self, terms
        k = int(terms.draws().z_scores.argmin())
        scheme = TiedSets(
            select_pairs(self.matching, self.runs.include(k)), self.copies
        )
        kept = self.set_runs.include(k)[self.members.sets]
        return scheme, TiedTerms(terms.values[kept], scheme)

    def direction(self, terms: Any, y: Floats) -> int:
        sets = self.members.sets
        dy = sums_by(sets, self.terms_at(y[self.members.rows]).parts())
        return int(np.sign(np.sign(dy) @ sums_by(sets, terms.parts())))

    def slope_test(self, kernel: Kernel, x: Floats, y: Floats) -> OneSidedTest:
        return TiedShiftedTest(self, x, y)

    def ratio_test(self, terms: Any, y: Floats, method: str) -> RatioTest | None:
        test = TiedRatioTest(terms, self.terms_at(y[self.members.rows]).values, method)
        return test if (test.falls > 0).all() else None

    def usage(self, n_rows: int, sign: int) -> Note:
        return SummaryNote.ROWS_USED.note(n_used=self.n_rows, n_rows=n_rows)

    def describe(self, pvalue: float) -> list[Note]:
        sizes = self.sides.sum(axis=0)
        largest = int(sizes.max(initial=1))
        return [SummaryNote.SETS.note(count=len(sizes), largest=largest)]


def has_several_on_both_sides(matching: Matching) -> bool:
    if matching.sets is None:
        return False
    _, sets, is_first = Members.of(matching)
    return bool(
        (np.bincount(2 * sets + ~is_first).reshape(-1, 2) > 1).all(axis=1).any()
    )


def linked(rows: Ints, sets: Ints, is_first: Bools, weights: Floats) -> Matching:
    """List each set of a rows against b as a + b - 1 pairs, in order along both sides.

    ``weights`` go by set. A set that lacks a side is left out.
    """
    sides = 2 * sets + ~is_first
    rows, sizes = rows[stable_order(sides)], np.bincount(sides, None, 2 * len(weights))
    (a, b), starts = sizes.reshape(-1, 2).T, (np.cumsum(sizes) - sizes).reshape(-1, 2)
    owners = np.arange(len(weights)).repeat((a + b - 1) * (a > 0) * (b > 0))
    steps = place_in_group(owners)
    in_first = steps * (a - 1)[owners] // np.maximum(a + b - 2, 1)[owners]
    pairs = rows[starts[owners] + np.column_stack([in_first, steps - in_first])]
    return Matching(pairs, weights[owners], sets=owners)

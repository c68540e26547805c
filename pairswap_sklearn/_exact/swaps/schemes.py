"""The three ways to swap a matching: pair by pair, within sets, or block by block."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ..._base.arithmetic import difference, rescaled
from ..._base.notes import Kind, Note, SummaryNote
from ..._base.storage import Stored
from ..._base.typing import Floats, Ints
from ..._inputs.outcomes import Outcome
from ..._inputs.ties import dense
from ..._pairswap.kernels import Kernel, evaluate
from ..._pairswap.matching import Matching
from ..._pairswap.statistic import AnyTerms, Terms, pair_terms
from ..._results.effects import OneSidedTest
from ..effects.inversion import RatioTest, SensitivityAnalysis, ShiftedTest, TiltedTest
from ..pvalues.set_terms import SetTerms

_BALANCE_TOLERANCE = 1e-10  # ten times the imbalance that a design may have


@dataclass(frozen=True, eq=False)
class Pairs(Stored):
    """Each pair is swapped on its own. A unit is what is swapped independently.

    A method that takes ``terms`` is given those that ``terms_of`` returned.
    """

    matching: Matching

    name: ClassVar[str] = "pairs"
    group_name: ClassVar[str] = "pairs"
    # Why only the linear kernel will do, if that is so.
    needs_differences: ClassVar[str] = ""
    assumptions: ClassVar[tuple[Kind, ...]] = ()
    hidden_bias_test: ClassVar[type[SensitivityAnalysis]] = SensitivityAnalysis

    def __len__(self) -> int:
        return len(self.matching)

    @property
    def groups(self) -> Ints:
        """Label the pairs that share a row."""
        return np.arange(len(self))

    @property
    def units(self) -> Ints:
        """Label the terms of which at most one is swapped."""
        return self.groups

    @property
    def n_rows(self) -> int:
        return len(self) + len(np.bincount(self.groups))

    @property
    def least_pvalue(self) -> float:
        """The one-sided p-value of an outcome that favors every unit."""
        return self.as_terms(self.totals(self.matching.weights)).least_pvalue

    def differences(self, values: Floats) -> Floats:
        return difference(*values[self.matching.pairs].T)

    def totals(self, per_pair: Floats) -> Floats:
        """Turn one value per pair into one value per term."""
        return per_pair

    def as_terms(self, values: Floats) -> Terms:
        return Terms(values)

    def terms_of(self, outcome: Outcome, kernel: Kernel) -> AnyTerms:
        psi = outcome.compare(self.matching.pairs, partial(evaluate, kernel))
        return self.terms(psi, outcome.values)

    def terms(self, psi: Floats, x: Floats) -> Terms:
        """Return the terms of the statistic, given each pair's kernel value."""
        weighted = pair_terms(self.matching.weights, self.less_rounding(psi, x))
        return self.as_terms(self.totals(weighted))

    def less_rounding(self, psi: Floats, x: Floats) -> Floats:
        return psi

    def shift_terms(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each term's differences in X and in Y, and its weight."""
        return self.differences(x), self.differences(y), self.matching.weights

    def tilt_range(self, dy: Floats) -> Floats:
        """Return the least, mean and greatest difference in Y of each pair's unit."""
        return np.broadcast_to(dy, (3, len(dy)))

    def signal(self, mean: Floats) -> tuple[float, float]:
        """Return the z-score for this mean of X and noise 1, and the df of its test."""
        weights = rescaled(self.matching.weights)
        first, second = self.matching.pairs.T
        by_row = np.bincount(first, weights, len(mean))
        by_row -= np.bincount(second, weights, len(mean))
        # If the terms are equally strong, each adds a degree of freedom.
        variances = self.totals(weights**2)
        df = max(variances.sum() ** 2 / (variances @ variances) - 1, 1.0)
        return float(by_row @ mean / np.linalg.norm(by_row)), df

    def least_favorable(self, terms: Any) -> tuple["Pairs", AnyTerms]:
        """Return the one design to report, with its terms."""
        return self, terms

    def direction(self, terms: Any, y: Floats) -> int:
        """Return the sign of the association with Y, which a mean model leaves open."""
        dy = self.totals(np.sign(self.differences(y)))
        return int(np.sign(np.sign(dy) @ terms.values))

    def slope_test(self, kernel: Kernel, x: Floats, y: Floats) -> OneSidedTest:
        return ShiftedTest(kernel, self, x, y)

    def ratio_test(self, terms: Any, y: Floats, method: str) -> RatioTest | None:
        """Return None unless Y falls in every pair or set."""
        if not ((dy := self.differences(y)) > 0).all():
            return None
        return TiltedTest(terms, self.tilt_range(dy), method)

    def usage(self, n_rows: int, sign: int) -> Note:
        """Say how many of the rows are used, and for which of two sides."""
        counts = {"n_pairs": len(self), "n_paired": self.n_rows, "n_rows": n_rows}
        return SummaryNote.PAIRS.note(sign=sign, **counts)

    def describe(self, pvalue: float) -> list[Note]:
        """Return lines for a summary, given the one-sided p-value."""
        return []


class Sets(Pairs):
    """A hub is swapped with one of its leaves, or with none."""

    name = group_name = "sets"
    needs_differences = (
        "Sets need the linear kernel: with another, raising one row's X can move the "
        "p-value either way."
    )

    @property
    def groups(self) -> Ints:
        return np.asarray(self.matching.sets)

    def as_terms(self, values: Floats) -> Terms:
        return SetTerms(values, self.groups)

    def tilt_range(self, dy: Floats) -> Floats:
        sets, sizes = self.groups, np.bincount(self.groups)
        least, greatest = np.full((2, len(sizes)), [[np.inf], [0]])
        np.minimum.at(least, sets, dy)
        np.maximum.at(greatest, sets, dy)
        return np.array([least, np.bincount(sets, dy) / sizes, greatest])[:, sets]

    def describe(self, pvalue: float) -> list[Note]:
        sizes = np.bincount(self.groups) + 1
        return [
            SummaryNote.SETS.note(count=len(sizes), largest=int(sizes.max(initial=1)))
        ]


class Blocks(Pairs):
    """All pairs of a block are swapped at once, and it balances the covariates."""

    name = "blocks"
    assumptions = (SummaryNote.COMMON_OR_SYMMETRIC_ERRORS,)
    needs_differences = (
        "Covariates need the linear kernel: only in plain differences of X does their "
        "effect cancel."
    )

    def totals(self, per_pair: Floats) -> Floats:
        return np.bincount(np.asarray(self.matching.blocks), per_pair).astype(float)

    def less_rounding(self, psi: Floats, x: Floats) -> Floats:
        """Take off, pair by pair, a bound on the trace that a covariate leaves."""
        size = _BALANCE_TOLERANCE * np.abs(psi)
        spacing = np.finfo(float).eps * np.abs(x[self.matching.pairs]).sum(axis=1)
        return psi - (size + size.sum() / max(len(psi), 1) + 4 * spacing * (psi != 0))

    def shift_terms(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        dx, dy, weights = super().shift_terms(x, y)
        dx = self.less_rounding(dx, x)
        dx, dy = (self.totals(rescaled(weights) * d) for d in (dx, dy))
        # Y need not fall in a block of weak pairs, which then cannot bound a slope.
        kept = (dy > 0) | (2 * np.sum(dy > 0) <= len(dy))
        return dx[kept], dy[kept], np.ones(kept.sum())

    def describe(self, pvalue: float) -> list[Note]:
        is_at_floor = pvalue <= 1.001 * self.least_pvalue < 0.5
        kind = SummaryNote.BLOCKS_AT_FLOOR if is_at_floor else SummaryNote.BLOCKS
        return [kind.note(count=len(self.totals(self.matching.weights)))]


class BlocksOfSets(Blocks, Sets):
    """The hubs of several sets are swapped at once, each with its k-th leaf."""

    assumptions = (SummaryNote.COMMON_ERRORS,)

    @cached_property
    def units(self) -> Ints:
        blocks, sets = np.asarray(self.matching.blocks), self.groups
        first, units = np.full((2, len(self)), len(self))
        np.minimum.at(first, sets, blocks)
        units[blocks] = first[sets]
        return dense(units[: blocks.max(initial=-1) + 1])

    def as_terms(self, values: Floats) -> Terms:
        return SetTerms(values, self.units)


_SCHEMES = (Pairs, Sets), (Blocks, BlocksOfSets)


def scheme_of(matching: Matching) -> Pairs:
    return _SCHEMES[matching.blocks is not None][matching.sets is not None](matching)

"""The exact test of many outcomes against one design of pairs or sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._base.arithmetic import rescaled, run_starts, stable_order
from .._base.typing import Bools, Floats, Ints, Sparse
from .._pairswap.kernels import Kernel, LinearKernel, evaluate, is_shift_invariant
from .._pairswap.matching import select_pairs
from .._pairswap.units import Units
from .design.build import Design
from .pvalues.batch_bound import separate_bounds
from .pvalues.groups import Groups
from .swaps.schemes import Pairs, scheme_of

_TIGHT = 1.028  # a bound that is at most this factor above its lower estimate stands
_SMALL_PVALUE = 0.12  # so does any bound whose lower estimate is above this
# Far in the tail the atoms of counts widen that gap, though the bound is as good, and
# no correction asks for the second digit.
_FAR_TAIL, _FAR_TIGHT = 1e-10, 1.12
# Below this z-score a side's p-value is above 0.05, by Cantelli's inequality.
_Z_THAT_CANNOT_REJECT = -0.23
# Below this one it is above a half, so that a two-sided p-value is 1.
_Z_THAT_CANNOT_HALVE = -1.0
# Below this z-score a p-value is seldom under 0.1, so a bound within 5% is enough.
_Z_FOR_ROUGH_BOUND = 1.0


@dataclass(frozen=True, eq=False)
class ManyEngine:
    design: Design
    method: str

    @classmethod
    def of(cls, design: Design, method: str) -> "ManyEngine | None":
        """Return None unless every outcome's terms come from plain differences."""
        is_tuned = (
            method in ("auto", "exact", "bound")
            and design.unbalanced is None
            and design.turning is None
            and not design.keeps_ties
            and design.projection is None
            and design.alternative != "model"
            and is_shift_invariant(design.kernel)
            and all(map(len, design.matchings.values()))
        )
        return cls(design, method) if is_tuned else None

    def run(self, outcomes: Sparse) -> tuple[Floats, Ints, Bools]:
        """Test each column, whose ties have been permuted. NaN is missing.

        Return the p-values, the directions, and where any pair was untied.
        """
        signs, count = list(self.design.matchings), outcomes.shape[1]
        has_gaps = (
            np.bincount(outcomes.indices[np.isnan(outcomes.data)], None, count) > 0
        )
        sides = [side.groups(outcomes) for side in self._sides]
        z_scores = np.full((len(sides), count), -np.inf)
        for own, (groups, columns) in zip(z_scores, sides, strict=True):
            own[columns] = -groups.moments[0] / np.sqrt(groups.moments[1])
        # Leaving a side out can only raise the p-value, and never one below 0.1. An
        # outcome with gaps is held to the precision of ``test`` at every p-value.
        least_z = np.where(has_gaps, _Z_THAT_CANNOT_HALVE, _Z_THAT_CANNOT_REJECT)
        is_needed = z_scores >= np.minimum(least_z, z_scores.max(axis=0))
        is_rough = (z_scores < _Z_FOR_ROUGH_BOUND) & ~has_gaps
        small = np.where(has_gaps, 1, _SMALL_PVALUE) / len(sides)

        pvalues = np.ones(z_scores.shape)
        for k, (groups, columns) in enumerate(sides):
            if not len(kept := np.flatnonzero(is_needed[k, columns])):
                continue
            groups, columns = _merged(groups.take(kept)), columns[kept]
            upper, lower = separate_bounds(groups, is_rough[k, columns])
            pvalues[k, columns] = upper
            is_loose = upper > np.where(upper < _FAR_TAIL, _FAR_TIGHT, _TIGHT) * lower
            for column in columns[(lower < small[columns]) & is_loose]:
                x = outcomes[:, [column]].toarray().ravel()
                pvalues[k, column] = self._pvalue(self.schemes[k], x)
        least = pvalues.min(axis=0)
        is_clear = (least < 0.5) & ((pvalues == least).sum(axis=0) == 1)
        directions = np.array(signs)[pvalues.argmin(axis=0)] * is_clear
        is_untied = z_scores.max(axis=0) > -np.inf
        return np.minimum(len(sides) * least, 1), directions, is_untied

    @cached_property
    def schemes(self) -> list[Pairs]:
        return self.design.schemes

    @cached_property
    def _sides(self) -> list["_Side"]:
        n_rows = self.design.sample.y.n_rows
        return [_Side(scheme, self.design.kernel, n_rows) for scheme in self.schemes]

    def _pvalue(self, scheme: Pairs, x: Floats) -> float:
        """Compute one side as ``test`` does."""
        if (is_lost := np.isnan(scheme.differences(x))).any():
            scheme = scheme_of(select_pairs(scheme.matching, ~is_lost))
        psi = evaluate(self.design.kernel, x[scheme.matching.pairs])
        return scheme.terms(psi, x).test(self.method)[0]


def _differencing(pairs: Ints, n_rows: int) -> Sparse:
    """Return the matrix that takes each pair's second row from its first."""
    signs, starts = np.tile([1.0, -1.0], len(pairs)), 2 * np.arange(len(pairs) + 1)
    return sparse.csr_array((signs, pairs.ravel(), starts), (len(pairs), n_rows))


class _Side:
    """The pairs of one side, in the order of their units."""

    def __init__(self, scheme: Pairs, kernel: Kernel, n_rows: int) -> None:
        order, self._kernel = stable_order(scheme.units), kernel
        self._differencing = _differencing(scheme.matching.pairs[order], n_rows)
        self._weights = rescaled(scheme.matching.weights)[order]
        self._units, self._sizes = scheme.units[order], np.bincount(scheme.units) + 1.0

    def groups(self, outcomes: Sparse) -> tuple[Groups, Ints]:
        """Return a group for each outcome that has terms, and which those are."""
        terms, lost = self._terms(outcomes)
        columns = np.flatnonzero(np.diff(terms.indptr))
        firsts = terms.indptr[columns]
        n_terms = np.diff(firsts, append=terms.nnz)
        # Each outcome is scaled by its own power of 2, so that no square overflows.
        powers = np.frexp(np.maximum.reduceat(np.abs(terms.data), firsts))[1]
        values = np.ldexp(terms.data, -powers.repeat(n_terms))

        units = self._units.take(terms.indices)
        keys = units + (len(self._sizes) * columns).repeat(n_terms)  # which rise
        starts = run_starts(keys)
        counts = np.diff(starts, append=len(keys))
        sizes = self._sizes.take(units.take(starts))
        if len(lost):  # a pair that misses the outcome leaves its set
            own = keys.take(starts)
            sizes -= lost.searchsorted(own, "right") - lost.searchsorted(own)
        owners = np.arange(len(starts)).repeat(counts)
        chances, unswapped = (1 / sizes).take(owners), (sizes - counts) / sizes
        found = Units(values, chances, owners, unswapped, np.ones(len(sizes)))
        return Groups(found, np.diff(owners[firsts], append=len(sizes))), columns

    def _terms(self, outcomes: Sparse) -> tuple[Sparse, Ints]:
        """Return the terms by pair and outcome, and the keys of those that are NaN."""
        terms = (self._differencing @ outcomes).tocsc()
        places = np.flatnonzero(np.isnan(terms.data))
        columns = terms.indptr.searchsorted(places, "right") - 1
        lost = self._units[terms.indices[places]] + len(self._sizes) * columns
        terms.data[places] = 0
        if type(self._kernel) is not LinearKernel:
            terms.data = evaluate(self._kernel, np.c_[terms.data, np.zeros(terms.nnz)])
        terms.data *= self._weights.take(terms.indices)
        if not terms.data.all():
            terms.eliminate_zeros()
        return terms, lost


def _merged(groups: Groups) -> Groups:
    """Sort the terms of each set, and merge the equal ones that counts give."""
    units = groups.units
    if len(units.terms) == len(units):
        return groups
    terms, some = units.terms.copy(), np.flatnonzero((units.sizes > 2)[units.owners])
    terms[some] = terms[some][stable_order(terms[some], units.owners[some])]
    starts = run_starts(units.owners, terms)
    chances = units.chances.take(starts) * np.diff(starts, append=len(terms))
    merged = replace(
        units,
        terms=terms.take(starts),
        chances=chances,
        owners=units.owners.take(starts),
    )
    return replace(groups, units=merged)

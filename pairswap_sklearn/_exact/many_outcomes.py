"""The exact test of many outcomes against one design of pairs or sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._base.arithmetic import rescaled, stable_order
from .._base.typing import Bools, Floats, Ints, Sparse
from .._pairswap.kernels import Kernel, LinearKernel, evaluate, is_shift_invariant
from .._pairswap.matching import select_pairs
from .._pairswap.units import Units
from .batch_bound import separate_bounds
from .design import Design
from .groups import Groups
from .schemes import Pairs, scheme_of

_TIGHT = 1.028  # a bound that is at most this factor above its lower estimate stands
_SMALL_PVALUE = 0.12  # so does any bound whose lower estimate is above this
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
        has_gaps = np.bincount(outcomes.indices, np.isnan(outcomes.data), count) > 0
        sides = [_groups(s, self.design.kernel, outcomes) for s in self.schemes]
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
            for column in columns[(lower < small[columns]) & (upper > _TIGHT * lower)]:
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

    def _pvalue(self, scheme: Pairs, x: Floats) -> float:
        """Compute one side as ``test`` does."""
        if (is_lost := np.isnan(scheme.differences(x))).any():
            scheme = scheme_of(select_pairs(scheme.matching, ~is_lost))
        psi = evaluate(self.design.kernel, x[scheme.matching.pairs])
        return scheme.terms(psi, x).test(self.method)[0]


def pair_differences(outcomes: Sparse, pairs: Ints) -> Sparse:
    """Return each pair's first row less its second, stored by column, without zeros."""
    parts = (
        np.tile([1.0, -1.0], len(pairs)),
        pairs.ravel(),
        2 * np.arange(len(pairs) + 1),
    )
    return (sparse.csr_array(parts, (len(pairs), outcomes.shape[0])) @ outcomes).tocsc()


def _groups(scheme: Pairs, kernel: Kernel, outcomes: Sparse) -> tuple[Groups, Ints]:
    """Return a group for each outcome that has terms, and which outcomes those are."""
    order, sizes = stable_order(scheme.units), np.bincount(scheme.units) + 1.0
    found = pair_differences(outcomes, scheme.matching.pairs[order])
    columns = np.arange(found.shape[1]).repeat(np.diff(found.indptr))
    # Each unit of each outcome has a key, and the keys are in rising order.
    keys = columns * len(sizes) + scheme.units[order][found.indices]
    is_lost = np.isnan(found.data)
    terms = np.where(is_lost, 0.0, found.data)
    if type(kernel) is not LinearKernel:
        terms = evaluate(kernel, np.c_[terms, np.zeros(len(terms))])
    terms *= rescaled(scheme.matching.weights)[order][found.indices]
    lost = keys[is_lost]
    if not terms.all():
        terms, keys, columns = (part[terms != 0] for part in (terms, keys, columns))

    is_new, is_new_group = (np.diff(k, prepend=-1) > 0 for k in (keys, columns))
    owners, groups = np.cumsum(is_new) - 1, np.cumsum(is_new_group) - 1
    starts, group_starts = np.flatnonzero(is_new), np.flatnonzero(is_new_group)
    # Each outcome is scaled by its own power of 2, so that no square leaves the range.
    powers = np.frexp(np.maximum.reduceat(np.abs(terms), group_starts))[1]
    terms = np.ldexp(terms, -powers[groups])
    keys = keys[starts]
    sizes = sizes[keys - columns[starts] * len(sizes)]
    if len(lost):  # a pair that misses the outcome leaves its set
        sizes -= np.searchsorted(lost, keys, "right") - np.searchsorted(lost, keys)
    unswapped = (sizes - np.diff(starts, append=len(terms))) / sizes
    units = Units(terms, (1 / sizes)[owners], owners, unswapped, np.ones(len(sizes)))
    return Groups(units, groups[starts], len(group_starts)), columns[group_starts]


def _merged(groups: Groups) -> Groups:
    """Sort the terms of each set, and merge the equal ones that counts give."""
    units = groups.units
    if len(units.terms) == len(units):
        return groups
    terms, some = units.terms.copy(), np.flatnonzero((units.sizes > 2)[units.owners])
    terms[some] = terms[some][stable_order(terms[some], units.owners[some])]
    is_new = np.ones(len(terms), bool)
    is_new[1:] = (terms[1:] != terms[:-1]) | (units.owners[1:] != units.owners[:-1])
    starts = np.flatnonzero(is_new)
    chances = units.chances[starts] * np.diff(starts, append=len(terms))
    merged = replace(
        units, terms=terms[starts], chances=chances, owners=units.owners[starts]
    )
    return replace(groups, units=merged)

"""The exact test of many outcomes against one design of pairs or sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arithmetic import rescaled, stable_order
from .._base.typing import Bools, Floats, Ints
from .._pairswap.kernels import LinearKernel, evaluate, is_shift_invariant
from .._pairswap.units import Units
from .batch_bound import separate_bounds
from .design import Design
from .groups import Groups
from .schemes import Pairs

_TIGHT = 1.028  # a bound that is at most this factor above its lower estimate stands
_SMALL_PVALUE = 0.12  # so does any bound whose lower estimate is above this
# Below this z-score a side's p-value is above 0.05, by Cantelli's inequality.
_Z_THAT_CANNOT_REJECT = -0.23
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

    def run(self, outcomes: Floats) -> tuple[Floats, Ints, Bools]:
        """Test each row of ``outcomes``, which is complete and has its ties permuted.

        Return the p-values, the directions, and where any pair was untied.
        """
        signs, sides = list(self.design.matchings), self.schemes
        centred = outcomes - outcomes.mean(axis=1, keepdims=True)
        squared = centred**2
        z_bounds = np.array(
            [_z_score_bound(scheme, centred, squared) for scheme in sides]
        )
        pvalues, z_scores = np.ones(z_bounds.shape), np.full(z_bounds.shape, -np.inf)
        is_first = np.arange(len(sides))[:, None] == z_bounds.argmax(axis=0)
        # Leaving a side out can only raise the p-value, and never one below 0.1.
        may_reject = z_bounds >= _Z_THAT_CANNOT_REJECT
        if type(self.design.kernel) is not LinearKernel:
            may_reject[:] = True
        for k, scheme in enumerate(sides):
            if len(rows := np.flatnonzero(is_first[k] | may_reject[k])):
                pvalues[k, rows], z_scores[k, rows] = self._side(scheme, outcomes[rows])
        least = pvalues.min(axis=0)
        is_clear = (least < 0.5) & ((pvalues == least).sum(axis=0) == 1)
        directions = np.array(signs)[pvalues.argmin(axis=0)] * is_clear
        is_untied = np.isfinite(z_scores).any(axis=0)
        return np.minimum(len(sides) * least, 1), directions, is_untied

    @cached_property
    def schemes(self) -> list[Pairs]:
        return self.design.schemes

    def _side(self, scheme: Pairs, outcomes: Floats) -> tuple[Floats, Floats]:
        """Return the one-sided p-values, and the z-scores of those that have terms."""
        pvalues, z_scores = np.ones(len(outcomes)), np.full(len(outcomes), -np.inf)
        if not len((terms := self._terms(scheme, outcomes))[0]):
            return pvalues, z_scores
        groups, rows = _groups(scheme, terms)
        groups = _merged(groups)
        means, variances = groups.moments
        z_scores[rows] = -means / np.sqrt(variances)
        pvalues[rows], lower = separate_bounds(
            groups, z_scores[rows] < _Z_FOR_ROUGH_BOUND
        )
        is_small = len(self.schemes) * lower < _SMALL_PVALUE
        for row in rows[is_small & (pvalues[rows] > _TIGHT * lower)]:
            pvalues[row] = self._pvalue(scheme, outcomes[row])
        return pvalues, z_scores

    def _terms(self, scheme: Pairs, outcomes: Floats) -> tuple[Floats, Ints, Ints]:
        """Return the terms that are not zero, with the outcome and the unit of each."""
        order = stable_order(scheme.units)
        first, second = (
            outcomes.take(rows, axis=1) for rows in scheme.matching.pairs[order].T
        )
        places = np.flatnonzero(first != second)
        values = np.column_stack([first.take(places), second.take(places)])
        rows, pairs = np.divmod(places, len(order))
        weights = rescaled(scheme.matching.weights)[order]
        terms = weights[pairs] * evaluate(self.design.kernel, values)
        kept = np.flatnonzero(terms) if not terms.all() else slice(None)
        return terms[kept], rows[kept], scheme.units[order][pairs[kept]]

    def _pvalue(self, scheme: Pairs, x: Floats) -> float:
        """Compute one side as ``test`` does."""
        psi = evaluate(self.design.kernel, x[scheme.matching.pairs])
        return scheme.terms(psi, x).test(self.method)[0]


def _z_score_bound(scheme: Pairs, centred: Floats, squared: Floats) -> Floats:
    """Return the z-scores for the linear kernel, or numbers nearer to 0.

    The mean is exact. A unit's variance is at most the mean square of its rows, about
    any one number, times its squared weight.
    """
    (first, second), n_rows = scheme.matching.pairs.T, centred.shape[1]
    sizes = np.bincount(scheme.units)[scheme.units] + 1
    weights = rescaled(scheme.matching.weights)
    linear, squares = np.zeros((2, n_rows))
    for rows, sign in [(first, 1), (second, -1)]:
        linear += sign * np.bincount(rows, weights / sizes, n_rows)
        squares[rows] = weights**2 / sizes
    variances = np.einsum("ij,j->i", squared, squares)
    errors = np.sqrt(np.maximum(variances, 1e-300))
    return np.einsum("ij,j->i", centred, linear) / errors


def _groups(scheme: Pairs, found: tuple[Floats, Ints, Ints]) -> tuple[Groups, Ints]:
    """Return a group for each outcome that has terms, and which outcomes those are."""
    terms, rows, sets = found
    is_new_row = np.diff(rows, prepend=-1) > 0
    is_new = is_new_row | (np.diff(sets, prepend=-1) != 0)
    owners, groups = np.cumsum(is_new) - 1, np.cumsum(is_new_row) - 1
    starts, row_starts = np.flatnonzero(is_new), np.flatnonzero(is_new_row)
    # Each outcome is scaled by its own power of 2, so that no square leaves the range.
    powers = np.frexp(np.maximum.reduceat(np.abs(terms), row_starts))[1]
    terms = np.ldexp(terms, -powers[groups])
    sizes = (np.bincount(scheme.units) + 1.0)[sets[starts]]
    unswapped = (sizes - np.diff(starts, append=len(terms))) / sizes
    units = Units(terms, (1 / sizes)[owners], owners, unswapped, np.ones(len(sizes)))
    return Groups(units, groups[starts], len(row_starts)), rows[row_starts]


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

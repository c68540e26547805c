"""The one-sided tests of an X against a design's matchings."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._basics.arithmetic import SMALLEST_PVALUE, difference, exponent, rescaled
from .._basics.typing import Floats
from .._data.covariates import Covariates
from .._data.table import Table
from .._design.blocks import balance
from .._design.design import Design
from .._design.matching import Matching, block_sums, select_pairs
from .logistic import score_terms
from .outcomes import needs_score_test, pair_kernel, pair_signs
from .pvalues import pvalue_and_method, studentized
from .units import centred_sum

_SAFE_EXPONENT = 900
_BALANCE_TOLERANCE = 1e-10  # ten times the imbalance that a design may have


class Side(NamedTuple):
    pvalue: float
    method: str
    matching: Matching
    terms: Floats  # one for each block, if there are blocks

    @property
    def statistic(self) -> float:
        return centred_sum(self.terms, self.matching.sets)


class Evidence(NamedTuple):
    x: Floats  # one number a row
    sides: dict[int, Side]  # by the sign of the association they look for
    is_score_test: bool = False

    @property
    def sign(self) -> int:
        """The side that is reported."""
        sides = self.sides
        return min(sides, key=lambda s: (sides[s].pvalue, -len(sides[s].terms)))

    def direction(self, y: Floats | None) -> int:
        sign, side = self.sign, self.sides[self.sign]
        if sign:
            tied = -sign in self.sides and self.sides[-sign].pvalue == side.pvalue
            return sign if side.pvalue < 0.5 and not tied else 0
        if y is None:
            return 0
        falls = np.sign(difference(*y[side.matching.pairs].T))
        return int(np.sign(np.sign(block_sums(side.matching, falls)) @ side.terms))


def gather_evidence(
    design: Design, x: Table, method: str, n_resamples: int
) -> Evidence:
    values, gaps, w = design.project(x), x.missing, design.covariates
    by_signs = w is not None and needs_score_test(x, values, design.rows, w, method)
    sides: dict[int, Side] = {}
    for sign, matching in (design.unbalanced or design.matchings).items():
        lost = gaps[matching.pairs[:, 0]] | gaps[matching.pairs[:, 1]]
        if lost.any():
            matching = select_pairs(matching, ~lost)
        if w is not None and by_signs:
            sides[sign] = score_side(matching, pair_signs(x, values, matching.pairs), w)
            continue
        if w is not None:  # a block that has lost a pair no longer balances
            matching = balance(matching, w) if lost.any() else design.matchings[sign]
        psi = pair_kernel(design, x, values, matching)
        sides[sign] = Side(1.0, method, matching, pair_terms(matching, psi, values))
    if not by_signs:
        sides = _with_pvalues(sides, n_resamples, design.seed)
    return Evidence(values, sides, by_signs)


def _with_pvalues(
    sides: dict[int, Side], n_resamples: int, seed: int
) -> dict[int, Side]:
    """Compute the p-values, but for a side that provably cannot have the least."""
    scores = {sign: studentized(s.terms, s.matching.sets) for sign, s in sides.items()}
    sides, least = dict(sides), 1.0
    for sign in sorted(sides, key=lambda sign: -scores[sign]):
        side, sets = sides[sign], sides[sign].matching.sets
        # Then p is at least 1/2: by symmetry, or for sets by Cantelli's inequality.
        is_hopeless = scores[sign] < (0 if sets is None else -1)
        if not (is_hopeless and least < 0.5 and side.method in ("auto", "bound")):
            pvalue, method = pvalue_and_method(
                side.terms, side.method, n_resamples, seed, sets
            )
            sides[sign] = Side(pvalue, method, side.matching, side.terms)
            least = min(least, pvalue)
    return sides


def pair_terms(matching: Matching, psi: Floats, x: Floats) -> Floats:
    """Return weight * psi, summed over any blocks, and rescaled if out of range."""
    if matching.blocks is not None:
        psi = psi - rounding_allowance(psi, x[matching.pairs])
    weights = matching.weights
    if abs(exponent(weights) + exponent(psi)) > _SAFE_EXPONENT:
        weights, psi = rescaled(weights), rescaled(psi)  # the p-value ignores scale
    return block_sums(matching, weights * psi)


def rounding_allowance(psi: Floats, paired: Floats) -> Floats:
    """Bound, pair by pair, the trace that a covariate's effect leaves in a block."""
    size = _BALANCE_TOLERANCE * np.abs(psi)
    spacing = np.finfo(float).eps * np.abs(paired).sum(axis=1) * (psi != 0)
    return size + size.sum() / max(len(psi), 1) + 4 * spacing


def score_side(matching: Matching, signs: Floats, w: Covariates) -> Side:
    terms, score = score_terms(signs, matching.weights, w.differences(matching.pairs))
    pvalue = max(float(ndtr(-score)), SMALLEST_PVALUE) if terms.any() else 1.0
    return Side(pvalue, "normal", matching, terms)

"""The one-sided tests of an X against a design's matchings."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._basics.arithmetic import SMALLEST_PVALUE, difference, rescaled
from .._basics.typing import Floats, Ints
from .._data.covariates import Covariates
from .._data.table import Table
from .._design.blocks import balance
from .._design.design import Design
from .._design.kernels import evaluate
from .._design.matching import Matching, block_sums, select_pairs
from .logistic import score_terms
from .pvalues import pvalue_and_method
from .units import centred_sum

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
    sides = {}
    for sign, matching in (design.unbalanced or design.matchings).items():
        lost = gaps[matching.pairs[:, 0]] | gaps[matching.pairs[:, 1]]
        if lost.any():
            matching = select_pairs(matching, ~lost)
        if w is not None and by_signs:
            sides[sign] = score_side(matching, pair_signs(x, values, matching.pairs), w)
            continue
        if w is not None:  # a block that has lost a pair no longer balances
            matching = balance(matching, w) if lost.any() else design.matchings[sign]
        psi = evaluate(design.kernel, values[matching.pairs])
        sides[sign] = swap_side(matching, psi, values, method, n_resamples, design.seed)
    return Evidence(values, sides, by_signs)


def swap_side(
    matching: Matching,
    psi: Floats,
    x: Floats,
    method: str = "auto",
    n_resamples: int = 1,
    seed: int = 0,
) -> Side:
    if matching.blocks is not None:
        psi = psi - rounding_allowance(psi, x[matching.pairs])
    # The p-value ignores scale, so it is safe from products that overflow.
    scaled = block_sums(matching, rescaled(matching.weights) * rescaled(psi))
    pvalue, method = pvalue_and_method(scaled, method, n_resamples, seed, matching.sets)
    with np.errstate(over="ignore", invalid="ignore"):
        terms = block_sums(matching, matching.weights * psi)
    in_range = np.abs(terms).max(initial=0) < 1e300 and terms.any()
    return Side(pvalue, method, matching, terms if in_range else scaled)


def rounding_allowance(psi: Floats, paired: Floats) -> Floats:
    """Bound, pair by pair, the trace that a covariate's effect leaves in a block."""
    size = _BALANCE_TOLERANCE * np.abs(psi)
    spacing = np.finfo(float).eps * np.abs(paired).sum(axis=1) * (psi != 0)
    return size + size.sum() / max(len(psi), 1) + 4 * spacing


def score_side(matching: Matching, signs: Floats, w: Covariates) -> Side:
    terms, score = score_terms(signs, matching.weights, w.differences(matching.pairs))
    pvalue = max(float(ndtr(-score)), SMALLEST_PVALUE) if terms.any() else 1.0
    return Side(pvalue, "normal", matching, terms)


def pair_signs(x: Table, values: Floats, pairs: Ints) -> Floats:
    return np.nan_to_num(np.sign(difference(*values[pairs].T)))


def is_binary(values: Floats) -> bool:
    present = values[~np.isnan(values)]
    low, high = present.min(initial=np.inf), present.max(initial=-np.inf)
    return bool(low < high and ((present == low) | (present == high)).all())


def needs_score_test(
    x: Table, values: Floats, rows: Ints, w: Covariates, method: str
) -> bool:
    """Tell whether X is of a kind that blocks cannot test; refuse it if nothing can."""
    if not w.basis.shape[1]:
        return False
    if not is_binary(values[rows]):
        for column in x:
            if column.kind == "ordered" and len(column.present_labels()) > 2:
                raise ValueError(
                    f"{column.title} is ordinal, so covariates cannot act on it by "
                    "adding to it, as the exact test assumes. Put them in Z, or split "
                    "the outcome in two and use method='normal'."
                )
        return False
    if method != "normal":
        raise ValueError(
            f"{x.caption} is binary, and no exact test adjusts such an outcome for "
            "covariates. Use method='normal' for the conditional logistic score test, "
            "which is approximate, or put the covariates in Z."
        )
    return True

"""The one-sided tests of an outcome against a design's matchings."""

from dataclasses import dataclass, replace

from .._inputs.outcomes import Outcome
from .._pairswap.kernels import SignKernel
from .._pairswap.matching import select_pairs
from .._pairswap.statistic import AnyTerms, Terms
from .design.blocks.balance import balance
from .design.build import Design
from .effects.inversion import ScoreTest
from .swaps.schemes import Pairs, scheme_of


@dataclass(frozen=True, eq=False)
class SideResult:
    scheme: Pairs
    terms: AnyTerms
    pvalue: float
    method: str
    # Only for the score test, whose terms come from a fitted model.
    score_test: ScoreTest | None = None

    def reported(self) -> "SideResult":
        """Of several candidate designs, keep the least favorable."""
        scheme, terms = self.scheme.least_favorable(self.terms)
        return replace(self, scheme=scheme, terms=terms)


def run_sides(
    design: Design, outcome: Outcome, method: str, n_resamples: int
) -> dict[int, SideResult]:
    """Return the results by the sign of the association that each looks for."""
    w, gaps, sides = design.sample.adjustment, outcome.table.missing, {}
    by_score = w is not None and needs_score_test(outcome, method)
    if design.has_own_kernel and type(design.kernel) is not SignKernel:
        outcome.require("kernel")
    for sign, matching in (design.unbalanced or design.matchings).items():
        if design.keeps_ties:
            tied = design.tied_sets(sign).without(gaps)
            sides[sign] = _untested_side(tied, design, outcome, method)
            continue
        if design.turning is not None and design.y_values is not None:
            if by_score:
                outcome.require("blocks")
            scheme: Pairs = design.turning[sign].scheme(gaps, w, sign * design.y_values)
            sides[sign] = _untested_side(scheme, design, outcome, method)
            continue
        if (lost := gaps[matching.pairs[:, 0]] | gaps[matching.pairs[:, 1]]).any():
            matching = select_pairs(matching, ~lost)
        if w is not None and by_score:
            y = sign * design.y_values if sign and design.y_values is not None else None
            test = ScoreTest.of(outcome, matching, w, y)
            terms, pvalue = Terms(test.score(0.0)[0]), test.pvalue(0.0)
            sides[sign] = SideResult(Pairs(matching), terms, pvalue, "normal", test)
            continue
        if w is not None:  # a block that has lost a pair no longer balances
            matching = balance(matching, w) if lost.any() else design.matchings[sign]
        sides[sign] = _untested_side(scheme_of(matching), design, outcome, method)
    return sides if by_score else _with_pvalues(sides, n_resamples, design.sample.seed)


def _untested_side(
    scheme: Pairs, design: Design, outcome: Outcome, method: str
) -> SideResult:
    outcome.require(scheme.name)
    return SideResult(scheme, scheme.terms_of(outcome, design.kernel), 1.0, method)


def needs_score_test(outcome: Outcome, method: str) -> bool:
    """Choose how to adjust for covariates, and refuse an outcome if nothing can."""
    if method == "normal" and outcome.supports("score"):
        return True
    outcome.require("blocks")
    return False


def _with_pvalues(
    sides: dict[int, SideResult], n_resamples: int, seed: int
) -> dict[int, SideResult]:
    """Compute the p-values, but for a side that provably cannot have the least."""
    scores = {sign: side.terms.z_score() for sign, side in sides.items()}
    sides, least = dict(sides), 1.0
    for sign in sorted(sides, key=lambda sign: -scores[sign]):
        side = sides[sign]
        cannot_reject = scores[sign] < side.terms.z_that_cannot_reject
        if not (cannot_reject and least < 0.5 and side.method in ("auto", "bound")):
            pvalue, method = side.terms.test(side.method, n_resamples, seed)
            sides[sign] = replace(side, pvalue=pvalue, method=method)
            least = min(least, pvalue)
    return sides

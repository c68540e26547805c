"""Match the rows on both sides of a confounder's peak or dip."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.arithmetic import rescaled, winsorize
from ..._base.storage import Stored
from ..._base.typing import Bools, Floats
from ..._inputs.covariates import Covariates
from ..._inputs.sample import Sample
from ..._pairswap.kernels import split_kernel
from ..._pairswap.matchers import Matcher
from ..._pairswap.matching import Matching, joined
from ..._settings import Settings
from ..pvalues.runs import Runs
from ..swaps.peaks import Candidates
from .blocks.balance import balance
from .sides import Scores, check_combination, match_sides

# A candidate drops up to 1 / count of the rows and the units that reach into them,
# which costs more power than trying further places does. But blocks and Monte Carlo
# each take their own time for every candidate, and add their own noise.
_N_CANDIDATES, _N_COSTLY_CANDIDATES = 400, 12
# How far the second default matching is drawn to the rows that the first one uses. The
# power is level from 0.3 to 0.5, and 0.02 above that at 0.
_PULL = 0.3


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
        return kept if w is None else _with_blocks(kept, w, y)


def _with_blocks(
    candidates: Candidates, covariates: Covariates, y: Floats
) -> Candidates:
    """Give each candidate its own blocks. ``y`` is signed for the side."""
    parts = [
        balance(candidates.candidate(k), covariates) for k in range(candidates.count)
    ]
    owners = np.repeat(np.arange(candidates.count), list(map(len, parts)))
    whole = Candidates(joined(parts), Runs(owners, owners, candidates.count))
    if (blocks := whole.matching.blocks) is None:
        return whole
    # A block in which Y does not fall adds only noise, and cannot bound a slope.
    falls = rescaled(whole.matching.weights) * whole.differences(y)
    return whole.select(whole.totals(falls)[blocks] > 0)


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
        balanced = matched if w is None else _with_blocks(matched, w, sign * y)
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

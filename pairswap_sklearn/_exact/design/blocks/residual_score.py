"""The score to match on, given covariates: what they leave of Y."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._base.arithmetic import lower_quantile, regress, rescaled, within_strata
from ...._base.parameters import stream
from ...._base.typing import Floats
from ...._inputs.covariates import Covariates
from ...._inputs.order import normal_scores
from ...._inputs.sample import Sample
from ...._pairswap.matchers import Matcher
from ...._pairswap.matching import Matching

_WELL_BALANCED = 0.88  # the share of the squared weight that one block would keep
_BISECTIONS = 4


class Residual(NamedTuple):
    rest: Floats  # all 0 if the covariates and the strata determine the score
    explained: Floats  # the covariates' part, in the same units


def without_covariates(
    score: Floats, sample: Sample, covariates: Covariates
) -> Residual:
    """Regress the score on the covariates and Z, and take off the covariates' part."""
    basis, strata = covariates.basis[sample.positions], sample.order.strata
    score = rescaled(score - lower_quantile(score, 0.5))
    step = np.median(np.abs(score[score != 0])) if score.any() else 0.0
    both = within_strata(np.column_stack([score, normal_scores(sample.order)]), strata)
    # Z's part is found from what the covariates leave of the score and of Z.
    on_basis, left = regress(both, basis, tall=True)
    if np.abs(left[:, 0]).max() < 1e-9:
        return Residual(*np.zeros((2, len(score))))
    free = np.abs(left[:, 1:]).max(axis=0) > 1e-9
    on_z = regress(left[:, 0], left[:, 1:] * free)[0]
    explained = basis @ (on_basis[:, 0] - on_basis[:, 1:] @ on_z)
    rest = both[:, 0] - explained
    rest -= np.median(rest)
    # A wild value is pulled in, but never to less than the usual step of the score.
    limit = 3 * max(step, np.quantile(np.abs(rest), 0.9))
    parts = np.array([np.clip(rest, -limit, limit), explained])
    # Whole numbers, so that the noise of a change of units breaks no ties.
    return Residual(*np.round(parts / np.abs(parts[0]).max() * 2.0**26))


def match_for_balance(
    match: Callable[[Floats], Matcher],
    residual: Residual,
    sample: Sample,
    covariates: Covariates,
) -> Matcher:
    """Match on the residual, or on less of an adjustment if that balances better.

    A rare exposure can choose among many partners, and the lowest residuals are those
    with the most extreme covariates. The pairs then overshoot, all in one direction,
    and no weights can balance them. With a little noise in the score, the share of the
    covariates' part that is taken off sets how choosy they are.
    """
    rest, explained = np.zeros((2, sample.y.n_rows))
    rest[sample.positions], explained[sample.positions] = residual

    def judge(matching: Matching) -> tuple[float, float, bool]:
        """Return the share kept and the signal in one block, and if it overshoots."""
        weights, differences = matching.weights, covariates.differences(matching.pairs)
        kept = regress(weights, differences, tall=True)[1]
        falls, imbalances = (v[matching.pairs] @ [1, -1] for v in (rest, explained))
        size = max(float(kept @ kept), 1e-300)
        share = size / max(float(weights @ weights), 1e-300)
        return share, float(kept @ falls) / size**0.5, bool(weights @ imbalances < 0)

    best = match(residual.rest)
    share_kept, signal, overshoots = judge(best.matching_)
    if share_kept >= _WELL_BALANCED or not overshoots:
        return best
    spread = min(residual.explained.std() / 2, residual.rest.std() / 8)
    noise = spread * stream(0, "partners").standard_normal(len(sample))
    share = 0.5
    for turn in range(_BISECTIONS):
        other = match(
            np.round(residual.rest + (1 - share) * residual.explained + noise)
        )
        _, other_signal, overshoots = judge(other.matching_)
        if other_signal > signal:
            best, signal = other, other_signal
        share += (-0.25 if overshoots else 0.25) / 2**turn
    return best

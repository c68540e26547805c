"""The mean outcome at each score, from earlier batches, on which the next bets rest."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import logit

from ..._base.arithmetic import mid_ranks, sums_by
from ..._base.storage import Stored
from ..._base.typing import Floats
from ..._inputs.held_out.rows import Scored
from ..bets import Guess

_MAX_BINS, _ROWS_A_BIN = 24, 25
# Earlier rows count for as much as the newest batch, or for this many if that is more.
_REMEMBERED_ROWS = 1000
_TAIL = 0.01


@dataclass(frozen=True, eq=False)
class Curve(Stored):
    """Bins of the score, each with its mean score, mean outcome and weight."""

    scores: Floats
    means: Floats
    counts: Floats
    variance: float  # of the outcome about the guesses

    @classmethod
    def of(cls, scored: Scored) -> "Curve":
        bins = _binned(scored.score, scored.outcome, np.ones(len(scored.score)))
        return cls(*bins, cls(*bins, 0.0)._error(scored))

    def expected(self, score: Floats) -> Floats:
        """It never falls as the score rises, which the bets need."""
        means = isotonic_regression(self.means, weights=self.counts).x
        return np.interp(score, self.scores, means)

    def guess(self, scored: Scored) -> Guess:
        """Only the scores are read."""
        means = self.expected(scored.score)
        if not scored.is_class:
            return Guess(means, self.variance**0.5 or 1.0)
        least = 0.5 / (self.counts.max() + 1)  # half a case in a bin that had none
        return Guess(logit(means.clip(least, 1 - least)))

    def after(self, scored: Scored) -> "Curve":
        n_rows, total = len(scored.score), self.counts.sum()
        kept = min(total, max(n_rows, _REMEMBERED_ROWS))
        bins = _binned(
            np.r_[self.scores, scored.score],
            np.r_[self.means, scored.outcome],
            np.r_[self.counts * kept / total, np.ones(n_rows)],
        )
        squares = kept * self.variance + n_rows * self._error(scored)
        return Curve(*bins, squares / (kept + n_rows))

    def _error(self, scored: Scored) -> float:
        return float(np.square(scored.outcome - self.expected(scored.score)).mean())


def without_wild_values(scored: Scored) -> Scored:
    """Clip an amount, so that one wrong value spoils neither the curve nor a window."""
    if scored.is_class:
        return scored
    low = np.quantile(scored.outcome, _TAIL, method="higher")
    high = np.quantile(scored.outcome, 1 - _TAIL, method="lower")
    if (reach := 2 * (high - low)) <= 0:
        return scored
    return scored._replace(outcome=scored.outcome.clip(low - reach, high + reach))


def _binned(
    score: Floats, outcome: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    levels, total = np.unique(score, return_inverse=True)[1], weights.sum()
    n_bins = np.clip(total // _ROWS_A_BIN, 1, _MAX_BINS)
    by_level = (mid_ranks(sums_by(levels, weights)) * n_bins / total).astype(np.intp)
    bins = np.unique(by_level, return_inverse=True)[1][levels]
    counts = sums_by(bins, weights)
    scores, means = (sums_by(bins, weights * v) / counts for v in (score, outcome))
    return np.maximum.accumulate(scores), means, counts

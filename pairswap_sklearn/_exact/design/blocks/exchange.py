"""Assign pairs to blocks that nearly balance the covariates already.

Balancing a block takes from its weights their regression on the pairs' differences
in the covariates. What is left is a residual sum of squares, so the effect of
exchanging a pair between two blocks follows from the formulas for deleting and adding
one observation.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._base.typing import Floats, Ints

# The ridge starts high, where the search just shrinks each block's imbalance and has
# few traps. It ends low, where the search sees the weight that will be kept.
_FIRST_RIDGE, _LAST_RIDGE = 5.0, 0.01
_ROUNDS = 28
_CANDIDATES = 24  # pairs of a block that one round looks at
_ALL_COUPLES = 2**14  # exchanges that are cheap enough to compare in each round
_ROOMY = 40  # pairs per covariate, from which a block loses little without exchanges


def assign_blocks(
    weights: Floats, differences: Floats, n_blocks: int, seed: int
) -> Ints:
    """Return one row of pairs for each block; the last pair is a blank to pad with."""
    size = -(-(len(weights) - 1) // n_blocks)
    by_weight = np.full(size * n_blocks, len(weights) - 1)
    by_weight[: len(weights) - 1] = np.argsort(-weights[:-1], kind="stable")
    turns = by_weight.reshape(size, n_blocks)
    turns[1::2] = turns[1::2, ::-1]
    rng = np.random.default_rng(seed)
    blocks = (rng.permuted(turns, axis=1) if seed else turns).T.copy()
    if n_blocks < 2 or size > _ROOMY * differences.shape[1]:
        return blocks
    # A change counts relative to the weight's root, or small weights would go negative.
    roots = np.sqrt(weights)
    differences = differences * roots[:, None]
    is_small = (n_blocks * size) ** 2 <= 2 * _ALL_COUPLES
    cooling = np.maximum(np.linspace(1, -0.2, _ROUNDS), 0) ** 2
    for ridge in _LAST_RIDGE + _FIRST_RIDGE * cooling:
        fit = _Fit.of(roots[blocks], differences[blocks], ridge)
        couples = rng.permutation(n_blocks)[: n_blocks // 2 * 2].reshape(-1, 2).T
        if is_small:
            couples = np.array(np.triu_indices(n_blocks, 1))
        slots = np.sort(rng.permutation(size)[:_CANDIDATES])
        _exchange(blocks, fit.at(slots), couples, slots)
    return blocks


class _Fit(NamedTuple):
    """Each block's ridge regression of the weights on the differences."""

    weights: Floats  # (block, pair)
    differences: Floats  # (block, pair, covariate)
    inverse: Floats
    slopes: Floats
    kept: Floats

    @classmethod
    def of(cls, weights: Floats, differences: Floats, penalty: float) -> "_Fit":
        across = differences.swapaxes(1, 2)
        ridge = penalty * np.eye(differences.shape[2])
        inverse: Any = np.linalg.inv(across @ differences + ridge)
        moments = across @ weights[..., None]
        slopes = inverse @ moments
        kept = (weights**2).sum(axis=1) - (slopes * moments).sum(axis=(1, 2))
        return cls(weights, differences, inverse, slopes, np.maximum(kept, 0))

    def at(self, slots: Ints) -> "_Fit":
        return _Fit(self.weights[:, slots], self.differences[:, slots], *self[2:])

    def gains(self, home: Ints, away: Ints) -> Floats:
        """How the norm of a home block grows if its pair i makes way for pair j."""
        own, new = self.differences[home], self.differences[away]
        inverse, slopes = self.inverse[home], self.slopes[home]
        reach = own @ inverse
        free = 1 - np.einsum("bik,bik->bi", reach, own)[..., None]
        leaving = self.weights[home, :, None] - own @ slopes
        entering = (self.weights[away, :, None] - new @ slopes).swapaxes(1, 2)
        leverage = np.einsum("bik,bik->bi", new @ inverse, new)[:, None]
        overlap = reach @ new.swapaxes(1, 2)
        kept = self.kept[home, None, None]
        after = (entering + overlap * (leaving / free)) ** 2
        after /= 1 + leverage + overlap**2 / free
        after += kept - leaving**2 / free
        # The root favors blocks of equal strength, which a few flips test best.
        return np.sqrt(np.maximum(after, 0)) - np.sqrt(kept)


def _exchange(blocks: Ints, fit: _Fit, couples: Ints, slots: Ints) -> None:
    """Make the best exchange of each couple of blocks, at most one for a block."""
    there, back = np.split(fit.gains(couples.ravel(), couples[::-1].ravel()), 2)
    # Rounded, so that the noise of a change of units does not decide among ties.
    gains = np.round(there + back.swapaxes(1, 2), 5).reshape(len(there), -1)
    best, tops, busy = gains.argmax(axis=1), gains.max(axis=1), set()
    for k in np.argsort(-tops, kind="stable")[: np.count_nonzero(tops > 0)].tolist():
        a, b = couples[:, k].tolist()
        if a not in busy and b not in busy:
            i, j = slots[best[k] // len(slots)], slots[best[k] % len(slots)]
            blocks[a, i], blocks[b, j] = blocks[b, j], blocks[a, i]
            busy |= {a, b}

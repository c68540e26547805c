"""Blocks of pairs whose weighted differences in the covariates are exactly zero."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from ...._base.typing import Floats, Ints
from ...._inputs.covariates import Covariates
from ...._pairswap.matching import Matching
from ...swaps.schemes import Blocks
from .exchange import assign_blocks

_PAIRS_A_COVARIATE = 1.2
_USEFUL_BLOCKS = 7  # the fewest that leave a two-sided test some room below 0.05
_BLOCKS_FOR_SMALL_P = 23  # 21 allow a two-sided p-value below 1e-6
_ENOUGH_BLOCKS = 28
_LOSSY = 0.945
_RESTARTS = 3
_SMALL_BLOCK = 100  # in a larger one, few weights come near zero
_FAINT = 1e-3  # of the largest weight; below it a block is mostly rounding

_IMBALANCE = 1e-11


def _n_blocks(weights: Floats, n_covariates: int) -> int:
    """More blocks sharpen the test, and fewer keep more of the weight."""
    n_pairs = len(weights) - 1  # the last is a blank
    n_strong = (weights @ weights) ** 2 / (weights**4).sum()  # few, for a rare exposure
    affordable = int(n_pairs / (_PAIRS_A_COVARIATE * n_covariates + 1))
    enough = max(_ENOUGH_BLOCKS, int(2 * math.sqrt(n_pairs / n_covariates)))
    fewest = min(_USEFUL_BLOCKS, n_pairs // (n_covariates + 1))
    return max(1, fewest, min(affordable, enough, int(n_strong / 1.5)))


def max_covariates(n_pairs: int) -> int:
    return max(0, int((n_pairs / _USEFUL_BLOCKS - 1) / _PAIRS_A_COVARIATE))


def balance(matching: Matching, covariates: Covariates) -> Matching:
    """Group the pairs in blocks, and move the weights to the nearest that balance."""
    n_covariates = covariates.rank
    if not n_covariates or not len(matching):
        return matching
    unit = matching.weights.max()
    weights = np.append(matching.weights / unit, 0)
    differences = np.vstack(
        [covariates.differences(matching.pairs), np.zeros(n_covariates)]
    )
    n_blocks = _n_blocks(weights, n_covariates)
    blocks, moved = _attempt(weights, differences, n_blocks, 0)
    for seed in range(1, 1 + (_RESTARTS if n_blocks <= _USEFUL_BLOCKS else 1)):
        if (moved**2).sum() >= _LOSSY * (weights @ weights):
            break
        # If several blocks could not be balanced, which rare categories cause, retry
        # with fewer. Otherwise retry with a new seed.
        roomy = min(_BLOCKS_FOR_SMALL_P, int(len(matching) / n_covariates / 2.5))
        fewer = min(n_blocks, max(_USEFUL_BLOCKS, roomy, int(0.7 * n_blocks)))
        if moved.any(axis=1).sum() >= n_blocks - 1:
            fewer = n_blocks
        other = _attempt(weights, differences, fewer, seed)
        if _merit(other[1]) > (1.03 if fewer < n_blocks else 1.0001) * _merit(moved):
            blocks, moved = other
    used = moved > 0
    balanced = Matching(
        matching.pairs[blocks[used]], unit * moved[used], blocks=np.nonzero(used)[0]
    )
    check_balance(balanced, covariates)
    return balanced


def _attempt(
    weights: Floats, differences: Floats, n_blocks: int, seed: int
) -> tuple[Ints, Floats]:
    blocks = assign_blocks(weights, differences, n_blocks, seed)
    return blocks, nearest_balanced(weights[blocks], differences[blocks])


def _merit(moved: Floats) -> float:
    """The squared weight, less what a test of B terms loses to a normal one: 2 / B."""
    return float((moved**2).sum() * (1 - 2 / max(moved.any(axis=1).sum(), 2)))


def nearest_balanced(weights: Floats, differences: Floats) -> Floats:
    """Return nonnegative weights that balance each block to the last digits."""
    active = weights > 0
    if weights.shape[1] <= _SMALL_BLOCK:
        active &= _cone_projection(weights, differences) > 1e-9
    moved, pending = np.zeros(weights.shape), np.arange(len(weights))
    while len(pending):  # a pair that falls to zero leaves for good
        on = active[pending]
        vectors = _spans(differences[pending] * on[..., None])
        rest = (weights[pending] * on)[..., None]
        for _ in range(2):
            rest = rest - vectors @ (vectors.swapaxes(1, 2) @ rest)
        moved[pending] = rest[..., 0] * on
        active[pending] = moved[pending] > 1e-9
        pending = pending[(active[pending] != on).any(axis=1)]
    is_clear = moved.max(axis=1) > _FAINT
    left_over = np.abs(moved[:, None] @ differences).max(axis=(1, 2))
    return moved * (is_clear & (left_over <= 1e-12 * moved.sum(axis=1)))[:, None]


def _cone_projection(weights: Floats, differences: Floats) -> Floats:
    """With P the projection on balanced weights, minimise |P (w + m)| over m >= 0."""
    vectors = _spans(differences)
    projections = np.eye(weights.shape[1]) - vectors @ vectors.swapaxes(1, 2)
    moved = (projections @ weights[..., None])[..., 0]
    # The ridge gives the singular problem one answer.
    ridge, zeros = 1e-6 * np.eye(weights.shape[1]), np.zeros(weights.shape[1])
    for k in np.flatnonzero(moved.min(axis=1) < -1e-9):
        with suppress(RuntimeError):  # out of iterations: the caller then drops pairs
            lift = nnls(np.vstack([projections[k], ridge]), np.r_[-moved[k], zeros])[0]
            moved[k] += projections[k] @ lift
    return moved


def _spans(differences: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(differences, full_matrices=False)
    return vectors * (sizes[:, None] > 1e-12)


def check_balance(matching: Matching, covariates: Covariates) -> None:
    """Enforce that no linear function of the covariates moves a block's term."""
    blocks = Blocks(matching)
    limit = _IMBALANCE * blocks.totals(matching.weights)
    for column in covariates.differences(matching.pairs).T:
        if (np.abs(blocks.totals(matching.weights * column)) > limit).any():
            raise ValueError("A block of the design does not balance the covariates.")

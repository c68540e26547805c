"""The one check that every design must pass, whoever made it."""

from collections.abc import Iterable

import numpy as np

from .._basics.typing import Ints
from .._data.covariates import Covariates
from .._data.rows import Rows
from .kernels import Kernel, LinearKernel
from .matching import Matching, block_sums

_IMBALANCE = 1e-11


def check_matching(matching: Matching, rows: Rows, source: str) -> None:
    """Enforce what the guarantee needs of pairs of places in the shuffled rows."""
    pairs = matching.pairs
    check_positions(pairs, len(rows), source)
    members = pairs.ravel() if matching.sets is None else _members(matching, source)
    if (repeated := np.flatnonzero(np.bincount(members) > 1)).size:
        raise ValueError(
            f"The pairs of {source} use row {rows.positions[repeated[0]]} more than "
            "once. All their rows must be distinct, but for the hub of a set."
        )
    if (reversed_ := pairs[~rows.order.precedes(*pairs.T)]).size:
        i, j = rows.positions[reversed_[0]]
        raise ValueError(
            f"The pairs of {source} include rows ({i}, {j}), which are not ordered "
            "in Z. Each pair needs the lower Z first, and both rows in one stratum."
        )


def check_balance(matching: Matching, covariates: Covariates) -> None:
    """Enforce that no linear function of the covariates moves a block's term."""
    limit = _IMBALANCE * block_sums(matching, matching.weights)
    for column in covariates.differences(matching.pairs).T:
        if (np.abs(block_sums(matching, matching.weights * column)) > limit).any():
            raise ValueError("A block of the design does not balance the covariates.")


def check_combination(
    kernel: Kernel, matchings: Iterable[Matching], rows: Rows
) -> None:
    has_sets = any(matching.sets is not None for matching in matchings)
    if any(matching.blocks is not None for matching in matchings):
        raise ValueError(
            "A matcher must not form blocks. The test does, for covariates."
        )
    if has_sets and rows.covariates is not None:
        raise ValueError(
            "Sets cannot adjust for covariates: a block swaps all its pairs at once, "
            "and a set at most one. Use the default matcher, or move them to Z."
        )
    if type(kernel) is not LinearKernel and (has_sets or rows.covariates is not None):
        reason = (
            "Sets need the linear kernel: with another, raising one row's X can move "
            "the p-value either way."
            if has_sets
            else "Covariates need the linear kernel: only in plain differences of X "
            "does their effect cancel."
        )
        raise ValueError(f"{reason} Got {type(kernel).__name__}.")


def check_positions(pairs: Ints, n_rows: int, source: str) -> None:
    if (outside := pairs[(pairs < 0) | (pairs >= n_rows)]).size:
        raise ValueError(
            f"The pairs of {source} must be positions from 0 to {n_rows - 1}; "
            f"got {outside[0]}."
        )


def _members(matching: Matching, source: str) -> Ints:
    """Return each set's hub once, and all leaves."""
    pairs, sets = matching.pairs, matching.sets
    assert sets is not None
    lead = np.unique(sets, return_index=True)[1]
    # The hub is the first row unless the pairs differ in that.
    slot = (np.bincount(sets, pairs[:, 0] != pairs[lead[sets], 0]) > 0).astype(int)[
        sets
    ]
    hubs, leaves = (pairs[np.arange(len(pairs)), k] for k in (slot, 1 - slot))
    if any((v != v[lead[sets]]).any() for v in (hubs, matching.weights)):
        raise ValueError(
            f"The pairs of one set of {source} must have one weight, and share their "
            "first row or their second."
        )
    return np.r_[hubs[lead], leaves]

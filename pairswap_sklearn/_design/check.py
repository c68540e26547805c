"""The one check that every design must pass, whoever made it."""

import numpy as np

from .._basics.typing import Ints
from .._data.covariates import Covariates
from .._data.rows import Rows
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

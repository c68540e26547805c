"""The one check that every design must pass, whoever made it."""

import numpy as np

from .._basics.typing import Ints
from .._data.covariates import Covariates
from .._data.sample import Sample
from .kernels import Kernel, LinearKernel
from .matching import Matching
from .schemes import Blocks, Sets, scheme_of

_IMBALANCE = 1e-11


def check_matching(matching: Matching, sample: Sample, source: str) -> None:
    """Enforce what the guarantee needs of pairs of places in the shuffled rows."""
    pairs = matching.pairs
    check_positions(pairs, len(sample), source)
    members = _members(matching, source)
    if (repeated := np.flatnonzero(np.bincount(members) > 1)).size:
        raise ValueError(
            f"The pairs of {source} use row {sample.positions[repeated[0]]} more than "
            "once. All their rows must be distinct, but for the hub of a set."
        )
    if (reversed_ := pairs[~sample.order.precedes(*pairs.T)]).size:
        i, j = sample.positions[reversed_[0]]
        raise ValueError(
            f"The pairs of {source} include rows ({i}, {j}), which are not ordered "
            "in Z. Each pair needs the lower Z first, and both rows in one stratum."
        )


def _members(matching: Matching, source: str) -> Ints:
    """Return the rows that must be distinct. The hub of a set counts once."""
    if (sets := matching.sets) is None:
        return matching.pairs.ravel()
    pairs, lead = matching.pairs, np.unique(sets, return_index=True)[1]
    # The hub is the first row unless the pairs differ in that.
    is_second = np.bincount(sets, pairs[:, 0] != pairs[lead[sets], 0])[sets] > 0
    hubs, leaves = np.where(is_second, pairs.T[::-1], pairs.T)
    if any((v != v[lead[sets]]).any() for v in (hubs, matching.weights)):
        raise ValueError(
            f"The pairs of one set of {source} must have one weight, and share "
            "their first row or their second."
        )
    return np.r_[hubs[lead], leaves]


def check_balance(matching: Matching, covariates: Covariates) -> None:
    """Enforce that no linear function of the covariates moves a block's term."""
    blocks = Blocks(matching)
    limit = _IMBALANCE * blocks.totals(matching.weights)
    for column in covariates.differences(matching.pairs).T:
        if (np.abs(blocks.totals(matching.weights * column)) > limit).any():
            raise ValueError("A block of the design does not balance the covariates.")


def check_combination(kernel: Kernel, matching: Matching, sample: Sample) -> None:
    """Enforce that a matcher's scheme suits the kernel and any covariates."""
    scheme, is_adjusted = type(scheme_of(matching)), sample.covariates is not None
    if issubclass(scheme, Blocks):
        raise ValueError(
            "A matcher must not form blocks. The test does, for covariates."
        )
    if scheme is Sets and is_adjusted:
        raise ValueError(
            "Sets cannot adjust for covariates: a block swaps all its pairs at once, "
            "and a set at most one. Use the default matcher, or move them to Z."
        )
    reason = (Blocks if is_adjusted else scheme).needs_differences
    if reason and type(kernel) is not LinearKernel:
        raise ValueError(f"{reason} Got {type(kernel).__name__}.")


def check_positions(pairs: Ints, n_rows: int, source: str) -> None:
    if (outside := pairs[(pairs < 0) | (pairs >= n_rows)]).size:
        raise ValueError(
            f"The pairs of {source} must be positions from 0 to {n_rows - 1}; "
            f"got {outside[0]}."
        )

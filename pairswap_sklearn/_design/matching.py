"""A matching, and the one check that every matching must pass."""

from dataclasses import dataclass

import numpy as np

from .._basics.arithmetic import difference
from .._basics.storage import Stored
from .._basics.typing import Data, Floats, Ints
from .._data.rows import Rows


@dataclass(frozen=True, eq=False)
class Matching(Stored):
    """Disjoint pairs of rows, with a weight for each. Both arrays are read-only.

    Attributes
    ----------
    pairs : ndarray of int, shape (n_pairs, 2)
        Positions in the caller's rows, lower Z first.
    weights : ndarray of shape (n_pairs,)
        Finite and nonnegative.
    """

    pairs: Ints
    weights: Floats

    def __post_init__(self) -> None:
        pairs, weights = as_pairs(self.pairs), np.array(self.weights, float)
        if weights.shape != (len(pairs),):
            raise ValueError(
                f"weights must have one value for each of the {len(pairs)} pairs; "
                f"got shape {weights.shape}."
            )
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and nonnegative.")
        for name, array in [("pairs", pairs), ("weights", weights)]:
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return len(self.pairs)


def weigh(pairs: Ints, score: Floats, variance: Floats | None) -> Matching:
    """Give each pair the paper's weight E+ / V."""
    weights = np.maximum(difference(*score[pairs].T), 0)
    if variance is not None:
        weights /= variance[pairs].sum(axis=1)
    return Matching(pairs, weights)


def as_pairs(pairs: Data) -> Ints:
    array = np.asarray(pairs)
    if not array.size:
        return np.empty((0, 2), np.intp)
    if array.dtype.kind not in "iu" or array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(
            "pairs must be integers of shape (n_pairs, 2); "
            f"got {array.dtype} of shape {array.shape}."
        )
    return array.astype(np.intp)


def check_positions(pairs: Ints, n_rows: int, source: str) -> None:
    if (outside := pairs[(pairs < 0) | (pairs >= n_rows)]).size:
        raise ValueError(
            f"The pairs of {source} must be positions from 0 to {n_rows - 1}; "
            f"got {outside[0]}."
        )


def check_matching(pairs: Ints, rows: Rows, source: str) -> None:
    """Enforce what the paper's theorem needs of a matching, whoever made it."""
    check_positions(pairs, len(rows), source)
    if (repeated := np.flatnonzero(np.bincount(pairs.ravel()) > 1)).size:
        raise ValueError(
            f"The pairs of {source} use row {rows.positions[repeated[0]]} more than "
            "once. All their rows must be distinct."
        )
    if (reversed_ := pairs[~rows.order.precedes(*pairs.T)]).size:
        i, j = rows.positions[reversed_[0]]
        raise ValueError(
            f"The pairs of {source} include rows ({i}, {j}), which are not ordered "
            "in Z. Each pair needs the lower Z first, and both rows in one stratum."
        )

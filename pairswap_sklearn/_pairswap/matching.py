"""A matching with its weights, and the check that every matching must pass."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import difference, expand_groups, run_starts, stable_order
from .._base.storage import Stored
from .._base.typing import Bools, Data, Floats, Ints
from .._inputs.order import Order, RelationOrder
from .._inputs.sample import Sample
from .._inputs.ties import is_constant_within


@dataclass(frozen=True, eq=False)
class Matching(Stored):
    """Pairs of rows, with a weight for each. All arrays are read-only.

    Attributes
    ----------
    pairs : ndarray of int, shape (n_pairs, 2)
        Positions in the caller's rows, lower Z first. Only pairs of one set may
        share a row.
    weights : ndarray of shape (n_pairs,)
        Finite and nonnegative.
    sets : ndarray of int, shape (n_pairs,), or None
        Pairs with one label form a set, and have one weight. The rows in their first
        column are the set's first side, and those in their second column its second
        side. The test permutes the outcomes of the whole set. A set of a rows against
        b is listed as a + b - 1 pairs, which say only who is on each side.
    blocks : ndarray of int, shape (n_pairs,), or None
        Pairs with one label are swapped together. Their weighted differences in the
        covariates sum to zero. If there are sets too, blocks that share their hubs
        exclude each other: at most one of them is swapped.
    """

    pairs: Ints
    weights: Floats
    sets: Ints | None = None
    blocks: Ints | None = None

    def __post_init__(self) -> None:
        pairs, weights = as_pairs(self.pairs), np.array(self.weights, float)
        if weights.shape != (len(pairs),):
            raise ValueError(
                f"weights must have one value for each of the {len(pairs)} pairs; "
                f"got shape {weights.shape}."
            )
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and nonnegative.")
        arrays: dict[str, NDArray[Any]] = {"pairs": pairs, "weights": weights}
        for name in ("sets", "blocks"):
            if (labels := getattr(self, name)) is not None:
                arrays[name] = _numbered(name, np.asarray(labels), len(pairs))
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return len(self.pairs)


def select_pairs(matching: Matching, kept: Bools) -> Matching:
    arrays = (matching.pairs, matching.weights, matching.sets, matching.blocks)
    return Matching(*(None if a is None else a[kept] for a in arrays))  # type: ignore[arg-type]


def joined(matchings: list[Matching]) -> Matching:
    """Put the pairs together, with each matching's sets and blocks kept apart."""
    labels: dict[str, Ints] = {}
    starts = np.cumsum([0, *map(len, matchings)])
    for name in ("sets", "blocks"):
        parts = [getattr(matching, name) for matching in matchings]
        if any(part is not None for part in parts):
            labels[name] = np.concatenate(
                [
                    start + (np.arange(len(matching)) if part is None else part)
                    for start, matching, part in zip(
                        starts, matchings, parts, strict=False
                    )
                ]
            )
    pairs = np.vstack([matching.pairs for matching in matchings])
    return Matching(pairs, np.concatenate([m.weights for m in matchings]), **labels)


def in_callers_rows(matching: Matching, source: Ints | None) -> Matching:
    """Refer to the rows whose outcomes were compared, after ties were permuted."""
    return (
        matching if source is None else replace(matching, pairs=source[matching.pairs])
    )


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


def _numbered(name: str, labels: NDArray[Any], n_pairs: int) -> Ints:
    if labels.shape != (n_pairs,) or (n_pairs and labels.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must have one integer for each of the {n_pairs} pairs."
        )
    return np.unique(labels, return_inverse=True)[1]


class Members(NamedTuple):
    """The rows of each set, with its first side first. A lone pair is a set too."""

    rows: Ints
    sets: Ints
    is_first: Bools

    @classmethod
    def of(cls, matching: Matching) -> "Members":
        sets = np.arange(len(matching)) if matching.sets is None else matching.sets
        size = int(matching.pairs.max(initial=0)) + 1
        keys = np.sort(((2 * sets[:, None] + [0, 1]) * size + matching.pairs).ravel())
        sides, rows = np.divmod(keys[run_starts(keys)], size)
        return cls(rows, sides // 2, sides % 2 == 0)


def check_matching(matching: Matching, sample: Sample, source: str) -> None:
    """Enforce what the guarantee needs of pairs of places in the shuffled rows."""
    check_positions(matching.pairs, len(sample), source)
    members = Members.of(matching)
    if (repeated := np.flatnonzero(np.bincount(members.rows) > 1)).size:
        raise ValueError(
            f"The pairs of {source} use row {sample.positions[repeated[0]]} more than "
            "once. All their rows must be distinct, except on one side of one set."
        )
    pairs = matching.pairs
    if matching.sets is not None:
        if not is_constant_within(matching.weights, matching.sets):
            raise ValueError(f"The pairs of one set of {source} must have one weight.")
        if not np.diff(np.sort(pairs @ [len(sample), 1])).all():
            raise ValueError(f"The pairs of {source} list one pair more than once.")
        pairs = _pairs_to_check(members, sample.order)
    if (reversed_ := pairs[~sample.order.precedes(*pairs.T)]).size:
        i, j = sample.positions[reversed_[0]]
        raise ValueError(
            f"The pairs of {source} include rows ({i}, {j}), which are not ordered "
            "in Z. Each pair needs the lower Z first, and both rows in one stratum."
        )


def _pairs_to_check(members: Members, order: Order) -> Ints:
    """Return pairs that are ordered only if each first side precedes its second."""
    (rows, sets, is_first), is_second = members, ~members.is_first
    first, owners = rows[is_first], sets[is_first]
    if not isinstance(order, RelationOrder):  # the rows that come last in a column do
        places = np.flatnonzero(np.diff(owners, append=-1))
        keys = order.strata[first], -order.strata[first], *order.ranks[first].T
        last = [stable_order(key - key.min(initial=0), owners)[places] for key in keys]
        some = np.unique(np.concatenate(last))
        first, owners = first[some], owners[some]
    which, partners = expand_groups(sets[is_second], owners)
    return np.column_stack([first[partners], rows[is_second][which]])


def check_positions(pairs: Ints, n_rows: int, source: str) -> None:
    if (outside := pairs[(pairs < 0) | (pairs >= n_rows)]).size:
        raise ValueError(
            f"The pairs of {source} must be positions from 0 to {n_rows - 1}; "
            f"got {outside[0]}."
        )

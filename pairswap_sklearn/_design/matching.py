"""A matching: weighted pairs, perhaps grouped in sets or blocks."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.arithmetic import difference
from .._basics.storage import Stored
from .._basics.typing import Bools, Data, Floats, Ints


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
        Pairs with one label form a set. They have one weight and share their first
        row or their second, the hub. At most one of them is swapped.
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
    """Refer to the rows whose outcomes were compared, after a deal among ties."""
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

"""Find equal units, so that a search works on each kind of unit once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.arithmetic import place_in_group, stable_order
from .._basics.typing import Floats, Ints

_FEW = 0.25  # with a greater share of distinct values, merging saves too little


def count_copies(owners: Ints, keys: Sequence[Floats]) -> Ints:
    """Give the terms of the first unit of each kind its number of copies, others 0.

    ``owners`` has each term's unit. Two units are of a kind if their terms can be put
    in an order in which they agree in every key.
    """
    if any(len(np.unique(key)) > _FEW * len(key) for key in keys):
        return np.ones(len(owners), np.intp)
    kinds = np.zeros(len(owners), np.intp)
    for key in keys:
        kinds = _labels(kinds * len(key) + _labels(key))
    order = stable_order(kinds, owners)
    kinds = _label_sequences(kinds[order], owners[order])
    first = np.full(kinds.max() + 1, len(kinds))
    np.minimum.at(first, kinds, np.arange(len(kinds)))
    copies = np.zeros(len(kinds), np.intp)
    copies[first] = np.bincount(kinds)
    return copies[owners]


def _label_sequences(labels: Ints, owners: Ints) -> Ints:
    """Give each owner's run of labels one label, by joining neighbors two by two."""
    while len(owners) > owners[-1] + 1:
        is_left = place_in_group(owners) % 2 == 0
        right = np.r_[(labels[1:] + 1) * ~is_left[1:], 0]
        joined = labels * (len(labels) + 1) + right
        labels, owners = _labels(joined[is_left]), owners[is_left]
    return labels


def _labels(values: NDArray[Any]) -> Ints:
    return np.searchsorted(np.unique(values), values)

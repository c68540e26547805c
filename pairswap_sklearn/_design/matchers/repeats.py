"""Match a table of few distinct rows at the cost of a small one."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._basics.arithmetic import place_in_group, stable_order
from ..._basics.typing import Floats, Ints
from ..._data.order import Order, RelationOrder, suborder
from ..._data.ties import refine

_MIN_SOLVED_ROWS = 2000  # of the table that is solved
_MIN_CLASS = 20  # rows of every class in it

# From a score and an order to each row's partner or hub, or else -1.
Solver: TypeAlias = Callable[[Floats, Order], Ints]


def solve_by_copies(solve: Solver, score: Floats, order: Order, is_plain: bool) -> Ints:
    """Solve one k-th of every class of equal rows, and copy that k times.

    ``is_plain`` if the score and the order are all that tells rows apart.
    """
    classes = _large_classes(score, order) if is_plain else None
    if (
        classes is None
        or (k := min(len(score) // _MIN_SOLVED_ROWS, np.bincount(classes).min() // _MIN_CLASS))
        < 2
    ):
        return solve(score, order)
    rows = stable_order(classes)
    share = (np.bincount(classes) // k)[classes[rows]]
    copy = place_in_group(classes[rows]) // share
    links = np.full(len(rows), -1)
    # The rows that no copy holds are solved among themselves.
    for places, copies in [
        (np.flatnonzero(copy == 0), k),
        (np.flatnonzero(copy >= k), 1),
    ]:
        if len(places) < 2:
            continue
        found = solve(score[rows[places]], suborder(order, rows[places]))
        images = rows[places + np.arange(copies)[:, None] * share[places]]
        links[images[:, found >= 0]] = images[:, found[found >= 0]]
    return links


def _large_classes(score: Floats, order: Order) -> Ints | None:
    if len(score) < 2 * _MIN_SOLVED_ROWS or isinstance(order, RelationOrder):
        return None
    classes = refine(order.strata, *order.ranks.T)
    if np.bincount(classes).min() < 2 * _MIN_CLASS:
        return None
    return refine(classes, np.unique(score, return_inverse=True)[1])

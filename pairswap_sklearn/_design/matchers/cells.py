"""Matching at large n: exact solutions in cells, repeated in other cells.

A sweep keeps each current pair inside one cell. The current matching is therefore
feasible in it, and the total gain can only rise.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._basics.arithmetic import stable_order
from ..._basics.typing import Bools, Floats, Ints
from ..._data.order import is_total, normal_scores
from .assignment import Problem

_PACK = 32


class Sweep(NamedTuple):
    """How one round of cells is drawn."""

    size: int
    # Noise on the rows' normal scores. It widens cells, so distant rows can meet.
    blur: float = 0.0


def whole_strata(strata: Ints, included: Bools) -> Ints:
    """Return cells that cut no stratum; tiny strata share a cell to save calls."""
    sizes = np.bincount(strata, included).astype(np.intp)
    return np.where(included, ((np.cumsum(sizes) - sizes) // _PACK)[strata], -1)


def solve_in_cells(problem: Problem, included: Bools, sweeps: Iterable[Sweep]) -> Ints:
    """Match the included rows, and rematch them in each further sweep."""
    rng = np.random.default_rng(0)  # the rows are shuffled already
    pairs, total = np.empty((0, 2), np.intp), 0.0
    for turn, sweep in enumerate(sweeps):
        cells = _cells(problem, pairs, included, sweep, turn % 2 / 2, rng)
        candidate, _ = problem.solve(cells)
        # Odd cycles, possible with unequal variances, could lose more than is won.
        if (new_total := problem.total(candidate)) >= total:
            pairs, total = candidate, new_total
    return pairs


def partition(points: Floats, size: float, rng: np.random.Generator) -> list[Ints]:
    """Split points into boxes of about ``size``, cutting the widest side each time."""
    boxes, pending = [], [np.arange(len(points))]
    while pending:
        members = pending.pop()
        n_boxes = round(len(members) / size)
        if n_boxes < 2:
            boxes.append(members)
            continue
        # Chance in the side and the place keeps two partitions from sharing walls.
        spread = points[members[:: 1 + len(members) // 64]].std(axis=0)
        side = np.argmax(spread * rng.uniform(0.5, 1, len(spread)))
        share = np.clip(round(n_boxes * rng.uniform(0.3, 0.7)), 1, n_boxes - 1)
        cut = len(members) * share // n_boxes
        members = members[np.argsort(points[members, side], kind="stable")]
        pending += [members[cut:], members[:cut]]
    return boxes


def _cells(
    problem: Problem,
    pairs: Ints,
    included: Bools,
    sweep: Sweep,
    shift: float,
    rng: np.random.Generator,
) -> Ints:
    order = problem.order
    partner = np.arange(len(order))
    partner[pairs] = pairs[:, ::-1]
    # A unit is a pair or a single row. Their random order breaks ties in Z, so no
    # cell collects the high scores of a tied value.
    units = np.flatnonzero(included & (partner >= np.arange(len(order))))
    units = rng.permutation(units)
    others = partner[units]
    n_rows = 1 + (others != units)
    scores = normal_scores(order)
    points = (scores.take(units, axis=0) + scores.take(others, axis=0)) / 2
    if sweep.blur:
        points += sweep.blur * rng.standard_normal(points.shape)

    label = np.full(len(order), -1)
    if is_total(order):
        along = stable_order(*points.T, order.strata[units])
        filled = np.cumsum(n_rows[along]) + int(shift * sweep.size)
        label[units[along]] = filled // sweep.size
    else:
        boxes = [
            members[box]
            for members in _group(order.strata[units])
            for box in partition(points[members], sweep.size / n_rows.mean(), rng)
        ]
        for number, box in enumerate(boxes):
            label[units[box]] = number
    label[others] = label[units]
    return label


def _group(labels: Ints) -> list[Ints]:
    by_label = stable_order(labels)
    return np.split(by_label, np.flatnonzero(np.diff(labels[by_label])) + 1)

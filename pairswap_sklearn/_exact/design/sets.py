"""Grow pairs into sets of one hub and several leaves, by moving single rows.

A set whose k leaves lie a total of T beyond the hub's score gains T^2 / (k (k + 1)).
Rounds alternate between hubs above their leaves and hubs below them. In each, every
row that is not a hub looks at a few hubs nearby, and moves if that gains.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._base.arithmetic import place_in_group, stable_order
from ..._base.typing import Floats, Ints
from ..._inputs.order import Order, is_total, normal_scores, suborder

_ROUNDS = 10
_WORTH_A_ROUND = 2e-3  # a share of the gain
_TIERS = (1, 6, 36)  # the strongest hubs draw leaves from further away
_NEARBY = np.array([-2, -1, 0])
_NEARBY_IN_SPACE = 12
_ROWS_AT_ONCE = 2**14
_FREE = -1


def grow_sets(score: Floats, order: Order, pairs: Ints) -> Ints:
    """Return each row's hub, or -1 for a hub and for a row in no set."""
    if not is_total(order):
        return _search(score, order, pairs)
    along = order.argsort()  # so that a row's neighbors are close in memory too
    place = np.argsort(along)
    hub = _search(score[along], suborder(order, along), place[pairs])[place]
    return np.where(hub == _FREE, _FREE, along[hub])


def _search(score: Floats, order: Order, pairs: Ints) -> Ints:
    hub = np.full(len(score), _FREE)
    hub[pairs[:, 1]] = pairs[:, 0]
    if not len(pairs):
        return hub
    rng = np.random.default_rng(0)  # the rows are shuffled already
    best, totals, idle = hub, [_Sets.of(score, hub).gains.sum()], {1: False, -1: False}
    for sign in [1, -1] * (_ROUNDS // 2):
        if idle[sign]:
            continue
        hub = _move_rows(sign * score, order, sign, _turn_pairs(sign * score, hub), rng)
        total = _Sets.of(score, hub).gains.sum()
        # Moves that are made at once can undo each other, so the best state is kept.
        best = hub if total > max(totals) else best
        idle[sign] = total < (1 + _WORTH_A_ROUND) * totals[-1]
        totals.append(total)
    return best


class _Sets(NamedTuple):
    """By hub: the number of leaves, their total fall from it, and the gain."""

    sizes: Ints
    falls: Floats
    gains: Floats

    @classmethod
    def of(cls, score: Floats, hub: Ints) -> "_Sets":
        leaves = np.flatnonzero(hub != _FREE)
        hubs = hub[leaves]
        sizes = np.bincount(hubs, minlength=len(hub))
        falls: Any = np.bincount(hubs, score[hubs] - score[leaves], len(hub))
        return cls(sizes, falls, _gain(sizes, falls))


def _gain(sizes: Ints, falls: Floats) -> Floats:
    return falls**2 / np.maximum(sizes * (sizes + 1.0), 1)


def _turn_pairs(score: Floats, hub: Ints) -> Ints:
    """Make the higher row of every pair its hub."""
    hub, leaves = hub.copy(), np.flatnonzero(hub != _FREE)
    hubs = hub[leaves]
    turned = (np.bincount(hubs)[hubs] == 1) & (score[hubs] < score[leaves])
    hub[hubs[turned]], hub[leaves[turned]] = leaves[turned], _FREE
    return hub


def _move_rows(
    score: Floats, order: Order, sign: int, hub: Ints, rng: np.random.Generator
) -> Ints:
    sets = _Sets.of(score, hub)
    hubs, rows = np.flatnonzero(sets.falls > 0), np.flatnonzero(sets.sizes == 0)
    if not len(hubs):
        return hub
    home = hub[rows]
    without = _gain(sets.sizes[home] - 1, sets.falls[home] - score[home] + score[rows])
    costs = np.where(home == _FREE, 0, sets.gains[home] - without)
    find = hub_finder(order, sign, hubs[stable_order(-sets.gains[hubs])], rng)

    targets, profits = np.empty(len(rows), np.intp), np.empty(len(rows))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        some, near = rows[part], find(rows[part])
        fall = score[near] - score[some]
        gains = _gain(sets.sizes[near] + 1, sets.falls[near] + fall) - sets.gains[near]
        gains *= (
            (fall > 0) & (near != hub[some]) & order.precedes(*(near, some)[::sign])
        )
        choice = gains.argmax(axis=0), np.arange(len(some))
        targets[part], profits[part] = near[choice], gains[choice]
    targets[profits <= 0] = _FREE
    profits = np.maximum(profits, 0) - costs

    movers = np.flatnonzero(profits > 1e-9 * sets.gains.max())
    movers = movers[stable_order(-profits[movers])]
    # The cost of leaving was worked out for one row, so few may leave a set at once.
    places = places_in_groups(home[movers])
    movers = movers[(home[movers] == _FREE) | (places <= sets.sizes[home[movers]] // 4)]
    movers = movers[stable_order(targets[movers] + 1)]
    rows, targets, costs = rows[movers], targets[movers], costs[movers]

    # Each hub takes its applicants in order of profit, for as long as they add to it.
    fall, places = score[targets] - score[rows], place_in_group(targets)
    before = np.cumsum(fall) - fall
    sizes = sets.sizes[targets] + places
    falls = sets.falls[targets] + before - before[np.arange(len(rows)) - places]
    taken = (targets == _FREE) | (
        _gain(sizes + 1, falls + fall) - _gain(sizes, falls) > costs
    )
    hub[rows[taken]] = targets[taken]
    return hub


def places_in_groups(groups: Ints) -> Ints:
    by_group = stable_order(groups + 1)
    places = np.empty(len(groups), np.intp)
    places[by_group] = place_in_group(groups[by_group])
    return places


def hub_finder(
    order: Order, sign: int, hubs: Ints, rng: np.random.Generator
) -> Callable[[Ints], Ints]:
    """Return a function from rows to a column of nearby hubs for each.

    ``hubs`` has the strongest first.
    """
    tiers = [hubs[: -(-len(hubs) // share)] for share in _TIERS]
    if is_total(order):
        along = np.arange(len(order))  # the rows are sorted already
        steps = np.any([np.diff(key) for key in (order.strata, *order.ranks.T)], axis=0)
        if not steps.all():
            # Ties in a new order each round, so that their rows meet new hubs.
            along = np.argsort(np.r_[0, np.cumsum(steps)] + rng.random(len(along)))
        along, tables = along[::sign], []
        for tier in tiers:
            is_hub, passed = np.zeros(len(order), bool), np.empty(len(order), np.intp)
            is_hub[tier] = True
            passed[along] = np.cumsum(is_hub[along])
            tables.append((along[is_hub[along]], passed))
        nearby = _NEARBY[: 2 if steps.all() else 3, None]
        return lambda rows: np.vstack(
            [line.take(passed[rows] + nearby, mode="clip") for line, passed in tables]
        )
    points = np.c_[normal_scores(order), 100.0 * order.strata]
    trees = [(tier, KDTree(points[tier])) for tier in tiers]

    def find(rows: Ints) -> Ints:
        found = []
        for tier, tree in trees:
            # Only hubs on one side can take the row, so the search is moved there.
            shift = 1.5 * len(tier) ** (-1 / (points.shape[1] - 1))
            centres = (
                points[rows] - sign * np.r_[np.full(points.shape[1] - 1, shift), 0]
            )
            ranks = list(range(1, 1 + min(len(tier), _NEARBY_IN_SPACE)))
            found.append(tier[tree.query(centres, ranks)[1].T])
        return np.vstack(found)

    return find

"""Blocks for a rare or skewed exposure, whose unusual rows can choose their partners.

Each unusual row is the hub of a set with k leaves. A group of sets gives k blocks, of
which the j-th pairs every hub with its j-th leaf. Leaves are chosen to cancel their
block's imbalance, and sets of ordinary rows, at little weight, remove what is left.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...._base.arithmetic import rescaled, winsorize
from ...._base.typing import Floats, Ints
from ...._inputs.covariates import Covariates
from ...._inputs.order import is_total, normal_scores
from ...._inputs.sample import Sample
from ...._pairswap.matching import Matching, check_matching
from ...swaps.schemes import scheme_of
from ..adaptive import adjusted_steepness
from .balance import check_balance, nearest_balanced
from .residual_score import Residual

_EFFECT = 3.3  # in standard errors: an effect that the rows can just reveal

_RARE_SHARE = 0.2  # of the rows that carry the exposure's variance; a third, if normal
_MAX_HUBS = 2000
_WINDOW = 120  # rows near a hub in Z, among which its leaves are sought
_PASSES = 3
_MAX_GROUPS = 28
_FILLERS = 2.6, 4.0  # the fewest and the most a group, for each of its constraints
_IMBALANCE_COST = 0.1
_FORBIDDEN = 1e9


def best_blocks(
    matchings: dict[int, Matching], y: Floats, residual: Residual, sample: Sample
) -> dict[int, Matching]:
    """Return, for each side, the most promising of these blocks and some rivals."""
    assert sample.covariates is not None
    exposure, rest = rescaled(y - np.median(y)), residual.rest - residual.rest.mean()
    pulled = winsorize(exposure, 6)
    if not rest @ pulled > 0:
        return matchings
    rest *= (rest @ pulled) / (rest @ rest)
    steepness = (
        adjusted_steepness(sample.covariates.given_rank)
        * np.linalg.norm(rest)
        / _EFFECT
    )
    trend = steepness * normal_scores(sample.order).sum(axis=1)
    best = {}
    for sign, blocks in matchings.items():
        mean = np.zeros(sample.y.n_rows)
        mean[sample.positions] = own = sign * pulled + trend
        rivals = hub_designs(sign * exposure, sign * rest, own, sample)
        best[sign] = max([blocks, *rivals], key=partial(_merit, mean=mean))
    return best


def _merit(matching: Matching, mean: Floats) -> float:
    """Predict the z-score, less what a test of few terms loses to a normal one."""
    if not len(scheme := scheme_of(matching)):
        return -np.inf
    weights = matching.weights / matching.weights.max()
    signals = scheme.totals(weights * scheme.differences(mean))
    n_leaves = len(scheme) / len(np.bincount(scheme.groups))
    z = signals.sum() / math.sqrt(weights @ weights * (n_leaves + 1))
    df = max(signals.sum() ** 2 / (signals @ signals or 1.0), 2.02)
    # Near the level, a design's smallest p-value leaves it no room to reject.
    room = 0.01 / max(scheme.least_pvalue, 0.01)
    return round(float(z * math.sqrt(1 - 2 / df) * room), 9)


def hub_designs(
    y: Floats, rest: Floats, mean: Floats, sample: Sample
) -> list[Matching]:
    """Return designs with one, two and three leaves a hub, if the exposure is rare.

    The exposure, its residual and the assumed mean of X are signed for the side.
    """
    n_strong = (rest @ rest) ** 2 / (rest**4).sum()
    is_rare = n_strong <= min(_RARE_SHARE * len(y), _MAX_HUBS)
    if not (is_rare and is_total(sample.order) and sample.covariates):
        return []
    search = _Search(y, rest, mean, sample, sample.covariates)
    return list(filter(None, map(search.design, (1, 2, 3))))


class _Search:
    """Rows are sorted so that a hub may take any later row of its stratum as a leaf."""

    def __init__(
        self, y: Floats, rest: Floats, mean: Floats, sample: Sample, w: Covariates
    ) -> None:
        self._sample, self._covariates = sample, w
        # Hubs lie in the long tail. In the lower one, they are the second of a pair.
        self._turn = turn = 1 if (rest**3).sum() > 0 else -1
        self._places = places = sample.order.argsort()[::turn]
        self._rows = sample.positions[places]
        self._raw, self._mean = np.zeros((2, sample.y.n_rows))
        self._raw[sample.positions], self._mean[sample.positions] = y, mean
        self._rest, self._w = turn * rest[places], w.basis[self._rows]
        self._strata = sample.order.strata[places]
        levels = np.c_[self._strata, sample.order.ranks[places]]
        runs = np.r_[0, np.cumsum(np.diff(levels, axis=0).any(axis=1))]
        # Rows that are tied with a hub may come before it.
        self._starts = np.maximum(
            np.searchsorted(runs, runs), np.arange(len(y)) - _WINDOW // 2
        )

    def design(self, k: int) -> Matching | None:
        n_rows, n_constraints = len(self._rest), k * self._w.shape[1]
        typical = math.sqrt((self._rest**4).sum() / (self._rest**2).sum())
        tail = self._rest > 0.4 * typical
        tail |= self._rest > self._rest.std()
        n_hubs = min(int(tail.sum()), int(0.7 * n_rows / (k + 1)))
        n_spare = n_rows // (k + 1) - n_hubs
        affordable = int((n_spare + n_hubs / 2) / (_FILLERS[0] * n_constraints))
        n_groups = min(affordable, n_hubs // 2, _MAX_GROUPS)
        if (k + 1) ** n_groups < 128:
            return None
        # A row of the table is a turn, in which each group takes one hub; -1 is none.
        hubs = np.full((-(-n_hubs // n_groups), n_groups), -1)
        hubs.flat[:n_hubs] = np.argsort(-self._rest, kind="stable")[:n_hubs]
        hubs[1::2] = hubs[1::2, ::-1]
        sets = self._with_leaves(hubs, k)
        fillers = self._fillers(sets, n_groups, int(_FILLERS[1] * n_constraints))
        return self._balanced(np.concatenate([sets, fillers]).swapaxes(0, 1))

    def _with_leaves(self, hubs: Ints, k: int) -> Ints:
        """Return (turn, group, member), choosing the leaves of one turn at a time."""
        n_rows, mean = len(self._rest), self._turn * self._mean[self._rows]
        sets = np.full((*hubs.shape, k + 1), -1)
        sets[..., 0] = hubs
        is_free = np.ones(n_rows, bool)
        is_free[hubs[hubs >= 0]] = False
        weights = np.where(hubs >= 0, self._rest[hubs], 0)
        for turn in list(range(len(hubs))) * _PASSES:
            own, weight = hubs[turn], weights[turn, :, None]
            leaves = sets[turn, :, 1:]
            is_free[leaves[leaves >= 0]], leaves[:] = True, -1
            is_whole = (sets >= 0).all(axis=2)
            sums = np.einsum("tg,tgmc->gmc", weights * is_whole, self._w[sets])
            wanted = sums[:, :1] - sums[:, 1:] + (weight * self._w[own])[:, None]
            near = np.minimum(self._starts[own, None] + np.arange(_WINDOW), n_rows - 1)
            offered = weight[..., None] * self._w[near]
            squares = (offered**2).sum(axis=2)[:, None]
            costs = squares - 2 * wanted @ offered.swapaxes(1, 2)
            costs = _IMBALANCE_COST * k**0.5 * costs + (weight * mean[near])[:, None]
            is_allowed = (
                is_free[near]
                & (self._strata[near] == self._strata[own, None])
                & (own >= 0)[:, None]
            )
            rows, columns = np.unique(near, return_inverse=True)
            table = np.full((len(own), k, len(rows) + own.size * k), _FORBIDDEN)
            costs = np.where(is_allowed[:, None], np.round(costs, 9), _FORBIDDEN)
            np.put_along_axis(
                table, columns.reshape(len(own), 1, -1).repeat(k, 1), costs, 2
            )
            table = table.reshape(leaves.size, -1)
            slots, chosen = linear_sum_assignment(table)
            is_found = table[slots, chosen] < _FORBIDDEN
            taken = np.where(is_found, rows.take(chosen, mode="clip"), -1)
            leaves[:] = taken.reshape(leaves.shape)
            is_free[leaves[leaves >= 0]] = False
        sets[(sets < 0).any(axis=2)] = -1
        return sets

    def _fillers(self, sets: Ints, n_groups: int, limit: int) -> Ints:
        """Return (turn, group, member) for runs of unused rows, neighbors in Z."""
        size, free = sets.shape[2], np.setdiff1d(np.arange(len(self._rest)), sets)
        runs = free[: len(free) // size * size].reshape(-1, size)
        runs = runs[self._strata[runs[:, 0]] == self._strata[runs[:, -1]]]
        n_turns = min(limit, len(runs) // n_groups)
        spread = np.linspace(0, len(runs), n_turns * n_groups, endpoint=False)
        return runs[spread.astype(int)].reshape(n_turns, n_groups, size)

    def _balanced(self, sets: Ints) -> Matching | None:
        """Weight the sets of each group, so that all its blocks balance."""
        rows, is_set = self._rows[sets], sets[..., 0] >= 0

        def less_leaves(values: Floats) -> Floats:
            return values[rows[:, :, :1]] - values[rows[:, :, 1:]]

        signals = self._turn * less_leaves(self._mean).mean(axis=2) * is_set
        targets = np.maximum(signals / max(signals.max(), 1e-300), 1e-6) * is_set
        differences = less_leaves(self._covariates.basis).reshape(*targets.shape, -1)
        weights = nearest_balanced(targets, differences * is_set[..., None])
        # An interval needs the exposure to fall in every block.
        falls = np.einsum("gs,gsk->gk", weights, self._turn * less_leaves(self._raw))
        group, member = np.nonzero(weights * (falls > 1e-9).all(axis=1, keepdims=True))
        if not len(group):
            return None
        k, kept = sets.shape[2] - 1, self._places[sets[group, member]]
        pairs = np.column_stack([kept[:, 0].repeat(k), kept[:, 1:].ravel()])
        matching = Matching(
            pairs[:, :: self._turn],
            weights[group, member].repeat(k),
            sets=np.arange(len(group)).repeat(k) if k > 1 else None,
            blocks=(k * group[:, None] + np.arange(k)).ravel(),
        )
        check_matching(matching, self._sample, "the design for a rare exposure")
        matching = replace(matching, pairs=self._sample.positions[matching.pairs])
        check_balance(matching, self._covariates)
        return matching

"""The distribution of D, the change in the statistic when outcomes are permuted.

Each set draws a fixed number of its items without replacement, and adds up their
values. A subset has a chance that is proportional to the product of its items' odds,
which are all 1 under the null.

That is the distribution of independent draws, given their number (Hajek, 1964, Annals
of Mathematical Statistics 35). So a tilt only changes each item's odds, and the
characteristic function is one Fourier coefficient of a product over the items.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import expit, gammaln

from ..._base.arithmetic import sums_by
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import dense
from .runs import Runs

Complexes: TypeAlias = NDArray[np.complex128]

_TOLERANCE = 1e-9  # of the untilted chances, where they have no closed form
_ROUNDING_PER_ROW = 1e-14  # of a log-gamma function, which is about 20 times a row
_OFF_COUNT = 0.05  # by which the mean number drawn may miss; any miss is only slower
_MAX_NEWTON_STEPS = 200  # enough to bisect the whole range of floats' log odds
_DERIVATIVE_STEP = 1e-3  # in standard deviations; its square is the relative error
_ENTRIES_AT_ONCE = 2**14  # items times nodes, which then stay in the processor's cache
# With so many nodes for each run of items, the nodes are laid side by side in memory.
# That is quicker, since along a run each product has to wait for the one before.
_NODES_A_RUN = 8
_COPIES_FOR_LOGS = 16  # below it, powers by repeated products are the quicker
_OVERSAMPLING = 16  # of the grid of angles; the last node's resultant is then 2% high


@dataclass(frozen=True, eq=False)
class Draws:
    """The items of a set are adjacent, with those that were observed as drawn first."""

    values: Floats
    copies: Floats  # the number of equal items that each one stands for
    is_drawn: Bools
    log_odds: Floats
    owners: Ints  # each item's set, counting up from 0
    runs: Runs  # by set: the candidate designs that it is part of

    def __len__(self) -> int:
        return len(self.runs.first)

    def take(self, sets: Bools) -> "Draws":
        """Keep some sets, as one design."""
        kept, none = sets[self.owners], np.zeros(np.count_nonzero(sets), np.intp)
        return Draws(
            self.values[kept],
            self.copies[kept],
            self.is_drawn[kept],
            self.log_odds[kept],
            dense(self.owners[kept]),
            Runs(none, none, 1),
        )

    def total(self, values: NDArray[Any]) -> Floats:
        """Sum one value per item over each set, counting the copies."""
        return sums_by(self.owners, self.copies * values)

    def extreme(self, values: Floats, how: np.ufunc) -> Floats:
        return how.reduceat(values, self.starts[:-1])

    @cached_property
    def starts(self) -> Ints:
        """Where each set's items start, and where the last one's end."""
        return np.searchsorted(self.owners, np.arange(len(self) + 1))

    @cached_property
    def sizes(self) -> Floats:
        return sums_by(self.owners, self.copies)

    @cached_property
    def n_drawn(self) -> Floats:
        return self.total(self.is_drawn)

    @property
    def bits(self) -> Floats:
        """The base-2 logarithm of each set's number of subsets."""
        return log_choose(self.sizes, self.n_drawn) / math.log(2)

    @cached_property
    def untilted(self) -> "Tilted":
        return Tilted(self, 0.0, _TOLERANCE)

    @cached_property
    def log_prob_observed(self) -> Floats:
        """Each set's log chance of the very subset that was observed, or more."""
        if not self.log_odds.any():
            return -log_choose(self.sizes, self.n_drawn)
        return self.untilted.log_prob_observed + self.untilted.error / len(self)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each set's part of D."""
        if self.log_odds.any():
            return self.untilted.moments
        m, a = self.sizes, self.n_drawn
        centred = self.values - (self.total(self.values) / m)[self.owners]
        variances = a * (m - a) / (m * (m - 1)) * self.total(centred**2)
        return -self.total(centred * self.is_drawn), variances

    @property
    def z_scores(self) -> Floats:
        """Each candidate's statistic, in standard deviations of its distribution."""
        means, variances = map(self.runs.combine, self.moments)
        return -means / np.sqrt(np.maximum(variances, 1e-300))


def log_choose(n: Floats, k: Floats) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


class Tilted:
    """The draws under the tilt exp(theta D), as independent moves.

    An item moves if it is drawn and was not, or the reverse. That adds its value to D
    or takes it away, and does the same with 1 to the count K. The sets are those
    independent moves, given K = 0. A constant is added to each set's log odds, so that
    K has the mean 0.
    """

    def __init__(self, draws: Draws, theta: float, tolerance: float) -> None:
        """``tolerance`` is about the ``error`` that nodes left out in t may cause."""
        self.draws, self.theta = draws, theta
        self._signs = np.where(draws.is_drawn, -1.0, 1.0)
        log_odds = _centred(draws, draws.log_odds + theta * draws.values)
        self._log_odds = self._signs * log_odds  # of a move
        self._moves, self._stays = expit(self._log_odds), expit(-self._log_odds)
        self.variability = self._moves * self._stays
        self._count_variances = draws.total(self.variability)
        # The nodes that are left out have this log mass, against a P(K = 0) of about
        # 1 / sqrt(2 pi V), in each of three ways and in every set.
        spread = math.sqrt(1 + 2 * math.pi * self._count_variances.max())
        self._reach = math.log(3 * len(draws) * spread / tolerance)

    @property
    def error(self) -> float:
        """Bound the error of any product of the sets' characteristic functions."""
        left_out = 3 * math.exp(-self._reach) * float((1 / self._prob_zero).sum())
        return 2 * left_out + _ROUNDING_PER_ROW * float(self.draws.sizes.sum())

    @cached_property
    def log_m(self) -> Floats:
        """Each set's log E exp(theta D): the ratio of the two chances of no move."""
        return self.draws.log_prob_observed - self.log_prob_observed

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Each set's mean and variance, from log E exp(ihD) at a small h."""
        step, rough_means, (at_zero, at_step) = self._near_zero
        logs = np.log(at_step / at_zero * np.exp(-1j * step * rough_means))
        return rough_means + logs.imag / step, np.maximum(-2 * logs.real, 0) / step**2

    def chunks(self, n_nodes: list[int]) -> Iterator[Ints]:
        """Yield all sets, a few at a time, with the largest first.

        The caller may lower the one item of ``n_nodes`` as it goes.
        """
        widths = self._nodes_in_t[1]
        order = np.argsort(-widths, kind="stable")
        ends = np.r_[0, np.cumsum(np.diff(self.draws.starts)[order])]
        # A chunk takes the width of its first set, so it ends where that has fallen.
        narrower = np.searchsorted(-widths[order], -0.7 * widths[order])
        start = 0
        while start < len(order) and n_nodes[0]:
            room = _ENTRIES_AT_ONCE // n_nodes[0]
            stop = np.searchsorted(ends, ends[start] + room, "right") - 1
            small = np.searchsorted(ends, ends[start] + room // 32, "right") - 1
            stop = int(max(min(stop, narrower[start]), small, start + 1))
            yield order[start:stop]
            start = stop

    def characteristic(self, sets: Ints, nodes: NDArray[Any]) -> Complexes:
        """Return E exp(iuD) of some sets, with a row for each set."""
        return (self._joint(sets, nodes[:, None]) / self._prob_zero[sets]).T

    def modulus_bound(self, k: int, step: float, n_nodes: int) -> Floats:
        """Bound one set's |E exp(iuD)| at the nodes u = j * step, by one FFT.

        With the chances p of being drawn, q = 1 - p, and R = |sum p q exp(iuv)|, the
        mean of the m squared factors on the circle of radius r is at most
        (A + B r^2 + 2 R r) / m, where A = sum q^2 and B = sum p^2. That bounds their
        product, and Cauchy's estimate bounds the coefficient of the a-th power.
        """
        draws, own = self.draws, slice(*self.draws.starts[k : k + 2])
        copies, m, a = draws.copies[own], draws.sizes[k], draws.n_drawn[k]
        p = np.where(draws.is_drawn[own], self._stays[own], self._moves[own])
        A, B = copies @ (1 - p) ** 2, copies @ p**2
        weights = copies * self.variability[own]
        R = _resultants(step * draws.values[own], weights, n_nodes)
        linear = R * (m - 2 * a)  # the best r solves  B (m - a) r^2 + linear r = a A
        r = 2 * a * A / (linear + np.sqrt(linear**2 + 4 * a * (m - a) * A * B))
        logs = m / 2 * np.log((A + B * r**2 + 2 * R * r) / m) - a * np.log(r)
        return np.exp(np.minimum(logs - math.log(self._prob_zero[k]), 0))

    @cached_property
    def _nodes_in_t(self) -> tuple[Ints, Ints]:
        """Return each set's number T of nodes, and how many of them matter.

        T is a count that K cannot reach, or hardly: by Bernstein's inequality,
        P(|K| >= T) <= 2 exp(-T^2 / (2 V + 2 T / 3)). At a distance d < pi / 2 from the
        best t, and beyond it, the product has a modulus of at most exp(-V (1 - cos d)).
        """
        draws, L, V = self.draws, self._reach, self._count_variances
        unlikely = np.ceil(L / 3 + np.sqrt(L**2 / 9 + 2 * L * V))
        impossible = np.maximum(draws.n_drawn, draws.sizes - draws.n_drawn)
        periods = 1 + np.minimum(unlikely, impossible).astype(np.intp)
        halves = np.arccos(1 - L / np.maximum(V, L)) * periods / (2 * np.pi)
        return periods, np.where(V > L, 2 * halves.astype(np.intp) + 1, periods)

    @cached_property
    def _near_zero(self) -> tuple[Floats, Floats, Complexes]:
        """Return a small h for each set, rough means, and ``_joint`` at 0 and at h."""
        draws, weights = self.draws, self.variability
        centres = draws.total(weights * draws.values)
        centres /= np.maximum(self._count_variances, 1e-300)
        centred = draws.values - centres[draws.owners]
        spreads = np.sqrt(draws.total(weights * centred**2))
        least = 1e-6 * draws.extreme(np.abs(draws.values), np.maximum)
        step = _DERIVATIVE_STEP / np.maximum(spreads, least)
        found = np.empty((2, len(draws)), complex)
        for sets in self.chunks([2]):
            found[:, sets] = self._joint(sets, np.outer([0, 1], step[sets]))
        return step, draws.total(self._signs * self._moves * centred), found

    @cached_property
    def _prob_zero(self) -> Floats:
        """P(K = 0) in each set."""
        return self._near_zero[2][0].real

    @cached_property
    def log_prob_observed(self) -> Floats:
        no_move = -self.draws.total(np.logaddexp(0, self._log_odds))
        return no_move - np.log(self._prob_zero)

    def _joint(self, sets: Ints, nodes: Floats) -> Complexes:
        """Return E[exp(iuD); K = 0], by node and set. ``nodes`` has that shape too.

        It is the mean over t = 2 pi k / T of the product of 1 - p + p exp(i (uv + t)),
        in which the items that were drawn have the opposite sign.
        """
        draws, lengths = self.draws, np.diff(self.draws.starts)[sets]
        starts = np.cumsum(lengths) - lengths
        owners = np.arange(len(sets)).repeat(lengths)
        items = (draws.starts[sets] - starts)[owners] + np.arange(len(owners))
        sides = np.flatnonzero(np.diff(draws.is_drawn[items], prepend=False))
        copies = draws.copies[items]
        moves, stays = self._moves[items], self._stays[items]
        periods, width = self._nodes_in_t[0][sets], self._nodes_in_t[1][sets].max()
        periods = np.maximum(periods, width)
        turns = unit_circle(
            (np.arange(width) - width // 2)[:, None] * (2 * np.pi / periods)
        )

        by_item = owners if np.ptp(periods) else owners[:1]  # one period is broadcast

        nodes = np.broadcast_to(nodes, (len(nodes), len(sets)))
        found = np.zeros(nodes.shape, complex)
        room = 1 + _ENTRIES_AT_ONCE // len(items)
        for some in _slices(len(nodes), room):
            waves = unit_circle(nodes[some][:, owners] * draws.values[items])
            if periods.max() > width:  # start at the t where the product is largest
                weighted = waves * (copies * moves * stays)
                angles = np.angle(np.add.reduceat(weighted, starts, axis=1))
                waves *= unit_circle(-angles)[:, owners]
            waves *= moves
            has_few_runs = len(waves) >= _NODES_A_RUN * len(sides)
            if has_few_runs:
                waves = np.asfortranarray(waves)
            for part in _slices(width, 1 + room // len(waves)):
                factors = waves * turns[part, None][..., by_item]
                factors += stays
                products = _products(factors, copies, sides, has_few_runs)
                found[some] += (products[..., ::2].conj() * products[..., 1::2]).sum(
                    axis=0
                )
        return found / periods


def _slices(count: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, count, step)]


def unit_circle(angles: NDArray[Any]) -> Complexes:
    """Return exp(i angles), faster than the complex exponential does."""
    points = np.empty(angles.shape, complex)
    points.real, points.imag = np.cos(angles), np.sin(angles)
    return points


def _products(
    factors: Complexes, copies: Floats, starts: Ints, has_few_runs: bool
) -> Complexes:
    """Multiply runs of factors along the last axis, each to the power of its copies."""
    if copies.mean() < _COPIES_FOR_LOGS:
        repeated = np.flatnonzero(copies > 1)
        factors[..., repeated] **= copies[repeated]
        if not has_few_runs:
            return np.multiply.reduceat(factors, starts, axis=-1)
        runs = (factors[..., a:b] for a, b in pairwise([*starts.tolist(), len(copies)]))
        return np.stack([run.prod(axis=-1) for run in runs], axis=-1)
    squares = np.maximum(factors.real**2 + factors.imag**2, 1e-300)
    logs = np.add.reduceat(copies * np.log(squares), starts, axis=-1)
    angles = np.add.reduceat(copies * np.angle(factors), starts, axis=-1)
    return np.exp(logs / 2) * unit_circle(angles)


def _centred(draws: Draws, log_odds: Floats) -> Floats:
    """Add a constant in each set, so that independent draws have the right count.

    These are Newton's steps, with a bisection wherever one would leave the bracket.
    """
    even = np.log(draws.n_drawn / (draws.sizes - draws.n_drawn))
    low = even - draws.extreme(log_odds, np.maximum)
    high = even - draws.extreme(log_odds, np.minimum)
    shift = even - draws.total(log_odds.clip(-30, 30)) / draws.sizes
    shift = shift.clip(low, high)
    for _ in range(_MAX_NEWTON_STEPS):
        chances = expit(centred := log_odds + shift[draws.owners])
        excess = draws.total(chances) - draws.n_drawn
        if not (is_off := np.abs(excess) > _OFF_COUNT).any():
            return centred
        low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
        slopes = np.maximum(draws.total(chances * (1 - chances)), 1e-300)
        guess = shift - excess / slopes
        guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        shift = np.where(is_off, guess, shift)
    raise FloatingPointError("The odds are too extreme to be centred.")


def _resultants(angles: Floats, weights: Floats, count: int) -> Floats:
    """Bound |sum(weights * exp(i j angles))| from above, for j below ``count``.

    A few angles are summed as they are. Otherwise each is spread over its two neighbors
    on a grid of spacing d, and the chord is off by at most (j d)^2 / 8.
    """
    j = np.arange(count)
    if len(angles) <= _OVERSAMPLING / 2:
        return np.abs(np.exp(1j * np.outer(j, angles)) @ weights)
    size = fft.next_fast_len(_OVERSAMPLING * count, real=True)
    places = angles * (size / (2 * np.pi)) % size
    cells = places.astype(np.intp)
    grid = np.bincount(cells % size, weights * (1 + cells - places), size)
    grid += np.bincount((cells + 1) % size, weights * (places - cells), size)
    chords = weights.sum() * (2 * np.pi * j / size) ** 2 / 8
    return np.minimum(np.abs(fft.rfft(grid)[:count]) + chords, weights.sum())

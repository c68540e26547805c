"""Many groups of units in one set of arrays, and what a bound needs of each group."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._base.arithmetic import sums_by
from ..._base.typing import Bools, Floats, Ints
from ..._pairswap.units import Units
from .saddle import bracketed_step, saddle_step

FEWEST_NODES = 8
_WAVES_AT_ONCE = 2**13  # so that they stay in the processor's cache
_LANES = 4  # partial products of a group, as each factor must wait for the one before
# Any tilt gives a bound, and one near the best is as tight.
_MAX_SADDLE_STEPS, _SMALL_STEP = 5, 0.15
# Of the grid of angles. The last node then loses a fifth of its decay.
_OVERSAMPLING = 4
# From this chance of 0 on, coupling all values with 0 gives the better bound.
_MOSTLY_ZERO = 0.25


@dataclass(frozen=True, eq=False)
class Groups:
    """The D of a group is minus the sum of the terms that its units swap."""

    units: Units  # those of a group are adjacent, and every group has some
    sizes: Ints  # each group's number of units

    def __len__(self) -> int:
        return len(self.sizes)

    def take(self, groups: Ints) -> "Groups":
        """``groups`` must rise, which lets masks replace the slower ``Units.take``."""
        if len(groups) == len(self):
            return self
        units, sizes = self.units, self.sizes[groups]
        is_kept = np.zeros(len(self), bool)
        is_kept[groups] = True
        by_unit, by_term = is_kept.repeat(self.sizes), is_kept.repeat(self._n_terms)
        n_dropped = self._starts[groups] - (np.cumsum(sizes) - sizes)
        kept = Units(
            units.terms[by_term],
            units.chances[by_term],
            units.owners[by_term] - n_dropped.repeat(self._n_terms[groups]),
            units.prob_no_swap[by_unit],
            units.copies[by_unit],
        )
        return Groups(kept, sizes)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each D."""
        units = self.units
        weighted = units.chances * units.terms
        means, squares = units.reduce(weighted), units.reduce(weighted * units.terms)
        variances = np.maximum(squares - means**2, 0)
        return -self._total(means), self._total(variances)

    def largest_terms(self) -> Floats:
        return np.maximum.reduceat(np.abs(self.units.terms), self._first_terms)

    def saddle_points(self, is_rough: Bools | bool = False) -> Floats:
        """Come near to the theta that minimises M(theta) / theta, for each group.

        A rough group keeps the first step, which is right for a normal distribution.
        """
        theta = saddle_step(np.zeros(len(self)), *self.moments)
        low, high = np.zeros(len(self)), np.full(len(self), np.inf)
        moving = np.flatnonzero(~np.broadcast_to(is_rough, len(self)))
        some = self.take(moving)
        for _ in range(_MAX_SADDLE_STEPS):
            if not len(moving):
                break
            now = theta[moving]
            mean, variance = some.tilted(now)[0].moments
            theta[moving], low[moving], high[moving] = bracketed_step(
                now, mean / now, variance / now**2, low[moving], high[moving]
            )
            kept = np.flatnonzero(np.abs(theta[moving] / now - 1) > _SMALL_STEP)
            moving, some = moving[kept], some.take(kept)
        return theta

    def tilted(self, theta: Floats) -> tuple["Groups", Floats]:
        """Return the distribution of theta D under that tilt, and log M(theta)."""
        units, log_factors = self.units.tilted(theta.repeat(self.sizes))
        return replace(self, units=units), self._total(log_factors)

    def decay(self, steps: Floats, n_nodes: int) -> Floats:
        """Bound minus the log modulus of the characteristic function from below.

        At the node u = j * step that is a sum of  v (1 - cos(u a))  over couples of
        values at the distance a. Spreading each angle over its two neighbors on a grid
        turns the sum into a Fourier transform. The chord is then off by at most
        f (1 - f) (j d)^2 / 2,  where d is the grid's spacing and f the angle's place in
        it. For small angles, cos x <= 1 - x^2 / 2 + x^4 / 24  is the better bound.
        """
        (distances, weights), size = self._couples(), _OVERSAMPLING * n_nodes
        places = distances * (steps * (size / (2 * np.pi))).repeat(self._n_terms)
        cells = places.astype(np.intp)
        share = places - cells
        cells &= size - 1  # which is a power of 2
        cells += (size * np.arange(len(self))).repeat(self._n_terms)
        upper = weights * share
        lower = weights - upper
        grid, above = (
            sums_by(cells, part, len(self) * size).reshape(len(self), size)
            for part in (lower, upper)
        )
        grid += np.roll(above, 1, axis=1)
        cosines = fft.rfft(grid)[:, :n_nodes].real

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, self._first_terms)[:, None]

        # These are in units of the grid's spacing, and the nodes in its inverse.
        squares, j = places**2, (np.arange(n_nodes) * (2 * np.pi / size)) ** 2
        on_grid = cosines[:, :1] - cosines - total(lower * share) / 2 * j
        weights *= squares
        by_series = j * (total(weights) / 2 - total(weights * squares) / 24 * j)
        return np.maximum(np.maximum(on_grid, by_series), 0)

    def characteristic(self, steps: Floats, n_nodes: int) -> NDArray[np.complex128]:
        """Return E exp(i j step D) by group, for j below a power of 2.

        It is the product of the units' own. A block of nodes is done at a time, in
        arrays by node and term that have each unit's first term before all the others.
        """
        units, (later, owners) = self.units, self.units.later
        order, n_units = np.concatenate([units.starts, later]), len(units)
        angles = (units.terms * -steps.repeat(self._n_terms)).take(order)
        width = min(n_nodes, 2 ** (_WAVES_AT_ONCE // len(angles)).bit_length())
        waves, stride = _waves(units.chances.take(order), angles, width)
        lanes = _LANES * np.arange(len(self)).repeat(self.sizes)
        lanes += np.arange(n_units) & (_LANES - 1)
        nodes = np.arange(width)[:, None]
        owners, lanes = owners + n_units * nodes, lanes + _LANES * len(self) * nodes
        repeated = np.flatnonzero(units.copies > 1)
        found = np.empty((n_nodes, len(self)), complex)
        for block in found.reshape(-1, width, len(self)):
            factors = waves[:, :n_units] + units.prob_no_swap
            np.add.at(factors.ravel(), owners.ravel(), waves[:, n_units:].ravel())
            if len(repeated):
                factors[:, repeated] **= units.copies[repeated]
            products = np.ones((*block.shape, _LANES), complex)
            np.multiply.at(products.ravel(), lanes.ravel(), factors.ravel())
            products.prod(axis=2, out=block)
            waves *= stride
        return found.T

    def _couples(self) -> tuple[Floats, Floats]:
        """Return the distance and the weight v of a couple of values, for each term.

        The squared modulus of a unit's factor is 1 less twice the sum, over all its
        couples, of p q (1 - cos). So those that include 0 can have v = p q. Couples
        that share no value can instead have v = p q / (p + q).
        """
        units, (later, owners) = self.units, self.units.later
        zero, distances = units.prob_no_swap, np.abs(units.terms)
        weights = units.chances * (zero * units.copies).take(units.owners)
        # The terms of a unit are in order, so its two halves lie far apart. Where they
        # are coupled, the lower term of each couple stands for it.
        is_coupled = zero.take(owners) < _MOSTLY_ZERO
        later, owners = later[is_coupled], owners[is_coupled]
        weights[later] = 0
        low, sizes = later - 1, units.sizes.take(owners)
        is_low = low - units.starts.take(owners) < sizes // 2
        low, owners = low[is_low], owners[is_low]
        high = low + (sizes[is_low] + 1) // 2
        p, q = units.chances.take(low), units.chances.take(high)
        distances[low] = np.abs(units.terms.take(high) - units.terms.take(low))
        weights[low] = units.copies.take(owners) * p * q / np.maximum(p + q, 1e-300)
        return distances, weights

    def _total(self, by_unit: Floats) -> Floats:
        return np.add.reduceat(self.units.copies * by_unit, self._starts)

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _first_terms(self) -> Ints:
        return self.units.owners.searchsorted(self._starts)

    @cached_property
    def _n_terms(self) -> Ints:
        return (
            np.append(self._first_terms[1:], len(self.units.terms)) - self._first_terms
        )


def _waves(
    chances: Floats, angles: Floats, count: int
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Return chance times exp(i j angle) for j < count, and the factor to the next j.

    One tangent of half the angle is several times as quick as a sine and a cosine.
    """
    tangents, power = np.tan(angles / 2), np.empty(len(angles), complex)
    shrink = 2 / (1 + tangents**2)
    power.real, power.imag = shrink - 1, shrink * tangents
    waves, width = np.empty((count, len(angles)), complex), 1
    waves[0] = chances
    while width < count:
        np.multiply(waves[:width], power, out=waves[width : 2 * width])
        power, width = power * power, 2 * width
    return waves, power

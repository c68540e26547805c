"""Many groups of units in one set of arrays, and what a bound needs of each group."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from .._base.arithmetic import place_in_group, sums_by
from .._base.typing import Bools, Floats, Ints
from .._pairswap.units import Units

FEWEST_NODES, _MOST_NODES_AT_ONCE = 8, 64
_WAVES_AT_ONCE = 2**16  # so that they stay in the processor's cache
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
    owners: Ints  # each unit's group
    count: int

    def __len__(self) -> int:
        return self.count

    def take(self, groups: Ints) -> "Groups":
        """``groups`` must be in rising order."""
        if len(groups) == len(self):
            return self
        numbers = np.full(len(self), -1)
        numbers[groups] = np.arange(len(groups))
        kept = np.flatnonzero(numbers[self.owners] >= 0)
        owners = numbers[self.owners[kept]]
        return Groups(self.units.take(kept), owners, len(groups))

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each D."""
        units = self.units
        weighted = units.chances * units.terms
        means, squares = self._by_unit(weighted), self._by_unit(weighted * units.terms)
        variances = np.maximum(squares - means**2, 0)
        return -self._total(means), self._total(variances)

    def largest_terms(self) -> Floats:
        starts = self.units.starts[self._starts]
        return np.maximum.reduceat(np.abs(self.units.terms), starts)

    def saddle_points(self, is_rough: Bools | bool = False) -> Floats:
        """Come near to the theta that minimises M(theta) / theta, for each group.

        There the tilted mean is 1 / theta. Each step takes that mean to be linear in
        theta, and halves the bracket instead if it would leave it. A rough group keeps
        the first step, which is right for a normal distribution.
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
            low[moving[mean < 1]] = now[mean < 1]
            high[moving[mean >= 1]] = now[mean >= 1]
            guess = saddle_step(now, mean / now, variance / now**2)
            guess = guess.clip(now / 4, 4 * now)
            is_outside = (guess < low[moving]) | (guess > high[moving])
            theta[moving] = np.where(is_outside, (low + high)[moving] / 2, guess)
            kept = np.flatnonzero(np.abs(theta[moving] / now - 1) > _SMALL_STEP)
            moving, some = moving[kept], some.take(kept)
        return theta

    def tilted(self, theta: Floats) -> tuple["Groups", Floats]:
        """Return the distribution of theta D under that tilt, and log M(theta)."""
        units, log_factors = self.units.tilted(theta[self.owners])
        return replace(self, units=units), self._total(log_factors)

    def decay(self, steps: Floats, n_nodes: int) -> Floats:
        """Bound minus the log modulus of the characteristic function from below.

        At the node u = j * step that is a sum of  v (1 - cos(u a))  over couples of
        values at the distance a. Spreading each angle over its two neighbors on a grid
        turns the sum into a Fourier transform. The chord is then off by at most
        f (1 - f) (j d)^2 / 2,  where d is the grid's spacing and f the angle's place in
        it. For small angles, cos x <= 1 - x^2 / 2 + x^4 / 24  is the better bound.
        """
        distances, weights, units = self._couples()
        groups, size = self.owners[units], _OVERSAMPLING * n_nodes
        weights = weights * self.units.copies[units]
        angles = np.abs(distances) * steps[groups]
        places = angles * (size / (2 * np.pi))
        cells = places.astype(np.intp)
        share, start = places - cells, groups * size
        grid = np.bincount(
            start + cells % size, weights * (1 - share), len(self) * size
        )
        grid += np.bincount(start + (cells + 1) % size, weights * share, len(grid))
        cosines = fft.rfft(grid.reshape(len(self), size))[:, :n_nodes].real

        def total(values: Floats) -> Floats:
            sums = np.bincount(groups, weights * values, len(self))
            return sums.astype(float)[:, None]

        j, angles = np.arange(n_nodes, dtype=float) ** 2, angles**2  # both squared
        chords = total(share * (1 - share)) * (2 * np.pi / size) ** 2 / 2
        on_grid = cosines[:, :1] - cosines - chords * j
        by_series = j * (total(angles) / 2 - total(angles**2) / 24 * j)
        return np.maximum(np.maximum(on_grid, by_series), 0)

    def characteristic(self, steps: Floats, n_nodes: int) -> NDArray[np.complex128]:
        """Return E exp(i j step D) by group, for j below a power of 2."""
        units = self.units
        found = np.ones((len(self), n_nodes), complex)
        angles = -steps[self.owners][units.owners] * units.terms
        ends = np.r_[units.starts, len(angles)]
        width = min(n_nodes, _MOST_NODES_AT_ONCE)
        cuts = np.searchsorted(ends, np.arange(0, len(angles), _WAVES_AT_ONCE // width))
        for first, stop in pairwise(np.unique(np.r_[cuts, len(units)]).tolist()):
            some, own = slice(first, stop), slice(ends[first], ends[stop])
            starts = ends[first : stop + 1] - ends[first]
            places = np.arange(starts[-1])
            mix = sparse.csr_array((units.chances[own], places, starts))
            groups, leads = np.unique(self.owners[some], return_index=True)
            copies = units.copies[some]
            repeated = np.flatnonzero(copies > 1)
            waves, stride = _waves(angles[own], width)
            for node in range(0, n_nodes, width):
                factors = (mix @ waves.view(float)).view(complex)
                factors += units.prob_no_swap[some, None]
                factors[repeated] **= copies[repeated, None]
                products = np.multiply.reduceat(factors, leads)
                found[groups, node : node + width] *= products
                if node + width < n_nodes:
                    waves *= stride
        return found

    def _couples(self) -> tuple[Floats, Floats, Ints]:
        """Return the distance, the weight v and the unit of some couples of values.

        The squared modulus of a unit's factor is 1 less twice the sum, over all its
        couples, of p q (1 - cos). So those that include 0 can have v = p q. Couples
        that share no value can instead have v = p q / (p + q).
        """
        units = self.units
        zero = units.prob_no_swap[units.owners]
        by_unit = (units.prob_no_swap >= _MOSTLY_ZERO) | (units.sizes < 2)
        is_star = by_unit[units.owners]
        star = np.flatnonzero(is_star)
        # The terms of a unit are in order, so its two halves lie far apart.
        sizes = units.sizes[units.owners]
        low = np.flatnonzero(~is_star & (place_in_group(units.owners) < sizes // 2))
        high = low + (sizes[low] + 1) // 2
        p, q = units.chances[low], units.chances[high]
        return (
            np.r_[units.terms[star], units.terms[high] - units.terms[low]],
            np.r_[(units.chances * zero)[star], p * q / np.maximum(p + q, 1e-300)],
            units.owners[np.r_[star, low]],
        )

    def _by_unit(self, values: Floats) -> Floats:
        return sums_by(self.units.owners, values)

    def _total(self, by_unit: Floats) -> Floats:
        return sums_by(self.owners, self.units.copies * by_unit)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.owners, np.arange(len(self)))


def saddle_step(theta: Floats | float, mean: Floats, variance: Floats) -> Floats:
    """Solve  mean + variance (t - theta) = 1 / t  for a positive t."""
    b, variance = variance * theta - mean, np.maximum(variance, 1e-300)
    root = np.sqrt(b**2 + 4 * variance)
    # Of two forms of the root, the one without cancellation.
    return np.where(b > 0, (b + root) / (2 * variance), 2 / (root + np.abs(b)))


def _waves(
    angles: Floats, count: int
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Return exp(i j angle) for one block of j, and the factor to the next block."""
    waves = np.empty((count, len(angles)), complex)
    waves[0], power, width = 1, np.empty(len(angles), complex), 1
    power.real, power.imag = np.cos(angles), np.sin(angles)
    while width < count:
        np.multiply(waves[:width], power, out=waves[width : 2 * width])
        power, width = power * power, 2 * width
    return np.ascontiguousarray(waves.T), power[:, None]

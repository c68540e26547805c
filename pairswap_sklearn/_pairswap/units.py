"""Independent units of swaps: the one form in which pairs, blocks and sets are tested.

A unit makes one of its swaps or none, and so takes the value minus that swap's term,
or 0. The p-value is the chance that the values of all units sum to at least 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .._base.arithmetic import place_in_group, run_starts, stable_order
from .._base.typing import Bools, Floats, Ints

LARGEST_TILT = 60.0  # of log gamma; past it no chance changes in floating point

_FEW = 0.25  # with a greater share of distinct values, merging saves too little
_LONG_UNIT = 4  # terms; for fewer, starting a loop for each unit costs the most
_LAYOUT = "sizes", "starts", "later"  # what is cached, and holds for any tilt


@dataclass(frozen=True, eq=False)
class Units:
    terms: Floats  # nonzero, and those of a unit are adjacent
    chances: Floats  # of each term's swap
    owners: Ints  # each term's unit, counting up from 0
    prob_no_swap: Floats  # each unit's chance of the value 0
    copies: Floats  # the number of independent units that each one stands for

    def __len__(self) -> int:
        return len(self.prob_no_swap)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.owners, minlength=len(self))

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def bits(self) -> float:
        """The base-2 logarithm of the number of outcomes."""
        return self.total(np.log2(self.sizes + 1))

    @cached_property
    def later(self) -> tuple[Ints, Ints]:
        """The terms that are not the first of their unit, and their units."""
        places = np.flatnonzero(self.owners[1:] == self.owners[:-1]) + 1
        return places, self.owners.take(places)

    def reduce(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """Turn one value per term into one value per unit."""
        if len(values) == len(self):
            return values
        if len(values) > _LONG_UNIT * len(self):
            return how.reduceat(values, self.starts)
        found, (places, owners) = values.take(self.starts), self.later
        how.at(found, owners, values.take(places))
        return found

    def take(self, units: Ints) -> "Units":
        places, owners = units, np.arange(len(units))
        if len(self.terms) > len(self):
            sizes = self.sizes.take(units)
            owners = owners.repeat(sizes)
            shifts = self.starts.take(units) - (np.cumsum(sizes) - sizes)
            places = np.arange(len(owners)) + shifts.take(owners)
        return Units(
            self.terms[places],
            self.chances[places],
            owners,
            self.prob_no_swap[units],
            self.copies[units],
        )

    def moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the term that each unit swaps."""
        means = self.reduce(self.chances * self.terms)
        squares = self.chances * (self.terms - means[self.owners]) ** 2
        return means, self.reduce(squares) + self.prob_no_swap * means**2

    def tilted(self, theta: Floats | float) -> tuple["Units", Floats]:
        """Tilt each unit's value v by exp(theta v), and scale it by theta.

        ``theta`` may have one value per unit. Also return each log E exp(theta v).
        """
        terms = np.broadcast_to(theta, len(self))[self.owners] * self.terms
        largest = np.maximum(-self.reduce(terms, np.minimum), 0)  # against overflow
        chances = self.chances * np.exp(-terms - largest[self.owners])
        prob_no_swap = self.prob_no_swap * np.exp(-largest)
        totals = prob_no_swap + self.reduce(chances)
        chances /= totals[self.owners]
        tilted = Units(terms, chances, self.owners, prob_no_swap / totals, self.copies)
        vars(tilted).update({k: v for k, v in vars(self).items() if k in _LAYOUT})
        return tilted, np.log(totals) + largest

    def total(self, values: Floats) -> float:
        """Sum one value per unit over all copies."""
        return float((self.copies * values).sum())


def flip_units(terms: Floats, log_gamma: Floats | float, copies: Floats) -> Units:
    """Make each nonzero term a unit, positive with odds of gamma."""
    nonzero = terms != 0
    log_odds = (log_gamma * -np.sign(terms))[nonzero]
    owners = np.arange(len(log_odds))
    return Units(
        terms[nonzero], expit(log_odds), owners, expit(-log_odds), copies[nonzero]
    )


class SortedSets:
    """Each set's terms and a 0, in rising order, ready for any number of tilts."""

    def __init__(self, terms: Floats, sets: Ints) -> None:
        sizes = np.bincount(sets)
        self._first = np.empty(len(sizes), np.intp)  # a term of each set
        self._first[sets] = np.arange(len(sets))
        terms = np.r_[terms, np.zeros(len(sizes))]
        owners = np.r_[sets, np.arange(len(sizes))]
        order = stable_order(terms, owners)
        self.terms, self.owners = terms, owners = terms[order], owners[order]
        # Equal values of a set are merged. Each run has the places from low to high.
        new = run_starts(owners, terms)
        self._values, self._owners = terms[new], owners[new]
        self._low = 1.0 * place_in_group(owners)[new]
        self._counts = np.diff(new, append=len(terms))
        self._sizes = sizes[self._owners] + 1.0

    def units(self, log_gamma: Floats | float, copies: Floats) -> Units:
        """Both arguments go by term, and are the same for all terms of a set."""
        if np.ndim(log_gamma):
            log_gamma = np.asarray(log_gamma)[self._first][self._owners]
        gamma, low, size = np.exp(log_gamma), self._low, self._sizes
        # The j largest of K values have the chance j gamma / (j gamma + K - j).
        high = low + self._counts
        chances = (
            gamma
            * size
            * self._counts
            / ((low * gamma + (size - low)) * (high * gamma + (size - high)))
        )
        is_zero = self._values == 0
        units = Units(
            self._values, chances, self._owners, chances[is_zero], copies[self._first]
        )
        return keep_terms(units, ~is_zero)


def keep_terms(units: Units, kept: Bools) -> Units:
    """Drop some terms, and the units that have none left."""
    left = np.bincount(units.owners[kept], minlength=len(units)) > 0
    owners = (np.cumsum(left) - 1)[units.owners[kept]]
    return Units(
        units.terms[kept],
        units.chances[kept],
        owners,
        units.prob_no_swap[left],
        units.copies[left],
    )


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

"""Independent units of swaps: the one form in which pairs, blocks and sets are tested.

A unit makes one of its swaps or none, and so takes the value minus that swap's term,
or 0. The p-value is the chance that the values of all units sum to at least 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from .._basics.arithmetic import place_in_group, stable_order
from .._basics.typing import Bools, Floats, Ints

LARGEST_TILT = 60.0  # of log gamma; past it no chance changes in floating point


@dataclass(frozen=True, eq=False)
class Units:
    terms: Floats  # nonzero, and those of a unit are adjacent
    chances: Floats  # of each term's swap
    owners: Ints  # each term's unit, counting up from 0
    prob_no_swap: Floats  # each unit's chance of the value 0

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
        return float(np.log2(self.sizes + 1).sum())

    def reduce(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """Turn one value a term into one value a unit."""
        return values if len(values) == len(self) else how.reduceat(values, self.starts)

    def take(self, units: Ints) -> "Units":
        sizes = self.sizes[units]
        owners = np.repeat(np.arange(len(units)), sizes)
        places = self.starts[units][owners] + place_in_group(owners)
        return Units(
            self.terms[places], self.chances[places], owners, self.prob_no_swap[units]
        )

    def moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the term that each unit swaps."""
        means = self.reduce(self.chances * self.terms)
        squares = self.chances * (self.terms - means[self.owners]) ** 2
        return means, self.reduce(squares) + self.prob_no_swap * means**2


def flip_units(terms: Floats, log_gamma: Floats | float) -> Units:
    """Make each nonzero term a unit, positive with odds of gamma."""
    nonzero = terms != 0
    log_odds = (log_gamma * -np.sign(terms))[nonzero]
    owners = np.arange(len(log_odds))
    return Units(terms[nonzero], expit(log_odds), owners, expit(-log_odds))


def set_units(terms: Floats, sets: Ints, log_gamma: Floats | float) -> Units:
    """Give each value of a set its chance, and merge the set's equal values."""
    terms, owners, gamma = with_zeros(terms, sets, log_gamma)
    size, gamma = np.bincount(owners)[owners], gamma[owners]
    # The j largest of K values have the chance j gamma / (j gamma + K - j).
    j = place_in_group(owners)
    chances = (
        gamma * size / ((j * gamma + (size - j)) * ((j + 1) * gamma + (size - j - 1)))
    )
    new = np.flatnonzero(np.r_[True, (terms[1:] != terms[:-1]) | (np.diff(owners) > 0)])
    terms, chances, owners = terms[new], np.add.reduceat(chances, new), owners[new]
    prob_no_swap = chances[terms == 0]
    return keep_terms(Units(terms, chances, owners, prob_no_swap), terms != 0)


def with_zeros(
    terms: Floats, sets: Ints, log_gamma: Floats | float
) -> tuple[Floats, Ints, Floats]:
    """Return each unit's terms and a 0 in rising order, their units, and its gamma."""
    _, first, owners = np.unique(sets, return_index=True, return_inverse=True)
    gamma = np.exp(np.broadcast_to(log_gamma, terms.shape)[first])
    terms, owners = (
        np.r_[terms, np.zeros(len(first))],
        np.r_[owners, np.arange(len(first))],
    )
    order = stable_order(terms, owners)
    return terms[order], owners[order], gamma


def keep_terms(units: Units, kept: Bools) -> Units:
    """Drop some terms, and the units that have none left."""
    left = np.bincount(units.owners[kept], minlength=len(units)) > 0
    owners = (np.cumsum(left) - 1)[units.owners[kept]]
    return Units(
        units.terms[kept], units.chances[kept], owners, units.prob_no_swap[left]
    )

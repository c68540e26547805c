"""The order on Z: which rows may be paired, and which of them comes first."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._base.arithmetic import mid_ranks, stable_order
from .._base.storage import Stored
from .._base.typing import Bools, Floats, Ints

Relation: TypeAlias = Callable[[Any, Any], Any]

# The most rows for which a table of all pairs is built: 200 MB of floats.
DENSE_LIMIT = 5_000
_BLOCK = 2**20


@dataclass(frozen=True, eq=False)
class Order(Stored):
    """What a matcher knows of Z. The library builds it and passes it to ``match``.

    Attributes
    ----------
    ranks : ndarray of int, shape (n_rows, n_ordered_columns)
        Ranks of each ordered column of Z, reversed where X falls with it. Tied
        values share a rank. It has no columns if ``monotone`` is a function.
    strata : ndarray of int, shape (n_rows,)
        Rows can be paired only within a stratum.
    """

    ranks: Ints
    strata: Ints

    def __post_init__(self) -> None:
        # A matcher must not be able to edit what its pairs are checked against.
        self.ranks.flags.writeable = self.strata.flags.writeable = False

    def __len__(self) -> int:
        return len(self.strata)

    def precedes(self, i: Ints, j: Ints) -> Bools:
        """Tell where row ``i`` may be the lower end of a pair with row ``j``.

        ``i`` and ``j`` are arrays of rows that broadcast against each other.
        """
        (compare, values), *others = self._comparisons
        allowed = compare(values[i], values[j])
        for compare, values in others:
            allowed &= compare(values[i], values[j])
        return allowed

    def argsort(self) -> Ints:
        """Return the rows by stratum and then by Z; ties fall in random order."""
        if not is_total(self):
            raise ValueError(
                "This needs Z to have a total order within strata, but Z has several "
                "ordered columns or monotone is a function. The matchers for such a Z "
                "are AdaptiveMatcher, MaxWeightMatcher and RandomMatcher."
            )
        return self._sorted.copy()

    @cached_property
    def _comparisons(self) -> list[tuple[np.ufunc, NDArray[Any]]]:
        """What a pair must pass, on the narrowest types, which compare fastest."""
        tests: list[tuple[np.ufunc, Ints]] = [(np.less_equal, r) for r in self.ranks.T]
        if self.strata.any() or not tests:
            tests.append((np.equal, self.strata))
        return [(f, c.astype(np.min_scalar_type(c.max(initial=0)))) for f, c in tests]

    @cached_property
    def _sorted(self) -> Ints:
        return stable_order(*self.ranks.T, self.strata)

    @cached_property
    def _normal_scores(self) -> Floats:
        shares = np.empty(self.ranks.shape)
        for k, rank in enumerate(self.ranks.T):
            counts = np.bincount(rank)
            shares[:, k] = mid_ranks(counts)[rank] / len(self)
        return ndtri(shares)


@dataclass(frozen=True, eq=False)
class RelationOrder(Order):
    """An order that the user gave as a function of two arrays of rows of Z."""

    relation: Relation
    values: NDArray[Any] = field(repr=False)

    def precedes(self, i: Ints, j: Ints) -> Bools:
        i, j = np.broadcast_arrays(i, j)
        allowed = np.empty(i.size, bool)
        for start in range(0, i.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            lower, upper = self.values[i.flat[block]], self.values[j.flat[block]]
            answer = np.asarray(self.relation(lower, upper))
            if answer.dtype != bool or answer.shape != (len(lower),):
                raise ValueError(
                    "The monotone function must return one boolean for each pair of "
                    f"rows, shape ({len(lower)},); got {answer.dtype} of shape "
                    f"{answer.shape}. Reduce over the columns with .all(axis=1)."
                )
            allowed[block] = answer
        return allowed.reshape(i.shape)

    @cached_property
    def _normal_scores(self) -> Floats:
        check_dense(self)
        rows = np.arange(len(self))
        below = self.precedes(rows[:, None], rows)
        height = below.sum(axis=0) - below.sum(axis=1)
        return ndtri(0.5 + height / (2 * len(self)))[:, None]


@dataclass(frozen=True, eq=False)
class CountedOrder(Order):
    """The order of a table of counts, whose rows each stand for several."""

    counts: Floats


def counts_of(order: Order) -> Floats:
    return order.counts if isinstance(order, CountedOrder) else np.ones(len(order))


def is_total(order: Order) -> bool:
    """Tell whether any two rows of a stratum are comparable."""
    return not isinstance(order, RelationOrder) and order.ranks.shape[1] <= 1


def normal_scores(order: Order) -> Floats:
    """Return coordinates, one column each, that never fall along the order."""
    return order._normal_scores


def check_dense(order: Order) -> None:
    if isinstance(order, RelationOrder) and len(order) > DENSE_LIMIT:
        raise ValueError(
            f"With a function as monotone, all pairs of rows are compared, which "
            f"is limited to {DENSE_LIMIT:,} rows; got {len(order):,}. Express the "
            "order as columns of Z, or use RandomMatcher."
        )


def suborder(order: Order, rows: Ints) -> Order:
    # Strata are numbered as they appear, so their labels affect no result.
    ranks, strata = order.ranks[rows], number_by_appearance(order.strata[rows])
    if isinstance(order, RelationOrder):
        return RelationOrder(ranks, strata, order.relation, order.values[rows])
    return Order(ranks, strata)


def number_by_appearance(labels: Ints) -> Ints:
    if not labels.any():
        return np.zeros(len(labels), np.intp)
    distinct, codes = np.unique(labels, return_inverse=True)
    first = np.full(len(distinct), len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return np.argsort(np.argsort(first))[codes]

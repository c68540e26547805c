"""The order on Z: which rows may be paired, and which of them comes first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ._inputs import Column, Table
from ._parameters import stream
from ._typing import Bools, Floats, Ints, RandomState

Relation: TypeAlias = Callable[[Any, Any], Any]
Monotone: TypeAlias = int | Sequence[int] | Mapping[Any, int] | Relation

# The most rows for which a table of all pairs is built: 200 MB of floats.
DENSE_LIMIT = 5_000
_BLOCK = 2**20


@dataclass(frozen=True, eq=False)
class Order:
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
    # Positions in the caller's rows. They may reveal X, so no design may use them.
    _rows: Ints = field(repr=False)
    _n_given: int  # the caller's rows, omitted ones included
    _captions: tuple[str, ...] = ()
    _relation: Relation | None = None
    _values: NDArray[Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        # A matcher must not be able to edit what its pairs are checked against.
        self.ranks.flags.writeable = self.strata.flags.writeable = False

    def __len__(self) -> int:
        return len(self.strata)

    def precedes(self, i: Ints, j: Ints) -> Bools:
        """Tell where row ``i`` may be the lower end of a pair with row ``j``.

        ``i`` and ``j`` are arrays of rows that broadcast against each other.
        """
        if self._relation is not None:
            return self._ask_relation(*np.broadcast_arrays(i, j))
        allowed = self.strata[i] == self.strata[j]
        for rank in self.ranks.T:
            allowed &= rank[i] <= rank[j]
        return allowed

    def argsort(self) -> Ints:
        """Return the rows by stratum and then by Z; ties fall in random order."""
        if not self._is_total:
            raise ValueError(
                "This needs Z to have a total order within strata, but Z has several "
                "ordered columns or monotone is a function. The matchers for such a Z "
                "are AdaptiveMatcher, MaxWeightMatcher and RandomMatcher."
            )
        return self._sorted.copy()

    @property
    def _is_total(self) -> bool:
        return self._relation is None and self.ranks.shape[1] <= 1

    @cached_property
    def _sorted(self) -> Ints:
        return np.lexsort((*self.ranks.T, self.strata))

    @cached_property
    def _normal_scores(self) -> Floats:
        """Coordinates, one column each, that never fall along the order."""
        if self._relation is None:
            shares = np.empty(self.ranks.shape)
            for k, rank in enumerate(self.ranks.T):
                counts = np.bincount(rank)
                shares[:, k] = (np.cumsum(counts) - counts / 2)[rank] / len(self)
            return ndtri(shares)
        self._check_dense()
        rows = np.arange(len(self))
        below = self.precedes(rows[:, None], rows)
        height = below.sum(axis=0) - below.sum(axis=1)
        return ndtri(0.5 + height / (2 * len(self)))[:, None]

    def _check_dense(self) -> None:
        if self._relation is not None and len(self) > DENSE_LIMIT:
            raise ValueError(
                f"With a function as monotone, all pairs of rows are compared, which "
                f"is limited to {DENSE_LIMIT:,} rows; got {len(self):,}. Express the "
                "order as columns of Z, or use RandomMatcher."
            )

    def _take(self, rows: Ints) -> "Order":
        # Strata are numbered as they appear, so their labels affect no result.
        _, first, strata = np.unique(
            self.strata[rows], return_index=True, return_inverse=True
        )
        return replace(
            self,
            ranks=self.ranks[rows],
            strata=np.argsort(np.argsort(first))[strata],
            _rows=self._rows[rows],
            _values=None if self._values is None else self._values[rows],
        )

    def _ask_relation(self, i: Ints, j: Ints) -> Bools:
        assert self._relation is not None and self._values is not None
        allowed = np.empty(i.size, bool)
        for start in range(0, i.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            lower, upper = self._values[i.flat[block]], self._values[j.flat[block]]
            answer = np.asarray(self._relation(lower, upper))
            if answer.dtype != bool or answer.shape != (len(lower),):
                raise ValueError(
                    "The monotone function must return one boolean for each pair of "
                    f"rows, shape ({len(lower)},); got {answer.dtype} of shape "
                    f"{answer.shape}. Reduce over the columns with .all(axis=1)."
                )
            allowed[block] = answer
        return allowed.reshape(i.shape)


def read_order(z: Table, monotone: Monotone) -> Order:
    """Return the order that ``monotone`` puts on all the rows of Z, unshuffled."""
    rows = np.arange(z.n_rows)
    strata = np.zeros(z.n_rows, np.intp)
    if callable(monotone):
        no_ranks = np.empty((z.n_rows, 0), np.intp)
        values = _exact_values(z)
        return Order(no_ranks, strata, rows, z.n_rows, (z.caption,), monotone, values)
    ranks: list[Ints] = []
    captions: list[str] = []
    signed = list(zip(z, _read_signs(z, monotone), strict=True))
    # A constant column restricts nothing, and must not make a total order look partial.
    if any(sign and not column.is_constant() for column, sign in signed):
        signed = [(column, sign) for column, sign in signed if not column.is_constant()]
    for column, sign in signed:
        rank = column.ranks()
        if sign == 0:
            strata = np.unique(strata * z.n_rows + rank, return_inverse=True)[1]
        else:
            ranks.append(rank if sign > 0 else rank.max() - rank)
            captions.append(column.caption)
    table = np.array(ranks, np.intp).reshape(len(ranks), z.n_rows).T
    return Order(table, strata, rows, z.n_rows, tuple(captions))


def shuffled(order: Order, rows: Ints, random_state: RandomState) -> Order:
    """Keep the given rows, in random order.

    Files are often sorted by the outcome, so a design that broke ties by position
    would be reading X.
    """
    return order._take(stream(random_state, "shuffle").permutation(rows))


def _read_signs(z: Table, monotone: Any) -> list[int]:
    """Return +1, -1 or 0 for each column of Z."""
    default, given = 1, {}
    if hasattr(monotone, "items"):
        keys, values = list(monotone.keys()), [value for _, value in monotone.items()]
        given = dict(zip(z.locate(keys, "monotone"), values, strict=True))
    elif np.ndim(monotone) == 0:
        default = _check_sign(monotone)
    elif len(monotone) == len(z.columns):
        given = dict(enumerate(monotone))
    else:
        raise ValueError(
            f"monotone has {len(monotone)} values but Z has {len(z.columns)} "
            "column(s). Give one value for each column."
        )
    signs = []
    for position, column in enumerate(z):
        sign = _check_sign(given.get(position, default))
        if sign != 0 or column.kind != "unordered":
            column.check_readable()
        if column.kind == "unordered" and sign != 0 and position in given:
            raise ValueError(
                f"monotone is {sign:+d} for {column.title}, whose labels have no "
                "order. Use 0 to pair within its labels, or declare their order: "
                "pd.Categorical(column, categories=[...], ordered=True)."
            )
        signs.append(0 if column.kind == "unordered" else sign)
    return signs


def _check_sign(sign: Any) -> int:
    if isinstance(sign, bool | np.bool_) or np.ndim(sign) or sign not in (1, -1, 0):
        raise ValueError(
            "monotone must be +1, -1 or 0, a list or dict of those with one value a "
            f"column, or a function; got {sign!r}."
        )
    return int(sign)


def _exact_values(z: Table) -> NDArray[Any]:
    """Return Z for the user's function: floats, unless they would lose a value."""

    def exact(column: Column) -> NDArray[Any]:
        column.check_readable()
        values = column.readable()
        if column.kind == "unordered":
            return values
        lossless = len(np.unique(values[~column.missing])) == len(
            np.unique(column.values[~column.missing])
        )
        return values if lossless else column.values.astype(object)

    arrays = [exact(column) for column in z]
    return arrays[0] if len(arrays) == 1 else np.column_stack(arrays)

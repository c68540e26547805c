"""Z together with the directions that ``monotone`` declares for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._basics.storage import Stored, StoredEnum
from .._basics.typing import Ints
from .column import Column
from .order import Order, Relation, RelationOrder
from .table import Table

Monotone: TypeAlias = int | Sequence[int] | Mapping[Any, int] | Relation


class Shape(StoredEnum):
    """How the outcome is declared to vary with a confounder."""

    RISES = 1
    FALLS = -1
    ANY = 0  # the column is a stratum
    RELATION = "relation"  # all of Z, in the order that a function gives


@dataclass(frozen=True)
class Confounder(Stored):
    caption: str
    shape: Shape
    position: int | None  # in Z; None for all of it

    @property
    def is_ordered(self) -> bool:
        return self.shape is not Shape.ANY


class Confounders(NamedTuple):
    table: Table
    order: Order  # of all the caller's rows, unshuffled
    declared: tuple[Confounder, ...]  # the ordered ones as in the order's ranks

    def ranks(self, rows: Ints) -> list[Ints]:
        """Return the ranks of every column that is not a stratum."""
        if isinstance(self.order, RelationOrder):
            return [column.take(rows).ranks() for column in self.table]
        return list(self.order.ranks[rows].T)


def read_confounders(z: Table, monotone: Monotone) -> Confounders:
    strata = np.zeros(z.n_rows, np.intp)
    if callable(monotone):
        no_ranks = np.empty((z.n_rows, 0), np.intp)
        order = RelationOrder(no_ranks, strata, monotone, _exact_values(z))
        return Confounders(z, order, (Confounder(z.caption, Shape.RELATION, None),))
    shapes = dict(enumerate(map(Shape, _read_signs(z, monotone))))
    # A constant column restricts nothing, and must not make a total order look partial.
    varying = {k: s for k, s in shapes.items() if not z.columns[k].is_constant()}
    if any(shape is not Shape.ANY for shape in varying.values()):
        shapes = varying
    ranks: list[Ints] = []
    for position, shape in shapes.items():
        rank = z.columns[position].ranks()
        if shape is Shape.ANY:
            strata = np.unique(strata * z.n_rows + rank, return_inverse=True)[1]
        else:
            ranks.append(rank if shape is Shape.RISES else rank.max() - rank)
    table = np.array(ranks, np.intp).reshape(len(ranks), z.n_rows).T
    declared = (Confounder(z.columns[k].caption, s, k) for k, s in shapes.items())
    return Confounders(z, Order(table, strata), tuple(declared))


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

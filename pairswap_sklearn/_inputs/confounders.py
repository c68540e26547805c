"""Z with the shapes that ``monotone`` declares for it, and where a peak may lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from .._base.arithmetic import run_starts
from .._base.storage import Stored, StoredEnum
from .._base.typing import Floats, Ints
from .order import Order, Relation, RelationOrder
from .table import Column, Table

Monotone: TypeAlias = (
    int | str | Sequence[int | str] | Mapping[Any, int | str] | Relation
)


class Shape(StoredEnum):
    """How the outcome is declared to vary with a confounder."""

    RISES = 1
    FALLS = -1
    ANY = 0  # the column is a stratum
    PEAK = "peak"  # rises up to an unknown point, and falls after it
    DIP = "dip"
    RELATION = "relation"  # all of Z, in the order that a function gives

    @property
    def turn(self) -> int:
        """The direction before the turn: +1 for a peak, -1 for a dip, and else 0."""
        return {Shape.PEAK: 1, Shape.DIP: -1}.get(self, 0)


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


def read_confounders(
    z: Table, monotone: Monotone, may_turn: bool = False
) -> Confounders:
    """A column that turns keeps its own ranks, which order nothing until it is cut."""
    strata = np.zeros(z.n_rows, np.intp)
    if callable(monotone):
        no_ranks = np.empty((z.n_rows, 0), np.intp)
        order = RelationOrder(no_ranks, strata, monotone, _exact_values(z))
        return Confounders(z, order, (Confounder(z.caption, Shape.RELATION, None),))
    shapes = dict(enumerate(map(Shape, _read_signs(z, monotone))))
    _check_turns([z.columns[k] for k, s in shapes.items() if s.turn], may_turn)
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
            ranks.append(rank.max() - rank if shape is Shape.FALLS else rank)
    table = np.array(ranks, np.intp).reshape(len(ranks), z.n_rows).T
    declared = (Confounder(z.columns[k].caption, s, k) for k, s in shapes.items())
    return Confounders(z, Order(table, strata), tuple(declared))


def _check_turns(columns: list[Column], may_turn: bool) -> None:
    if len(columns) > 1:
        raise ValueError(
            f"Only one confounder may peak or dip, but {columns[0].caption} and "
            f"{columns[1].caption} both do. Cut the other into bands and make it a "
            "stratum, or make it a covariate."
        )
    if columns and not may_turn:
        raise no_turn("this function", columns[0].caption)


def no_turn(what: str, caption: str) -> ValueError:
    return ValueError(
        f"{caption} is declared to peak or dip at an unknown location, which {what} "
        "cannot take. PairSwapICI can, with no mean model. If you know the place, give "
        "the distance from it a direction, and make the side of it a stratum."
    )


def _read_signs(z: Table, monotone: Any) -> list[int | str]:
    """Return +1, -1, 0, "peak" or "dip" for each column of Z."""
    default: int | str = 1
    given = {}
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
            shown = repr(sign) if isinstance(sign, str) else f"{sign:+d}"
            raise ValueError(
                f"monotone is {shown} for {column.title}, whose labels have no "
                "order. Use 0 to pair within its labels, or declare their order: "
                "pd.Categorical(column, categories=[...], ordered=True)."
            )
        signs.append(0 if column.kind == "unordered" else sign)
    return signs


def _check_sign(sign: Any) -> int | str:
    if isinstance(sign, str) and sign in ("peak", "dip"):
        return str(sign)
    if isinstance(sign, bool | np.bool_) or np.ndim(sign) or sign not in (1, -1, 0):
        raise ValueError(
            "monotone must be +1, -1 or 0, 'peak' or 'dip', a list or dict of those "
            f"with one value for each column, or a function; got {sign!r}."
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
            np.unique(column.present())
        )
        return values if lossless else column.values.astype(object)

    arrays = [exact(column) for column in z]
    return arrays[0] if len(arrays) == 1 else np.column_stack(arrays)


class Cut(NamedTuple):
    """One candidate, by the ranks of the column."""

    sign: int  # +1 if the outcome first rises, and -1 if it first falls
    last_before: int
    first_after: int

    def nearest(self, means: Floats, masses: NDArray[Any]) -> Floats:
        """Fit this shape to the levels. Between the two sides, each keeps its mean."""
        fitted = means.astype(float)
        if self.first_after < len(means):  # or else there is a single level
            sides = slice(self.last_before + 1), slice(self.first_after, None)
            for side, rises in zip(sides, (self.sign > 0, self.sign < 0), strict=True):
                fitted[side] = isotonic_regression(
                    means[side], weights=masses[side], increasing=rises
                ).x
        return fitted


@dataclass(frozen=True)
class Turn(Stored):
    column: int  # among the ordered ones
    sign: int
    caption: str

    def cuts(self, ranks: Ints, count: int) -> list[Cut]:
        """Cover all cuts with candidates that are unsure of 1 / count of the rows."""
        levels, sizes = np.unique(ranks, return_counts=True)
        if len(levels) < 2:
            top = int(ranks.max(initial=0))
            return [Cut(self.sign, top, top + 1)]
        runs = np.arange(len(levels) - 1)
        if len(runs) > count:
            runs = np.cumsum(sizes)[:-1] * count // len(ranks)
        firsts = run_starts(runs)
        ends = zip(levels[firsts], levels[np.r_[firsts[1:], len(runs)]], strict=True)
        return [Cut(self.sign, int(before), int(after)) for before, after in ends]

    def orders(self, order: Order) -> list[Order]:
        """Return the order that holds before the turn, and the order after it."""
        ranks, reversed_ = order.ranks.copy(), order.ranks.copy()
        reversed_[:, self.column] = (
            ranks[:, self.column].max(initial=0) - ranks[:, self.column]
        )
        return [Order(r, order.strata) for r in (ranks, reversed_)][:: self.sign]

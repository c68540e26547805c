"""The complete rows, in random order: where every design starts."""

from dataclasses import dataclass, replace

from .._basics.parameters import draw_seed, stream
from .._basics.storage import Stored
from .._basics.typing import Ints, RandomState
from .confounders import Confounders, Directions
from .order import Order, suborder
from .roles import complete_rows
from .table import Table


@dataclass(frozen=True, eq=False)
class Rows(Stored):
    y: Table  # Y and Z hold all the caller's rows
    z: Table
    directions: Directions
    positions: Ints  # in the caller's rows; they may reveal X, so no matcher gets them
    order: Order
    seed: int

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def ordered_captions(self) -> list[str]:
        return [caption for caption, sign in self.directions if sign != 0]

    def take(self, some: Ints) -> "Rows":
        order = suborder(self.order, some)
        return replace(self, positions=self.positions[some], order=order)


def prepare_rows(
    y: Table, z: Confounders, nan_policy: str, random_state: RandomState, *others: Table
) -> Rows:
    """Keep the rows that are complete in every table, and shuffle them.

    Files are often sorted by the outcome, so a design that broke ties by position
    would be reading X.
    """
    seed = draw_seed(random_state)
    complete = complete_rows(nan_policy, y, z.table, *others)
    positions = stream(seed, "shuffle").permutation(complete)
    return Rows(y, z.table, z.directions, positions, suborder(z.order, positions), seed)

"""The sample: the complete rows of every role, in random order."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from .._basics.parameters import draw_seed, stream
from .._basics.storage import Stored
from .._basics.typing import Ints, RandomState
from .confounders import Confounders, Directions
from .covariates import Covariates, span_of
from .order import Order, RelationOrder, number_by_appearance, suborder
from .roles import complete_rows
from .table import Table


@dataclass(frozen=True, eq=False)
class Sample(Stored):
    y: Table  # Y and Z hold all the caller's rows
    z: Table
    directions: Directions
    positions: Ints  # in the caller's rows; they may reveal X, so no matcher gets them
    order: Order
    seed: int
    covariates: Covariates | None = None

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def ordered_captions(self) -> list[str]:
        return [caption for caption, sign in self.directions if sign != 0]

    @property
    def tables(self) -> list[Table]:
        return [self.y, self.z, *([self.covariates.table] if self.covariates else [])]

    @property
    def adjustment(self) -> Covariates | None:
        """The covariates, unless the strata leave nothing of them to adjust for."""
        return self.covariates if self.covariates and self.covariates.rank else None

    @property
    def given(self) -> str:
        """A caption for all that is controlled for."""
        return given_caption(*(table.caption for table in self.tables[1:]))

    def take(self, some: Ints) -> "Sample":
        order = suborder(self.order, some)
        return replace(self, positions=self.positions[some], order=order)


def given_caption(*captions: str) -> str:
    return " and ".join(c for c in captions if c != "nothing") or "nothing"


def prepare_sample(
    y: Table,
    z: Confounders,
    nan_policy: str,
    random_state: RandomState,
    *others: Table,
    w: Table | Covariates | None = None,
) -> Sample:
    """Keep the rows that are complete in every table, and shuffle them.

    Files are often sorted by the outcome, so a design that broke ties by position
    would be reading X. Covariates that were factorised on these or more rows are
    used as they are.
    """
    tables = [] if w is None else [w if isinstance(w, Table) else w.table]
    complete = complete_rows(nan_policy, y, z.table, *others, *tables)
    ordered, strata = list(z.order.ranks[complete].T), z.order.strata[complete]
    if isinstance(z.order, RelationOrder):
        ordered = rank_columns(z.table.take(complete))
    ranked = rank_columns(y.take(complete)), ordered, strata
    seed = mixed_seed(draw_seed(random_state), *ranked, always=w is not None)
    positions = stream(seed, "shuffle").permutation(complete)
    if isinstance(w, Table):
        w = span_of(w, complete, number_by_appearance(strata))
    order = suborder(z.order, positions)
    return Sample(y, z.table, z.directions, positions, order, seed, w)


def second_shuffle(sample: Sample) -> Ints:
    """Return a permutation that depends on the ranks even where they have no ties."""
    ranks = [
        rank
        for t in (sample.y, sample.z)
        for rank in rank_columns(t.take(sample.positions))
    ]
    return stream(_digest_seed(sample.seed, ranks), "ties").permutation(len(sample))


def mixed_seed(
    seed: int, y: list[Ints], z: list[Ints], strata: Ints, always: bool = False
) -> int:
    """Mix a digest of the ranks into the seed, if the shuffle has ties to break.

    One fixed shuffle would favor the same places in every sorted file of a given
    length. Ranks in the caller's order differ from file to file, and have no units.
    """
    dense = [(np.cumsum(np.bincount(rank) > 0) - 1)[rank] for rank in (*y, *z)]
    is_untied = all(rank.max(initial=-1) + 1 == len(rank) for rank in dense)
    if is_untied and len(z) <= 1 and not always:
        return seed
    return _digest_seed(seed, [*dense, number_by_appearance(strata)])


def _digest_seed(seed: int, dense_ranks: list[Ints]) -> int:
    """Return a seed that ignores the order and the signs of the columns."""
    digests = []
    for rank in dense_ranks:
        if rank.any():
            rises = rank[np.argmax(rank != rank[0])] > rank[0]
            codes = (rank if rises else rank.max() - rank).astype("<i8")
            digests.append(hashlib.sha256(codes.tobytes()).digest())
    mixed = hashlib.sha256(b"".join([str(seed).encode(), *sorted(digests)]))
    return int.from_bytes(mixed.digest()[:8], "little")


def rank_columns(table: Table) -> list[Ints]:
    return [
        number_by_appearance(column.values)
        if column.kind == "unordered"
        else column.ranks()
        for column in table
    ]

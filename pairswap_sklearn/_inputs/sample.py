"""The sample: the complete rows of every role, in an order of its own."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import stable_order
from .._base.notes import DataNote, ExactNote, Note
from .._base.parameters import draw_seed, stream
from .._base.storage import Stored
from .._base.typing import Bools, Floats, Ints, RandomState
from .._base.warnings import warn
from .confounders import Confounder, Confounders, Monotone, Turn, read_confounders
from .covariates import (
    Covariates,
    absorbed_column,
    can_be_absorbed,
    check_width,
    span_of,
)
from .order import Order, number_by_appearance, suborder
from .outcomes import Outcome
from .roles import complete_rows
from .sampling import NO_SAMPLING, Sampling
from .table import Table
from .ties import (
    canonical_classes,
    has_ties,
    is_constant_within,
    refine,
    shuffled_by_class,
)

# Past both of these, the pooled test takes over ten seconds.
_MANY_ORDERED, _COSTLY_RANKS = 20, 500_000

# When the caller's seed shuffles the rows: for a design that is meant to be random,
# only if some rows are tied, or never. Otherwise the shuffle is that of the seed 0.
Seeding: TypeAlias = Literal["always", "ties", "never"]


@dataclass(frozen=True, eq=False)
class Sample(Stored):
    y: Table  # Y and Z hold all the caller's rows
    z: Table
    confounders: tuple[Confounder, ...]
    positions: Ints  # in the caller's rows; they may reveal X, so no matcher gets them
    order: Order
    seed: int
    covariates: Covariates | None = None
    ties: Ints | None = None  # the class of each row, if some are equal in all of these
    sampling: Sampling = NO_SAMPLING
    is_seeded: bool = True  # if not, the seed serves Monte Carlo alone

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def shuffle_seed(self) -> int:
        return self.seed if self.is_seeded else 0

    @property
    def n_rows(self) -> int:
        """How many rows the sample stands for."""
        return self.count(self.positions)

    @property
    def ordered_captions(self) -> list[str]:
        return [one.caption for one in self.confounders if one.is_ordered]

    @property
    def turn(self) -> Turn | None:
        """The confounder that peaks or dips, if there is one."""
        for column, one in enumerate(c for c in self.confounders if c.is_ordered):
            if one.shape.turn:
                return Turn(column, one.shape.turn, one.caption)
        return None

    @property
    def strata_positions(self) -> list[int | None]:
        """The columns of Z that are strata."""
        return [one.position for one in self.confounders if not one.is_ordered]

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
        return given_caption(*(t.caption for t in self.tables[1:] if t.columns))

    @property
    def weights(self) -> Floats:
        """Each row's sampling weight, in the sample's order like the next two."""
        return self._amounts(self.sampling.weights)

    @property
    def person_time(self) -> Floats:
        return self._amounts(self.sampling.person_time)

    @property
    def clusters(self) -> Ints | None:
        """Each row's cluster, numbered from 0."""
        return self.sampling.clusters_of(self.positions)

    @property
    def copies(self) -> Floats | None:
        copies = self.sampling.copies
        return None if copies is None else copies[self.positions]

    def count(self, rows: Ints | Bools) -> int:
        """Return how many rows some of the caller's stand for."""
        if self.sampling.copies is None:
            return int(rows.sum()) if rows.dtype == bool else len(rows)
        return round(self.sampling.copies[rows].sum())

    def _amounts(self, table: Table | None) -> Floats:
        if table is None:
            return np.ones(len(self))
        return table.columns[0].floats()[self.positions]

    def take(self, some: Ints) -> "Sample":
        order = suborder(self.order, some)
        return replace(self, positions=self.positions[some], order=order, ties=None)

    def head(self, n_rows: int) -> "Sample":
        """Return a random sample of the rows. A line of counts may be in it often."""
        if self.copies is None:
            return self.take(np.arange(min(len(self), n_rows)))
        rng, counts = stream(0, "rows"), self.copies.astype(np.int64)
        drawn = rng.multivariate_hypergeometric(counts, min(self.n_rows, n_rows))
        some = self.take(rng.permutation(np.arange(len(self)).repeat(drawn)))
        return replace(some, sampling=replace(self.sampling, copies=None))

    def with_seed(self, seed: int, monotone: Monotone) -> "Sample":
        """Shuffle the same rows with another seed. There must be no covariates."""
        is_left_out = np.ones(self.y.n_rows, bool)
        is_left_out[self.positions] = False
        gaps = replace(self.y.columns[0], missing=is_left_out)
        given = Given(self.z, monotone)
        return given.sample(self.y, "omit", seed, replace(self.y, columns=(gaps,)))

    def distinguish(self, *values: NDArray[Any]) -> "Sample":
        """Tell tied rows apart by further values, one for each of the caller's rows."""
        if self.ties is None:
            return self
        ranks = [np.unique(v[self.positions], return_inverse=True)[1] for v in values]
        finer = refine(self.ties, *ranks)
        places = np.empty(len(self), np.intp)
        places[stable_order(self.ties)] = stable_order(finer)
        ties = finer[places] if has_ties(finer) else None
        return replace(self, positions=self.positions[places], ties=ties)

    def permute_ties(self, outcome: Outcome) -> Outcome:
        """Exchange the outcomes of tied rows, whatever order they came in."""
        if self.ties is None:
            return outcome
        ranks = refine(np.zeros(len(self), np.intp), *outcome.ranks(self.positions))
        by_value = stable_order(ranks, self.ties)
        # The sorted table seeds the shuffle, so every possible table has its own.
        table = self.ties[by_value], ranks[by_value]
        source = np.arange(self.y.n_rows)
        places = shuffled_by_class(self.ties, self.shuffle_seed, *table)
        source[self.positions[places]] = self.positions[by_value]
        return replace(outcome.take(source), source=source)


def seed_has_a_say(sample: Sample) -> bool:
    """Tell whether a set of one row against several could part rows that are tied.

    It cannot in a stratum of one class, or of one class and one further row. A table of
    counts is kept as lines only if it is full of ties.
    """
    if sample.ties is None:
        return sample.copies is not None
    strata = np.empty(sample.ties.max() + 1, np.intp)
    strata[sample.ties] = sample.order.strata
    n_classes = np.bincount(strata)
    n_tied = np.bincount(strata, np.bincount(sample.ties) > 1)
    return bool(((n_tied > 1) | ((n_tied == 1) & (n_classes > 2))).any())


def why_no_comparison(y: Table, strata: Ints, sample: Sample) -> Note | None:
    """Say so if no two rows of a stratum differ in the exposure."""
    if y.is_constant():
        return ExactNote.CONSTANT.note(name=y.caption)
    is_crossed = len(sample.strata_positions) > 1
    if np.bincount(strata).max() < 2:
        return ExactNote.ALONE_IN_STRATA.note(is_crossed=is_crossed)
    if all(is_constant_within(column.values, strata) for column in y):
        return ExactNote.CONSTANT_IN_STRATA.note(
            exposure=y.caption, is_crossed=is_crossed
        )
    return None


def given_caption(*captions: str) -> str:
    return " and ".join(captions) or "nothing"


def prepare_sample(
    y: Table,
    z: Confounders,
    nan_policy: str,
    random_state: RandomState,
    *others: Table,
    w: Table | Covariates | None = None,
    sampling: Sampling = NO_SAMPLING,
    seeding: Seeding = "ties",
) -> Sample:
    """Keep the rows that are complete in every table, and shuffle them.

    The shuffle starts from an order that the values decide, so the design does not
    depend on the order of the file. Covariates that were factorised on these or more
    rows are used as they are.
    """
    tables = [y] if w is None else [y, w if isinstance(w, Table) else w.table]
    tables += sampling.tables
    rows = complete_rows(nan_policy, y, z.table, *others, *tables[1:])
    absorbed = absorbed_column(w) if isinstance(w, Table) else None
    if absorbed and can_be_absorbed(absorbed, y, rows, z.order.strata):
        strata = refine(z.order.strata, absorbed.values)
        z = z._replace(order=replace(z.order, strata=strata))
    else:
        absorbed = None
    if isinstance(w, Table):
        check_width(w, len(rows), absorbed)
    n_ordered = z.order.ranks.shape[1]
    if n_ordered > _MANY_ORDERED and n_ordered * len(rows) > _COSTLY_RANKS:
        warn(DataNote.COSTLY_CONFOUNDERS.note(count=n_ordered, n_rows=len(rows)))
    ranks = ((c.take(rows).ranks() for c in table) for table in tables)
    classes = canonical_classes(z.ranks(rows), z.order.strata[rows], *ranks)
    seed = draw_seed(random_state)
    is_seeded = seeding == "always" or (seeding == "ties" and has_ties(classes))
    shuffle_seed = seed if is_seeded else 0
    # The order within a class matters only to a caller who uses the pairs by hand.
    places = shuffled_by_class(classes, shuffle_seed, classes)
    # The search for blocks magnifies any change in its start, so with covariates that
    # start is fixed, and the seed decides only among rows that are tied in everything.
    places = stream(shuffle_seed if w is None else 0, "shuffle").permutation(places)
    order = suborder(z.order, positions := rows[places])
    if isinstance(w, Table):
        w = span_of(w, positions, order.strata, absorbed)
    # A row that stands for several must keep its own outcome.
    ties = classes[places] if has_ties(classes) and sampling.copies is None else None
    return Sample(
        y, z.table, z.declared, positions, order, seed, w, ties, sampling, is_seeded
    )


def second_shuffle(sample: Sample) -> Ints:
    """Return a permutation that depends on the ranks even where they have no ties."""
    ranks = [
        rank
        for t in (sample.y, sample.z)
        for rank in rank_columns(t.take(sample.positions))
    ]
    return stream(digest_seed(sample.shuffle_seed, ranks), "ties").permutation(
        len(sample)
    )


def digest_seed(seed: int, dense_ranks: list[Ints]) -> int:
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


@dataclass(frozen=True, eq=False)
class Given:
    z: Table
    monotone: Monotone
    w: Table | Covariates | None = None  # the latter if they are factorised already
    sampling: Sampling = NO_SAMPLING

    @cached_property
    def confounders(self) -> Confounders:
        """Z is ranked once, however many tests share it."""
        return read_confounders(self.z, self.monotone, may_turn=True)

    @property
    def covariates(self) -> Table | None:
        return self.w.table if isinstance(self.w, Covariates) else self.w

    @property
    def tables(self) -> list[Table]:
        w = [] if self.covariates is None else [self.covariates]
        return [self.z, *w, *self.sampling.tables]

    @property
    def missing(self) -> Bools:
        return np.logical_or.reduce([table.missing for table in self.tables])

    def take(self, rows: Ints) -> "Given":
        w = None if self.covariates is None else self.covariates.take(rows)
        return Given(self.z.take(rows), self.monotone, w, self.sampling.take(rows))

    def with_covariates(self, w: Table | Covariates | None) -> "Given":
        other = Given(self.z, self.monotone, w, self.sampling)
        vars(other)["confounders"] = self.confounders
        return other

    def sample(
        self,
        y: Table,
        nan_policy: str,
        random_state: RandomState,
        *others: Table,
        seeding: Seeding = "ties",
    ) -> Sample:
        return prepare_sample(
            y,
            self.confounders,
            nan_policy,
            random_state,
            *others,
            w=self.w,
            sampling=self.sampling,
            seeding=seeding,
        )

    def has_covariates(self) -> bool:
        """Tell whether any covariate varies within a stratum."""
        strata = self.confounders.order.strata
        return not all(
            is_constant_within(column.values[~column.missing], strata[~column.missing])
            for column in self.covariates or ()
        )

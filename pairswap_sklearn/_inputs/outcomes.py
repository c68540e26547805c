"""The kinds of outcome, how one is recognised, and which design each can take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self, cast

import numpy as np

from .._base.arithmetic import (
    difference,
    exponent,
    lower_quantile,
    mid_ranks,
    project,
    rescaled,
)
from .._base.notes import ExactNote, Kind, Note, SummaryNote
from .._base.typing import Bools, Floats, Ints
from .sampling import Sampling
from .table import CensoredColumn, Column, Table

ModelName = Literal[
    "linear", "logistic", "risk difference", "risk ratio", "poisson", "ordinal", "cox"
]

# The designs that each kind of outcome can take. "kernel" is one other than the sign,
# "score" the approximate test of pairs with covariates, and "model" any learned
# design. The pooled test takes them all.
_SUPPORTED: dict[str, set[str]] = {
    "continuous": {"pairs", "sets", "blocks", "kernel", "model"},
    "a vector": {"pairs", "sets", "blocks", "kernel", "model"},
    "binary": {"pairs", "sets", "score", "kernel", "model"},
    "ordinal": {"pairs", "sets", "kernel", "model"},
    "censored": {"pairs", "score"},
    "censored with entry times": set(),
    "cut at one value per pair": {"pairs", "kernel"},
    "a rate": set(),
    "a risk": set(),
    "ordinal with an odds ratio": set(),
}
_REFUSALS = {
    "pairs": "No exact test gives an effect on that scale. Use method='pooled', which "
    "is approximate.",
    "sets": "Sets cannot take that: they need differences, and a pair has only a sign. "
    "Use the default matcher.",
    "kernel": "A pair has only a sign for a kernel to use. Leave kernel unset.",
    "blocks": "No exact test adjusts that for covariates. Use method='pooled', which "
    "is approximate and replaces method='normal'. Or give them a direction, or make "
    "them strata.",
    "model": "It has no mean or difference to compute with. PairSwapCV, mean models "
    "and the baselines cannot take it; PairSwapICI can.",
}

SCALES = (
    None,
    "slope",
    "odds ratio",
    "rate ratio",
    "hazard ratio",
    "risk ratio",
    "risk difference",
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A continuous outcome, and the base of the other kinds."""

    table: Table
    projection: Floats | None = None  # of several columns; by default an equal one
    keeps_offset: bool = False  # only a kernel that is blind to it may have it removed
    source: Ints | None = None  # with ties permuted, the caller's row behind each

    kind: ClassVar[str] = "continuous"
    scale: ClassVar[str | None] = "slope"
    effect_name: ClassVar[str] = ""  # where the field has a name other than the scale's
    model: ClassVar[ModelName] = "linear"  # the pooled test's working model
    assumptions: ClassVar[tuple[Kind, ...]] = ()
    event_noun: ClassVar[str] = "events"

    @property
    def caption(self) -> str:
        return self.table.caption

    @cached_property
    def values(self) -> Floats:
        """One number per row; NaN where it is missing."""
        read = Column.floats if self.keeps_offset else Column.offset_floats
        return project(np.column_stack([read(c) for c in self.table]), self.projection)

    def take(self, rows: Ints) -> Self:
        return replace(self, table=self.table.take(rows), source=None)

    def ranks(self, rows: Ints) -> list[Ints]:
        """Return keys in which two rows differ exactly if their outcomes do."""
        return [k for c in self.table.take(rows) for k in (c.ranks(), 1 * c.missing)]

    def supports(self, design: str) -> bool:
        return design in _SUPPORTED[self.kind]

    def require(self, design: str) -> None:
        if not self.supports(design):
            raise ValueError(f"{self.caption} is {self.kind}. {_REFUSALS[design]}")

    def signs(self, pairs: Ints) -> Floats:
        """Return +1 where the first row is known to be higher, -1 the second, or 0."""
        return np.nan_to_num(np.sign(difference(*self.values[pairs].T)))

    def compare(self, pairs: Ints, kernel: Callable[[Floats], Floats]) -> Floats:
        return kernel(self.values[pairs])

    def scores(self, rows: Ints) -> Floats:
        """Return numbers for complete rows that rise with the outcome, to regress."""
        return self.values[rows]

    def response(self, rows: Ints) -> tuple[Floats, float]:
        """Return complete rows for the working model, and their unit."""
        x = self.scores(rows)
        x = x - lower_quantile(x, 0.5)
        return rescaled(x), 2.0 ** min(exponent(x), 1023)

    def events(self) -> Floats | None:
        """Return each row's number of cases or events, if the outcome has such."""
        return None

    def for_regression(self) -> "Outcome":
        """Return the outcome as the pooled test models it."""
        return self

    def reversal_note(self, confounder: str, turn: int = 0) -> Note:
        """``turn`` is +1 if the outcome peaks with it, and -1 if it dips."""
        facts = {"is_projected": len(self.table.columns) > 1, "turn": turn}
        return ExactNote.REVERSED.note(
            outcome=self.caption, confounder=confounder, **facts
        )

    def ratio_notes(self, pairs: Ints) -> tuple[Note, ...]:
        """Return the warnings for a ratio that is estimated from these pairs."""
        return ()


class Vector(Outcome):
    kind, scale = "a vector", None


class Ordinal(Outcome):
    kind = "ordinal"
    scale: ClassVar[str | None] = None

    def scores(self, rows: Ints) -> Floats:
        """Return mid-ranks."""
        _, rank, counts = np.unique(
            self.values[rows], return_inverse=True, return_counts=True
        )
        return mid_ranks(counts)[rank]

    def for_regression(self) -> Outcome:
        if len(self.table.columns) > 1:
            return self
        return ProportionalOdds(self.table, source=self.source)


class ProportionalOdds(Ordinal):
    kind, scale = "ordinal with an odds ratio", "odds ratio"
    model = "ordinal"

    def response(self, rows: Ints) -> tuple[Floats, float]:
        return self.values[rows], 1.0


class Binary(Outcome):
    kind, scale = "binary", "odds ratio"
    model: ClassVar[ModelName] = "logistic"
    event_noun = "cases"

    @cached_property
    def caption(self) -> str:
        """Name the value whose odds are meant, unless that is a plain 1."""
        (column,) = self.table
        values = np.unique(column.present())[-2:]
        if not len(values) or (not column.labels and set(values.tolist()) <= {0, 1}):
            return column.caption
        top = repr(column.labels[values[-1]]) if column.labels else None
        return f"{column.caption} = {top or column.shown(values[-1])}"

    def response(self, rows: Ints) -> tuple[Floats, float]:
        return 1.0 * (self.values[rows] == self.values[rows].max()), 1.0

    def events(self) -> Floats | None:
        return 1.0 * (self.values == np.nanmax(self.values))


class RiskDifference(Binary):
    kind, scale, effect_name = "a risk", "slope", "risk difference"
    model = "risk difference"


class RiskRatio(Binary):
    kind, scale, effect_name = "a risk", "rate ratio", "risk ratio"
    model = "risk ratio"


class RareCount(RiskRatio):
    """A count that stays below 2 keeps the name of the scale that was asked for."""

    effect_name = ""


class Rate(Outcome):
    kind, scale = "a rate", "rate ratio"
    model = "poisson"

    @property
    def caption(self) -> str:
        """Of two labels, name the one that is counted."""
        (column,) = self.table
        return Binary(self.table).caption if column.labels else column.caption

    def events(self) -> Floats | None:
        (column,) = self.table
        if column.labels:
            return 1.0 * (column.values == column.values.max())
        counts = np.nan_to_num(column.floats())
        return None if (counts % 1).any() else counts

    def response(self, rows: Ints) -> tuple[Floats, float]:
        (column,) = self.table
        x = rescaled(column.floats()[rows])
        if column.labels:
            return (x == x.max()).astype(float), 1.0
        # In units of a small positive value, the likelihood is on the scale of counts,
        # for which the tolerances of the fit are chosen.
        return x / (lower_quantile(x[x > 0], 0.1) if x.any() else 1.0), 1.0


class CensoredTime(Outcome):
    kind, scale = "censored", "hazard ratio"
    model = "cox"
    assumptions: ClassVar[tuple[Kind, ...]] = (SummaryNote.NONINFORMATIVE_CENSORING,)

    @property
    def event(self) -> Bools:
        return self.column.event

    @property
    def column(self) -> CensoredColumn:
        return cast(CensoredColumn, self.table.columns[0])

    def events(self) -> Floats | None:
        return self.event.astype(float)

    def entries(self, rows: Ints) -> Floats | None:
        """Return the entry times in the unit of ``response``, if there are any."""
        return None

    def ranks(self, rows: Ints) -> list[Ints]:
        return [*super().ranks(rows), 1 * self.event[rows]]

    def response(self, rows: Ints) -> tuple[Floats, float]:
        return self.values[rows], 1.0

    def signs(self, pairs: Ints) -> Floats:
        # The earlier time must be an event, and at equal times an event is earlier.
        signs, (first, second) = super().signs(pairs), self.event[pairs].T
        signs[self.table.missing[pairs].any(axis=1)] = np.nan
        return ((signs >= 0) & second).astype(float) - ((signs <= 0) & first)

    def compare(self, pairs: Ints, kernel: Callable[[Floats], Floats]) -> Floats:
        return self.signs(pairs)

    def scores(self, rows: Ints) -> Floats:
        """Return log-rank scores: the Nelson-Aalen hazard less the event."""
        rank = np.unique(self.values[rows], return_inverse=True)[1]
        event = self.event[rows]
        at_risk = np.cumsum(np.bincount(rank)[::-1])[::-1]
        return np.cumsum(np.bincount(rank, event) / at_risk)[rank] - event

    def ratio_notes(self, pairs: Ints) -> tuple[Note, ...]:
        signs = self.signs(pairs)
        n_tied = np.sum((signs == 0) & self.event[pairs].all(axis=1))
        if n_tied <= 0.1 * max(np.abs(signs).sum(), 1):
            return ()
        return (ExactNote.MANY_TIED_EVENTS.note(),)


class StartStop(CensoredTime):
    """Each row is at risk over (entry, time], as in Andersen and Gill (1982)."""

    kind = "censored with entry times"
    assumptions = (
        SummaryNote.NONINFORMATIVE_CENSORING,
        SummaryNote.NONINFORMATIVE_ENTRY,
    )

    def require(self, design: str) -> None:
        if design == "model":
            super().require(design)
        raise ValueError(
            "No exact test takes entry times. Use method='pooled', which is "
            "approximate."
        )

    def ranks(self, rows: Ints) -> list[Ints]:
        entries = np.unique(self.entries(rows), return_inverse=True)[1]
        return [*super().ranks(rows), entries]

    def entries(self, rows: Ints) -> Floats:
        return self.column.spans()[0][rows]

    def response(self, rows: Ints) -> tuple[Floats, float]:
        return self.column.spans()[1][rows], 1.0

    def scores(self, rows: Ints) -> Floats:
        """Return the Nelson-Aalen hazard of each row's time at risk, less the event."""
        (exits, _), entries = self.response(rows), self.entries(rows)
        times, counts = np.unique(exits[self.event[rows]], return_counts=True)
        at_risk = np.searchsorted(np.sort(entries), times)
        at_risk -= np.searchsorted(np.sort(exits), times)
        hazard = np.r_[0, np.cumsum(counts / at_risk)]
        first, last = (np.searchsorted(times, t, "right") for t in (entries, exits))
        return hazard[last] - hazard[first] - self.event[rows]


_RESCALED: dict[tuple[type, str], type[Outcome]] = {
    (Binary, "slope"): RiskDifference,
    (Binary, "rate ratio"): RareCount,
    (Binary, "risk difference"): RiskDifference,
    (Binary, "risk ratio"): RiskRatio,
    (Binary, "person_time"): Rate,
    (Ordinal, "odds ratio"): ProportionalOdds,
    (Outcome, "rate ratio"): Rate,
    (Outcome, "person_time"): Rate,
}


def outcome_of(x: Table, rows: Ints, scale: str | None, sampling: Sampling) -> Outcome:
    """Settle the kind of outcome from the rows that are used, and from the scale."""
    outcome = classify(x, rows)
    # If no row is a case, the outcome cannot show that it is binary. The test will say
    # that it is constant, which is the true reason.
    is_binary_scale = scale in ("odds ratio", "risk ratio", "risk difference")
    if is_binary_scale and type(outcome) is Outcome and x.take(rows).is_constant():
        return _on_scale(outcome, None, sampling)
    return _on_scale(outcome, scale, sampling)


def _on_scale(outcome: Outcome, scale: str | None, sampling: Sampling) -> Outcome:
    """Return the outcome as the kind that has the scale which was asked for."""
    asked, (column, *_) = f"scale={scale!r}", outcome.table
    if sampling.person_time is not None:
        if scale not in (None, "rate ratio"):
            raise ValueError(
                f"person_time gives a rate ratio, so it cannot go with {asked}."
            )
        scale = asked = "person_time"
    if scale is None or scale == outcome.scale:
        return outcome
    kind = _RESCALED.get((type(outcome), scale))
    if kind is None or len(outcome.table.columns) > 1:
        raise ValueError(
            f"{outcome.caption} is {outcome.kind}, so it cannot take {asked}."
        )
    if kind is Rate and ((column.values < 0).any() or column.kind == "date"):
        raise ValueError(
            f"{column.title} must hold counts or amounts of at least 0 for {asked}."
        )
    return kind(outcome.table)


def classify(x: Table, rows: Ints | None = None) -> Outcome:
    """Settle the kind of outcome, from the given rows or else from all."""
    (first, *others), used = x, x if rows is None else x.take(rows)
    if isinstance(first, CensoredColumn):
        return CensoredTime(x) if first.entry is None else StartStop(x)
    if not others and used.columns[0].is_binary():
        return Binary(x)
    if any(c.kind == "ordered" and len(c.present_labels()) > 2 for c in x):
        return Ordinal(x)
    return Vector(x) if others else Outcome(x)

"""Settling the kind of an outcome, from its values and the scale that was asked for."""

from .._basics.typing import Ints
from .column import CensoredColumn
from .outcomes import (
    Binary,
    CensoredTime,
    Ordinal,
    Outcome,
    ProportionalOdds,
    Rate,
    RiskDifference,
    RiskRatio,
    StartStop,
    Vector,
)
from .sampling import Sampling
from .table import Table

SCALES = (
    None,
    "slope",
    "odds ratio",
    "rate ratio",
    "hazard ratio",
    "risk ratio",
    "risk difference",
)
_RESCALED: dict[tuple[type, str], type[Outcome]] = {
    (Binary, "slope"): RiskDifference,
    (Binary, "rate ratio"): RiskRatio,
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

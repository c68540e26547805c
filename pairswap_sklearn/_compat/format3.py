"""The steps from format 3, which version 0.3 wrote.

It stored the words of its notes alone. Those words are fixed for good, so here
a note's kind is read from them.
"""

from collections.abc import Iterable
from typing import Any

from .._base.notes import ExactNote, FormerNote, Kind, Note, SummaryNote
from .._base.storage import MIGRATIONS, RENAMED
from .._inputs.confounders import Confounder, Shape
from .._inputs.sampling import Sampling
from .._inputs.table import CensoredColumn, Table
from .._results.findings import Finding
from .format3_pooled import inversion, models, regression
from .state import pop

_LINES = {
    "pairs": SummaryNote.PAIRS,
    "sets": SummaryNote.SETS,
    "blocks": SummaryNote.BLOCKS,
    "rows used": SummaryNote.ROWS_USED,
    "events": SummaryNote.EVENTS,
    "added terms": SummaryNote.ADDED_TERMS,
    "clusters": SummaryNote.CLUSTERS,
    "sample weight": SummaryNote.WEIGHTS,
    "person time": SummaryNote.PERSON_TIME,
}


def install() -> None:
    MIGRATIONS["Column", 3] = _column
    MIGRATIONS["Design", 3] = _design
    MIGRATIONS["Details", 3] = _details
    MIGRATIONS["Finding", 3] = _finding
    MIGRATIONS["Inversion", 3] = _inversion
    MIGRATIONS["PairSwapResult", 3] = _result
    MIGRATIONS["PooledDesign", 3] = _pooled_design
    MIGRATIONS["Sample", 3] = _sample
    RENAMED["ColumnFinding", 3] = Finding
    RENAMED["PooledTest", 3] = inversion.Format3PooledTest
    RENAMED["Regression", 3] = regression.Format3Regression
    RENAMED["LinearModel", 3] = models.Format3LinearModel
    RENAMED["LogisticModel", 3] = models.Format3LogisticModel
    RENAMED["PoissonModel", 3] = models.Format3PoissonModel
    RENAMED["CoxModel", 3] = models.Format3CoxModel


def confounders_of(
    directions: Iterable[tuple[str, int | None]], z: Table | None = None
) -> tuple[Confounder, ...]:
    """Turn captions with signs into confounders, with their places in any Z."""
    positions = {column.caption: k for k, column in enumerate(z or ())}
    return tuple(
        Confounder(caption, Shape.RELATION, None)
        if sign is None
        else Confounder(caption, Shape(sign), positions.get(caption))
        for caption, sign in directions
    )


def _stored(
    texts: Iterable[str | Note], kind: Kind = FormerNote.STORED
) -> tuple[Note, ...]:
    return tuple(t if isinstance(t, Note) else Note(kind, str(t)) for t in texts)


def _column(column: Any) -> None:
    if vars(column).get("event") is None:
        pop(column, "event")
        pop(column, "event_name")
    else:
        object.__setattr__(column, "__class__", CensoredColumn)
        vars(column).setdefault("event_name", None)


def _sample(sample: Any) -> None:
    for directions in pop(sample, "directions"):
        tables = {table.argument: table for table in vars(sample).get("sampling", ())}
        vars(sample).update(
            confounders=confounders_of(directions, sample.z),
            sampling=Sampling(
                *map(tables.get, ("clusters", "sample_weight", "person_time"))
            ),
        )


def _design(design: Any) -> None:
    (vars(design)["why_no_pairs"],) = _stored([design.why_no_pairs])


def _pooled_design(design: Any) -> None:
    pop(design, "other_labels")  # only analyze had any, and it stored no design


def _inversion(stored: Any) -> None:
    vars(stored)["notes"] = _stored(stored.notes)


def _finding(finding: Any) -> None:
    vars(finding).update(
        aspect=finding.aspect.split(" with ")[0].split(" (")[0],
        is_approximate=bool(finding.n_pooled_rows),
    )


def _details(details: Any) -> None:
    if found := pop(details, "lines", "directions", "assumptions", "hints", "aspect"):
        lines, directions, assumptions, hints, aspect = found
        vars(details).update(
            lines=tuple(one if isinstance(one, Note) else _line(*one) for one in lines),
            confounders=confounders_of(directions),
            assumptions=_stored(assumptions),
            hints=_stored(hints),
            aspects=_stored([aspect] if aspect else []),
        )


def _line(name: str, text: str) -> Note:
    is_at_floor = text.endswith("the p-value is the least that they allow")
    return Note(SummaryNote.BLOCKS_AT_FLOOR if is_at_floor else _LINES[name], text)


def _result(result: Any) -> None:
    for is_in_doubt in pop(result.details, "is_in_doubt"):
        state, notes = vars(result.details), []
        for text in result.notes:
            kind = ExactNote.TOO_FEW_PAIRS if "reach" in text else FormerNote.STORED
            notes.append(Note(ExactNote.NO_PAIRS if "p = 1" in text else kind, text))
        state["notes"] = (
            *notes,
            *_stored([""] if is_in_doubt else [], FormerNote.STORED_DOUBT),
        )
        if result.folds:
            state["aspects"] = sum((fold.details.aspects for fold in result.folds), ())

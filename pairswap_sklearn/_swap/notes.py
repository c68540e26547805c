"""The warnings that come with a result, as text."""

import numpy as np

from .._basics.notes import (
    ExactNote,
    Note,
)
from .._basics.typing import Ints
from .._data.outcomes import Outcome
from .._data.sample import Sample
from .._data.table import Table
from .._design.balance.blocks import max_covariates
from .._design.design import Design
from .._design.models.sketch import Sketch
from .sides import SideResult

_USUAL_LEVEL = 0.05
_UNTIED_A_COVARIATE = 5
_FEW_VALUES, _SAMPLE = 7, 5000


def weakness_notes(
    design: Design,
    by_sign: dict[int, SideResult],
    best: SideResult,
    outcome: Outcome,
    n_resamples: int,
) -> list[Note]:
    """Say so if the test could not have rejected."""
    sides = list(by_sign.values())
    least = len(sides) * min(side.scheme.least_pvalue for side in sides)
    if crowded := _too_many_covariates(design, best, least):
        return crowded
    if not any((design.unbalanced or design.matchings).values()):
        return [no_pairs(design.why_no_pairs)]
    if not any(side.scheme for side in sides):
        return [no_pairs(ExactNote.MISSING_IN_PAIRS.note(outcome=outcome.caption))]
    if not any(side.terms.values.any() for side in sides):
        reason = ExactNote.TIED_IN_PAIRS.note(
            outcome=outcome.caption, model=outcome.model
        )
        return [no_pairs(reason)]
    is_sampled = sides[0].method == "monte-carlo"
    if is_sampled and len(sides) / (1 + n_resamples) > _USUAL_LEVEL:
        return [ExactNote.TOO_FEW_RESAMPLES.note(n_resamples=n_resamples)]
    return too_few_pairs(least, best.scheme.n_rows, len(design.sample))


def _too_many_covariates(design: Design, side: SideResult, least: float) -> list[Note]:
    if (w := design.sample.adjustment) is None:
        return []
    width, n_pairs = w.rank, max(map(len, (design.unbalanced or {}).values()))
    if side.score_test:
        n_pairs = int(np.count_nonzero(side.terms.values))
        if not 0 < n_pairs < _UNTIED_A_COVARIATE * width:
            return []
        kind, room = ExactNote.TOO_FEW_UNTIED, n_pairs // _UNTIED_A_COVARIATE
    elif least > _USUAL_LEVEL and (n_pairs or 2 * width > len(design.sample)):
        n_pairs = n_pairs or len(design.sample) // 2
        kind, room = ExactNote.TOO_FEW_BLOCKS, min(width - 1, max_covariates(n_pairs))
    else:
        return []
    counts = np.bincount(w.owners)
    widest = w.table.columns[int(counts.argmax())].caption, int(counts.max())
    return [kind.note(n_pairs=n_pairs, width=width, room=room, widest=widest)]


def coarse_notes(sample: Sample, side: SideResult, x: Outcome) -> list[Note]:
    """Catch an ordinal outcome that is stored as numbers."""
    if not sample.adjustment or side.score_test:
        return []
    values = x.values[sample.positions[:_SAMPLE]]
    if not 2 < (n_values := len(np.unique(values[~np.isnan(values)]))) <= _FEW_VALUES:
        return []
    return [ExactNote.FEW_VALUES.note(outcome=x.caption, n_values=n_values)]


def reuse_notes(sketch: Sketch | None, rows: Ints, *tables: Table) -> list[Note]:
    if sketch is None or not len(rows):
        return []
    is_reused = sketch.overlaps(*(table.take(rows) for table in tables))
    return [ExactNote.REUSED_ROWS.note()] if is_reused else []


def model_notes(design: Design, x: Table) -> list[Note]:
    rows, y, z = design.sample.positions, design.sample.y, design.sample.z
    reuse = reuse_notes(design.sketch, rows[~x.missing[rows]], x, y, z)
    return [*reuse, ExactNote.FROZEN_PART.note()] if design.has_frozen_part else reuse


def no_pairs(reason: Note) -> Note:
    return ExactNote.NO_PAIRS.note(reason=reason)


def too_few_pairs(least: float, n_paired: int, n_rows: int) -> list[Note]:
    if least <= _USUAL_LEVEL:
        return []
    return [ExactNote.TOO_FEW_PAIRS.note(n_paired=n_paired, n_rows=n_rows)]

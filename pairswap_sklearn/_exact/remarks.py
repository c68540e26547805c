"""The warnings and the hints that come with a result of the exact test."""

import numpy as np

from .._base.arithmetic import rescaled, stable_order, within_strata
from .._base.notes import ExactNote, Note
from .._base.typing import Floats, Ints
from .._inputs.confounders import Shape
from .._inputs.order import number_by_appearance
from .._inputs.outcomes import Binary, Outcome
from .._inputs.quality.summary import probability_notes
from .._inputs.table import Table
from .._pairswap.kernels import LinearKernel
from .._pairswap.plug_in.sketch import Sketch
from .._results.effects import Inversion
from .design.adaptive import AdaptiveMatcher
from .design.blocks.balance import max_covariates
from .design.build import Design
from .one_sided import SideResult
from .swaps.schemes import Pairs

_USUAL_LEVEL = 0.05
_UNTIED_A_COVARIATE = 5

_ROWS_FOR_HINTS = 2000
_SHARE_IF_SKEWED = 0.78  # as for a binary Y of which 36% are exposed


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
    return too_few_pairs(least, best.scheme.n_rows, design.sample.n_rows)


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


def hints(design: Design, outcome: Outcome, scheme: Pairs) -> list[Note]:
    """Point to a design that would clearly gain, judged by Y and Z alone."""
    if design.y_values is None or len(sample := design.sample) < 2:
        return []
    y, found = design.y_values[sample.positions[:_ROWS_FOR_HINTS]], []
    n_ordered = sum(
        one.shape in (Shape.RISES, Shape.FALLS) for one in sample.confounders
    )
    if n_ordered > 1 and not probability_notes(sample):
        pairable = min(1, 2 * (1 - np.unique(y, return_counts=True)[1].max() / len(y)))
        if scheme.n_rows < pairable * sample.n_rows / 2:
            found.append(ExactNote.FEW_COMPARABLE.note(n_ordered=n_ordered))
    could_use_sets = (
        [type(matcher) for matcher in design.matchers[:1]] == [AdaptiveMatcher]
        and type(design.kernel) is LinearKernel
        and sample.covariates is None
        and outcome.supports("sets")
    )
    if (
        could_use_sets
        and (share := _share_for_pairs(y, sample.order.strata)) < _SHARE_IF_SKEWED
    ):
        found.append(ExactNote.LOPSIDED.note(exposure=sample.y.caption, share=share))
    return found


def _share_for_pairs(y: Floats, strata: Ints) -> float:
    """Return the paper's deviance of Y within strata, over that of a symmetric Y."""
    strata = number_by_appearance(strata[: len(y)])
    order = stable_order(y, strata)
    y, strata = within_strata(rescaled(y - y[0]), strata)[order], strata[order]
    ends = 2 * np.searchsorted(strata, strata) + np.bincount(strata)[strata] - 1
    spread = ((y - y[ends - np.arange(len(y))]) ** 2).sum()
    return float(spread / (4 * y @ y)) if y @ y > 1e-20 else 1.0


def infinite_ratio_hints(
    design: Design, outcome: Outcome, inversion: object
) -> list[Note]:
    """Say so if the estimate is infinite although no stratum's data demand that."""
    if not isinstance(inversion, Inversion) or type(outcome) is not Binary:
        return []
    if len(inversion.signs) != 1 or design.y_values is None:
        return []
    rows, strata = design.sample.positions, design.sample.order.strata
    (sign,), x = inversion.signs, outcome.values[rows]
    y, is_case = sign * design.y_values[rows], x == np.nanmax(x)
    lowest_case = np.full(strata.max() + 1, np.inf)
    np.minimum.at(lowest_case, strata[is_case], y[is_case])
    is_mixed = (y > lowest_case[strata])[x < np.nanmax(x)].any()
    return [ExactNote.ONE_SIDED_DESIGN.note()] if is_mixed else []

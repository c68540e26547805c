"""The warnings that come with a result, as text."""

import numpy as np

from .._basics.typing import Ints
from .._basics.warnings import Doubt
from .._data.outcomes import Outcome
from .._data.sample import Sample
from .._data.table import Table
from .._design.blocks import max_covariates
from .._design.design import Design
from .._design.models.sketch import Sketch
from .sides import SideResult

REUSED_ROWS = Doubt(
    "The mean model was trained on rows that are being tested, which voids the "
    "guarantee: the p-value can be far too small. Train it on other rows, or use "
    "PairSwapCV."
)
FROZEN_PART = Doubt(
    "The mean model holds a FrozenEstimator, whose training rows cannot be checked. If "
    "they include tested rows, that voids the guarantee. Let PlugInMeanModel train "
    "the regressor, and freeze the PlugInMeanModel."
)
_USUAL_LEVEL = 0.05
_UNTIED_A_COVARIATE = 5
_FEW_VALUES, _SAMPLE = 7, 5000


def weakness_notes(
    design: Design,
    by_sign: dict[int, SideResult],
    best: SideResult,
    outcome: Outcome,
    n_resamples: int,
) -> list[str]:
    """Say so if the test could not have rejected."""
    sides = list(by_sign.values())
    least = len(sides) * min(side.scheme.least_pvalue for side in sides)
    if crowded := _too_many_covariates(design, best, least):
        return crowded
    if not any((design.unbalanced or design.matchings).values()):
        return [no_pairs(design.why_no_pairs)]
    if not any(side.scheme for side in sides):
        return [no_pairs(f"{outcome.caption} is missing in every pair")]
    if not any(side.terms.values.any() for side in sides):
        return [
            no_pairs(f"{outcome.caption} is {outcome.uninformative} within every pair")
        ]
    if (
        sides[0].method == "monte-carlo"
        and len(sides) / (1 + n_resamples) > _USUAL_LEVEL
    ):
        return [f"With n_resamples={n_resamples} the test cannot reach p = 0.05."]
    return too_few_pairs(least, best.scheme.n_rows, len(design.sample))


def _too_many_covariates(design: Design, side: SideResult, least: float) -> list[str]:
    if (w := design.sample.adjustment) is None:
        return []
    width, n_pairs = w.rank, max(map(len, (design.unbalanced or {}).values()))
    if side.score_test:
        n_untied = int(np.count_nonzero(side.terms.values))
        if not 0 < n_untied < _UNTIED_A_COVARIATE * width:
            return []
        trouble, room = (
            f"{n_untied} untied pairs: the approximation is poor",
            n_untied // _UNTIED_A_COVARIATE,
        )
    elif least > _USUAL_LEVEL and (n_pairs or 2 * width > len(design.sample)):
        n_pairs = n_pairs or len(design.sample) // 2
        trouble = (
            f"{n_pairs:,} pairs: too few blocks balance, so it cannot reach p = 0.05"
        )
        room = min(width - 1, max_covariates(n_pairs))
    else:
        return []
    counts, pooled = (
        np.bincount(w.owners),
        " Or use method='pooled', which is approximate.",
    )
    advice = "Drop those least likely to affect both the outcome and the exposure"
    if counts.max() > 1:
        widest = w.table.columns[int(counts.argmax())].caption
        advice += f", or merge labels of {widest!r}, which takes {counts.max()} columns"
    return [
        f"Too many covariates ({width} column{'s' * (width > 1)}) for {trouble}. "
        f"There is room for about {room}. {advice}.{pooled}"
    ]


def coarse_notes(sample: Sample, side: SideResult, x: Outcome) -> list[str]:
    """Catch an ordinal outcome that is stored as numbers."""
    if not sample.adjustment or side.score_test:
        return []
    values = x.values[sample.positions[:_SAMPLE]]
    if not 2 < (n_values := len(np.unique(values[~np.isnan(values)]))) <= _FEW_VALUES:
        return []
    return [
        Doubt(
            f"{x.caption} takes only {n_values} values. Covariates can hardly act on "
            "such a scale by adding to it, as the guarantee assumes. Give them a "
            "direction, or use method='pooled'."
        )
    ]


def reuse_notes(sketch: Sketch | None, rows: Ints, *tables: Table) -> list[str]:
    if sketch is None or not len(rows):
        return []
    return [REUSED_ROWS] if sketch.overlaps(*(t.take(rows) for t in tables)) else []


def model_notes(design: Design, x: Table) -> list[str]:
    rows, y, z = design.sample.positions, design.sample.y, design.sample.z
    reuse = reuse_notes(design.sketch, rows[~x.missing[rows]], x, y, z)
    return reuse + [FROZEN_PART] * design.has_frozen_part


def no_pairs(reason: str) -> str:
    return f"No usable pairs, so p = 1: {reason}."


def too_few_pairs(least: float, n_paired: int, n_rows: int) -> list[str]:
    if least <= _USUAL_LEVEL:
        return []
    return [
        f"Only {n_paired} of {n_rows:,} rows were paired, so the design cannot reach "
        "p = 0.05 whatever the outcome is. It needs more rows, or fewer ordered "
        "confounders or strata, or method='pooled', which is approximate."
    ]

"""The warnings that come with a result, as text."""

import numpy as np

from .._basics.typing import Floats, Ints
from .._data.censored import is_censored
from .._data.doubts import doubts, outcome_doubts
from .._data.table import Table
from .._design.blocks import most_covariates
from .._design.design import Design
from .._design.matching import least_pvalue, n_paired_rows
from .._design.models.sketch import Sketch
from .._inference.evidence import Evidence
from .._inference.guard import Guard

REUSED_ROWS = (
    "The mean model was trained on rows that are being tested, which voids the "
    "guarantee: the p-value can be far too small. Train it on other rows, or use "
    "PairSwapCV."
)
FROZEN_PART = (
    "The mean model holds a FrozenEstimator, whose training rows cannot be checked. If "
    "they include tested rows, that voids the guarantee. Let PlugInMeanModel train "
    "the regressor, and freeze the PlugInMeanModel."
)
_USUAL_LEVEL = 0.05
_UNTIED_A_COVARIATE = 5
_FEW_VALUES, _SAMPLE = 7, 5000


def weakness_notes(
    design: Design, evidence: Evidence, x: Table, n_resamples: int
) -> list[str]:
    """Say so if the test could not have rejected."""
    sides, offered = (
        list(evidence.sides.values()),
        design.unbalanced or design.matchings,
    )
    least = len(sides) * min(least_pvalue(side.matching) for side in sides)
    if crowded := _too_many_covariates(design, evidence, least):
        return crowded
    if not any(offered.values()):
        return [no_pairs(design.why_no_pairs)]
    if not any(side.matching for side in sides):
        return [no_pairs(f"{x.caption} is missing in every pair")]
    if not any(side.terms.any() for side in sides):
        how = "tied or censored" if is_censored(x) else "constant"
        return [no_pairs(f"{x.caption} is {how} within every pair")]
    if (
        sides[0].method == "monte-carlo"
        and len(sides) / (1 + n_resamples) > _USUAL_LEVEL
    ):
        return [f"With n_resamples={n_resamples} the test cannot reach p = 0.05."]
    n_paired = n_paired_rows(evidence.sides[evidence.sign].matching)
    return too_few_pairs(least, n_paired, len(design.rows))


def _too_many_covariates(design: Design, evidence: Evidence, least: float) -> list[str]:
    if (w := design.covariates) is None or not (width := w.basis.shape[1]):
        return []
    side = evidence.sides[evidence.sign]
    n_pairs = max(map(len, (design.unbalanced or {}).values()))
    if evidence.is_score_test:
        n_untied = int(np.count_nonzero(side.terms))
        if not 0 < n_untied < _UNTIED_A_COVARIATE * width:
            return []
        trouble, room = (
            f"{n_untied} untied pairs: the approximation is poor",
            n_untied // _UNTIED_A_COVARIATE,
        )
    elif least > _USUAL_LEVEL and (n_pairs or 2 * width > len(design.rows)):
        n_pairs = n_pairs or len(design.rows) // 2
        trouble = f"{n_pairs:,} pairs: too few blocks balance to reach p = 0.05"
        room = min(width - 1, most_covariates(n_pairs))
    else:
        return []
    counts = np.bincount(w.owners)
    advice = "Drop those least likely to affect both the outcome and the variable"
    if counts.max() > 1:
        widest = w.table.columns[int(counts.argmax())].caption
        advice += f", or merge labels of {widest!r}, which takes {counts.max()} columns"
    return [
        f"Too many covariates ({width} columns) for {trouble}. There is room for about "
        f"{room}. {advice}."
    ]


def coarse_notes(design: Design, evidence: Evidence, x: Table) -> list[str]:
    """Catch an ordinal outcome that is stored as numbers."""
    if evidence.sides[evidence.sign].matching.blocks is None:
        return []
    values = evidence.x[design.rows[:_SAMPLE]]
    if not 2 < (n_values := len(np.unique(values[~np.isnan(values)]))) <= _FEW_VALUES:
        return []
    return [
        f"{x.caption} takes only {n_values} values. Covariates can hardly act on such "
        "a scale by adding to it, as the guarantee assumes. Give them a direction, or "
        "split the outcome in two and use method='normal'."
    ]


def reuse_notes(sketch: Sketch | None, rows: Ints, *tables: Table) -> list[str]:
    if sketch is None or not len(rows):
        return []
    return [REUSED_ROWS] if sketch.overlaps(*(t.take(rows) for t in tables)) else []


def model_notes(design: Design, x: Table) -> list[str]:
    tested = design.rows[~x.missing[design.rows]]
    reuse = reuse_notes(design.sketch, tested, x, design.y, design.z)
    return reuse + [FROZEN_PART] * design.has_frozen_part


def direction_notes(guard: Guard, x: Table, projection: Floats | None) -> list[str]:
    response = x.caption if len(x.columns) == 1 else f"The projection of {x.caption}"
    return [
        f"{response} plainly runs against the direction declared for {confounder}, "
        "and then a small p-value is no evidence about Y. Check the monotone argument "
        "against what you know, and see check_monotonicity."
        for confounder in guard.reversals(x, projection)
    ]


def data_notes(x: Table, *others: Table) -> list[str]:
    return [*doubts(x, *others), *outcome_doubts(x)]


def no_pairs(reason: str) -> str:
    return f"No usable pairs, so p = 1: {reason}."


def too_few_pairs(least: float, n_paired: int, n_rows: int) -> list[str]:
    if least <= _USUAL_LEVEL:
        return []
    return [
        f"Only {n_paired} of {n_rows:,} rows were paired, so the design cannot reach "
        "p = 0.05 whatever the outcome is. It needs more rows, or fewer columns or "
        "strata in Z."
    ]

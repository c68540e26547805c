"""The warnings that come with a result, as text."""

from .._data.table import Table
from .._design.design import Design
from .._inference.evidence import Evidence
from .._inference.monotonicity import DirectionGuard

REUSED_ROWS = (
    "The mean model was trained on rows that are being tested, which voids the "
    "guarantee: the p-value can be far too small. Train it on other rows, or use "
    "PairSwapCV."
)
_USUAL_LEVEL = 0.05


def weakness_notes(design: Design, evidence: Evidence, n_resamples: int) -> list[str]:
    """Say so if the test could not have rejected."""
    sides = list(evidence.sides.values())
    n_pairs = max(len(side.terms) for side in sides)
    if not any(design.matchings.values()):
        return [no_pairs(design.why_no_pairs)]
    if not n_pairs:
        return [no_pairs("X is missing in every pair")]
    if not any(side.terms.any() for side in sides):
        return [no_pairs("X is constant within every pair")]
    if (
        sides[0].method == "monte-carlo"
        and len(sides) / (1 + n_resamples) > _USUAL_LEVEL
    ):
        return [f"With n_resamples={n_resamples} the test cannot reach p = 0.05."]
    return too_few_pairs(len(sides) * 0.5**n_pairs, 2 * n_pairs, len(design.rows))


def reuse_notes(design: Design, x: Table) -> list[str]:
    if design.sketch is None or not len(rows := design.rows[~x.missing[design.rows]]):
        return []
    tested = (table.take(rows) for table in (x, design.y, design.z))
    return [REUSED_ROWS] if design.sketch.overlaps(*tested) else []


def direction_notes(guard: DirectionGuard, x: Table) -> list[str]:
    return [
        f"{response} plainly runs against the direction declared for {confounder}, "
        "and then a small p-value is no evidence about Y. Check the monotone argument "
        "against what you know, and see check_monotonicity."
        for response, confounder in guard.reversals(x)
    ]


def no_pairs(reason: str) -> str:
    return f"No usable pairs, so p = 1: {reason}."


def too_few_pairs(least_pvalue: float, n_paired: int, n_rows: int) -> list[str]:
    if least_pvalue <= _USUAL_LEVEL:
        return []
    return [
        f"Only {n_paired} of {n_rows:,} rows were paired, so the design cannot reach "
        "p = 0.05 whatever X is. It needs more rows, or fewer columns or strata in Z."
    ]

"""The second half of the core: from a design and X to a result."""

from .._data.table import Table
from .._design.design import Design
from .._inference.evidence import gather_evidence
from .._inference.interval import slope_problem
from .._reporting.details import Details
from .._reporting.notes import model_notes, weakness_notes
from .._reporting.result import PairSwapResult


def run_test(design: Design, x: Table, method: str, n_resamples: int) -> PairSwapResult:
    evidence = gather_evidence(design, x, method, n_resamples)
    best = evidence.sides[evidence.sign]
    n_pairs = len(best.matching)
    captions = (x.caption, design.y.caption, design.z.caption)
    return PairSwapResult(
        pvalue=min(1.0, len(evidence.sides) * best.pvalue),
        statistic=float(best.terms.sum()),
        n_pairs=n_pairs,
        method=best.method,
        alternative=design.alternative,
        direction=evidence.direction(design.y_values),
        n_rows=len(design.rows),
        n_paired_rows=2 * n_pairs,
        n_dropped_rows=x.n_rows - len(design.rows),
        n_dropped_pairs=len(design.matchings[evidence.sign]) - n_pairs,
        higher_label=design.higher_label,
        matching=best.matching,
        notes=(
            *weakness_notes(design, evidence, x, n_resamples),
            *model_notes(design, x),
        ),
        _details=Details(
            captions,
            best.terms,
            slope_problem(design, x, evidence),
            evidence.sign,
            (design.y, design.z, design.rows),
        ),
    )

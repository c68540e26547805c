"""The second half of the core: from a design and X to a result."""

from .._data.table import Table
from .._design.design import Design
from .._design.matching import n_paired_rows
from .._inference.evidence import gather_evidence
from .._inference.interval import slope_problem
from .._inference.ratios import ratio_problem
from .._inference.sensitivity import bias_problem
from .._reporting.details import Details
from .._reporting.hints import hints
from .._reporting.notes import coarse_notes, model_notes, weakness_notes
from .._reporting.result import PairSwapResult
from .._reporting.text import given_caption


def run_test(design: Design, x: Table, method: str, n_resamples: int) -> PairSwapResult:
    evidence = gather_evidence(design, x, method, n_resamples)
    best = evidence.sides[evidence.sign]
    offered = (design.unbalanced or design.matchings)[evidence.sign]
    w = None if design.covariates is None else design.covariates.table
    given = given_caption(design.z.caption, None if w is None else w.caption)
    details = Details(
        captions=(x.caption, design.y.caption, given),
        terms=best.terms,
        slope=slope_problem(design, x, evidence),
        sign=evidence.sign,
        drawn=(design.y, design.z, design.rows),
        directions=design.directions,
        covariates=w,
        ratio=ratio_problem(design, x, evidence, method),
        bias=bias_problem(design, evidence, method, n_resamples),
        hints=tuple(hints(design, x, best.matching)),
    )
    return PairSwapResult(
        pvalue=min(1.0, len(evidence.sides) * best.pvalue),
        statistic=best.statistic,
        n_pairs=len(best.matching),
        method=best.method,
        alternative=design.alternative,
        direction=evidence.direction(design.y_values),
        n_rows=len(design.rows),
        n_paired_rows=n_paired_rows(best.matching),
        n_dropped_rows=x.n_rows - len(design.rows),
        n_dropped_pairs=int(x.missing[offered.pairs].any(axis=1).sum()),
        higher_label=design.higher_label,
        matching=best.matching,
        notes=(
            *weakness_notes(design, evidence, x, n_resamples),
            *model_notes(design, x),
            *coarse_notes(design, evidence, x),
        ),
        _details=details,
    )

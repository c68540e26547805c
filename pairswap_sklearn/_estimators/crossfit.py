"""Train, design and test on each fold, and merge the results."""

from dataclasses import replace

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._basics.parameters import seeded, stream
from .._basics.typing import Ints
from .._data.rows import Rows
from .._data.table import Table
from .._design.design import build_design
from .._design.folds import FoldPlan
from .._design.matching import least_pvalue
from .._design.models.plug_in import PlugInMeanModel, training_sketch
from .._design.settings import Settings
from .._inference.corrections import merge
from .._reporting.notes import FROZEN_PART, REUSED_ROWS, reuse_notes, too_few_pairs
from .._reporting.result import PairSwapResult, details_of
from .core import run_test


def run_folds(plan: FoldPlan, x: Table, n_jobs: int | None) -> PairSwapResult:
    rows = plan.rows
    present = ~x.missing[rows.positions]
    seeds = stream(rows.seed, "fold seeds").integers(2**31, size=len(plan.splits))
    folds = Parallel(n_jobs)(
        delayed(_test_fold)(
            replace(rows.take(test[present[test]]), seed=int(seed)),
            rows.positions[train[present[train]]],
            plan.settings,
            x,
        )
        for (train, test), seed in zip(plan.splits, seeds, strict=True)
    )
    merged = _merged(plan, tuple(folds), int(present.sum()))
    # Of coarse data, only all the rows together show that they are the training rows.
    model, tested = plan.settings.mean_model, rows.positions[present]
    notes = {note for fold in folds for note in fold.notes} & {REUSED_ROWS, FROZEN_PART}
    if not isinstance(model, PlugInMeanModel):
        notes.update(reuse_notes(training_sketch(model), tested, x, rows.y, rows.z))
    return replace(merged, notes=(*merged.notes, *sorted(notes)))


def _test_fold(rows: Rows, train: Ints, settings: Settings, x: Table) -> PairSwapResult:
    if isinstance(settings.mean_model, PlugInMeanModel):
        model = seeded(settings.mean_model, rows.seed)
        settings = replace(settings, mean_model=model)
        if len(train):
            model.fit(*(table.take(train) for table in (rows.y, rows.z, x)))
        else:
            rows = rows.take(train)  # with nothing learned, nothing is paired
    design = build_design(rows, settings)
    result = run_test(design, x, settings.method, settings.n_resamples)
    return replace(result, n_dropped_rows=0)


def _merged(
    plan: FoldPlan, folds: tuple[PairSwapResult, ...], n_rows: int
) -> PairSwapResult:
    first = folds[0]
    statistic, pvalue, method = first.statistic, first.pvalue, first.method
    if len(folds) > 1:
        statistic, pvalue = merge([fold.pvalue for fold in folds], plan.is_forward)
        method = "forward" if plan.is_forward else "bonferroni"
    matchings = [fold.matching for fold in folds if fold.matching is not None]
    pairs = np.vstack([matching.pairs for matching in matchings])
    n_paired = len(np.unique(pairs))
    if len(pairs):
        least = [max(least_pvalue(matching), 1e-300) for matching in matchings]
        notes = too_few_pairs(merge(least, plan.is_forward)[1], n_paired, n_rows)
    else:
        notes = [folds[-1].notes[0]]  # a result with no pairs first says why
    return replace(
        first,
        pvalue=pvalue,
        statistic=statistic,
        n_pairs=len(pairs),
        method=method,
        direction=int(np.sign(sum(fold.direction for fold in folds))),
        n_rows=n_rows,
        n_paired_rows=n_paired,
        n_dropped_rows=plan.rows.y.n_rows - n_rows,
        matching=None,
        folds=folds,
        notes=tuple(notes),
        _details=replace(details_of(first), terms=None, drawn=None, hints=()),
    )

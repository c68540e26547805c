"""Train, design and test on each fold, and merge the results."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._basics.notes import (
    ExactNote,
    SummaryNote,
    of_kind,
)
from .._basics.parameters import seeded, stream
from .._basics.typing import Ints
from .._data.outcomes import Outcome
from .._design.design import build_design
from .._design.folds import FoldPlan
from .._design.models.plug_in import PlugInMeanModel, training_sketch
from .._design.schemes import scheme_of
from .._pvalues.corrections import merge
from .._reporting.result import PairSwapResult, with_notes
from .engine import SwapEngine
from .notes import reuse_notes, too_few_pairs
from .tails import Aspect, choose_aspect


@dataclass(frozen=True, eq=False)
class CrossFitEngine:
    plan: FoldPlan
    n_jobs: int | None = None

    def run(self, outcome: Outcome) -> PairSwapResult:
        outcome.require("model")
        plan, sample, x = self.plan, self.plan.sample, outcome.table
        present = ~x.missing[sample.positions]
        seeds = stream(sample.seed, "fold seeds").integers(2**31, size=len(plan.splits))
        if plan.settings.target == "distribution" and len(x.columns) > 1:
            raise ValueError(
                f"target='distribution' needs one outcome; {x.argument} has "
                f"{len(x.columns)} columns."
            )
        folds = Parallel(self.n_jobs)(
            delayed(_test_fold)(
                plan, *(part[present[part]] for part in split), int(seed), outcome
            )
            for split, seed in zip(plan.splits, seeds, strict=True)
        )
        merged = _merged(plan, tuple(folds), int(present.sum()))
        # With coarse data, reuse of the training rows shows only in all rows together.
        model, tested = plan.settings.mean_model, sample.positions[present]
        in_folds = [note for fold in folds for note in fold.details.notes]
        notes = of_kind(in_folds, ExactNote.FROZEN_PART)
        notes += of_kind(in_folds, ExactNote.REUSED_ROWS)
        if not isinstance(model, PlugInMeanModel):
            notes += reuse_notes(training_sketch(model), tested, x, sample.y, sample.z)
        return with_notes(merged, notes)


def _test_fold(
    plan: FoldPlan, train: Ints, test: Ints, seed: int, outcome: Outcome
) -> PairSwapResult:
    settings, rows = plan.settings, plan.sample.positions[train]
    aspect = Aspect(outcome, outcome.table.take(rows))
    if settings.target == "distribution":
        aspect = choose_aspect(
            plan.sample,
            train,
            outcome,
            getattr(settings.mean_model, "regressor", None) is None,
        )
    if isinstance(settings.mean_model, PlugInMeanModel):
        settings = replace(
            settings, mean_model=(model := seeded(settings.mean_model, seed))
        )
        if len(train):
            model.fit(plan.sample.y.take(rows), plan.sample.z.take(rows), aspect.target)
        else:
            test = train  # with nothing learned, nothing is paired
    design = build_design(replace(plan.sample.take(test), seed=seed), settings)
    engine = SwapEngine(design, settings.method, settings.n_resamples)
    result = engine.run(aspect.outcome)
    direction = result.direction if aspect.has_direction else 0
    details = replace(result.details, aspects=(aspect.note,) if aspect.note else ())
    return replace(result, n_dropped_rows=0, direction=direction, details=details)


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
        least = [
            max(scheme_of(matching).least_pvalue, 1e-300) for matching in matchings
        ]
        notes = too_few_pairs(merge(least, plan.is_forward)[1], n_paired, n_rows)
    else:
        notes = [folds[-1].details.notes[0]]  # a result with no pairs first says why
    merged = replace(
        first,
        pvalue=pvalue,
        statistic=statistic,
        n_pairs=len(pairs),
        method=method,
        direction=int(np.sign(sum(fold.direction for fold in folds))),
        n_rows=n_rows,
        n_paired_rows=n_paired,
        n_dropped_rows=plan.sample.y.n_rows - n_rows,
        matching=None,
        folds=folds,
        details=replace(
            first.details,
            design="folds",
            aspects=tuple(one for fold in folds for one in fold.details.aspects),
            notes=(),
            lines=(
                SummaryNote.PAIRS.note(
                    n_pairs=len(pairs), n_paired=n_paired, n_rows=n_rows
                ),
            ),
            terms=None,
            plot_data=None,
            hints=(),
        ),
    )
    return with_notes(merged, notes)

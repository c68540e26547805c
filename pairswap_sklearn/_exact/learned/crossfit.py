"""Cross-fitting: split the rows, train, design and test on each fold, and merge."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, TimeSeriesSplit
from sklearn.utils.parallel import Parallel, delayed

from ..._base.notes import ExactNote, Note, SummaryNote, of_kind
from ..._base.parameters import check_between, check_integer, is_integer, seeded, stream
from ..._base.storage import Stored
from ..._base.typing import Ints
from ..._inputs.order import Order, is_total, normal_scores
from ..._inputs.outcomes import Outcome
from ..._inputs.sample import Sample
from ..._inputs.table import Table
from ..._pairswap.matchers import PrecomputedMatcher
from ..._pairswap.plug_in.model import PlugInMeanModel, training_sketch
from ..._pairswap.solver import partition
from ..._results.corrections import merge
from ..._results.result import PairSwapResult, with_notes
from ..._settings import Settings
from ..design.build import build_design
from ..engine import SwapEngine
from ..remarks import reuse_notes, too_few_pairs
from .spread import Aspect, choose_aspect

Split = tuple[Ints, Ints]

_RUN = 16
_MAX_CLASSES = 20


@dataclass(frozen=True, eq=False)
class FoldPlan(Stored):
    """All that ``PairSwapCV.fit`` settles; the designs wait for the training X."""

    sample: Sample
    settings: Settings
    splits: list[Split]  # as places in the shuffled rows
    is_forward: bool
    notes: tuple[Note, ...] = ()


def check_cv(cv: Any) -> None:
    if is_integer(cv):
        check_integer("cv", cv, 2)
    elif isinstance(cv, Real):
        check_between("cv, as a fraction,", cv, 0, 1)
    elif isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            "cv must be a number of folds, a training fraction, a splitter or a list "
            f"of (train, test) splits; got {cv!r}."
        )


def plan_folds(
    sample: Sample, settings: Settings, cv: Any, groups: Ints | None
) -> FoldPlan:
    if groups is not None and not hasattr(cv, "split"):
        raise ValueError("groups is used only when cv is a splitter, like GroupKFold.")
    if is_integer(cv) and cv > sample.y.n_rows:
        raise ValueError(
            f"cv={cv} asks for more folds than there are rows (n_samples="
            f"{sample.y.n_rows}). Five folds are usually enough."
        )
    if isinstance(settings.matcher, PrecomputedMatcher):
        sample = replace(sample, ties=None)
    notes = _dependence_notes(cv, None if groups is None else groups[sample.positions])
    if isinstance(cv, Real) or (
        hasattr(cv, "split") and not isinstance(cv, PredefinedSplit)
    ):
        sample = sample if groups is None else sample.distinguish(groups)
        splits = _make_splits(cv, sample, groups)
        return FoldPlan(sample, settings, splits, is_integer(cv), notes)
    # These splits name the caller's rows, and no outcome may be permuted across them.
    every = np.arange(sample.y.n_rows)
    given = _checked(cv.split() if hasattr(cv, "split") else cv, len(every))
    masks = [[np.isin(every, part) for part in split] for split in given]
    sample = sample.distinguish(*(train + 2 * test for train, test in masks))
    places = [[np.flatnonzero(m[sample.positions]) for m in split] for split in masks]
    splits = [(train, test) for train, test in places]
    return FoldPlan(sample, settings, splits, False, notes)


def _dependence_notes(cv: Any, groups: Ints | None) -> tuple[Note, ...]:
    if groups is not None and np.bincount(groups).max(initial=0) > 1:
        return (ExactNote.DEPENDENT_ROWS.note(),)
    if isinstance(cv, TimeSeriesSplit):
        return (ExactNote.TRAINS_ON_LATER_ROWS.note(),)
    return ()


def _make_splits(cv: Any, sample: Sample, groups: Ints | None) -> list[Split]:
    y, positions, rows = sample.y, sample.positions, np.arange(len(sample))
    if is_integer(cv):
        fold = _assign_folds(sample.order, cv, sample.seed)
        return [(rows[fold < k], rows[fold == k]) for k in range(1, cv)]
    if isinstance(cv, Real):
        n_train = round(float(cv) * len(rows))
        return [(rows[:n_train], rows[n_train:])]
    if len(rows) < 2:
        return [(rows[:0], rows)]
    extra = () if groups is None else (groups[positions],)
    classes, cv = _classes(y.take(positions)), seeded(cv, sample.seed)
    return _checked(cv.split(np.zeros((len(rows), 1)), classes, *extra), len(rows))


def _assign_folds(order: Order, n_folds: int, seed: int) -> Ints:
    """Assign runs of rows adjacent in Z in turn, so each fold keeps neighbors."""
    if len(order) < 2:
        return np.zeros(len(order), np.intp)
    n_runs = n_folds * max(2, round(len(order) / _RUN / n_folds))
    if is_total(order):
        rows = order.argsort()
    else:
        rng, size = stream(seed, "folds"), max(2, len(order) / n_runs)
        rows = np.concatenate(partition(normal_scores(order), size, rng))
        rows = rows[np.argsort(order.strata[rows], kind="stable")]
    fold = np.empty(len(order), np.intp)
    fold[rows] = np.arange(len(rows)) * n_runs // len(rows) % n_folds
    return fold


def _classes(y: Table) -> Ints:
    """What a stratified splitter balances: Y if it has few values, else nothing."""
    ranks = y.columns[0].ranks()
    few = len(y.columns) == 1 and ranks.max() < _MAX_CLASSES
    return ranks if few else np.zeros(y.n_rows, np.intp)


def _checked(splits: Iterable[Any], n_rows: int) -> list[Split]:
    checked = []
    for number, split in enumerate(splits, start=1):
        if not hasattr(split, "__len__") or len(split) != 2:
            raise ValueError(f"Split {number} of cv is not a (train, test) pair.")
        train, test = (_positions(part, n_rows, number) for part in split)
        if (shared := np.intersect1d(train, test)).size:
            raise ValueError(
                f"The train and test rows of split {number} of cv overlap in "
                f"{shared.size} row(s). Testing on training rows voids the guarantee."
            )
        checked.append((train, test))
    if not checked:
        raise ValueError("cv yields no splits. If it is a generator, pass list(cv).")
    return checked


def _positions(part: Any, n_rows: int, number: int) -> Ints:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.shape == (n_rows,):
        rows = np.flatnonzero(rows)
    is_valid = rows.ndim == 1 and rows.size and rows.dtype.kind in "iu"
    if not is_valid or rows.min() < 0 or rows.max() >= n_rows:
        raise ValueError(
            f"Split {number} of cv needs nonempty train and test rows, as positions "
            f"from 0 to {n_rows - 1}."
        )
    return np.unique(rows)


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
        notes = [*plan.notes, *of_kind(in_folds, ExactNote.FROZEN_PART)]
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
        least = [max(fold.details.least_pvalue, 1e-300) for fold in folds]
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

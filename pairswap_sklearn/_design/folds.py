"""Splits into training and test rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit

from .._basics.parameters import (
    check_between,
    check_integer,
    is_integer,
    seeded,
    stream,
)
from .._basics.storage import Stored
from .._basics.typing import Ints
from .._data.order import Order, is_total, normal_scores
from .._data.sample import Sample
from .._data.table import Table
from .matchers.cells import partition
from .matchers.heuristics import PrecomputedMatcher
from .settings import Settings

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
    if isinstance(settings.matcher, PrecomputedMatcher):
        sample = replace(sample, ties=None)
    if isinstance(cv, Real) or (
        hasattr(cv, "split") and not isinstance(cv, PredefinedSplit)
    ):
        sample = sample if groups is None else sample.distinguish(groups)
        return FoldPlan(
            sample, settings, _make_splits(cv, sample, groups), is_integer(cv)
        )
    # These splits name the caller's rows, and no outcome may be dealt across them.
    every = np.arange(sample.y.n_rows)
    given = _checked(cv.split() if hasattr(cv, "split") else cv, len(every))
    masks = [[np.isin(every, part) for part in split] for split in given]
    sample = sample.distinguish(*(train + 2 * test for train, test in masks))
    places = [[np.flatnonzero(m[sample.positions]) for m in split] for split in masks]
    return FoldPlan(sample, settings, [(train, test) for train, test in places], False)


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
    """Deal runs of rows adjacent in Z in turn, so each fold keeps close neighbors."""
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

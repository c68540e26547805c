"""Pointers to a design that would clearly gain, and a remark on the seed."""

import numpy as np

from .._basics.arithmetic import rescaled, stable_order, within_strata
from .._basics.notes import (
    ExactNote,
    Note,
)
from .._basics.typing import Floats, Ints
from .._data.confounders import Shape
from .._data.order import number_by_appearance
from .._data.outcomes import Outcome
from .._data.sample import Sample
from .._design.design import Design
from .._design.kernels import LinearKernel
from .._design.matchers.adaptive import AdaptiveMatcher
from .._design.schemes import Pairs

_ROWS_FOR_HINTS = 2000
_FEW_DEALT = 0.02  # of the rows; the seed then moves a z-score by about 0.2 at most
_LOPSIDED = 0.78  # as for a binary Y of which 36% are exposed


def hints(design: Design, outcome: Outcome, scheme: Pairs) -> list[Note]:
    found = _design_hints(design, outcome, scheme)
    if len(scheme) and _seed_matters(design.sample, outcome):
        found.append(ExactNote.DEALT_BY_SEED.note())
    return found


def _seed_matters(sample: Sample, outcome: Outcome) -> bool:
    """Tell whether more than a few rows are tied with one whose outcome differs."""
    if sample.ties is None or outcome.source is None:
        return False
    values = np.nan_to_num(outcome.values[sample.positions])
    one_of_each = np.empty(len(values))
    one_of_each[sample.ties] = values
    return bool(np.mean(one_of_each[sample.ties] != values) > _FEW_DEALT)


def _design_hints(design: Design, outcome: Outcome, scheme: Pairs) -> list[Note]:
    """These are judged by Y and Z alone."""
    if design.y_values is None or len(sample := design.sample) < 2:
        return []
    y, found = design.y_values[sample.positions[:_ROWS_FOR_HINTS]], []
    n_ordered = sum(
        one.shape in (Shape.RISES, Shape.FALLS) for one in sample.confounders
    )
    if n_ordered > 1:
        pairable = min(1, 2 * (1 - np.unique(y, return_counts=True)[1].max() / len(y)))
        if scheme.n_rows < pairable * len(sample) / 2:
            found.append(ExactNote.FEW_COMPARABLE.note(n_ordered=n_ordered))
    could_use_sets = (
        [type(matcher) for matcher in design.matchers[:1]] == [AdaptiveMatcher]
        and type(design.kernel) is LinearKernel
        and sample.covariates is None
        and outcome.supports("sets")
    )
    if (
        could_use_sets
        and (share := _share_for_pairs(y, sample.order.strata)) < _LOPSIDED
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

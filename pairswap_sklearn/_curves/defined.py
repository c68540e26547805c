"""Exposures that the covariates define, whose effect rests on the form that was given.

In a discontinuity, an interaction or a difference in differences, a search for what
predicts the exposure would find the exposure itself.
"""

from itertools import combinations

import numpy as np

from .._base.arithmetic import regress, within_strata
from .._base.typing import Floats, Ints
from .._inputs.sample import Sample
from .._inputs.table import Column
from .._inputs.ties import dense, is_constant_within, refine
from .candidates import Factor

# Of the exposure's variance. A product that was rounded to three digits leaves less.
NOTHING_LEFT = 1e-4
STRATA = -1  # the owner of a factor that is not from a covariate
_SPARE_ROWS = 10  # without which a regression fits any exposure
_GLANCE = 200  # rows, which show a repeated value or a fall if there are many
_LEAST_FILL = 0.25  # of the table of units by periods, in an unbalanced panel


def is_function_of_one(y: Floats, factors: list[Factor]) -> bool:
    """Tell whether the exposure is a step, a kink or another monotone function."""
    for factor in factors:
        some = factor.order[:: 1 + len(y) // _GLANCE]
        if not factor.is_flag and _is_monotone(np.diff(y[some])):
            steps = np.diff(y[factor.order])
            if _is_monotone(steps) and not steps[~factor.rises].any():
                return True
    return False


def _is_monotone(steps: Floats) -> bool:
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_product_with_confounder(
    y: Floats, sample: Sample, factors: list[Factor]
) -> bool:
    """Tell whether it is a confounder's value times another column.

    The search knows an ordered confounder only by its ranks, and so comes near to such
    a product without reaching it.
    """
    positions = [one.position for one in sample.confounders if one.is_ordered]
    values = [
        sample.z.columns[k].take(sample.positions).offset_floats()
        for k in positions
        if k is not None
    ]
    for z in (v - v.mean() for v in values if np.ptp(v)):
        z /= np.abs(z).max()
        linear = [factor.values for factor in factors]
        columns = np.column_stack([z, *linear, *(z * column for column in linear)])
        if len(y) > columns.shape[1] + sample.order.strata.max() + _SPARE_ROWS:
            both = within_strata(np.c_[y, columns], sample.order.strata)
            rest = regress(both[:, 0], both[:, 1:])[1]
            if rest @ rest <= NOTHING_LEFT * (both[:, 0] @ both[:, 0]):
                return True
    return False


def fixed_effects_of(y: Floats, sample: Sample) -> set[int]:
    """Return the two crossed groupings, such as units and periods, that settle it.

    They are numbered as owners of factors. The set is empty if there are none.
    """
    groupings: dict[int, tuple[Ints, bool]] = {STRATA: (sample.order.strata, True)}
    assert sample.covariates is not None
    for owner, column in enumerate(sample.covariates.table):
        if _repeats(column, sample.positions):
            groupings[owner] = (
                column.take(sample.positions).ranks(),
                bool(column.labels),
            )
    for one, other in combinations(groupings, 2):
        pair = groupings[one], groupings[other]
        # Two flags, or two numbers, are left to the search, which finds their product.
        has_units = any(is_label and codes.max() > 1 for codes, is_label in pair)
        if has_units and _settles(y, pair[0][0], pair[1][0]):
            return {one, other}
    return set()


def _repeats(column: Column, rows: Ints) -> bool:
    some = column.values[rows[:_GLANCE]]
    return bool(column.labels) or len(np.unique(some)) < len(some)


def _settles(y: Floats, first: Ints, second: Ints) -> bool:
    """Tell whether two groupings are crossed, with one exposure in each cell."""
    cells = refine(dense(first), second)
    n_cells, sizes = cells.max() + 1, (first.max() + 1, second.max() + 1)
    if n_cells < 2 * max(sizes) or n_cells < _LEAST_FILL * sizes[0] * sizes[1]:
        return False
    return is_constant_within(y, cells)

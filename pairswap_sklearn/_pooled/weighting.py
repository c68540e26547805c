"""Warnings for weights and person-time that follow the outcome.

A weighted mean of a few rows is biased if their weights depend on their outcomes. That
matters in small strata, each of which adds its bias to the score, and in a small arm.
"""

import numpy as np
from scipy.special import ndtr, stdtr

from .._base.arithmetic import regress, rescaled, within_strata
from .._base.notes import Note, PooledNote
from .._base.typing import Floats
from .._inputs.order import normal_scores
from .._inputs.outcomes import Outcome
from .._inputs.ties import refine
from .checks import PLAIN_PVALUE
from .design import PooledDesign
from .models.logistic import LogisticModel
from .regression import Regression

# With so few exposed rows, those of a large weight may all be missing from the sample.
# Nothing in the data then shows that the weights follow the outcome.
_FEW_EXPOSED, _RARE_SHARE = 25, 0.25
_UNEQUAL = 2.0  # the largest weight over the smallest


def weighting_notes(
    design: PooledDesign, regression: Regression, outcome: Outcome
) -> list[Note]:
    model, notes = regression.model, []
    if _varies_in_small_strata(np.log(model.given_weights), regression):
        if _weights_follow_outcome(design, outcome):
            notes.append(
                PooledNote.WEIGHTS_IN_SMALL_STRATA.note(outcome=outcome.caption)
            )
    elif count := _few_weighted_rows(regression):
        notes.append(PooledNote.FEW_WEIGHTED_ROWS.note(count=count))
    is_at_risk = _varies_in_small_strata(regression.offset, regression)
    if is_at_risk and _follows_outcome(regression.offset, regression):
        notes.append(PooledNote.TIMES_IN_SMALL_STRATA.note(outcome=outcome.caption))
    if _cluster_sizes_bias(regression):
        notes.append(PooledNote.SIZES_IN_SMALL_STRATA.note(outcome=outcome.caption))
    return notes


def _cluster_sizes_bias(regression: Regression) -> bool:
    """In person-period rows, a subject's number of rows is its time at risk."""
    model, clusters = regression.model, regression.clusters
    if clusters is None or not isinstance(model, LogisticModel):
        return False
    # Rows of one cluster in one stratum; an ordinal outcome repeats all rows alike.
    cells = refine(model.strata, clusters)
    sizes = np.log(np.bincount(cells))[cells]
    is_small = (model.strata.max() + 1) ** 2 > cells.max() + 1
    if not is_small or np.ptp(within_strata(sizes, model.strata)) < 1e-9:
        return False
    has_one_event_each = np.bincount(cells, model.x).max() == 1
    is_long = np.mean(sizes) > np.log(2)  # so that one event each is no coincidence
    return (has_one_event_each and is_long) or _follows_outcome(sizes, regression)


def _varies_in_small_strata(values: Floats, regression: Regression) -> bool:
    """Strata are small if they outnumber the square root of the rows.

    In simulations their biases then add up to a tenth of a standard error or more.
    """
    model = regression.model
    is_averaged = not np.allclose(model.sampling_weights, model.given_weights)
    if not is_averaged and (model.strata.max() + 1) ** 2 <= regression.n_rows:
        return False
    return bool(np.ptp(within_strata(values, model.strata)) > 1e-9)


def _weights_follow_outcome(design: PooledDesign, outcome: Outcome) -> bool:
    """Regress the log weight on the outcome, and on its product with the exposure.

    This is the check of Pfeffermann and Sverchkov (1999, Sankhya B 61), with robust
    errors. It uses all rows, since sampling leaves many of them alone in their strata.
    """
    sample = design.sample
    known = ~outcome.table.missing[sample.positions]
    rows = sample.positions[known]
    x, y = (
        rescaled(v - v.mean()) for v in (outcome.scores(rows), design.y_values[known])
    )
    others = [np.ones(len(rows)), y, np.log(sample.person_time[known])]
    others.append(normal_scores(sample.order)[known])
    if w := sample.adjustment:
        others.append(w.basis[rows])
    tested = np.c_[x, x * y, np.log(sample.weights[known])]
    *terms, log_weights = regress(tested, np.column_stack(others))[1].T
    rest = regress(log_weights, np.transpose(terms))[1]
    for term in terms:
        error = np.linalg.norm(term * rest) + 1e-12
        if ndtr(-abs(term @ log_weights) / error) < PLAIN_PVALUE:
            return True
    return False


def _follows_outcome(log_times: Floats, regression: Regression) -> bool:
    """Run a t test, over the strata, of the products of log time and residual."""
    model, fit = regression.model, regression.center.fit
    products = within_strata(log_times, model.strata) * fit.moments.residual
    sums = np.bincount(model.strata, model.weights * products)
    t = abs(sums.mean()) / (sums.std(ddof=1) + 1e-12) * len(sums) ** 0.5
    return bool(stdtr(len(sums) - 1, -t) < PLAIN_PVALUE)


def _few_weighted_rows(regression: Regression) -> int:
    """Return the size of a small, rare arm if the weights are unequal, and else 0."""
    model, y = regression.model, regression.columns.exposure
    weights = model.sampling_weights
    if weights.max() < _UNEQUAL * weights.min():
        return 0
    high, low = model.count(y == y.max()), model.count(y == y.min())
    total = model.count(np.ones(len(y), bool))
    is_few = min(high, low) < min(_FEW_EXPOSED, _RARE_SHARE * total)
    return min(high, low) if is_few and high + low == total else 0

"""The studies in which the approximation fails: refusals first, and then warnings."""

import numpy as np
from scipy.special import stdtr

from .._basics.arithmetic import within_strata
from .._basics.notes import Kind, Note
from .._basics.typing import Floats, Ints
from .._data.outcomes import ModelName
from .models.base import Untestable
from .models.choice import Modelled
from .regression import Regression
from .variance.sandwich import SandwichVariance

# With less than the next four allow, no score is near to its large-sample distribution.
MIN_INFORMATION = 10  # rows or events
_MIN_CLUSTERS = 8
_MIN_RESIDUAL_DF = 5
_MAX_WEIGHT_SHARE = 0.25  # of one row
_MIN_DF = 1.5  # two exposed clusters give about 1, and three about 2
_MIN_SEEN = 0.5  # a single exposed cluster is fitted exactly, and shows no variance
_PLAIN_PVALUE = 2.5e-4  # one-sided, so that clean data almost never get a warning
_SUSPECT_PVALUE = 0.1  # separation makes a p-value small, so only then is it sought


def check_clusters(clusters: Ints, name: str) -> None:
    if (count := int(clusters.max()) + 1) < _MIN_CLUSTERS:
        facts = {"name": name, "count": count, "needed": _MIN_CLUSTERS}
        raise Untestable(Kind.FEW_CLUSTERS.note(**facts))


def check_size(modelled: Modelled, n_columns: int, name: ModelName) -> None:
    model, needed = modelled.model, max(MIN_INFORMATION, 2 * n_columns)
    if modelled.information < needed:
        facts = {"count": modelled.information, "n_terms": n_columns, "needed": needed}
        raise Untestable(Kind.FEW_EVENTS.note(model=name, **facts))
    n_rows = len(model.x)
    if n_rows - n_columns - model.strata.max() < _MIN_RESIDUAL_DF:
        raise Untestable(Kind.ROWS_USED_UP.note())
    share = float(model.weights.max()) / n_rows
    if share > max(_MAX_WEIGHT_SHARE, 5 / n_rows):
        raise Untestable(Kind.HEAVY_WEIGHT.note(share=share))


def check_fit(regression: Regression, outcome: str, exposure: str) -> None:
    null = regression.null.fit
    if not regression.matrix[:, -1].any():
        raise Untestable(Kind.CONSTANT.note(name=exposure))
    if regression.model.separates(null.moments):
        raise Untestable(Kind.SEPARATED.note(outcome=outcome))
    if not null.converged:
        raise Untestable(Kind.NO_CONVERGENCE.note())
    if null.exposure_information < 1e-9 * null.projection.totals.sum():
        raise Untestable(Kind.EXPLAINED.note(exposure=exposure))
    if isinstance(variance := regression.variance, SandwichVariance):
        robust = variance.of_exposure
        if robust.df < _MIN_DF or robust.seen < _MIN_SEEN:
            is_clustered = regression.clusters is not None
            facts = {"exposure": exposure, "is_clustered": is_clustered}
            raise Untestable(Kind.FEW_IN_EFFECT.note(**facts))


def separation_notes(
    regression: Regression, outcome: str, exposure: str, pvalue: float
) -> list[Note]:
    if pvalue >= _SUSPECT_PVALUE or regression.model.is_linear:
        return []
    names = {"outcome": outcome, "exposure": exposure}
    if regression.model.separates(regression.full.moments):
        raise Untestable(Kind.SEPARATED_BY_EXPOSURE.note(**names))
    return [Kind.OPEN_INTERVAL.note(**names)] if regression.unbounded else []


def level_notes(regression: Regression, outcome: str) -> list[Note]:
    notes = []
    if _biases_small_strata(np.log(regression.model.given_weights), regression):
        notes.append(Kind.WEIGHTS_IN_SMALL_STRATA.note(outcome=outcome))
    if _biases_small_strata(regression.offset, regression):
        notes.append(Kind.TIMES_IN_SMALL_STRATA.note(outcome=outcome))
    return notes


def _biases_small_strata(log_weights: Floats, regression: Regression) -> bool:
    """Tell whether a row's weight in its stratum's mean plainly follows its outcome.

    Each stratum then adds a bias to the score. In simulations their sum is a tenth of a
    standard error when there are as many strata as the square root of the rows. The
    evidence is a t test, over the strata, of the products of weight and residual.
    """
    model, strata = regression.model, regression.model.strata
    n_strata = strata.max() + 1
    is_averaged = not np.allclose(model.weights, model.given_weights)
    if (n_strata**2 <= len(strata) and not is_averaged) or not np.ptp(log_weights):
        return False
    fit = regression.center.fit
    products = within_strata(log_weights, strata) * fit.moments.residual
    for part in (products, products * fit.exposure[1]):
        sums = np.bincount(strata, part)
        if sums.std() > 1e-9:
            t = abs(sums.mean()) / sums.std(ddof=1) * n_strata**0.5
            if stdtr(n_strata - 1, -t) < _PLAIN_PVALUE:
                return True
    return False


def reversed_columns(regression: Regression) -> list[int]:
    """Return the ordered confounders with which the outcome plainly falls."""
    null, found = regression.null, []
    for column, spline in enumerate(regression.splines):
        if null.spline_slopes[column].sum() < 0:
            rise = spline.scores[spline.levels]
            if null.fall_pvalue(column, rise) < _PLAIN_PVALUE:
                found.append(column)
    return found

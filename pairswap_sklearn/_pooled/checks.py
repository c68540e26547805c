"""The studies in which the approximation fails: refusals first, and then warnings."""

import numpy as np
from scipy.special import stdtr

from .._basics.arithmetic import within_strata
from .._basics.typing import Floats, Ints
from .._basics.warnings import Doubt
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


def check_clusters(clusters: Ints, caption: str) -> None:
    if (count := clusters.max() + 1) < _MIN_CLUSTERS:
        raise Untestable(
            f"{caption} has too few clusters: {count}, where {_MIN_CLUSTERS} are the "
            "least. If the exposure varies within them, make them strata"
        )


def check_size(modelled: Modelled, n_columns: int) -> None:
    model, needed = modelled.model, max(MIN_INFORMATION, 2 * n_columns)
    if modelled.information < needed:
        raise Untestable(
            f"there are too few {model.counted}: {modelled.information}, where "
            f"{n_columns} fitted terms need {needed}. Use fewer covariates, or an "
            "exact test without them"
        )
    n_rows = len(model.x)
    if n_rows - n_columns - model.strata.max() < _MIN_RESIDUAL_DF:
        raise Untestable("the strata and covariates use up nearly all the rows")
    share = model.weights.max() / n_rows
    if share > max(_MAX_WEIGHT_SHARE, 5 / n_rows):
        raise Untestable(
            f"one row has {share:.0%} of the total sample_weight. Check that weight, "
            "or trim it"
        )


def check_fit(regression: Regression, outcome: str, exposure: str) -> None:
    null = regression.null.fit
    if not regression.columns[:, -1].any():
        raise Untestable(f"{exposure} is constant")
    if regression.model.separates(null.moments):
        raise Untestable(
            "there is separation: the covariates and confounders predict "
            f"{outcome} perfectly. Use fewer of them"
        )
    if not null.converged:
        raise Untestable(
            "the fit did not converge. Look for extreme values, or use fewer covariates"
        )
    if null.exposure_information < 1e-9 * null.projection.totals.sum():
        raise Untestable(f"the covariates, confounders and strata determine {exposure}")
    if isinstance(variance := regression.variance, SandwichVariance):
        robust = variance.of_exposure
        if robust.df < _MIN_DF or robust.seen < _MIN_SEEN:
            units = "rows" if regression.clusters is None else "clusters"
            raise Untestable(
                f"the comparison of {exposure} rests on too few {units}, in effect one "
                "or two, to show its variance"
            )


def separation_notes(
    regression: Regression, outcome: str, exposure: str, pvalue: float
) -> list[str]:
    if pvalue >= _SUSPECT_PVALUE or regression.model.is_linear:
        return []
    if regression.model.separates(regression.full.moments):
        raise Untestable(
            f"there is separation: with {exposure}, the model predicts {outcome} "
            "perfectly. Check that the one is not derived from the other, or use an "
            "exact test without covariates"
        )
    if not regression.unbounded:
        return []
    return [
        f"There is separation: at one end of {exposure}, {outcome} never varies. The "
        "estimate is 0 or infinite, and the interval is open."
    ]


def level_notes(regression: Regression, outcome: str) -> list[str]:
    model = regression.model
    notes: list[str] = []
    if _biases_small_strata(np.log(model.given_weights), regression):
        notes.append(
            Doubt(
                f"Within the strata, sample_weight depends on {outcome}, and the "
                "strata are small. That can bias the test, as it does "
                "any weighted fixed-effects regression. Merge the strata "
                "into larger ones, or make them clusters in place of strata."
            )
        )
    if _biases_small_strata(regression.offset, regression):
        notes.append(
            Doubt(
                f"Within the strata, person_time depends on {outcome}, as it does when "
                "follow-up ends at the event, and the strata are small. That biases a "
                "rate ratio. Give the time as a censored outcome with its event, or "
                "merge the strata into larger ones."
            )
        )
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

"""The studies that the approximation cannot serve, and a reversed direction."""

from dataclasses import replace

import numpy as np

from .._base.arithmetic import within_strata
from .._base.notes import ExactNote, Note, PooledNote
from .._base.typing import Floats, Ints
from .._inputs.outcomes import Outcome
from .._inputs.sample import Sample, why_no_comparison
from .._inputs.sampling import Sampling
from .models.base import Untestable
from .models.choice import Modelled
from .regression import Regression
from .variance.sandwich import SandwichVariance
from .variance.survey import SurveyStrata

# With less than the next four allow, no score is near to its large-sample distribution.
_MIN_INFORMATION = 10  # rows or events
_MIN_CLUSTERS = 8
_MIN_RESIDUAL_DF = 5
_MAX_WEIGHT_SHARE = 0.25  # of one row
_SHORT_TABLE = 30  # lines, up to which a sandwich is far wider than Poisson's errors
_MIN_DF = 1.5  # two exposed clusters give about 1, and three about 2
_MIN_SEEN = 0.5  # a single exposed cluster is fitted exactly, and shows no variance
_LEAST_WITHIN = 0.1  # of the exposure's variance, within the strata of a survey
PLAIN_PVALUE = 2.5e-4  # one-sided, so that clean data almost never get a warning
_CLEAR_PVALUE = 0.025
# A fall along half of the rows has a standard error of 4 or more, in units of the noise
# over the root of the rows. A smaller fall than this cannot be plain, and is not
# tested.
_LEAST_DROP = 10.0
_SUSPECT_PVALUE = 0.1  # separation makes a p-value small, so only then is it sought


def check_rows(outcome: Outcome, sample: Sample, places: Ints) -> None:
    """Refuse a sample in whose complete rows no model could show an effect."""
    rows, strata = sample.positions[places], sample.order.strata[places]
    if len(rows) < _MIN_INFORMATION:
        _check_lines(outcome, rows)
        raise Untestable(PooledNote.FEW_ROWS.note(count=len(rows)))
    # Equal times can differ in their events, and equal counts in their person-time.
    can_differ = outcome.model == "cox" or sample.sampling.person_time is not None
    x = outcome.table.take(rows)
    if x.is_constant() and not (can_differ and x.columns[0].values.any()):
        raise Untestable(ExactNote.CONSTANT.note(name=outcome.caption))
    if not sample.y.columns:  # as in the check of the assumption
        return
    if reason := why_no_comparison(sample.y.take(rows), strata, sample):
        raise Untestable(reason)


def is_short_table(outcome: Outcome, rows: Ints) -> bool:
    """A short table of rates has events enough, but few lines for a sandwich."""
    if outcome.model != "poisson" or len(rows) > _SHORT_TABLE:
        return False
    counts = outcome.table.columns[0].floats()[rows]
    return not (counts % 1).any() and counts.sum() >= _MIN_INFORMATION + len(rows)


def _check_lines(outcome: Outcome, rows: Ints) -> None:
    if is_short_table(outcome, rows):
        raise Untestable(PooledNote.FEW_LINES.note(count=len(rows)))


def check_clusters(clusters: Ints, sampling: Sampling) -> None:
    if (count := int(clusters.max()) + 1) < _MIN_CLUSTERS:
        name, is_nested = sampling.labels[-1].caption, bool(sampling.survey_strata)
        facts = {"name": name, "count": count, "needed": _MIN_CLUSTERS}
        raise Untestable(PooledNote.FEW_CLUSTERS.note(is_nested=is_nested, **facts))


def check_survey(survey: SurveyStrata, name: str) -> None:
    if survey.df < _MIN_DF:
        facts = {"n_units": round(survey.copies.sum()), "n_strata": len(survey.sizes)}
        raise Untestable(PooledNote.FEW_SURVEY_UNITS.note(name=name, **facts))


def check_size(
    modelled: Modelled, n_columns: int, outcome: Outcome, rows: Ints
) -> None:
    model, needed = modelled.model, max(_MIN_INFORMATION, 2 * n_columns)
    if modelled.information < needed:
        if modelled.information == len(rows):
            _check_lines(outcome, rows)
        facts = {"count": modelled.information, "n_terms": n_columns, "needed": needed}
        raise Untestable(PooledNote.FEW_EVENTS.note(model=outcome.model, **facts))
    n_rows = model.count(np.ones(len(model.x), bool))
    if n_rows - n_columns - model.strata.max() < _MIN_RESIDUAL_DF:
        _check_lines(outcome, rows)
        raise Untestable(PooledNote.ROWS_USED_UP.note())
    share = float(model.sampling_weights.max()) / n_rows
    if share > max(_MAX_WEIGHT_SHARE, 5 / n_rows):
        raise Untestable(PooledNote.HEAVY_WEIGHT.note(share=share))


def check_fit(regression: Regression, outcome: str, exposure: str) -> None:
    null = regression.null.fit
    if regression.model.separates(null.moments):
        raise Untestable(PooledNote.SEPARATED.note(outcome=outcome))
    if not null.converged:
        raise Untestable(PooledNote.NO_CONVERGENCE.note())
    if null.exposure_information < 1e-9 * null.projection.totals.sum():
        raise Untestable(PooledNote.EXPLAINED.note(exposure=exposure))
    if isinstance(variance := regression.variance, SandwichVariance):
        robust = variance.of_exposure
        if robust.df < _MIN_DF or robust.seen < _MIN_SEEN:
            is_clustered = regression.clusters is not None
            facts = {"exposure": exposure, "is_clustered": is_clustered}
            raise Untestable(PooledNote.FEW_IN_EFFECT.note(**facts))


def separation_notes(
    regression: Regression, outcome: str, exposure: str, pvalue: float
) -> list[Note]:
    if pvalue >= _SUSPECT_PVALUE or regression.model.is_linear:
        return []
    names = {"outcome": outcome, "exposure": exposure}
    if regression.model.separates(regression.full.moments):
        raise Untestable(PooledNote.SEPARATED_BY_EXPOSURE.note(**names))
    return [PooledNote.OPEN_INTERVAL.note(**names)] if regression.unbounded else []


def survey_notes(regression: Regression, sample: Sample) -> list[Note]:
    """Centring within survey strata leaves out the variance between them."""
    if (names := sample.sampling.survey_strata) is None:
        return []
    strata = names.columns[0].take(regression.rows).ranks()
    y = within_strata(regression.null.fit.y, regression.model.strata)
    if np.square(within_strata(y, strata)).sum() > _LEAST_WITHIN * np.square(y).sum():
        return []
    facts = {"exposure": sample.y.caption, "name": names.caption}
    return [PooledNote.EXPOSED_SURVEY_STRATA.note(**facts)]


def reversed_columns(regression: Regression) -> dict[int, int]:
    """Return the ordered confounders whose declared shape is significantly broken.

    Each has +1 if the outcome peaks instead, -1 if it dips, and 0 if it only falls.
    """
    null, found = regression.null, {}
    for column, spline in enumerate(regression.splines):
        heights = np.r_[0, np.cumsum(null.spline_slopes[column])]
        if regression.turn and regression.turn.column == column:
            turns = [-regression.turn.sign]
        else:
            turns = [1, -1]
            rise = spline.scores[spline.levels]
            if heights[-1] < 0 and _falls_significantly(regression, column, rise):
                found[column] = 0
        for sign in turns:
            if _turns_significantly(regression, column, sign * heights, sign):
                found[column] = sign
    return found


def _falls_significantly(regression: Regression, column: int, rise: Floats) -> bool:
    """The fall must remain given the exposure, whose own effect can look like one."""
    cones = range(len(regression.cones))
    return all(
        regression.null.fall_pvalue(column, rise, k) < PLAIN_PVALUE
        and regression.center.fall_pvalue(column, rise, k) < _CLEAR_PVALUE
        for k in cones
    )


def _turns_significantly(
    regression: Regression, column: int, heights: Floats, sign: int
) -> bool:
    """Test each side of the top of the fitted ``heights`` against its opposite."""
    spline, top = regression.splines[column], int(heights.argmax())
    fit, drop = regression.null.fit, heights[top] - max(heights[0], heights[-1])
    if drop <= 0 or fit.exposure_information <= 0:
        return False
    if drop * fit.projection.totals.sum() ** 0.5 <= _LEAST_DROP * regression.null.noise:
        return False
    scores, splines = spline.scores[spline.levels], list(regression.cones[0])
    others = splines[:column] + splines[column + 1 :]
    for side in (-1, 1):
        is_inside = side * (scores - spline.knots[top]) >= 0
        slope = -side * sign * is_inside * (scores - scores[is_inside].mean())
        # The null runs the other way: it rises if the outcome falls on this side.
        levels = spline.levels if side == sign else spline.levels.max() - spline.levels
        cone = [replace(spline, levels=levels), *others]
        if regression.null.pvalue_against(slope, cone) >= PLAIN_PVALUE:
            return False
    return True

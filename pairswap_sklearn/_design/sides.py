"""Choose the matcher, and run it for each side of the test."""

import math
from functools import partial

from sklearn.base import clone

from .._basics.arithmetic import rescale_if_extreme
from .._basics.typing import Floats
from .._data.rows import Rows
from .aim import assumed_mean, pulled_in
from .matchers.adaptive import AdaptiveMatcher, ResidualMatcher
from .matchers.base import Matcher, fit_matcher
from .matchers.full import FullMatcher
from .matchers.max_weight import MaxWeightMatcher
from .residual import Residual, match_for_balance
from .settings import Settings

_REACH_OF_SETS = 6  # sets can use a long tail of Y, so it is clipped further out
_SIGNS = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}


def match_sides(
    score: Floats,
    variance: Floats | None,
    residual: Residual | None,
    rows: Rows,
    settings: Settings,
) -> dict[int, Matcher]:
    """Return a fitted matcher by the sign that it looks for; 0 for a mean model's."""

    def match(sign: int, score: Floats) -> Matcher:
        matcher = _new_matcher(settings, rows)
        fit_matcher(matcher, _aimed(score, sign, matcher, rows), rows, variance)
        return matcher

    matchers = {}
    for sign in _SIGNS[settings.alternative] if settings.mean_model is None else (0,):
        if residual and rows.covariates and sign and settings.matcher is None:
            turned = Residual(sign * residual.rest, sign * residual.explained)
            matchers[sign] = match_for_balance(
                partial(match, 1), turned, rows, rows.covariates
            )
        else:
            matchers[sign] = match(sign, residual.rest if residual else score)
    return matchers


def _new_matcher(settings: Settings, rows: Rows) -> Matcher:
    default = AdaptiveMatcher() if settings.mean_model is None else MaxWeightMatcher()
    width = 0 if rows.covariates is None else rows.covariates.basis.shape[1]
    if width and settings.mean_model is None:
        # Z is then one confounder of several, and blocks gain from having more pairs.
        default = ResidualMatcher(max(0.2, 0.75 / math.sqrt(width + 1)))
    matcher = default if settings.matcher is None else clone(settings.matcher)
    if getattr(matcher, "n_jobs", 0) is None:
        matcher.set_params(n_jobs=settings.n_jobs)
    return matcher


def _aimed(score: Floats, sign: int, matcher: Matcher, rows: Rows) -> Floats:
    """Return the score for one side; a model's, with sign 0, is the mean as it is."""
    if sign and isinstance(matcher, FullMatcher) and len(rows):
        y = pulled_in(rescale_if_extreme(sign * score), _REACH_OF_SETS)
        return assumed_mean(y, rows.order, 1.0)
    return (sign or 1) * score

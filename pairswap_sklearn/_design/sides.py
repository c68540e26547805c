"""Choose the matcher, and run it for each side of the test."""

from functools import partial

from sklearn.base import clone

from .._basics.arithmetic import rescale_if_extreme
from .._basics.parameters import SIGNS, check_between
from .._basics.typing import Floats
from .._data.sample import Sample
from .balance.residual_score import Residual, match_for_balance
from .matchers.adaptive import AdaptiveMatcher, ResidualMatcher
from .matchers.base import Matcher, fit_matcher
from .matchers.full import FullMatcher
from .matchers.max_weight import MaxWeightMatcher
from .settings import Settings
from .target_alternative import adjusted_steepness, assumed_mean, winsorize

_REACH_OF_SETS = 6  # sets can use a long tail of Y, so it is clipped further out


def match_sides(
    score: Floats,
    variance: Floats | None,
    residual: Residual | None,
    sample: Sample,
    settings: Settings,
) -> tuple[dict[int, Matcher], bool]:
    """Return a fitted matcher by the sign that it looks for; 0 for a mean model's.

    Also tell whether a matcher named rows of the caller's.
    """
    named = []

    def match(sign: int, score: Floats) -> Matcher:
        matcher = _new_matcher(settings, sample)
        named.append(
            fit_matcher(
                matcher, _side_score(score, sign, matcher, sample), sample, variance
            )
        )
        return matcher

    matchers = {}
    for sign in SIGNS[settings.alternative] if settings.mean_model is None else (0,):
        if residual and sample.covariates and sign and settings.matcher is None:
            turned = Residual(sign * residual.rest, sign * residual.explained)
            matchers[sign] = match_for_balance(
                partial(match, 1), turned, sample, sample.covariates
            )
        else:
            matchers[sign] = match(sign, residual.rest if residual else score)
    return matchers, any(named)


def _new_matcher(settings: Settings, sample: Sample) -> Matcher:
    default = AdaptiveMatcher() if settings.mean_model is None else MaxWeightMatcher()
    width = 0 if sample.covariates is None else sample.covariates.given_rank
    if width and settings.mean_model is None:
        default = ResidualMatcher(adjusted_steepness(width))
    matcher = default if settings.matcher is None else clone(settings.matcher)
    if settings.n_jobs is not None and getattr(matcher, "n_jobs", 0) is None:
        matcher.set_params(n_jobs=settings.n_jobs)
    return matcher


def _side_score(score: Floats, sign: int, matcher: Matcher, sample: Sample) -> Floats:
    """Return the score for one side; a model's, with sign 0, is the mean as it is."""
    if sign and isinstance(matcher, FullMatcher) and len(sample):
        y = winsorize(rescale_if_extreme(sign * score), _REACH_OF_SETS)
        check_between("steepness", matcher.steepness, 0)
        return assumed_mean(y, sample.order, matcher.steepness)
    return (sign or 1) * score

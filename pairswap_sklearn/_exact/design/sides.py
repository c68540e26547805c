"""Choose the matcher, and run it for each side of the test."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sklearn.base import clone

from ..._base.parameters import SIGNS
from ..._base.typing import Floats
from ..._inputs.order import CountedOrder
from ..._inputs.sample import Sample
from ..._pairswap.kernels import Kernel, LinearKernel
from ..._pairswap.matchers import Matcher, MaxWeightMatcher, fit_matcher
from ..._pairswap.matching import Matching
from ..._settings import Settings
from ..swaps.schemes import Blocks, Sets, scheme_of
from .adaptive import (
    AdaptiveMatcher,
    ResidualMatcher,
    adjusted_steepness,
)
from .blocks.residual_score import Residual, match_for_balance
from .full_matcher import FullMatcher, mean_for_sets


class Scores(NamedTuple):
    """What a matcher works from, in the order of the sample's rows."""

    sample: Sample
    values: Floats  # the exposure, or a mean model's prediction
    variance: Floats | None = None
    residual: Residual | None = None  # of the values, given the covariates


def match_sides(scores: Scores, settings: Settings) -> tuple[dict[int, Matcher], bool]:
    """Return a fitted matcher by the sign that it looks for; 0 for a mean model's.

    Also tell whether a matcher named rows of the caller's.
    """
    (sample, score, variance, residual), named = scores, []
    if (counts := sample.copies) is not None:
        order = CountedOrder(sample.order.ranks, sample.order.strata, counts)
        sample = replace(sample, order=order)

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
        return mean_for_sets(sign * score, sample.order, matcher)
    return (sign or 1) * score


def check_combination(kernel: Kernel, matching: Matching, sample: Sample) -> None:
    """Enforce that a matcher's scheme suits the kernel and any covariates."""
    scheme, is_adjusted = type(scheme_of(matching)), sample.covariates is not None
    if issubclass(scheme, Blocks):
        raise ValueError(
            "A matcher must not form blocks. The test does, for covariates."
        )
    if scheme is Sets and is_adjusted:
        raise ValueError(
            "Sets cannot adjust for covariates: a block swaps all its pairs at once, "
            "and a set at most one. Use the default matcher, or move them to Z."
        )
    reason = (Blocks if is_adjusted else scheme).needs_differences
    if reason and type(kernel) is not LinearKernel:
        raise ValueError(f"{reason} Got {type(kernel).__name__}.")

"""Warnings and hints of the exact test, and why it may have no pairs."""

from ..._basics.notes import Kind
from .phrases import Words, counted, uninformative

_TWO_WAY = (
    "Several strata are crossed, so use fewer or coarser ones. For two-way fixed "
    "effects, make the units strata, and the periods a covariate with "
    ".astype('category')"
)


def _crowded(trouble: str, width: int, room: int, widest: tuple[str, int]) -> str:
    advice = "Drop those least likely to affect both the outcome and the exposure"
    name, n_columns = widest
    if n_columns > 1:
        advice += f", or merge labels of {name!r}, which takes {n_columns} columns"
    return (
        f"Too many covariates ({counted(width, 'column')}) for {trouble}. There is "
        f"room for about {room}. {advice}. Or use method='pooled', which is "
        "approximate."
    )


def _too_few_blocks(
    n_pairs: int, width: int, room: int, widest: tuple[str, int]
) -> str:
    trouble = f"{n_pairs:,} pairs: too few blocks balance, so it cannot reach p = 0.05"
    return _crowded(trouble, width, room, widest)


def _too_few_untied(
    n_pairs: int, width: int, room: int, widest: tuple[str, int]
) -> str:
    trouble = f"{n_pairs} untied pairs: the approximation is poor"
    return _crowded(trouble, width, room, widest)


def _reversed(outcome: str, confounder: str, is_projected: bool, turn: int) -> str:
    if is_projected:
        outcome = f"The projection of {outcome}"
    text = (
        f"{outcome} plainly runs against the direction declared for {confounder}, and "
        "then a small p-value is no evidence about the exposure. Check that direction "
        "against what you know, and see check_monotonicity."
    )
    if not turn:
        return text
    shape, moves = (
        ("peak", "rises and then falls")
        if turn > 0
        else ("dip", "falls and then rises")
    )
    return (
        f"{text} It {moves}: if that is plausible, name {confounder} in {shape}s_with, "
        f"or give it {shape!r} in monotone."
    )


def _none_comparable(exposure: str | None) -> str:
    score = "the mean model's prediction" if exposure is None else exposure
    return (
        f"there are no comparable rows between which {score} moves against the "
        "confounders. Either few rows are comparable, or they all but determine it"
    )


def _tied_in_pairs(outcome: str, model: str) -> str:
    return f"{outcome} is {uninformative(model)} within every pair"


def _alone_in_strata(is_crossed: bool) -> str:
    advice = _TWO_WAY if is_crossed else "Use fewer or coarser strata"
    return f"every row is alone in its stratum. {advice}"


def _constant_in_strata(exposure: str, is_crossed: bool) -> str:
    advice = (
        _TWO_WAY
        if is_crossed
        else "If it is assigned to whole groups, make them clusters"
    )
    return f"{exposure} is constant within every stratum. {advice}"


def _weak_design(
    share: float, pvalue: float | None, effect: str, has_warning: bool
) -> str:
    text = (
        f"This exact design is weak: it keeps about {share:.0%} of the information "
        "that the pooled test would use."
    )
    if pvalue is None:
        return f"{text} That test cannot run on these data either."
    warning = ", with a warning" if has_warning else ""
    return (
        f"{text} That test, which is approximate, gives {effect}p = {pvalue:.2g}"
        f"{warning}. method='either' turns to it whenever the design is weak, a choice "
        "in which the outcome plays no part."
    )


WORDS: Words = {
    Kind.REVERSED: _reversed,
    Kind.REUSED_ROWS: (
        "The mean model was trained on rows that are being tested, which voids the "
        "guarantee: the p-value can be far too small. Train it on other rows, or use "
        "PairSwapCV."
    ),
    Kind.FROZEN_PART: (
        "The mean model holds a FrozenEstimator, whose training rows cannot be "
        "checked. If they include tested rows, that voids the guarantee. Let "
        "PlugInMeanModel train the regressor, and freeze the PlugInMeanModel."
    ),
    Kind.FEW_VALUES: (
        "{outcome} takes only {n_values} values. Covariates can hardly act on such a "
        "scale by adding to it, as the guarantee assumes. Give them a direction, or "
        "use method='pooled'."
    ),
    Kind.TOO_FEW_PAIRS: (
        "Only {n_paired} of {n_rows:,} rows were paired, so the design cannot reach "
        "p = 0.05 whatever the outcome is. It needs more rows, or fewer ordered "
        "confounders or strata, or method='pooled', which is approximate."
    ),
    Kind.TOO_FEW_RESAMPLES: (
        "With n_resamples={n_resamples} the test cannot reach p = 0.05."
    ),
    Kind.TOO_FEW_BLOCKS: _too_few_blocks,
    Kind.TOO_FEW_UNTIED: _too_few_untied,
    Kind.LEVEL_OUT_OF_REACH: (
        "The smallest p-value of this exact design is {least:.2g}, so it cannot "
        "reach the level {alpha:.2g} or close the interval. method='pooled' has no "
        "such floor, but is approximate."
    ),
    Kind.MANY_TIED_EVENTS: (
        "Many paired events share a time. The interval is then for the odds ratio of "
        "an event at each time, which is further from 1 than the hazard ratio."
    ),
    Kind.EMPTY_INTERVAL: (
        "The {percent:g}% interval is empty: the data reject every slope. That is "
        "evidence against the model: the straight line in the exposure, or the "
        "direction declared for a confounder."
    ),
    Kind.WIDENED: (
        "The spread of the outcome differs with the exposure, so the interval is "
        "widened to cover the effect on the mean. That coverage is approximate."
    ),
    Kind.FEW_COMPARABLE: (
        "Few rows are comparable in all {n_ordered} ordered confounders. Keep the one "
        "or two that matter most, and pass the rest as covariates= to adjust for them "
        "linearly."
    ),
    Kind.LOPSIDED: (
        "{exposure} is lopsided, so pairs use about {share:.0%} of what it can show. "
        "Sets use nearly all: plan with matcher=FullMatcher()."
    ),
    Kind.WEAK_DESIGN: _weak_design,
    Kind.DEALT_BY_SEED: (
        "Rows that are tied in all but the outcome were dealt out by the seed, so "
        "another random_state gives another p-value. Each is valid, but the smallest "
        "of several is not. The pooled test has no seed."
    ),
    Kind.NO_PAIRS: "No usable pairs, so p = 1: {reason}.",
    Kind.CONSTANT: "{name} is constant",
    Kind.CONSTANT_COLUMN: "the column is constant",
    Kind.ALL_MISSING: "all values are missing",
    Kind.NO_ROWS: "fewer than two rows are complete",
    Kind.ALONE_IN_STRATA: _alone_in_strata,
    Kind.CONSTANT_IN_STRATA: _constant_in_strata,
    Kind.NONE_COMPARABLE: _none_comparable,
    Kind.NONE_DIFFER: "no two rows differ in Z and are comparable",
    Kind.DETERMINED: "the covariates and the strata determine {exposure}",
    Kind.MISSING_IN_PAIRS: "{outcome} is missing in every pair",
    Kind.TIED_IN_PAIRS: _tied_in_pairs,
}

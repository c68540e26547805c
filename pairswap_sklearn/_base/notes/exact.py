"""Warnings and hints of the exact test, and why it may have no pairs."""

from typing import Any

from .kind import Kind, Words
from .phrases import counted, uninformative

_TWO_WAY = (
    "Several strata are crossed, so use fewer or coarser ones. For two-way fixed "
    "effects, make the units strata, and the periods a covariate with "
    ".astype('category')"
)


def _fewer_covariates(widest: tuple[str, int], **_: Any) -> str:
    advice = "Drop those least likely to affect both the outcome and the exposure"
    name, n_columns = widest
    if n_columns > 1:
        advice += f", or merge labels of {name!r}, which takes {n_columns} columns"
    return f"{advice}. Or use method='pooled', which is approximate."


def _crowded(trouble: str, width: int, room: int) -> str:
    return (
        f"Too many covariates ({counted(width, 'column')}) for {trouble}. There is "
        f"room for about {room}."
    )


def _too_few_blocks(n_pairs: int, width: int, room: int, **_: Any) -> str:
    trouble = f"{n_pairs:,} pairs: too few blocks balance, so it cannot reach p = 0.05"
    return _crowded(trouble, width, room)


def _too_few_untied(n_pairs: int, width: int, room: int, **_: Any) -> str:
    return _crowded(f"{n_pairs} untied pairs: the approximation is poor", width, room)


def _too_few_pairs(n_paired: int, n_rows: int) -> str:
    outlook = "the design cannot reach p = 0.05 whatever the outcome is"
    if n_paired == n_rows:
        return (
            f"All {n_rows:,} rows are compared, but they allow so few permutations "
            f"that {outlook}."
        )
    return f"Only {n_paired} of {n_rows:,} rows were paired, so {outlook}."


def _more_rows(n_paired: int, n_rows: int) -> str:
    if n_paired == n_rows:
        return "It needs more rows, above all in the smaller arm."
    return (
        "It needs more rows, or fewer ordered confounders or strata, or "
        "method='pooled', which is approximate."
    )


def _reversed(outcome: str, confounder: str, is_projected: bool, turn: int) -> str:
    if is_projected:
        outcome = f"The projection of {outcome}"
    return (
        f"{outcome} significantly breaks the direction declared for {confounder}, so a "
        "small p-value is no evidence about the exposure."
    )


def _check_direction(confounder: str, turn: int, **_: Any) -> str:
    text = "Check that direction against what you know, and see check_monotonicity."
    if not turn:
        return text
    shape = "peak" if turn > 0 else "dip"
    moves = "rises and then falls" if turn > 0 else "falls and then rises"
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


def _fewer_strata(is_crossed: bool) -> str:
    return _TWO_WAY if is_crossed else "Use fewer or coarser strata"


def _strata_as_clusters(exposure: str, is_crossed: bool) -> str:
    if is_crossed:
        return _TWO_WAY
    return "If it is assigned to whole groups, make them clusters"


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
        f"{warning}."
    )


def _use_either(pvalue: float | None, **_: Any) -> str:
    return (pvalue is not None) * (
        "method='either' turns to it whenever the design is weak, a choice in which "
        "the outcome plays no part."
    )


class ExactNote(Kind):
    REVERSED = Words(_reversed, _check_direction, is_doubt=True)
    REUSED_ROWS = Words(
        "The mean model was trained on rows that are being tested, which voids the "
        "guarantee: the p-value can be far too small.",
        "Train it on other rows, or use PairSwapCV.",
        is_doubt=True,
    )
    FROZEN_PART = Words(
        "The mean model holds a FrozenEstimator, whose training rows cannot be "
        "checked.",
        "If they include tested rows, that voids the guarantee. Let PlugInMeanModel "
        "train the regressor, and freeze the PlugInMeanModel.",
        is_doubt=True,
    )
    FEW_VALUES = Words(
        "{outcome} takes only {n_values} values. Covariates can hardly act on such a "
        "scale by adding to it, as the guarantee assumes.",
        "Give them a direction, or use method='pooled'.",
        is_doubt=True,
    )
    SKEWED_SPREAD = Words(
        "{outcome} is skewed, and its spread changes with {covariates}. The test "
        "assumes that covariates only shift it, so the p-value may be too small.",
        "Give such a covariate a direction, as part of Z, or cut it into strata.",
        is_doubt=True,
    )
    DEPENDENT_ROWS = Words(
        "groups says that the rows depend on each other, but this test needs "
        "independent rows, however they are split. The p-value can be far too small.",
        "Use PairSwapICI(method='pooled') with the groups as clusters, or test one row "
        "from each.",
        is_doubt=True,
    )
    PROBABILITIES_AS_Z = Words(
        "The {count} columns of Z sum to 1, as those of predict_proba do, so the "
        "outcome cannot rise with them all.",
        "Pass the probability of one class, such as Z[:, 1].",
        is_doubt=True,
    )
    TRAINS_ON_LATER_ROWS = Words(
        "TimeSeriesSplit says that the rows are a time series, but this test needs "
        "independent rows, so the p-value can be far too small. It also shuffles the "
        "rows, and so trains on later rows than it tests.",
        "Use PairSwapICI(method='pooled') with long periods as clusters.",
        is_doubt=True,
    )
    TOO_FEW_PAIRS = Words(_too_few_pairs, _more_rows)
    TOO_FEW_RESAMPLES = Words(
        "With n_resamples={n_resamples} the test cannot reach p = 0.05."
    )
    TOO_FEW_BLOCKS = Words(_too_few_blocks, _fewer_covariates)
    TOO_FEW_UNTIED = Words(_too_few_untied, _fewer_covariates)
    LEVEL_OUT_OF_REACH = Words(
        "The smallest p-value of this exact design is {least:.2g}, so it cannot reach "
        "the level {alpha:.2g} or close the interval.",
        "method='pooled' has no such floor, but is approximate.",
    )
    MANY_TIED_EVENTS = Words(
        "Many paired events share a time. The interval is then for the odds ratio of "
        "an event at each time, which is further from 1 than the hazard ratio."
    )
    EMPTY_INTERVAL = Words(
        "The {percent:g}% interval is empty: the data reject every slope. That is "
        "evidence against the model: the straight line in the exposure, or the "
        "direction declared for a confounder."
    )
    WIDENED = Words(
        "The spread of the outcome differs with the exposure, so the interval is "
        "widened to cover the effect on the mean. That coverage is approximate, and "
        "the interval can include 0 although the p-value is small."
    )
    ONE_SIDED_DESIGN = Words(
        "The ratio is 0 or infinite because all the comparisons of this design point "
        "one way, which is not so in the data as a whole.",
        "Report the interval's finite end, or try method='pooled' for an estimate.",
    )
    APPROXIMATE_GAMMA = Words("Gamma is a large-sample approximation here.")
    FEW_COMPARABLE = Words(
        "Few rows are comparable in all {n_ordered} ordered confounders.",
        "Keep the one or two that matter most, and pass the rest as covariates= to "
        "adjust for them linearly.",
    )
    LOPSIDED = Words(
        "{exposure} is skewed, so pairs use about {share:.0%} of what it can show.",
        "Sets use nearly all: plan with matcher=FullMatcher().",
    )
    WEAK_DESIGN = Words(_weak_design, _use_either)
    DEALT_BY_SEED = Words(
        "over this seed and {count} others, p runs from {low:.2g} to {high:.2g}",
        label="tied rows were shuffled",
    )
    NO_EFFECT = Words("No slope or confidence interval is justified here: {reason}.")
    NO_UNIT = Words(
        "a unit of an ordinal outcome, or of a vector, has no meaning",
        "An ordinal one has an odds ratio, with scale='odds ratio'",
    )
    NO_PAIRS = Words("No usable pairs, so p = 1: {reason}.")
    CONSTANT = Words("{name} is constant")
    CONSTANT_COLUMN = Words("the column is constant")
    ALL_MISSING = Words("all values are missing")
    NO_ROWS = Words("fewer than two rows are complete")
    ALONE_IN_STRATA = Words("every row is alone in its stratum", _fewer_strata)
    CONSTANT_IN_STRATA = Words(
        "{exposure} is constant within every stratum", _strata_as_clusters
    )
    NONE_COMPARABLE = Words(_none_comparable)
    NONE_DIFFER = Words("no two rows differ in Z and are comparable")
    DETERMINED = Words("the covariates and the strata determine {exposure}")
    MISSING_IN_PAIRS = Words("{outcome} is missing in every pair")
    TIED_IN_PAIRS = Words(_tied_in_pairs)

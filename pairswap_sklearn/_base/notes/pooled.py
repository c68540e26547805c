"""Warnings of the pooled test, why it ran, and why it may refuse to."""

from typing import Any

from .kind import Kind, Words
from .phrases import counted, listed, uninformative

# By the working model: what limits the number of terms that it can fit.
_COUNTED = {
    "logistic": "rows of the rarer outcome",
    "ordinal": "rows outside the commonest category",
    "poisson": "rows with an event",
    "risk ratio": "rows with an event",
    "cox": "events",
}
_AS_COUNTS = (
    "If the events are independent, give each line as two: one with the outcome 1 and "
    "the events as its count, and one with 0 and the rest of the person-time, in whole "
    "units, as its count. Then call analyze with counts= and scale='risk ratio'"
)


def _few_events(model: str, count: int, n_terms: int, needed: int) -> str:
    return (
        f"there are too few {_COUNTED.get(model, 'rows')}: {count}, where {n_terms} "
        f"fitted terms need {needed}"
    )


def _clusters_as_strata(is_nested: bool, **_: Any) -> str:
    text = "If the exposure varies within them, make them strata"
    if is_nested:
        return text
    return (
        f"{text}. If they are a survey's sampling units, numbered afresh in each of "
        "its strata, name those strata in survey_strata"
    )


def _few_in_effect(exposure: str, is_clustered: bool) -> str:
    units = "clusters" if is_clustered else "rows"
    return (
        f"the comparison of {exposure} rests on too few {units}, in effect one or two, "
        "to show its variance"
    )


def _one_row_a_cluster(exposure: str, is_clustered: bool) -> str:
    return is_clustered * (
        "For a single treated cluster, reduce each cluster to one row, such as its "
        "change in the outcome, and use the exact test"
    )


def _tied_in_strata(outcome: str, model: str) -> str:
    return f"{outcome} is {uninformative(model)} in every stratum"


class PooledNote(Kind):
    SWITCHED = Words(
        "The pooled test ran, as the exact design is weak: it would keep about "
        "{share:.0%} of the information."
    )
    OPEN_INTERVAL = Words(
        "There is separation: at one end of {exposure}, {outcome} never varies. The "
        "estimate is 0 or infinite, and the interval is open."
    )
    WEIGHTS_IN_SMALL_STRATA = Words(
        "sample_weight depends on {outcome}, and varies within strata that are small. "
        "That can bias the test, as it does any weighted fixed-effects regression.",
        "Merge the strata into larger ones, or make them clusters in place of strata.",
        is_doubt=True,
    )
    SIZES_IN_SMALL_STRATA = Words(
        "The strata hold few clusters, and a cluster's number of rows depends on "
        "{outcome}, as it does in person-period rows. That can bias the test badly.",
        "Give each subject one row, with its time and event, or merge the strata.",
        is_doubt=True,
    )
    TIMES_IN_SMALL_STRATA = Words(
        "Within the strata, person_time depends on {outcome}, as it does when "
        "follow-up ends at the event, and the strata are small. That biases a rate "
        "ratio.",
        "Give the time as a censored outcome with its event, or merge the strata into "
        "larger ones.",
        is_doubt=True,
    )
    EXPOSED_SURVEY_STRATA = Words(
        "{exposure} hardly varies within the strata of {name}. The p-value then speaks "
        "only of these very strata, and takes any other difference between them for "
        "an effect.",
        "To generalize, pass the strata as clusters, with no survey_strata.",
        is_doubt=True,
    )
    WANING_CONFOUNDER = Words(
        "The hazard ratio of {confounder} changes over time, and the strata have too "
        "few events to allow for that.",
        "If follow-up differs with {exposure}, the p-value can be far too small. Use "
        "fewer strata, or make them clusters.",
        is_doubt=True,
    )
    FEW_WEIGHTED_ROWS = Words(
        "One arm has only {count} rows, and the weights are unequal.",
        "If sample_weight depends on the outcome, the p-value can be too small, and so "
        "few rows cannot show whether it does. Compare larger groups, or rely on it "
        "only if it does not.",
    )
    NOT_COMPARED = Words(
        lambda names: (
            f"Not compared, so p = 1: the pooled test has no finite estimate for "
            f"{listed(names)}."
        )
    )
    LEFT_OUT_OF_JOINT = Words(
        lambda names: (
            f"This leaves out {listed(names)}, where the pooled test has no finite "
            f"estimate."
        )
    )
    BY_BONFERRONI = Words(
        "The data allow no joint test, so this is the smallest p-value of the "
        "differences times their number (Bonferroni)."
    )
    UNTESTED = Words("Not tested, so p = 1: {reason}.")
    FEW_ROWS = Words(
        lambda count: f"the sample has only {counted(count, 'complete row')}"
    )
    FEW_LINES = Words(
        "{count} lines are too few to show the variance of a rate", _AS_COUNTS
    )
    SHORT_TABLE = Words(
        "The variance is estimated from only {count} lines, so the interval is wide.",
        f"{_AS_COUNTS}.",
    )
    FEW_EVENTS = Words(
        _few_events, "Use fewer covariates, or an exact test without them"
    )
    FEW_CLUSTERS = Words(
        "{name} has too few clusters: {count}, where at least {needed} are needed",
        _clusters_as_strata,
    )
    FEW_SURVEY_UNITS = Words(
        "{n_units} sampling units in the {n_strata} strata of {name} leave too few "
        "degrees of freedom",
        "Merge neighboring strata, or leave survey_strata out",
    )
    LONE_UNITS = Words(
        "In {count} of the strata of {name} there is a single sampling unit. Such a "
        "unit is compared with the mean of all units, which tends to widen the "
        "interval."
    )
    FEW_IN_EFFECT = Words(_few_in_effect, _one_row_a_cluster)
    TIED_IN_STRATA = Words(_tied_in_strata)
    ROWS_USED_UP = Words("the strata and covariates use up nearly all the rows")
    HEAVY_WEIGHT = Words(
        "one row has {share:.0%} of the total sample_weight",
        "Check that weight, or trim it",
    )
    SEPARATED = Words(
        "there is separation: the covariates and confounders predict {outcome} "
        "perfectly",
        "Use fewer of them",
    )
    SEPARATED_BY_EXPOSURE = Words(
        "there is separation: with {exposure}, the model predicts {outcome} perfectly",
        "Check that the one is not derived from the other, or use an exact test "
        "without covariates",
    )
    NO_CONVERGENCE = Words(
        "the fit did not converge",
        "Look for extreme values, or use fewer covariates",
    )
    EXPLAINED = Words("the covariates, confounders and strata determine {exposure}")

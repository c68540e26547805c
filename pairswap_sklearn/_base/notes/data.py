"""Warnings about the caller's columns, and remarks on how they were read."""

from typing import Any

from .kind import Kind, Words
from .phrases import counted, shortened

_MARK_THE_GAP = "If it stands for a missing value, replace it with None or NaN."


def _far_values(column: str, counts: dict[float, int]) -> str:
    found = ", ".join(f"{v:.10g} in {counted(n, 'row')}" for v, n in counts.items())
    return f"{column} has {found}, far outside its other values."


def _spellings(column: str, groups: list[list[Any]]) -> str:
    alike = "; ".join(", ".join(map(ascii, group[:5])) for group in groups[:3])
    return (
        f"{column} has labels that differ only by case, spaces, markup, a final "
        f"period, Unicode form or the way a number is written: {alike}. They count as "
        "different."
    )


def _gap_as_label(column: str, labels: list[str]) -> str:
    names = ", ".join(repr(t) if t.strip() else "a blank label" for t in labels)
    return f"{column} has {names}, which counts as a label of its own."


def _trend(exposure: str, levels: list[str], first: Any) -> str:
    if len(levels) > 12:
        levels = [*levels[:5], "...", *levels[-5:]]
    return f"{exposure} is tested as a trend along {' < '.join(levels)}."


def _empty_level(exposure: str, labels: list[Any]) -> str:
    names = " or ".join(map(repr, labels[:5]))
    return f"No row of {exposure} is {names}, which still counts as a level."


def _costly_terms(exposure: str, share: float) -> str:
    amount = "nearly all" if share >= 0.9 else "most"
    return (
        f"The added terms took {amount} ({min(share, 0.99):.0%}) of the variation that "
        f"the covariates leave in {exposure}, so there is little left to test."
    )


def _many_outcomes(
    total: int, untested: list[str], against: list[str], others: list[str]
) -> str:
    parts = [
        f"{len(names):,} {what} ({shortened(names)})"
        for names, what in [
            (untested, "could not be tested, so p = 1"),
            (
                against,
                "significantly broke a declared direction, which voids a p-value",
            ),
            (others, "had another warning"),
        ]
        if names
    ]
    return (
        f"Of {total:,} outcomes, {'; '.join(parts)}. The notes column of to_frame() "
        "has the reason for each."
    )


class DataNote(Kind):
    FAR_VALUES = Words(
        _far_values,
        "If that is a code for a missing value, replace it with NaN.",
        is_doubt=True,
    )
    SPELLINGS = Words(_spellings, "Merge them if they mean the same.")
    GAP_AS_LABEL = Words(_gap_as_label, _MARK_THE_GAP)
    GAP_ON_SCALE = Words(_gap_as_label, _MARK_THE_GAP, is_doubt=True)
    NO_ANSWER_ON_SCALE = Words(
        "{column} has {labels} as part of its ordered scale.",
        "If that is no answer, replace it with a missing value.",
        is_doubt=True,
    )
    LABELLED_NUMBER = Words(
        "{column} looks like a number with labelled values, such as {example!r}, and "
        "is taken as {n_labels} labels.",
        "To use the number, read the file with convert_categoricals=False.",
    )
    CONSTANT_SUM = Words(
        "The columns of {argument} sum to a constant, as one-hot classes do, so with "
        "equal weights there is nothing to test.",
        "Give one column of class labels to the selector, or test one class at a time.",
    )
    FLAG_AND_TIME = Words(
        "{argument} has a flag and a nonnegative number, which are added up as a "
        "vector.",
        "If they are an event and its time, the result is wrong: pass Censored(time, "
        "event).",
        is_doubt=True,
    )
    CLASS_CODES = Words(
        "{column} has the codes 0 to {highest}, which are read as amounts.",
        "If they are unordered classes, pass pd.Categorical(y); if they have an order, "
        "pd.Categorical(y, ordered=True) says so.",
    )
    CENSORING_NAME = Words(
        "The event column is named {name!r}, but its 1 or True is taken to mean that "
        "the event was seen.",
        "If it marks the censored rows, negate it.",
        is_doubt=True,
    )
    COARSE_TIMES = Words(
        "{column} is so coarse that many rows are censored at the time of an event, "
        "and that depends on {exposure}. Such a row counts as outlasting the event, "
        "which biases the test if the times were rounded.",
        "Use finer times.",
        is_doubt=True,
    )
    START_COLUMN = Words(
        "The column {name!r} looks like the time at which each row starts, but every "
        "row is taken to be at risk from 0 to {time}.",
        "For start-stop rows or delayed entry that gives a wrong hazard ratio: pass "
        "entry={name!r}. If the rows do start at 0, leave that column out of the "
        "table.",
        is_doubt=True,
    )
    START_STOP_CLUSTERS = Words(
        "In every cluster, only the row with the latest {time} has an event, as in "
        "start-stop data. Every row is taken to be at risk from 0, which then gives a "
        "wrong hazard ratio.",
        "Pass the time at which each row starts as entry.",
        is_doubt=True,
    )
    OVERLAPPING_ROWS = Words(
        "The clusters look like subjects, but in {count:,} of them two rows overlap in "
        "time. A subject then counts twice among those at risk, which gives a wrong "
        "hazard ratio.",
        "Let each row start where the one before it stops.",
        is_doubt=True,
    )
    COPIED_EVENTS = Words(
        "In every cluster, {event} is the same in all rows.",
        "If a subject's final status was copied to its earlier rows, the hazard ratio "
        "is wrong: mark only the row that ends in the event.",
        is_doubt=True,
    )
    CONTINUED_EVENTS = Words(
        "Many rows that end in an event are continued by another row, so either events "
        "recur, or a subject's final status was copied to its earlier rows.",
        "Mark only the rows that end in an event, and if events recur, pass the "
        "subjects as clusters.",
        is_doubt=True,
    )
    RECURRENT_EVENTS = Words(
        "A new row starts after nearly every event, as it does when events recur. The "
        "events of one subject are seldom independent, so the p-value may be too "
        "small.",
        "Pass the subjects as clusters.",
        is_doubt=True,
    )
    SAMPLED_SPANS = Words(
        "Many rows start just when another stops, so a subject seems to have several. "
        "It is the subjects that were sampled, and taking their rows as independent "
        "can make the p-value too small.",
        "Pass the subjects as clusters.",
        is_doubt=True,
    )
    MEANS_WITH_COUNTS = Words(
        "Nearly every line has its own value of {column}.",
        "If those are means or totals of groups, counts makes the p-value far too "
        "small: leave it out, or give a line of cases and a line of non-cases for each "
        "group.",
        is_doubt=True,
    )
    CASES_WITH_COUNTS = Words(
        "{column} looks like the cases among {counts} trials, but counts says how many "
        "rows have exactly that outcome, so the p-value would be far too small.",
        "For cases out of trials, give each group two lines: one with the outcome 1 "
        "and its number of cases, and one with 0 and its non-cases.",
        is_doubt=True,
    )
    CODES_AS_COUNTS = Words(
        "{column} has only the values {codes}, which are taken for numbers of events.",
        "If they are codes, as in R's 1 for censored and 2 for the event, the rate "
        "ratio is wrong: replace the column with {expression} == 2, or with the "
        "event's code.",
        is_doubt=True,
    )
    LABEL_AS_EVENT = Words(
        "Each {label!r} in {column} is counted as an event, since that is the later "
        "label.",
        "If the event is {other!r}, the rate ratio is wrong: replace the column with "
        "{expression} == {other!r}.",
    )
    CLUSTERS_AS_AMOUNT = Words(
        "{column} is taken as an amount that acts linearly, but it also labels the "
        "clusters.",
        "For a fixed effect of each cluster, make it a stratum.",
    )
    DEFINED_EXPOSURE = Words(
        "{exposure} is a function of the covariates and confounders, so the search for "
        "curves was skipped."
    )
    COSTLY_TERMS = Words(
        _costly_terms,
        "If the covariates do act linearly on the outcome, adjust='linear' keeps it.",
    )
    KEY_AS_POSITION = Words(
        "{parameter} names {key}, which is not a label of {argument}, whose labels "
        "include integers. It is taken as a position: the column labelled {label!r}."
    )
    REVERSED_SCORE = Words(
        "{outcome} significantly decreases with the score, so the model ranks all rows "
        "backwards.",
        "If the scores are for another class, or lower means more, negate them.",
    )
    OUTCOME_IN_TABLE = Words(
        "{column} only repeats the outcome, so it was not searched.",
        "Leave it out of X, and check that the model did not use it.",
    )
    UNPARSED_COLUMN = Words("{column} was not searched by its size, as it {defect}")
    COPIED_ROWS = Words(
        "{count:,} of the {n_rows:,} rows are identical copies of others, in their "
        "columns, score and outcome. Rows that repeat are not independent, which gives "
        "false findings.",
        "Drop the duplicates, or pass groups.",
        is_doubt=True,
    )
    WILD_OUTCOMES = Words(
        "{outcome} has a value of {value:.10g}, so far from the others that it would "
        "hide every flaw. All outcomes were clipped to lie from {low:.3g} to "
        "{high:.3g}, and the results are about those clipped values.",
        "If it is an error, correct it. If the tail is real, audit the logarithm.",
    )
    TYPICAL_OUTCOMES = Words(
        "{outcome} is skewed or mostly one value, so the finding for {rules} is about "
        "typical outcomes. The mean may still be right there, if it rests on rare and "
        "large values that these rows happen to lack."
    )
    EMPTY_COLUMN = Words(
        "{column} is missing in every row of this batch, so no row shows what that "
        "does to the model.",
        "Check the source of that column.",
    )
    GROUPS_LEFT_OUT = Words(
        "The reference rows had groups, but this batch has none, so its rows count as "
        "independent.",
        "Pass groups to update too.",
        is_doubt=True,
    )
    REPEATED_BATCH = Words(
        "These rows were already given as {earlier}, so they were not counted again."
    )
    NORMALIZED_COUNTS = Words(
        "The outcomes are not whole numbers, and look like counts that were "
        "normalized. Counts over depth do not rise with depth, so the p-values may be "
        "too small.",
        "Pass the raw counts, which may be in a layer.",
        is_doubt=True,
    )
    NAN_FOR_ZERO = Words(
        "{column} is sparse, and holds NaN wherever it stores no value. pandas 3 does "
        "that to the zeros of a sparse matrix, and leaving them out gives a wrong "
        "result.",
        "Pass the matrix itself, or call .fillna(0) on the frame.",
        is_doubt=True,
    )
    LEVEL_OF_TOTALS = Words(
        "The counts for {label!r} in {name} are the totals of the other levels, so "
        "everyone is counted twice.",
        "Drop those rows.",
        is_doubt=True,
    )
    OPPOSITE_EFFECTS = Words(
        lambda names: (
            f"The effect differs in sign between the strata of {shortened(names)}, "
            "while the estimate and its interval assume a common effect."
        ),
        "Use by= to get an effect for each.",
    )
    ROW_OF_TOTALS = Words(
        lambda names: (
            f"One row holds the sum of the others in {shortened(names)}, and is "
            "analyzed like any other."
        ),
        "If it is a spreadsheet's row of totals, drop it.",
        is_doubt=True,
    )
    SUMMARY_ROW = Words(
        "One of the last rows is labelled {label!r}, and is analyzed like any other.",
        "If it sums up the other rows, drop it.",
        is_doubt=True,
    )
    SHIFTED_COLUMNS = Words(
        "The last column, {name!r}, is empty and the index is not row numbers, so "
        "every column may hold its neighbor's values.",
        "That happens if a file's rows end in a comma: read it with index_col=False. "
        "Otherwise drop that column.",
        is_doubt=True,
    )
    COSTLY_INDICATORS = Words(
        "The covariates need {count:,} indicators, which will take about "
        "{gigabytes:.1f} GB and perhaps minutes.",
        "To save that, merge labels of {column}, or make it a stratum.",
    )
    COSTLY_CONFOUNDERS = Words(
        "{count:,} ordered confounders in {n_rows:,} rows can take minutes and "
        "gigabytes, since the pooled test fits ten columns for each, and the exact "
        "test finds hardly any comparable rows.",
        "Keep the one or two that matter most, and pass the rest as covariates.",
    )
    NOT_ADJUSTED_FOR = Words("The other columns are not adjusted for this one: {error}")
    RARE_LABELS = Words(
        "Not tested, so p = 1. {column} must have from 1 to {most} labels with at "
        "least {rows} rows each.",
        "Merge its labels, or drop it if it names the rows.",
    )
    UNREADABLE = Words("Not tested, so p = 1. {error}")
    NOTHING_TO_TEST = Words("{name} is constant or all missing, so p = 1.")
    MANY_OUTCOMES = Words(_many_outcomes)
    LABEL_LEFT_OUT = Words(
        "Every row of {exposure} = {label!r} has a missing value, so that label is "
        "left out."
    )
    NO_SUBGROUP = Words(
        lambda count, by: f"Left out: {counted(count, 'row')} with no value of {by}."
    )
    SORTED_REFERENCE = Words(
        "The reference of {exposure} is {reference!r}, the first in sorted order.",
        "For its first category, pass reference={first!r}.",
    )
    TREND = Words(_trend, "For one row per label, pass reference={first!r}.")
    EMPTY_LEVEL = Words(_empty_level)

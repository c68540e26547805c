"""Warnings about the caller's columns, and remarks on how they were read."""

from typing import Any

from ..._basics.notes import Kind
from .phrases import Words, counted, shortened


def _far_values(column: str, counts: dict[float, int]) -> str:
    found = ", ".join(f"{v:.10g} in {counted(n, 'row')}" for v, n in counts.items())
    return (
        f"{column} has {found}, far outside its other values. If that is a code for a "
        "missing value, replace it with NaN."
    )


def _spellings(column: str, groups: list[list[Any]]) -> str:
    alike = "; ".join(", ".join(map(ascii, group[:5])) for group in groups[:3])
    return (
        f"{column} has labels that differ only by case, spaces, markup, a final "
        f"period, Unicode form or the way a number is written: {alike}. They count as "
        "different; merge them if they mean the same."
    )


def _gap_as_label(column: str, labels: list[str]) -> str:
    names = ", ".join(repr(t) if t.strip() else "a blank label" for t in labels)
    return (
        f"{column} has {names}, which counts as a label of its own. If it stands for a "
        "missing value, replace it with None or NaN."
    )


def _trend(exposure: str, levels: list[str], first: Any) -> str:
    if len(levels) > 12:
        levels = [*levels[:5], "...", *levels[-5:]]
    return (
        f"{exposure} is tested as a trend along {' < '.join(levels)}. For one row per "
        f"label, pass reference={first!r}."
    )


def _empty_level(exposure: str, labels: list[Any]) -> str:
    names = " or ".join(map(repr, labels[:5]))
    return f"No row of {exposure} is {names}, which still counts as a level."


def _costly_terms(exposure: str, share: float) -> str:
    amount = "nearly all" if share >= 0.9 else "most"
    return (
        f"The added terms took {amount} ({min(share, 0.99):.0%}) of the variation that "
        f"the covariates leave in {exposure}, so there is little left to test. If the "
        "covariates do act linearly on the outcome, adjust='linear' keeps it."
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
                "ran plainly against a declared direction, which voids a p-value",
            ),
            (others, "had another warning"),
        ]
        if names
    ]
    return (
        f"Of {total:,} outcomes, {'; '.join(parts)}. The notes column of to_frame() "
        "has the reason for each."
    )


WORDS: Words = {
    Kind.FAR_VALUES: _far_values,
    Kind.SPELLINGS: _spellings,
    Kind.GAP_AS_LABEL: _gap_as_label,
    Kind.GAP_ON_SCALE: _gap_as_label,
    Kind.NO_ANSWER_ON_SCALE: (
        "{column} has {labels} as part of its ordered scale. If that is no answer, "
        "replace it with a missing value."
    ),
    Kind.LABELLED_NUMBER: (
        "{column} looks like a number with labelled values, such as {example!r}, and "
        "is taken as {n_labels} labels. To use the number, read the file with "
        "convert_categoricals=False."
    ),
    Kind.CONSTANT_SUM: (
        "The columns of {argument} sum to a constant, as one-hot classes do, so with "
        "equal weights there is nothing to test. Give one column of class labels to "
        "the selector, or test one class at a time."
    ),
    Kind.FLAG_AND_TIME: (
        "{argument} has a flag and a nonnegative number, which are added up as a "
        "vector. If they are an event and its time, the result is wrong: pass "
        "Censored(time, event)."
    ),
    Kind.CLASS_CODES: (
        "{column} has the codes 0 to {highest}, which are read as amounts. If they are "
        "unordered classes, pass pd.Categorical(y); if they have an order, "
        "pd.Categorical(y, ordered=True) says so."
    ),
    Kind.CENSORING_NAME: (
        "The event column is named {name!r}, but its 1 or True is taken to mean that "
        "the event was seen. If it marks the censored rows, negate it."
    ),
    Kind.COARSE_TIMES: (
        "{column} is so coarse that many rows are censored at the time of an event, "
        "and that depends on {exposure}. Such a row counts as outlasting the event, "
        "which biases the test if the times were rounded. Use finer times."
    ),
    Kind.START_COLUMN: (
        "The column {name!r} looks like the time at which each row starts, but every "
        "row is taken to be at risk from 0 to {time}. For start-stop rows or delayed "
        "entry that gives a wrong hazard ratio: pass entry={name!r}. If the rows do "
        "start at 0, leave that column out of the table."
    ),
    Kind.START_STOP_CLUSTERS: (
        "In every cluster, only the row with the latest {time} has an event, as in "
        "start-stop data. Every row is taken to be at risk from 0, which then gives a "
        "wrong hazard ratio. Pass the time at which each row starts as entry."
    ),
    Kind.RECURRENT_EVENTS: (
        "A row starts at the time of nearly every event, as it does when events recur. "
        "The events of one subject are seldom independent, so the p-value may be too "
        "small. Pass the subjects as clusters."
    ),
    Kind.SAMPLED_SPANS: (
        "Many rows start just when another stops, so a subject seems to have several. "
        "It is the subjects that were sampled, and taking their rows as independent "
        "can make the p-value too small. Pass the subjects as clusters."
    ),
    Kind.MEANS_WITH_COUNTS: (
        "Nearly every line has its own value of {column}. If those are means or totals "
        "of groups, counts makes the p-value far too small: leave it out, or give a "
        "line of cases and a line of non-cases for each group."
    ),
    Kind.CASES_WITH_COUNTS: (
        "{column} looks like the cases among {counts} trials, but counts says how many "
        "rows have exactly that outcome, so the p-value would be far too small. For "
        "cases out of trials, give each group two lines: one with the outcome 1 and "
        "its number of cases, and one with 0 and its non-cases."
    ),
    Kind.CODES_AS_COUNTS: (
        "{column} has only the values {codes}, which are taken for numbers of events. "
        "If they are codes, as in R's 1 for censored and 2 for the event, the rate "
        "ratio is wrong: replace the column with {expression} == 2, or with the "
        "event's code."
    ),
    Kind.LABEL_AS_EVENT: (
        "Each {label!r} in {column} is counted as an event, since that is the later "
        "label. If the event is {other!r}, the rate ratio is wrong: replace the column "
        "with {expression} == {other!r}."
    ),
    Kind.CLUSTERS_AS_AMOUNT: (
        "{column} is taken as an amount that acts linearly, but it also labels the "
        "clusters. For a fixed effect of each cluster, make it a stratum."
    ),
    Kind.DEFINED_EXPOSURE: (
        "{exposure} is a function of the covariates and confounders, as in a "
        "difference in differences, an interaction or a discontinuity. So no curves "
        "were added, and its effect rests on the covariates acting linearly and "
        "adding up."
    ),
    Kind.COSTLY_TERMS: _costly_terms,
    Kind.KEY_AS_POSITION: (
        "{parameter} names {key}, which is not a label of {argument}, whose labels "
        "include integers. It is taken as a position: the column labelled {label!r}."
    ),
    Kind.UNREADABLE: "Not tested, so p = 1. {error}",
    Kind.NOTHING_TO_TEST: "{name} is constant or all missing, so p = 1.",
    Kind.MANY_OUTCOMES: _many_outcomes,
    Kind.LABEL_LEFT_OUT: (
        "Every row of {exposure} = {label!r} has a missing value, so that label is "
        "left out."
    ),
    Kind.NO_SUBGROUP: "{count:,} rows have no value of {by}, and were left out.",
    Kind.SORTED_REFERENCE: (
        "The reference of {exposure} is {reference!r}, the first in sorted order. For "
        "its first category, pass reference={first!r}."
    ),
    Kind.TREND: _trend,
    Kind.EMPTY_LEVEL: _empty_level,
}

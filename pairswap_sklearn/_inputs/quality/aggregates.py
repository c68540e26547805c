"""Outcomes that are not the counts which they are taken for."""

import re

import numpy as np
from scipy.stats import spearmanr

from ..._base.notes import DataNote, Note
from ..._base.typing import Floats, Ints
from ..table import Column
from ..ties import refine

_STATUS_NAME = re.compile(r"status|cens|outcome|cause", re.IGNORECASE)
_NO_EVENT_LABEL = re.compile(
    r"(?<!un)censor|alive|surviv|healthy|^well$", re.IGNORECASE
)
_EVENT_LABEL = re.compile(r"yes|true|dead|died|death|event", re.IGNORECASE)


def rate_notes(x: Column) -> list[Note]:
    """Check an outcome whose values are taken for numbers of events."""
    values, counts = np.unique(x.present(), return_counts=True)
    if x.labels and len(values) == 2:
        other, label = (x.labels[value] for value in values)
        is_usual = counts[1] > counts[0] and not _EVENT_LABEL.search(str(label))
        if is_usual or _NO_EVENT_LABEL.search(str(label)):
            facts = {"label": label, "other": other, "expression": x.expression}
            return [DataNote.LABEL_AS_EVENT.note(column=x.title, **facts)]
        return []
    codes = values[:4].tolist()
    is_named = bool(_STATUS_NAME.search(str(x.name)))
    if codes == [1, 2] or (is_named and codes in ([0, 1, 2], [1, 2, 3])):
        facts = {"codes": [int(code) for code in codes], "expression": x.expression}
        return [DataNote.CODES_AS_COUNTS.note(column=x.title, **facts)]
    return []


def aggregate_notes(
    outcome: Column, counts: Column, others: list[Column]
) -> list[Note]:
    """Catch shares, means or cases, of which each line has one, given with counts."""
    known = ~outcome.missing & (counts.values > 0)
    x, n = outcome.floats()[known], counts.floats()[known]
    n_values = len(np.unique(x))
    if outcome.kind != "number" or n.sum() < 3 * len(n) or np.isin(x, [0, 1]).all():
        return []
    is_varied = n_values > max(2, len(x) / 2)
    is_whole = [np.allclose(x * n / k, np.round(x * n / k), rtol=0) for k in (1, 100)]
    is_share = x.max() <= 1 and (is_whole[0] or is_varied)
    are_cases = not (x % 1).any() and ((x >= 0) & (x <= n)).all() and n_values > 2
    is_percent = x.max() <= 100 and is_whole[1] and n_values > max(2, 0.6 * len(x))
    if x.min() >= 0 and (is_share or is_percent):
        raise ValueError(
            f"{outcome.title} looks like shares of groups, but counts says how many "
            "rows have exactly that outcome. Give each group two lines: one with the "
            "outcome 1 and its number of cases, and one with 0 and its non-cases."
        )
    ranks = (column.ranks()[known] for column in others)
    if are_cases and not _is_frequency_table(
        x, n, refine(np.zeros(len(x), int), *ranks)
    ):
        return [
            DataNote.CASES_WITH_COUNTS.note(column=outcome.title, counts=counts.caption)
        ]
    if n_values <= max(2, 0.75 * len(x)):
        return []
    return [DataNote.MEANS_WITH_COUNTS.note(column=outcome.title)]


def _is_frequency_table(x: Floats, n: Floats, groups: Ints) -> bool:
    """Such a table lists several outcomes for each group, and each equally often.

    If cases are given with the sizes of their groups, a group has one line, or else the
    cases repeat by chance and rise with the size.
    """
    if len(x) < 1.5 * (groups.max() + 1):
        return False
    repeats = np.bincount(refine(groups, np.unique(x, return_inverse=True)[1]))
    if not np.ptp(repeats):
        return True
    return bool(np.ptp(n) and spearmanr(x, n, alternative="greater").pvalue > 0.05)

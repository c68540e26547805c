"""Checks of data quality: what can be read, but is probably not what is meant."""

import re
import unicodedata
from collections import Counter, defaultdict
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._basics.typing import Floats
from .column import Column
from .table import Table

_CODE = re.compile(r"9+(\.9+)?|9+[5-8]|7{2,}|8{2,}")
_MAX_CODES = 3
_MAX_CLASSES = 30
_SURVIVAL_NAME = re.compile(
    r"event|status|cens|dead|death|died|delta|fail|time|duration|surv", re.IGNORECASE
)
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*")
_NUMBER = re.compile(
    r"[-\u2212+<>~=($€£¥\s]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?\)?\s*"
    r"(?P<suffix>[^\d\s]{1,10}[23]?)?\s*"
)
_UNIT = re.compile(
    r"\W+|[kmµμncd]?[gml][23²³]?(/.+)?|lbs?|oz|ft|in|mmHg|°?[CF]|k?cal|m?s|min|h(rs?)?"
    r"|days?|weeks?|months?|y(ea)?rs?|USD|EUR|GBP|[kKM]"
)
_NAMED_LEVEL = re.compile(
    r"\d+(st|nd|rd|th)\b.*|\d+[.):]\s*[^\W\d]{2}.*", re.IGNORECASE
)
_WORD = re.compile(
    r"(?!\s*(n/?a|n\.a\.|nan|null|missing|unknown|n\.?d\.?)\s*$).*[^\W\d]{2}.*",
    re.IGNORECASE,
)
_DECIMAL = re.compile(r"(.*\s)?\W*\d+[.,]\d.*")
_DATE = re.compile(
    r"\s*(\d{4}[-/]\d\d?([-/]\d\d?)?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}"
    r"|\d\d?:\d\d(:\d\d)?|[A-Z][a-z]{2,8} \d\d?, \d{4})([ T]\d.*)?\s*"
)
_LEADING_DIGIT = re.compile(r"\W*\d")
_MANY_LABELS = 30


def data_notes(x: Table, *others: Table) -> list[str]:
    return [*column_notes(x, *others), *_vector_notes(x)]


def column_notes(*tables: Table) -> list[str]:
    found = []
    for column in (column for table in tables for column in table):
        if column.labels and (alike := _spellings(column.present_labels())):
            found.append(
                f"{column.title} has labels that differ only by case, spaces, a final "
                f"period or Unicode form: {alike}. They count as different; merge "
                "them if they mean the same."
            )
        is_plain = column.kind == "number" and column.values.dtype != object
        if is_plain and (codes := _far_codes(column.values[~column.missing])):
            found.append(
                f"{column.title} has {codes}, far outside its other values. If that "
                "is a code for a missing value, replace it with NaN."
            )
    return found


def _vector_notes(x: Table) -> list[str]:
    if len(x.columns) < 2:
        return []
    values = np.column_stack([column.floats() for column in x])[~x.missing]
    if len(values) and np.ptp(values.sum(axis=1)) <= 1e-9 * np.ptp(values) > 0:
        return [
            f"The columns of {x.argument} sum to a constant, as one-hot classes do, so "
            "with equal weights there is nothing to test. Give one column of class "
            "labels to the selector, or test one class at a time."
        ]
    if _flag_and_time(x):
        return [
            f"{x.argument} has a flag and a nonnegative number, which are added up as "
            "a vector. If they are an event and its time, the result is wrong: pass "
            "Censored(time, event)."
        ]
    return []


def class_code_notes(target: Table) -> list[str]:
    column, *others = target
    codes = np.unique(column.values[~column.missing]).tolist()
    is_few = not others and column.kind == "number" and 3 <= len(codes) <= _MAX_CLASSES
    if not is_few or codes != list(range(len(codes))):
        return []
    return [
        f"{column.title} has the codes 0 to {len(codes) - 1}, which are read as "
        "amounts. If they are unordered classes, pass pd.Categorical(y); if they have "
        "an order, pd.Categorical(y, ordered=True) says so."
    ]


def _flag_and_time(x: Table) -> tuple[Column, Column] | None:
    """Return the two columns of a table that has the shape of a survival record."""
    if len(x.columns) != 2:
        return None
    for flag, time in (x.columns, x.columns[::-1]):
        flags, times = (
            set(np.unique(c.values[~c.missing])[:3].tolist()) for c in (flag, time)
        )
        if (flags <= {0, 1} or flags == {1, 2}) and len(times) > 2 and min(times) >= 0:
            return flag, time
    return None


def refuse_survival_record(x: Table) -> None:
    found = _flag_and_time(x)
    if found and any(_SURVIVAL_NAME.search(str(column.name)) for column in found):
        raise ValueError(
            f"{x.argument} looks like a survival record, with the event in "
            f"{found[0].name!r} and the time in {found[1].name!r}. As a vector the two "
            "would be added up. Pass Censored(time, event)."
        )


def _spellings(labels: list[Any]) -> str:
    groups = defaultdict(list)
    for label in labels:
        if isinstance(label, str):
            text = unicodedata.normalize("NFKC", label).casefold()
            groups[re.sub(r"[\s\0\u200b\ufeff]", "", text).rstrip(".")].append(label)
    alike = [group for group in groups.values() if len(group) > 1]
    return "; ".join(", ".join(map(ascii, group[:5])) for group in alike[:3])


def _far_codes(values: NDArray[Any]) -> str:
    """Describe the repeated extreme values that look like missing-value codes."""
    if not len(values) or np.isin(values, [values.min(), values.max()]).sum() < 3:
        return ""
    distinct, counts = np.unique(values.astype(float), return_counts=True)
    for n_low, n_high in product(range(_MAX_CODES, -1, -1), repeat=2):
        inner = distinct[n_low : max(0, len(distinct) - n_high)]
        outer = np.r_[:n_low, len(distinct) - n_high : len(distinct)]
        if len(inner) < 2 or not len(outer) or counts[outer].max() < 2:
            continue
        if all(_is_code(value, inner) for value in distinct[outer].tolist()):
            return ", ".join(f"{distinct[k]:.10g} in {counts[k]} rows" for k in outer)
    return ""


def _is_code(value: float, inner: Floats) -> bool:
    low, high = float(inner[0]), float(inner[-1])
    distance = max(low - value, value - high) / (high - low)
    if not _CODE.fullmatch(f"{abs(value):.10g}"):
        # Zero is no code: many amounts are either nothing or far from it.
        lone_minus = value == -1 and low >= 5 and len(inner) > 10
        return lone_minus or (value != 0 and len(inner) >= 5 and distance >= 20)
    if value > 0:
        return value > high and distance >= 2
    return value < low and (distance >= 1 or (low >= 0 and len(inner) > 10))


def unparsed(labels: tuple[Any, ...]) -> str | None:
    """Say so if at least half of the labels look like numbers or dates."""
    sample = [
        label.decode(errors="replace") if isinstance(label, bytes) else str(label)
        for label in labels[:: max(1, len(labels) // 500)]
    ]
    for alike, what, fix in [
        (list(filter(_DATE.fullmatch, sample)), "dates", "pd.to_datetime(column)"),
        (
            _amounts(sample),
            "numbers",
            "pd.to_numeric(column) after removing units, or read_csv's decimal= "
            "and na_values=",
        ),
    ]:
        if 2 * len(alike) >= len(sample):
            # The values that kept the column from being parsed come first.
            odd = sorted(labels, key=lambda x: bool(_PLAIN_NUMBER.fullmatch(str(x))))
            unlike = [text for text in sample if text not in alike]
            examples = ", ".join(map(repr, dict.fromkeys(unlike[:2] + odd[:3])))
            return (
                f"holds {what} left as text ({examples}). Convert it, for example "
                f"with {fix}. If these are labels, use column.astype('category')."
            )
    return None


def _amounts(sample: list[str]) -> list[str]:
    """Return the texts that are a number, perhaps with a unit."""
    suffixes = {
        text: match["suffix"]
        for text in sample
        if (match := _NUMBER.fullmatch(text)) and not _NAMED_LEVEL.fullmatch(text)
    }
    if len(sample) > _MANY_LABELS:  # whatever follows the number in many is a unit
        forms = {
            text: re.sub(r"\d+", "0", text)
            for text in sample
            if _LEADING_DIGIT.match(text) and not _NAMED_LEVEL.fullmatch(text)
        }
        counts = Counter(forms.values())
        shared = [
            text for text, form in forms.items() if counts[form] > _MANY_LABELS / 2
        ]
        plain = [t for t, unit in suffixes.items() if not unit or _UNIT.fullmatch(unit)]
        return list({*shared, *plain, *filter(_DECIMAL.fullmatch, sample)})
    if any(map(_PLAIN_NUMBER.fullmatch, sample)):
        return list(suffixes)
    if any(text not in suffixes and _WORD.fullmatch(text) for text in sample):
        return []  # "10mg" beside "placebo"
    return [
        text for text, unit in suffixes.items() if not unit or _UNIT.fullmatch(unit)
    ]

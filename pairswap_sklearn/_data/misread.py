"""Tell labels from numbers and dates that were never parsed."""

import re
from collections import Counter
from typing import Any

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


def misread(labels: tuple[Any, ...]) -> str | None:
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

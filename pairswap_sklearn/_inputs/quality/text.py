"""Labels that are misspelt, stand for missing values, or are numbers left as text."""

import re
import unicodedata
from collections import Counter, defaultdict
from itertools import product
from typing import Any

from ..._base.notes import DataNote, Note
from ..table import Column

_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.?[0-9]*")
_WHOLE_NUMBER = re.compile(r"0*(?P<digits>[0-9]+)([.,]0{1,2})?")  # 7, 007 and 7.0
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
_RANGE = re.compile(
    r"[\[(][-\d.inf]+, ?[-\d.inf]+[])]|\W*\d[\d.,]* ?(-|\u2013|to) ?\W?\d.*"
)
_OPEN_RANGE = re.compile(r"[<>\u2264\u2265]=? ?\W?\d.*|\W?\d[\d.,]* ?\+")
_FEW_RANGES = 8
_INVISIBLE = re.compile(
    r"[\s\0\u200b\ufeff]|_x000d_|</?[a-z]+/?>|&nbsp;|\*\*|\x1b\[\d*m"
)
_MISSING_AS_TEXT = {
    "",
    ".",
    "nan",
    "NaN",
    "NaT",
    "<NA>",
    "NA",
    "N/A",
    "#N/A",
    "null",
    "NULL",
}
_NO_ANSWER = re.compile(
    r"[\W\d]*(refus|don.?t know|do not know|dk\b|not sure|no (answer|response)|unknown"
    r"|not (appl|ascert|asked|answered|stated|reported|known)|inappl|n/?a\b|missing"
    r"|prefer not|declin(ed|e to)|skipped)",
    re.IGNORECASE,
)


def label_notes(column: Column) -> list[Note]:
    labels = column.present_labels() if column.labels else []
    texts = [label for label in labels if isinstance(label, str)]
    title, found = column.title, []
    if groups := _spellings(labels):
        found.append(DataNote.SPELLINGS.note(column=title, groups=groups))
    # An order gives every label a place on the scale, so a wrong one biases the test.
    is_ordered = column.kind == "ordered"
    if gaps := missing_as_text(texts):
        kind = DataNote.GAP_ON_SCALE if is_ordered else DataNote.GAP_AS_LABEL
        found.append(kind.note(column=title, labels=gaps))
    elif is_ordered and (refusals := list(filter(_NO_ANSWER.match, texts))):
        found.append(DataNote.NO_ANSWER_ON_SCALE.note(column=title, labels=refusals))
    is_mostly_numbers = 0 < len(texts) < (len(labels) - len(texts)) / 2
    if is_mostly_numbers and len(labels) > _FEW_RANGES + 3:
        facts = {"example": texts[0], "n_labels": len(labels)}
        found.append(DataNote.LABELLED_NUMBER.note(column=title, **facts))
    return found


def missing_as_text(labels: list[Any]) -> list[str]:
    texts = [label for label in labels if isinstance(label, str)]
    # "None" is a fair label beside "Some", but not beside "yes" or "placebo".
    others = {text for text in texts if text != "None"}
    is_gap = others <= {"Yes", "No", "True", "False"} or not any(
        map(str.istitle, others)
    )
    return [
        t
        for t in texts
        if t.strip() in _MISSING_AS_TEXT or (t == "None" and is_gap and len(others) > 1)
    ]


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
            _how_to_parse(sample),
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


def _how_to_parse(sample: list[str]) -> str:
    """A comma may mark thousands or decimals, and the wrong guess is 1,000-fold off."""
    marked = [text for text in sample if re.search(r"\d[,' \xa0\u202f]\d", text)]
    for mark, decimal in [(",", "."), (".", ","), *product("' \xa0\u202f", ".,")]:
        digits = rf"[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})*({re.escape(decimal)}\d+)?"
        form = re.compile(rf"\D*({digits}|0{re.escape(decimal)}\d+)\D*")
        if any(mark in text for text in marked) and all(map(form.fullmatch, marked)):
            options = f"thousands={mark!r}" + (decimal == ",") * ", decimal=','"
            return f"read_csv's {options}, if {mark!r} separates the thousands"
    return (
        "pd.to_numeric(column) after removing units, or read_csv's decimal= and "
        "na_values="
    )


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
    is_few = len(sample) <= _FEW_RANGES and not any(map(_DECIMAL.fullmatch, sample))
    if any(map(_RANGE.fullmatch, sample)) or (
        is_few and any(map(_OPEN_RANGE.fullmatch, sample))
    ):
        return []  # "20-50" or "3+" names a range
    if any(map(_PLAIN_NUMBER.fullmatch, sample)):
        return list(suffixes)
    if any(text not in suffixes and _WORD.fullmatch(text) for text in sample):
        return []  # "10mg" beside "placebo"
    return [
        text for text, unit in suffixes.items() if not unit or _UNIT.fullmatch(unit)
    ]


def _spellings(labels: list[Any]) -> list[list[Any]]:
    groups = defaultdict(list)
    known = set(labels)
    if not any(isinstance(label, str) for label in labels):
        return []
    for label in labels:
        # What follows a tab or a line break is stray, if what precedes it is a label.
        head = re.split(r"[\t\r\n]", str(label).strip())[0].strip()
        text = unicodedata.normalize("NFKC", head if head in known else str(label))
        text = _INVISIBLE.sub("", text.casefold()).rstrip(".")
        if whole := _WHOLE_NUMBER.fullmatch(text):
            text = whole["digits"]
        groups[text].append(label)
    return [group for group in groups.values() if len(group) > 1]

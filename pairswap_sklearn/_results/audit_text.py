"""The title, the table and the notes of an audit."""

import math
from collections import defaultdict

from .._base.notes.phrases import counted, shortened
from .._inputs.held_out.conditions import ScoreRange
from .flaws import AuditDetails, Flaw
from .text import as_rows, number

_LARGEST_LOG_RATIO = 4.0  # beyond it, the formula for a detectable flaw means little


def audit_parts(
    details: AuditDetails, pvalue: float, n_slices: int, warnings: tuple[str, ...]
) -> tuple[str, list[str], list[list[str]], list[str]]:
    count = len(
        {flaw.rule for flaw in details.findings} if details.is_named else details.flaws
    )
    found = f"{counted(count, 'slice')} ranked wrongly"
    if details.is_named:
        found = f"{count:,} of {counted(n_slices, 'slice')} ranked wrongly"
    elif not count:
        found = f"nothing found (p = {pvalue:.2g})"
    header, *rows = _cells(details) if details.flaws else [[]]
    notes = [f"Warning: {text}" for text in warnings]
    notes += [_verdict(details), _scope(details, n_slices), *_remarks(details)]
    notes += _explanations(details)
    return f"Audit of {outcome_name(details.captions)}: {found}", header, rows, notes


def outcome_name(captions: tuple[str, ...]) -> str:
    return captions[0] if len(captions) == 1 else f"{len(captions):,} classes"


def detectable_effect(details: AuditDetails) -> float:
    size = details.detectable[1]
    if not details.is_class:
        return size
    return math.exp(size) if size < _LARGEST_LOG_RATIO else math.inf


def tolerance_text(tolerance: float, is_class: bool) -> str:
    return f"{'an odds ratio' if is_class else 'a shift'} of {tolerance:g}"


def _cells(details: AuditDetails) -> list[list[str]]:
    flaws, is_ratio = details.flaws, details.is_class
    columns = {"slice": [flaw.rule for flaw in flaws]}
    if len(details.captions) > 1:
        columns["class"] = [str(flaw.label) for flaw in flaws]
    columns["rows"] = [f"{flaw.n_rows:,}" for flaw in flaws]
    columns["observed"] = [number(flaw.observed) for flaw in flaws]
    columns["expected"] = [number(flaw.expected) for flaw in flaws]
    effects = [number(flaw.effect, is_ratio) for flaw in flaws]
    if details.is_named:
        columns[details.effect_name] = effects
        columns["interval"] = [_interval(flaw, is_ratio) for flaw in flaws]
    else:
        columns[details.effect_name] = [
            f"{effect} ({'>' if flaw.direction > 0 else '<'} "
            f"{number(flaw.bound, is_ratio)})"
            for effect, flaw in zip(effects, flaws, strict=True)
        ]
    columns["adjusted p"] = [
        f"{f.adjusted_pvalue:.2g}" if f.direction else "-" for f in flaws
    ]
    if details.is_named:
        columns["verdict"] = [_status(flaw, details) for flaw in flaws]
    return as_rows(columns)


def _interval(flaw: Flaw, is_ratio: bool) -> str:
    if math.isnan(flaw.low):
        return "-"
    return f"{number(flaw.low, is_ratio)} to {number(flaw.high, is_ratio)}"


def _status(flaw: Flaw, details: AuditDetails) -> str:
    if flaw.is_finding:
        return "fail"
    if not flaw.direction:
        return "not tested"
    return "inconclusive" if flaw in details.undecided else "pass"


def _verdict(details: AuditDetails) -> str:
    text, limit = f"Verdict: {details.verdict}.", ""
    if details.tolerance is not None:
        limit = f"the tolerance, {tolerance_text(details.tolerance, details.is_class)}"
    if details.findings:
        return f"{text} Each finding is shown to exceed {limit}." if limit else text
    if details.is_backward:
        return f"{text} The score ranks backwards."
    if not details.is_named:
        none = f" No flaw was shown to exceed {limit}." if limit else ""
        return f"{text}{none} Only named slices can pass."
    if not limit:
        return f"{text} A pass needs a tolerance."
    if details.undecided:
        return f"{text} Some slices could still exceed {limit}."
    return (
        f"{text} Every interval lies within {limit}. That rests on each slice's effect "
        "being the same at all scores."
    )


def _scope(details: AuditDetails, n_slices: int) -> str:
    verb = "Compared" if details.is_named else "Searched"
    text = f"{verb} {counted(n_slices, 'slice')} of {details.n_rows:,} rows"
    if details.n_rows < details.n_given_rows:
        text += f", one from each group of the {details.n_given_rows:,}"
    if details.n_groups:
        text += f" in {counted(details.n_groups, 'group')}"
    if details.n_strata:
        text += f", within {details.n_strata:,} strata"
    if not details.is_named and len(details.flaws) == details.max_slices:
        text += f". The search stopped at max_slices={details.max_slices}"
    return f"{text}."


def _remarks(details: AuditDetails) -> list[str]:
    notes = [
        f"Skipped {shortened(v)}: {reason}." for reason, v in details.skipped.items()
    ]
    rules: dict[str, list[str]] = defaultdict(list)
    for flaw in details.flaws:
        if flaw.remark and flaw.rule not in rules[flaw.remark]:
            rules[flaw.remark].append(flaw.rule)
    notes += [
        f"{shortened(list(map(repr, v)))}: {remark}." for remark, v in rules.items()
    ]
    if any(isinstance(flaw.conditions[-1], ScoreRange) for flaw in details.flaws):
        notes.append(
            "Where a rule has a range of the score, the score may be useless or "
            "reversed in that slice, so look at its other end too."
        )
    return notes


def _explanations(details: AuditDetails) -> list[str]:
    if not details.flaws:
        return [_detectable(details)]
    meaning = "Expected is the mean outcome of other rows with like scores. "
    if not details.is_named:
        meaning += (
            f"The search inflates each {details.effect_name}, but not its bound, in "
            "brackets."
        )
    else:
        meaning += (
            f"The intervals hold together, with {100 * (1 - details.alpha):g}% "
            "confidence."
        )
        if details.n_groups and details.is_class:
            meaning += (
                " A lower end below 1, or an upper end above it, is a large-sample "
                "approximation."
            )
    if details.is_in_doubt:
        return [meaning, "Not guaranteed, because of the warning above."]
    is_grouped = details.n_groups or details.n_rows < details.n_given_rows
    return [
        meaning,
        f"If the {'groups' if is_grouped else 'rows'} are independent and were not "
        "used in training, the chance of any false finding is at most "
        f"{details.alpha:g}.",
    ]


def _detectable(details: AuditDetails) -> str:
    n_rows, size = details.detectable[0], detectable_effect(details)
    if math.isinf(size):
        return (
            "Even a large flaw would probably be missed: too few rows with like scores "
            "differ in their outcome. That also happens on training rows."
        )
    flaw = f"A shift of about {number(float(f'{size:.2g}'))}"
    if details.is_class:
        flaw = f"An odds ratio of about {size:.{2 if size > 1.5 else 3}g}"
    return (
        f"{flaw} in a slice of {n_rows:,} rows, with one condition, would probably "
        "have been found. Smaller flaws may remain."
    )

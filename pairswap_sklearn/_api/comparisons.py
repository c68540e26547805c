"""The tests that span several lines of a report: of subgroups, and of labels."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._base.notes import PooledNote
from .._pooled.estimates import df_of_labels
from .._pooled.joint import any_difference_pvalue, any_effect_pvalue, difference
from .._results.effects import NO_EFFECT, Inversion
from .._results.findings import Finding
from .._results.rows import Label, Overall, Row, Term, readable_effect
from .choice import Answer, Task


def overall_test(answers: list[Answer]) -> Overall | None:
    """Test that no label of an exposure matters, from each one's contrast."""
    if len(answers) < 2:
        return None
    estimates, first = [one.estimate for one in answers if one.estimate], answers[0]
    if len(estimates) == len(answers) and first.pooled is not None:
        df = df_of_labels(cast(Inversion, first.pooled.details.inversion))
        if (pvalue := any_effect_pvalue(estimates, df)) is not None:
            return Overall(pvalue, is_joint=True)
    least = min(one.line.result.pvalue for one in answers)
    return Overall(min(1.0, len(answers) * least), is_joint=False)


def compare_subgroups(task: Task, answers: list[Answer], level: float) -> list[Row]:
    """Compare each subgroup of one contrast with the first that has an estimate."""
    usable = [one for one in answers if one.estimate is not None]
    base = (usable or answers)[0]
    rows = [_difference(task, base, one, level) for one in answers if one is not base]
    if len(answers) < 3:
        return rows
    row = _blank(answers, Term.ANY_DIFFERENCE, Term.ANY_DIFFERENCE.value)
    lacking = [one.line.subgroup for one in answers if one.estimate is None]
    if len(usable) < 2:
        return [*rows, _untested(row, lacking)]
    remarks = [PooledNote.LEFT_OUT_OF_JOINT.note(names=lacking)] if lacking else []
    pvalue = any_difference_pvalue([one.estimate for one in usable if one.estimate])
    if pvalue is None:
        pvalue = min(1.0, (len(usable) - 1) * min(one.finding.pvalue for one in rows))
        remarks.append(PooledNote.BY_BONFERRONI.note())
    finding = replace(row.finding, pvalue=pvalue)
    return [*rows, replace(row, finding=finding, remarks=tuple(remarks))]


def _difference(task: Task, base: Answer, other: Answer, level: float) -> Row:
    pair = [base, other]
    name = f"difference: {other.line.subgroup} vs {base.line.subgroup}"
    row = _blank(pair, Term.DIFFERENCE, name)
    if base.estimate is None or other.estimate is None or base.pooled is None:
        return _untested(row, [a.line.subgroup for a in pair if a.estimate is None])
    found, error, pvalue = difference(base.estimate, other.estimate, level)
    inversion, contrast = base.pooled.details.inversion, task.question.contrast
    assert isinstance(inversion, Inversion)
    unit = base.line.result.details.unit[0]
    name, shown = readable_effect(inversion, found, contrast.y.columns[0], unit)
    return replace(
        row,
        effect=inversion.on_scale(found),
        shown=(name or contrast.caption, shown),
        effect_name=base.line.effect_name_for(inversion.scale),
        standard_error=error,
        finding=replace(row.finding, pvalue=pvalue, direction=int(np.sign(found[0]))),
    )


def _blank(answers: list[Answer], term: Term, name: str) -> Row:
    """Return a row with no result yet, and with the warnings of its pooled fits."""
    first = answers[0].line.row
    fits = [one.pooled for one in answers if one.pooled and one.estimate]
    notes = [note for fit in fits for note in fit.details.notes]
    finding = Finding(
        1.0,
        notes=tuple(dict.fromkeys(notes)),
        guaranteed=False,
        n_dropped_rows=sum(one.line.result.n_dropped_rows for one in answers),
        is_approximate=True,
    )
    return Row(
        outcome=first.outcome,
        exposure=first.exposure,
        captions=first.captions,
        contrast=first.contrast,
        subgroup=name,
        term=term,
        effect=NO_EFFECT,
        shown=(first.shown[0], NO_EFFECT),
        finding=finding,
        label=Label.POOLED,
        design="pooled",
        n_rows=sum((one.pooled or one.line.result).n_rows for one in answers),
        n_rows_used=sum(fit.n_paired_rows for fit in fits),
    )


def _untested(row: Row, lacking: list[str]) -> Row:
    finding = replace(row.finding, was_run=False)
    remarks = (PooledNote.NOT_COMPARED.note(names=lacking),)
    return replace(row, finding=finding, remarks=remarks, n_rows_used=0)

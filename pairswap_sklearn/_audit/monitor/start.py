"""From the audit of the reference rows to a monitor that has seen no batch."""

from dataclasses import replace

import numpy as np

from ..._inputs.features import cells_of
from ..._inputs.held_out.conditions import Condition, GivenRows, HasNewLabel
from ..._inputs.held_out.conform import Schema, conformed
from ..._inputs.held_out.cuts import Levels, is_identifier
from ..._inputs.held_out.rows import Scored, digest_of
from ..._results.alarms import MonitorLog
from ..._results.audit import ModelAudit
from ..slices import Slices
from ..whole import Audit
from .accounts import Track
from .curve import Curve, without_wild_values
from .watch import Watch

# Each takes 48 bytes of the monitor for each class, and as much time in every batch.
_MAX_SLICES = 4_000_000


def slices_to_watch(audit: Audit) -> Slices:
    """Add the ways in which a pipeline breaks to the slices of the audit."""
    if any(isinstance(rule[0], GivenRows) for rule in audit.named):
        raise ValueError(
            "slices has a mask, which says nothing of later batches. Make it a boolean "
            "column of X, and name that column."
        )
    slices = Slices([], [], np.empty(0, np.intp), named=tuple(audit.named))
    slices = slices if audit.rows is None else audit.rows.slices
    if len(slices) > _MAX_SLICES:
        raise ValueError(
            f"X gives {len(slices):,} slices, and a monitor keeps at most "
            f"{_MAX_SLICES:,}. Pass max_depth=1, name some slices, or give fewer "
            "columns."
        )
    present = {*slices.paired, *(rule[0] for rule in slices.named if len(rule) == 1)}
    added: list[Condition] = []
    for position in audit.columns:
        levels = Levels.of(cells_of(audit.held_out.table, position))
        added += [
            c
            for c in (levels.gap(position), *_new_label(levels, position))
            if c not in present
        ]
    start = len(slices.paired) + len(slices.lone)
    singles = np.r_[slices.singles, start + np.arange(len(added))]
    return replace(slices, lone=slices.lone + added, singles=singles)


def _new_label(levels: Levels, position: int) -> list[Condition]:
    column = levels.column
    has_labels = bool(column.labels) or levels.are_labels or levels.may_be_codes
    is_unread = not len(levels.counts) or (column.defect and not column.labels)
    if not has_labels or is_unread or is_identifier(column, levels.counts):
        return []
    seen = column.present_labels() if column.labels else column.values.tolist()
    text = f"{column.caption} has a new {'label' if column.labels else 'value'}"
    return [HasNewLabel(position, column.name, text, tuple(seen))]


def first_watch(
    audit: Audit,
    slices: Slices,
    known: ModelAudit,
    scored: list[Scored],
    classes: list[object],
    horizon: int,
) -> Watch:
    options, held_out, details = audit.options, audit.held_out, known.details
    conditions = [
        *slices.paired,
        *slices.lone,
        *(c for rule in slices.named for c in rule),
    ]
    # Any column can be missing, so only those with other conditions need a type.
    typed = {
        c.position
        for c in conditions
        if isinstance(c, Condition) and type(c) is not Condition
    }
    schema = Schema.of(held_out.table, sorted(typed))
    same = conformed(held_out, schema, classes)
    curves = tuple(Curve.of(without_wild_values(one)) for one in scored)
    explained = []
    for flaw in details.findings:
        # What one class gains, the others lose.
        signs = (1 if one.caption == flaw.caption else -1 for one in scored)
        explained.append(
            (flaw.conditions, tuple(sign * flaw.direction for sign in signs))
        )
    log = MonitorLog(
        schema=schema,
        classes=classes,
        labels=tuple(one.label for one in scored),
        alpha=options.alpha,
        min_rows=options.min_rows,
        n_slices=len(slices),
        known=details,
        reference_digest=digest_of(same.table, same.truth, is_ordered=False),
    )
    tracks = tuple(Track(curve, None, {}) for curve in curves)
    tolerance = options.allowed_size(details.is_class)
    return Watch(slices, horizon, tolerance, tracks, curves, tuple(explained), log)

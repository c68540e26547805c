"""What ``audit_model`` returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.storage import Stored
from .._base.typing import Bools, Data
from .._inputs.held_out.conditions import Condition, GivenRows, Rule
from .._inputs.held_out.rows import digest_of, read_columns
from .._inputs.table import Column, Table
from .audit_text import audit_parts, detectable_effect
from .figures.audit import draw_audit
from .flaws import AuditDetails
from .page import as_page, as_plain_data
from .text import as_html, make_frame, printed

_FRAME = {
    "rule": str,
    "n_rows": int,
    "observed": float,
    "expected": float,
    "direction": int,
    "effect": float,
    "bound": float,
    "pvalue": float,
    "adjusted_pvalue": float,
    "label": None,
    "is_finding": bool,
    "low": float,
    "high": float,
    "remark": str,
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelAudit(Stored):
    """The slices that a model ranks wrongly, or all that were named. It prints a table.

    It holds neither the model nor any value of the table.

    Attributes
    ----------
    pvalue : float
        The smallest adjusted p-value, which tests that no slice is ranked wrongly by
        more than the tolerance. For a gate, use ``verdict``.
    n_slices : int
        How many slices were searched or named.
    notes : tuple of str
        The warnings that came with it.
    details : object
        What the methods and the plot work from. Its contents are internal.
    """

    pvalue: float
    n_slices: int
    notes: tuple[str, ...]
    details: AuditDetails

    @property
    def verdict(self) -> str:
        """``"fail"``, ``"pass"`` or ``"inconclusive"``.

        It fails if there is a finding, or if the score ranks backwards. It passes if
        the interval of every named slice lies within the tolerance, which rests on each
        effect being the same at all scores. So a search never passes.
        """
        return self.details.verdict

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each finding, or for each named slice.

        ``rule`` names the slice, and ``n_rows`` counts it. ``observed`` is its mean
        outcome, and ``expected`` that of other rows with like scores, or NaN if there
        are too few of those. ``direction`` is +1 if the outcome is higher than the
        score suggests, and -1 if it is lower.

        ``effect`` is an odds ratio for a class, and otherwise a shift. A search tends
        to inflate it. ``low`` and ``high`` are the ends of its interval, and all
        intervals hold together. Those of a search have one end, which is also in
        ``bound``. ``pvalue`` is for that slice and side alone, ``adjusted_pvalue``
        allows for all the others, and ``is_finding`` compares that with ``alpha``.
        ``label`` is the class whose outcome is meant, or None for a regressor.
        ``remark`` says why a named slice has no interval.
        """
        return make_frame(columns_of(self.details.flaws, _FRAME))

    def to_dict(self) -> dict[str, Any]:
        """Return the audit as plain data, which strict JSON can hold.

        ``slices`` has the rows of ``to_frame``. A number that is infinite or unknown is
        None. ``detectable`` has the size of flaw that would probably have been found.
        """
        details = self.details
        return as_plain_data(
            {
                "verdict": self.verdict,
                "pvalue": self.pvalue,
                "alpha": details.alpha,
                "tolerance": details.tolerance,
                "scale": details.effect_name,
                "ranks_backwards": details.is_backward,
                "n_rows": details.n_rows,
                "n_slices": self.n_slices,
                "detectable": {
                    "n_rows": details.detectable[0],
                    "effect": detectable_effect(details),
                },
                "slices": [{k: getattr(f, k) for k in _FRAME} for f in details.flaws],
                "skipped": details.skipped,
                "notes": self.notes,
            }
        )

    def to_html(self) -> str:
        """Return one self-contained page, with the plot if matplotlib is there.

        Save it with ``Path("audit.html").write_text(audit.to_html())``.
        """
        has_plot = self.details.flaws
        draw = partial(draw_audit, self.details, self.n_slices) if has_plot else None
        return as_page(*self._parts(), draw)

    def members(self, X: Data) -> Bools:
        """Apply the rules to some rows.

        Parameters
        ----------
        X : frame, array or sparse matrix of shape (n_rows, n_features)
            A frame needs only the columns that the rules name. A label that the audit
            never saw meets no condition, and a missing value meets only "is missing".
            X has no scores, so a rule's range of the score is left out. A slice that
            was given as a mask needs the very rows that were audited.

        Returns
        -------
        members : ndarray of bool, with a column for each row of ``to_frame()``
        """
        rules = [flaw.conditions for flaw in self.details.flaws]
        return members_of(
            rules, read_columns(X), self.details.names, self.details.is_frame
        )

    def __repr__(self) -> str:
        return printed(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())

    def _parts(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        return audit_parts(self.details, self.pvalue, self.n_slices, self.notes)


def columns_of(rows: Sequence[Any], types: dict[str, Any]) -> dict[str, Any]:
    """Return attributes as columns, which have their types even with no rows."""
    columns = {name: [getattr(row, name) for row in rows] for name in types}
    return {
        k: v if types[k] is None else np.array(v, types[k]) for k, v in columns.items()
    }


def members_of(
    rules: list[Rule], table: Table, names: list[Hashable], is_frame: bool
) -> Bools:
    """``names`` are those of the table from which the rules were made."""
    found, digest = np.ones((table.n_rows, len(rules)), bool), None
    for k, rule in enumerate(rules):
        for part in rule:
            if isinstance(part, Condition):
                found[:, k] &= part.holds(_column(table, part, names, is_frame))
            elif isinstance(part, GivenRows):
                digest = digest or digest_of(table, is_ordered=True)
                if digest != part.digest:
                    raise ValueError(
                        f"The slice {part.text!r} was given as a mask, so X must be "
                        "the table that was audited. For other rows, make it a column."
                    )
                found[:, k] = part.mask(table.n_rows)
    return found


def _column(
    table: Table, condition: Condition, names: list[Hashable], is_frame: bool
) -> Column:
    if table.is_frame and is_frame and table.names != names:
        if table.names.count(condition.name) != 1:
            raise ValueError(
                f"X must have one column named {condition.name!r}, for the "
                f"condition {condition.text!r}."
            )
        return table.columns[table.names.index(condition.name)]
    if (n_columns := len(table.columns)) != len(names):
        raise ValueError(f"X has {n_columns} columns, but the audit had {len(names)}.")
    return table.columns[condition.position]

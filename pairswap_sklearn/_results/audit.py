"""What ``audit_model`` returns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.notes.phrases import counted, shortened
from .._base.storage import Stored
from .._base.typing import Bools, Data
from .._inputs.conditions import Condition
from .._inputs.features import read_features
from .._inputs.table import Column, Table
from .flaws import Flaw
from .text import as_html, make_frame, number, printed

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
}
_LARGEST_LOG_RATIO = 4.0  # beyond it, the formula for a detectable flaw means little


@dataclass(frozen=True, eq=False, kw_only=True)
class AuditDetails(Stored):
    flaws: tuple[Flaw, ...]
    captions: tuple[str, ...]  # of the outcome, or of each class
    is_class: bool
    alpha: float
    names: list[Hashable]  # of the table's columns
    is_frame: bool
    n_rows: int
    n_given_rows: int  # which are more if one of each group was drawn
    max_slices: int
    skipped: dict[str, list[str]]  # columns, by the reason
    # The rows of a slice, and a shift or log odds ratio that it would probably show.
    detectable: tuple[int, float]

    @property
    def effect_name(self) -> str:
        return "odds ratio" if self.is_class else "shift"


@dataclass(frozen=True, eq=False, repr=False)
class ModelAudit(Stored):
    """The slices that a model ranks wrongly, the strongest first. It prints as a table.

    It holds neither the model nor any row of the table.

    Attributes
    ----------
    pvalue : float
        The smallest adjusted p-value, which tests that no slice is ranked wrongly.
    n_slices : int
        How many slices were searched.
    notes : tuple of str
        The warnings that came with it.
    details : object
        What the methods and the plot work from. Its contents are internal.
    """

    pvalue: float
    n_slices: int
    notes: tuple[str, ...]
    details: AuditDetails

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each finding.

        ``rule`` names the slice, and ``n_rows`` counts it. ``observed`` is its mean
        outcome, and ``expected`` that of other rows with like scores. ``direction`` is
        +1 if the outcome is higher than the score suggests, and -1 if it is lower.

        ``effect`` is an odds ratio for a class, and otherwise a shift. The search tends
        to inflate it. ``bound`` is its confidence limit on the side of no effect, and
        all bounds hold together. ``pvalue`` is for that slice and side alone, and
        ``adjusted_pvalue`` allows for the search. ``label`` is the class whose outcome
        is meant, or None for a regressor.
        """
        flaws = self.details.flaws
        columns: dict[str, Any] = {
            name: np.array([getattr(flaw, name) for flaw in flaws], kind)
            for name, kind in _FRAME.items()
        }
        return make_frame({**columns, "label": [flaw.label for flaw in flaws]})

    def members(self, X: Data) -> Bools:
        """Apply the rules to some rows.

        Parameters
        ----------
        X : frame, array or sparse matrix of shape (n_rows, n_features)
            A frame needs only the columns that the rules name. A label that the audit
            never saw meets no condition, and a missing value meets only "is missing".

        Returns
        -------
        members : ndarray of bool, shape (n_rows, n_findings)
        """
        table, flaws = read_features(X, "X", allows_infinity=True), self.details.flaws
        found = np.ones((table.n_rows, len(flaws)), bool)
        for k, flaw in enumerate(flaws):
            for condition in flaw.conditions:
                found[:, k] &= condition.holds(self._column(table, condition))
        return found

    def _column(self, table: Table, condition: Condition) -> Column:
        names, n_columns = self.details.names, len(table.columns)
        if table.is_frame and self.details.is_frame and table.names != names:
            if table.names.count(condition.name) != 1:
                raise ValueError(
                    f"X must have one column named {condition.name!r}, for the "
                    f"condition {condition.text!r}."
                )
            return table.columns[table.names.index(condition.name)]
        if n_columns != len(names):
            raise ValueError(
                f"X has {n_columns} columns, but the audit had {len(names)}."
            )
        return table.columns[condition.position]

    def __repr__(self) -> str:
        return printed(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())

    def _parts(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        details, flaws = self.details, self.details.flaws
        outcome = details.captions[0]
        if len(details.captions) > 1:
            outcome = f"{len(details.captions):,} classes"
        title = f"Audit of {outcome}: {counted(len(flaws), 'slice')} ranked wrongly"
        if not flaws:
            title = f"Audit of {outcome}: nothing found (p = {self.pvalue:.2g})"
        header, *rows = _cells(details) if flaws else [[]]
        notes = [f"Warning: {text}" for text in self.notes]
        return title, header, rows, notes + _footnotes(details, self.n_slices)


def _cells(details: AuditDetails) -> list[list[str]]:
    flaws, is_ratio = details.flaws, details.is_class
    columns = {"slice": [flaw.rule for flaw in flaws]}
    if len(details.captions) > 1:
        columns["class"] = [str(flaw.label) for flaw in flaws]
    columns["rows"] = [f"{flaw.n_rows:,}" for flaw in flaws]
    columns["observed"] = [number(flaw.observed) for flaw in flaws]
    columns["expected"] = [number(flaw.expected) for flaw in flaws]
    columns[details.effect_name] = [
        f"{number(flaw.effect, is_ratio)} "
        f"({'>' if flaw.direction > 0 else '<'} {number(flaw.bound, is_ratio)})"
        for flaw in flaws
    ]
    columns["adjusted p"] = [f"{flaw.adjusted_pvalue:.2g}" for flaw in flaws]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _footnotes(details: AuditDetails, n_slices: int) -> list[str]:
    searched = f"Searched {n_slices:,} slices of {details.n_rows:,} rows"
    if details.n_rows < details.n_given_rows:
        searched += f", one from each group of the {details.n_given_rows:,}"
    notes = [f"{searched}."]
    if len(details.flaws) == details.max_slices:
        notes[0] += f" The search stopped at max_slices={details.max_slices}."
    for reason, names in details.skipped.items():
        notes.append(f"Skipped {shortened(names)}: {reason}.")
    if not details.flaws:
        return [*notes, _detectable(details)]
    units = "groups" if details.n_rows < details.n_given_rows else "rows"
    return [
        *notes,
        "Expected is the mean outcome of other rows with like scores. The search "
        f"inflates each {details.effect_name}, but not its bound, in brackets.",
        f"If the {units} are independent and were not used in training, the chance of "
        f"any false finding is at most {details.alpha:g}.",
    ]


def _detectable(details: AuditDetails) -> str:
    n_rows, size = details.detectable
    if not details.is_class:
        flaw = f"A shift of about {number(float(f'{size:.2g}'))}"
    elif size < _LARGEST_LOG_RATIO:
        flaw = f"An odds ratio of about {math.exp(size):.{2 if size > 0.4 else 3}g}"
    else:
        return (
            "Even a large flaw would probably be missed: too few rows with like scores "
            "differ in their outcome. That also happens on training rows."
        )
    return (
        f"{flaw} in a slice of {n_rows:,} rows, with one condition, would probably "
        "have been found. Smaller flaws may remain."
    )

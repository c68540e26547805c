"""The rows of an audit, with all that their table and their plots need."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from .._base.arithmetic import rescaled
from .._base.storage import Stored
from .._base.typing import Bools, Floats
from .._inputs.held_out.conditions import Rule, text_of
from .._inputs.held_out.rows import Scored

# Of the curves that are kept for the plot.
_MAX_POINTS, _ROWS_A_POINT = 10, 25
_Z = 1.96  # for 95% intervals


@dataclass(frozen=True, eq=False, kw_only=True)
class Flaw(Stored):
    """A finding, or a named slice that may be none."""

    conditions: Rule
    caption: str  # of the outcome
    label: Any  # of the class, if it is one
    n_rows: int
    observed: float
    expected: float = np.nan
    direction: int = 0
    effect: float = np.nan
    bound: float = np.nan
    low: float = np.nan
    high: float = np.nan
    pvalue: float = 1.0
    adjusted_pvalue: float = 1.0
    is_finding: bool = True
    remark: str = ""  # why it has no interval
    # Inside the slice and outside it, by bin of the score: the mean score, the mean
    # outcome and the ends of its interval.
    curves: tuple[Floats, ...] = ()

    @classmethod
    def of(
        cls,
        scored: Scored,
        members: Bools,
        size: float,
        ends: Sequence[float],
        **test: Any,
    ) -> "Flaw":
        """``size`` and the ``ends`` of its interval are log odds ratios, or shifts."""
        observed, expected = (
            float(scored.outcome[members].mean()),
            _expected(scored, members),
        )
        shown = 1 if ends[0] >= 0 else -1 if ends[1] <= 0 else 0
        if shown * (observed - expected) < 0:  # the fit is poor where the slice lies
            expected = np.nan
        with np.errstate(over="ignore"):
            effect, low, high = (np.exp if scored.is_class else np.array)(
                [size, *ends]
            ).tolist()
        return cls(
            caption=scored.caption,
            label=scored.label,
            n_rows=int(members.sum()),
            observed=observed,
            expected=expected,
            effect=effect,
            bound=low if test["direction"] > 0 else high,
            low=low,
            high=high,
            curves=curves_of(scored, members),
            **test,
        )

    @classmethod
    def untested(
        cls, scored: Scored, members: Bools, rule: Rule, reason: str
    ) -> "Flaw":
        return cls(
            conditions=rule,
            caption=scored.caption,
            label=scored.label,
            n_rows=int(members.sum()),
            observed=float(scored.outcome[members].mean()) if members.any() else np.nan,
            expected=_expected(scored, members),
            is_finding=False,
            remark=f"not tested, as {reason}",
        )

    @property
    def rule(self) -> str:
        return text_of(self.conditions)


@dataclass(frozen=True, eq=False, kw_only=True)
class AuditDetails(Stored):
    flaws: tuple[Flaw, ...]
    captions: tuple[str, ...]  # of the outcome, or of each class
    is_class: bool
    alpha: float
    names: list[Hashable]  # of the table's columns
    is_frame: bool
    n_rows: int
    n_given_rows: int  # which are more if version 0.5 drew one row of each group
    max_slices: int
    skipped: dict[str, list[str]]  # columns, by the reason
    # The rows of a slice, and a shift or log odds ratio that it would probably show.
    detectable: tuple[int, float]
    tolerance: float | None = None  # an odds ratio or a shift
    is_named: bool = False
    is_backward: bool = False
    is_in_doubt: bool = False  # a warning shows that an assumption fails
    n_groups: int = 0
    n_strata: int = 0

    @property
    def effect_name(self) -> str:
        return "odds ratio" if self.is_class else "shift"

    @property
    def findings(self) -> list[Flaw]:
        return [flaw for flaw in self.flaws if flaw.is_finding]

    @property
    def tolerated(self) -> tuple[float, float] | None:
        """The least and the greatest effect that the tolerance allows."""
        if (high := self.tolerance) is None:
            return None
        return 1 / high if self.is_class else -high, high

    @property
    def undecided(self) -> list[Flaw]:
        """The rows that are no finding, and are not shown to be tolerable."""
        low, high = self.tolerated or (np.inf, -np.inf)
        others = (flaw for flaw in self.flaws if not flaw.is_finding)
        return [flaw for flaw in others if not (low <= flaw.low and flaw.high <= high)]

    @property
    def verdict(self) -> str:
        if self.findings or self.is_backward:
            return "fail"
        return "pass" if self.is_named and not self.undecided else "inconclusive"


def _expected(scored: Scored, members: Bools) -> float:
    """Average, over the slice, the isotonic fit of the other rows of each stratum.

    It is NaN if most of the slice scores outside their range, where the fit says
    little.
    """
    if members.all() or not members.any():
        return np.nan
    strata, others = scored.stratum_codes(), ~members
    # Each stratum is lifted above the one before, in its scores and in its outcomes.
    places = rescaled(scored.score) + 4.0 * strata
    lifts = 2 * np.ptp(scored.outcome) * strata
    knots, codes, counts = np.unique(
        places[others], return_inverse=True, return_counts=True
    )
    means = np.bincount(codes, (scored.outcome + lifts)[others]) / counts
    fitted = isotonic_regression(means, weights=counts).x
    low, high = np.full((2, strata.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(low, strata[others], places[others])
    np.maximum.at(high, strata[others], places[others])
    rows = np.flatnonzero(members & np.isfinite(low[strata]))
    nearest = places[rows].clip(low[strata[rows]], high[strata[rows]])
    if 2 * np.sum(nearest == places[rows]) < members.sum():
        return np.nan
    # Rows whose stratum has no other row are taken to differ as the rest do.
    gaps = scored.outcome[rows] + lifts[rows] - np.interp(nearest, knots, fitted)
    return float(scored.outcome[members].mean() - gaps.mean())


def curves_of(scored: Scored, members: Bools) -> tuple[Floats, Floats]:
    return _curve(scored.take(members)), _curve(scored.take(~members))


def _curve(scored: Scored) -> Floats:
    """Average the rows in bins of equal size, which never part equal scores."""
    n_points = np.clip(len(scored.score) // _ROWS_A_POINT, 2, _MAX_POINTS)
    edges = np.quantile(scored.score, np.arange(1, n_points) / n_points)
    bins = np.unique(np.searchsorted(edges, scored.score), return_inverse=True)[1]
    counts = np.bincount(bins)
    scores, means = (
        np.bincount(bins, v) / counts for v in (scored.score, scored.outcome)
    )
    if scored.is_class:  # Wilson's interval
        middles = (counts * means + _Z**2 / 2) / (counts + _Z**2)
        errors = np.sqrt(counts * means * (1 - means) + _Z**2 / 4) / (counts + _Z**2)
    else:
        squares = np.bincount(bins, (scored.outcome - means[bins]) ** 2)
        middles, errors = means, np.sqrt(squares / counts / np.maximum(counts - 1, 1))
    return np.array([scores, means, middles - _Z * errors, middles + _Z * errors])

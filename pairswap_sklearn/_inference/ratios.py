"""Odds and hazard ratios, by inverting the tilted test.

If the log odds of a higher X rise by t for a unit of Y, an untied pair favors its first
row with a chance of at most expit(t * fall in Y). That is a swap tilted by its own
gamma. For a censored time the hazard ratio is exp(-t).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from .._basics.arithmetic import SMALLEST_PVALUE, difference
from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .._basics.warnings import warn
from .._data.censored import is_censored
from .._data.table import Table
from .._design.design import Design
from .._design.matching import Matching, n_labels
from .evidence import Evidence
from .inversion import checked_interval, falling_root, largest_rejected
from .logistic import score_terms
from .outcomes import is_binary, pair_signs
from .pvalues import pvalue_and_method, studentized
from .units import LARGEST_TILT, make_units

_REACH = 25.0  # the log odds of a typical pair beyond which an end counts as infinite
_MANY_TIES = 0.1


@dataclass(frozen=True, eq=False)
class TiltedSide(Stored):
    """One matching, with Y turned so that it bounds t from below."""

    terms: Floats
    sets: Ints | None
    falls: Floats  # of each pair, or for sets: their least, mean and greatest
    method: str

    def pvalue(self, t: float) -> float:
        return pvalue_and_method(
            self.terms, self.method, sets=self.sets, log_gamma=self._tilt(t)
        )[0]

    def score(self, t: float) -> float:
        return studentized(self.terms, self.sets, self._tilt(t))

    def excess(self, t: float) -> float:
        """The statistic less its mean at t."""
        units = make_units(self.terms, self.sets, self._tilt(t, typical=True))
        return float(units.moments()[0].sum())

    def _tilt(self, t: float, typical: bool = False) -> Floats:
        # A set's odds are bounded by those of the leaf that favors the hub most.
        falls = (
            self.falls
            if self.sets is None
            else self.falls[1 if typical else 2 * (t > 0)]
        )
        return np.clip(t * falls, -LARGEST_TILT, LARGEST_TILT)


@dataclass(frozen=True, eq=False)
class AdjustedSide(Stored):
    """The same for the score test, with t * fall as an offset."""

    terms: Floats  # the signs
    weights: Floats
    differences: Floats
    falls: Floats

    def pvalue(self, t: float) -> float:
        return max(float(ndtr(-self.score(t))), SMALLEST_PVALUE)

    def score(self, t: float) -> float:
        return score_terms(self.terms, self.weights, self.differences, t * self.falls)[
            1
        ]

    def excess(self, t: float) -> float:
        return float(
            score_terms(self.terms, self.weights, self.differences, t * self.falls)[
                0
            ].sum()
        )


@dataclass(frozen=True, eq=False)
class RatioProblem(Stored):
    is_hazard: bool
    sides: dict[int, TiltedSide | AdjustedSide]
    tied_share: float = 0.0  # pairs of events at one time, for each untied pair

    def solve(self, confidence_level: float) -> tuple[float, float, float]:
        """Return the estimate of the ratio, and the ends of its interval."""
        if self.tied_share > _MANY_TIES:
            warn(
                "Many paired events share a time. The interval is then for the odds "
                "ratio of an event at each time, which is further from 1 than the "
                "hazard ratio."
            )
        alpha = (1 - confidence_level) / len(self.sides)
        ends = checked_interval(
            self._lower_end(1, alpha), -self._lower_end(-1, alpha), confidence_level
        )
        logs = np.array([self._estimate(), *ends])
        with np.errstate(over="ignore"):
            estimate, low, high = np.exp(
                -logs[[0, 2, 1]] if self.is_hazard else logs
            ).tolist()
        return estimate, low, high

    @cached_property
    def _span(self) -> Floats:
        falls = np.concatenate([side.falls.ravel() for side in self.sides.values()])
        typical = np.abs(falls).mean() if falls.any() else 1.0
        return np.array([-_REACH, _REACH]) / typical

    def _lower_end(self, sign: int, alpha: float) -> float:
        side = self.sides.get(sign)
        if side is None or not (side.terms > 0).any():
            return -np.inf
        # Searching on one side of 0 makes the interval agree with the p-value.
        if side.pvalue(0.0) <= alpha:
            return max(
                0.0,
                largest_rejected(side.pvalue, side.score, alpha, self._span * [0, 1]),
            )
        return largest_rejected(side.pvalue, side.score, alpha, self._span * [1, 0])

    def _estimate(self) -> float:
        signs = np.concatenate(
            [s * np.sign(side.terms) for s, side in self.sides.items()]
        )
        if not (signs > 0).any() or not (signs < 0).any():
            return float(np.sign(signs.sum()) * np.inf) if signs.any() else np.nan
        # The rise in Z pushes the two sides in opposite ways, and so cancels.
        return falling_root(
            lambda t: sum(s * side.excess(s * t) for s, side in self.sides.items()),
            self._span,
        )


def ratio_problem(
    design: Design, x: Table, evidence: Evidence, method: str
) -> RatioProblem | None:
    """Return what inversion needs, if X has a ratio and the design follows Y."""
    values, y, w = evidence.x, design.y_values, design.covariates
    is_flag = len(x.columns) == 1 and is_binary(values[design.rows])
    if y is None or 0 in evidence.sides or not (is_flag or is_censored(x)):
        return None
    sides: dict[int, TiltedSide | AdjustedSide] = {}
    tied_share = 0.0
    for sign, (_, _, matching, terms) in evidence.sides.items():
        falls = sign * difference(*y[matching.pairs].T)
        signs = pair_signs(x, values, matching.pairs)
        if (event := x.columns[0].event) is not None:
            n_tied = np.sum((signs == 0) & event[matching.pairs].all(axis=1))
            tied_share = max(tied_share, n_tied / max(np.abs(signs).sum(), 1))
        if w is not None and evidence.is_score_test:
            sides[sign] = AdjustedSide(
                signs, matching.weights, w.differences(matching.pairs), falls
            )
        elif (falls > 0).all():
            sides[sign] = tilted_side(matching, terms, falls, method)
        else:
            return None
    return RatioProblem(is_censored(x), sides, tied_share)


def tilted_side(
    matching: Matching, terms: Floats, falls: Floats, method: str = "auto"
) -> TiltedSide:
    if (sets := matching.sets) is not None:
        least, greatest = np.full((2, n_labels(sets)), [[np.inf], [0]])
        np.minimum.at(least, sets, falls)
        np.maximum.at(greatest, sets, falls)
        falls = np.array(
            [least, np.bincount(sets, falls) / np.bincount(sets), greatest]
        )[:, sets]
    return TiltedSide(
        terms, sets, falls, method if method in ("exact", "bound") else "auto"
    )

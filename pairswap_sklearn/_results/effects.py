"""Effects and their intervals, by inverting one-sided tests."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.notes import ExactNote, Note
from .._base.storage import Stored, reduce_publicly
from .._base.typing import Floats
from .._base.warnings import warn
from .search import bracket_search, falling_root, secant_search


class Effect(NamedTuple):
    """The effect of one unit of Y, with its confidence interval.

    ``scale`` is ``"slope"``, ``"odds ratio"``, ``"rate ratio"`` or ``"hazard ratio"``.
    Ratios are not logged. Of a binary outcome, the slope is a risk difference and the
    rate ratio a risk ratio.
    """

    scale: str
    estimate: float
    low: float
    high: float

    def __reduce__(self) -> Any:
        return reduce_publicly(self, tuple(self))


NO_EFFECT = Effect("", np.nan, np.nan, np.nan)


class ConfidenceInterval(NamedTuple):
    """The ends of an interval. One that the data do not limit is infinite."""

    low: float
    high: float

    def __reduce__(self) -> Any:
        return reduce_publicly(self, tuple(self))


class NoEffect(ValueError):
    """No effect size is justified. Its argument is the note that says why."""


def refusal(reason: Note | str) -> NoEffect:
    return NoEffect(ExactNote.NO_EFFECT.note(reason=reason))


class OneSidedTest(Stored, ABC):
    """Tests of each value of a coefficient, whose p-value rises with the value."""

    @property
    def precision(self) -> float:
        """That of a short search, in standard errors."""
        return 1e-3

    @property
    def is_smooth(self) -> bool:
        """Whether the p-value has no steps that matter, so a short search suits."""
        return False

    @property
    @abstractmethod
    def span(self) -> Floats:
        """Values whose range is searched."""

    @property
    def likely_range(self) -> Floats | None:
        """Values between which the estimate and its lower limit probably lie."""
        return None

    @property
    def signs(self) -> set[float]:
        """The signs of the evidence. With one alone, the estimate is infinite."""
        return {1, -1}

    @property
    def remarks(self) -> tuple[Note, ...]:
        """What a report should say of the interval."""
        return ()

    @property
    def standard_error(self) -> float:
        """That of the coefficient's estimate. A test by swaps has none."""
        return np.nan

    @abstractmethod
    def pvalue(self, value: float) -> float: ...

    @abstractmethod
    def z_score(self, value: float) -> float:
        """Return a cheap normal score of the same test, to start a search from."""

    @abstractmethod
    def excess(self, value: float) -> float:
        """Return the statistic less its mean at the value."""

    def lower_end(self, alpha: float) -> float:
        if 1 not in self.signs:
            return -np.inf
        # Searching on one side of 0 makes the interval agree with the p-value.
        if self.pvalue(0.0) <= alpha:
            return max(0.0, self.largest_rejected(alpha, self.span * [0, 1]))
        return self.largest_rejected(alpha, self.span * [1, 0])

    def largest_rejected(self, alpha: float, span: Floats) -> float:
        if not self.is_smooth:
            return bracket_search(self.pvalue, self.z_score, alpha, span)
        return secant_search(
            self.pvalue, self.z_score, alpha, span, self.precision, self.likely_range
        )


@dataclass(frozen=True, eq=False)
class Inversion(Stored):
    """A finished test, kept so that it can be run again for any size of effect.

    The coefficient is the slope, the log of a ratio, or minus the log hazard ratio.
    """

    scale: str
    # By the sign of the association that they look for. The test for -1 has the
    # exposure negated, so it too bounds its coefficient from below.
    sides: Mapping[int, OneSidedTest]
    notes: tuple[Note, ...] = ()

    def effect(self, level: float) -> Effect:
        return self.on_scale(self.coefficients(level))

    def coefficients(self, level: float) -> Floats:
        """Return the estimate and the ends of its interval."""
        warn(*self.notes)
        return np.array([self.estimate(), *self.interval(level)])

    @property
    def standard_error(self) -> float:
        return float(np.mean([side.standard_error for side in self.sides.values()]))

    @property
    def signs(self) -> set[float]:
        """The signs of the evidence. With one alone, the estimate is infinite."""
        return {sign * s for sign, side in self.sides.items() for s in side.signs}

    def on_scale(self, found: Floats) -> Effect:
        if self.scale == "hazard ratio":
            found = -found[[0, 2, 1]]
        with np.errstate(over="ignore"):
            found = found if self.scale == "slope" else np.exp(found)
        return Effect(self.scale, *found.tolist())

    def interval(self, level: float) -> ConfidenceInterval:
        alpha = (1 - level) / len(self.sides)
        low, high = (
            sign
            * (self.sides[sign].lower_end(alpha) if sign in self.sides else -np.inf)
            for sign in (1, -1)
        )
        if low <= high:
            return ConfidenceInterval(low, high)
        warn(ExactNote.EMPTY_INTERVAL.note(percent=100 * level))
        return ConfidenceInterval(np.nan, np.nan)

    def estimate(self) -> float:
        sides = self.sides.items()
        if not len(span := np.concatenate([sign * side.span for sign, side in sides])):
            raise refusal("there are no pairs")
        if len(signs := self.signs) < 2:
            return signs.pop() * np.inf if signs else np.nan
        # The rise in Z pushes the two sides in opposite ways, and so cancels.
        sign, side = next(iter(sides))
        return falling_root(
            lambda b: sum(sign * side.excess(sign * b) for sign, side in sides),
            span,
            None if (near := side.likely_range) is None else sign * near,
        )

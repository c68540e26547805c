"""The exact test of one slice, and the size of its flaw."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._base.typing import Bools
from .._exact.design.build import build_design
from .._exact.design.full_matcher import FullMatcher
from .._exact.effects.inversion import SlopeTest
from .._exact.engine import SwapEngine
from .._inputs.containers import read_table
from .._inputs.held_out.rows import Scored
from .._inputs.outcomes import Binary, Outcome
from .._inputs.sample import Given, Sample
from .._inputs.sampling import read_sampling
from .._results.effects import Inversion, NoEffect, OneSidedTest
from .._settings import Settings


@dataclass(frozen=True, eq=False)
class SliceTest:
    """The tests by sets that the slice's outcome is higher (+1) or lower (-1).

    A size is a log odds ratio or a shift.
    """

    scored: Scored
    members: Bools
    _sides: dict[int, tuple[float, OneSidedTest | None]] = field(default_factory=dict)

    def pvalue(self, direction: int, tolerance: float = 0.0) -> float:
        """Test that the flaw, in that direction, is no larger than the tolerance."""
        pvalue, side = self._side(direction)
        if pvalue > 0.5 or (self.scored.is_class and not tolerance):
            return pvalue
        return 1.0 if side is None else max(pvalue, side.pvalue(tolerance))

    def limit(self, direction: int, alpha: float, tolerance: float = 0.0) -> float:
        """Return the least size in that direction which the data allow."""
        side = self._side(direction)[1]
        return -np.inf if side is None else side.lower_end(alpha)

    def estimate(self, *directions: int) -> float:
        """With both directions, the rise along the score cancels."""
        sides = {sign: side for sign in directions if (side := self._side(sign)[1])}
        return estimate_of(sides)

    def _side(self, direction: int) -> tuple[float, OneSidedTest | None]:
        if direction not in self._sides:
            self._sides[direction] = self._run(direction)
        return self._sides[direction]

    def _run(self, direction: int) -> tuple[float, OneSidedTest | None]:
        alternative = "greater" if direction > 0 else "less"
        settings = Settings(FullMatcher(split_ties=False), alternative=alternative)
        sample, outcome = prepared(self.scored._replace(groups=None), self.members)
        design = build_design(sample, settings)
        engine = SwapEngine(design, settings.method, settings.n_resamples)
        result = engine.run(design.sample.permute_ties(outcome))
        inversion = result.details.inversion
        is_varied = np.ptp(self.scored.outcome) > 0
        if not (result.n_pairs and is_varied and isinstance(inversion, Inversion)):
            return result.pvalue, None
        if isinstance(side := inversion.sides[direction], SlopeTest):
            # A slice that is only noisier must not pass for one that is shifted.
            side = replace(side, doubts_spread=True)
        return result.pvalue, side


def prepared(scored: Scored, members: Bools) -> tuple[Sample, Outcome]:
    """Return the rows as both engines take them, with any groups as clusters."""
    z = scored.score if scored.strata is None else np.c_[scored.score, scored.strata]
    monotone = 1 if scored.strata is None else [1, 0]
    given = Given(
        read_table(z, "Z"), monotone, sampling=read_sampling(clusters=scored.groups)
    )
    sample = given.sample(read_table(members, "Y"), "raise", 0, seeding="never")
    kind = Binary if scored.is_class else Outcome
    return sample, kind(read_table(scored.outcome, "X"))


def estimate_of(sides: dict[int, OneSidedTest]) -> float:
    try:
        return Inversion("", sides).estimate() if sides else np.nan
    except NoEffect:
        return np.nan

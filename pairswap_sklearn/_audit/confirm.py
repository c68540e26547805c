"""The exact test of one slice, and the size of its flaw."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from .._base.typing import Bools
from .._exact.design.build import build_design
from .._exact.design.full_matcher import FullMatcher
from .._exact.effects.inversion import SlopeTest
from .._exact.engine import SwapEngine
from .._inputs.containers import read_table
from .._inputs.model_scores import Scored
from .._inputs.outcomes import Binary, Outcome
from .._inputs.sample import Given
from .._results.effects import Inversion
from .._settings import Settings


@dataclass(frozen=True, eq=False)
class SliceTest:
    """The test by sets that the slice's outcome is higher (+1) or lower (-1)."""

    scored: Scored
    members: Bools
    direction: int

    @cached_property
    def pvalue(self) -> float:
        pvalue, inversion = self._test
        if inversion is None or self.scored.is_class:
            return pvalue
        return max(pvalue, inversion.sides[self.direction].pvalue(0.0))

    def effect(self, alpha: float) -> tuple[float, float]:
        """Return the odds ratio or the shift, and its limit at the level ``alpha``.

        The test must reject at that level, so the limit is on the flaw's side of 0.
        """
        inversion = cast(Inversion, self._test[1])
        limit = max(0.0, inversion.sides[self.direction].lower_end(alpha))
        found = np.array([inversion.estimate(), *[self.direction * limit] * 2])
        _, effect, bound, _ = inversion.on_scale(found)
        return effect, bound

    @cached_property
    def _test(self) -> tuple[float, Inversion | None]:
        alternative = "greater" if self.direction > 0 else "less"
        settings = Settings(FullMatcher(split_ties=False), alternative=alternative)
        scored = self.scored
        given = Given(read_table(scored.score, "Z"), 1)
        y = read_table(self.members, "Y")
        design = build_design(given.sample(y, "raise", 0, seeding="never"), settings)
        kind = Binary if scored.is_class else Outcome
        outcome = design.sample.permute_ties(kind(read_table(scored.outcome, "X")))
        result = SwapEngine(design, settings.method, settings.n_resamples).run(outcome)
        inversion = result.details.inversion
        if result.pvalue > 0.5 or not isinstance(inversion, Inversion):
            return result.pvalue, None
        if isinstance(side := inversion.sides[self.direction], SlopeTest):
            # A slice that is only noisier must not pass for one that is shifted.
            sides = {self.direction: replace(side, doubts_spread=True)}
            inversion = replace(inversion, sides=sides)
        return result.pvalue, inversion

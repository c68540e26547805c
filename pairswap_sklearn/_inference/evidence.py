"""The one-sided tests of an X against a design's matchings."""

from typing import NamedTuple

import numpy as np

from .._basics.arithmetic import difference, rescaled
from .._basics.typing import Floats
from .._data.table import Table
from .._design.design import Design
from .._design.kernels import evaluate
from .._design.matching import Matching
from .pvalues import pvalue_and_method


class Side(NamedTuple):
    pvalue: float
    method: str
    matching: Matching
    terms: Floats


class Evidence(NamedTuple):
    x: Floats  # one number a row
    sides: dict[int, Side]  # by the sign of the association they look for

    @property
    def sign(self) -> int:
        """The side that is reported."""
        sides = self.sides
        return min(sides, key=lambda s: (sides[s].pvalue, -len(sides[s].terms)))

    def direction(self, y: Floats | None) -> int:
        sign, side = self.sign, self.sides[self.sign]
        if sign:
            tied = -sign in self.sides and self.sides[-sign].pvalue == side.pvalue
            return sign if side.pvalue < 0.5 and not tied else 0
        if y is None:
            return 0
        falls = np.sign(difference(*y[side.matching.pairs].T))
        return int(np.sign((falls * side.terms).sum()))


def gather_evidence(
    design: Design, x: Table, method: str, n_resamples: int
) -> Evidence:
    values, gaps, sides = design.project(x), x.missing, {}
    for sign, matching in design.matchings.items():
        complete = ~gaps[matching.pairs].any(axis=1)
        matching = Matching(matching.pairs[complete], matching.weights[complete])
        psi = evaluate(design.kernel, values[matching.pairs])
        # The p-value ignores scale, so it is safe from products that overflow.
        scaled = rescaled(matching.weights) * rescaled(psi)
        pvalue, used = pvalue_and_method(scaled, method, n_resamples, design.seed)
        with np.errstate(over="ignore"):
            terms = matching.weights * psi
        in_range = np.abs(terms).max(initial=0) < 1e300 and terms.any()
        sides[sign] = Side(pvalue, used, matching, terms if in_range else scaled)
    return Evidence(values, sides)

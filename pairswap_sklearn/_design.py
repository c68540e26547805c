"""A design, fixed without X, and the test of an X against it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._arithmetic import difference, rescaled
from ._inputs import Table
from ._interval import SlopeProblem
from ._kernels import Kernel, project
from ._matchers import Matching
from ._models import Sketch
from ._pvalues import pvalue_and_method
from ._result import PairSwapResult
from ._typing import Bools, Floats, Ints

REUSED_ROWS = (
    "The mean model was trained on rows that are being tested, which voids the "
    "guarantee: the p-value can be far too small. Train it on other rows, or use "
    "PairSwapCV."
)
_USUAL_LEVEL = 0.05


class _Side(NamedTuple):
    """The one-sided test on one matching."""

    pvalue: float
    method: str
    matching: Matching
    terms: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """All that ``fit`` settles. X is the only thing that it lacks."""

    y: Table
    z: Table
    rows: Ints
    # By the sign of the association they look for; 0 for a mean model's.
    matchings: dict[int, Matching]
    alternative: str
    kernel: Kernel
    projection: Floats | None
    y_values: Floats | None  # Y as one number a row, if it is that
    higher_label: object
    why_no_pairs: str
    sketch: Sketch | None
    seed: int

    def test(self, x: Table, method: str, n_resamples: int) -> PairSwapResult:
        values, gaps = self.project(x), x.missing
        sides = {
            sign: self._test_side(matching, values, gaps, method, n_resamples)
            for sign, matching in self.matchings.items()
        }
        sign = min(sides, key=lambda s: (sides[s].pvalue, -len(sides[s].terms)))
        best = sides[sign]
        n_pairs = len(best.matching)
        return PairSwapResult(
            pvalue=min(1.0, len(sides) * best.pvalue),
            statistic=float(best.terms.sum()),
            n_pairs=n_pairs,
            method=best.method,
            alternative=self.alternative,
            direction=self._direction(sign, sides),
            n_rows=len(self.rows),
            n_paired_rows=2 * n_pairs,
            n_dropped_rows=x.n_rows - len(self.rows),
            n_dropped_pairs=len(self.matchings[sign]) - n_pairs,
            higher_label=self.higher_label,
            matching=best.matching,
            notes=(*self._weakness(sides, method, n_resamples), *self._reuse(x, gaps)),
            _captions=(x.caption, self.y.caption, self.z.caption),
            _terms=best.terms,
            _slope=self._slope(x, values, sides),
        )

    def project(self, x: Table) -> Floats:
        """Return X as one number a row."""
        # Taking off an offset looks at X, so only a kernel that is blind to it may.
        blind = self.kernel._is_shift_invariant()
        columns = [column.offset_floats() if blind else column.floats() for column in x]
        return project(np.column_stack(columns), self.projection)

    def _test_side(
        self, matching: Matching, x: Floats, gaps: Bools, method: str, n_resamples: int
    ) -> _Side:
        complete = ~gaps[matching.pairs].any(axis=1)
        matching = Matching(matching.pairs[complete], matching.weights[complete])
        psi = self.kernel._evaluate(x[matching.pairs])
        # The p-value ignores scale, so it is safe from products that overflow.
        scaled = rescaled(matching.weights) * rescaled(psi)
        pvalue, method = pvalue_and_method(scaled, method, n_resamples, self.seed)
        with np.errstate(over="ignore"):
            terms = matching.weights * psi
        in_range = np.abs(terms).max(initial=0) < 1e300 and terms.any()
        return _Side(pvalue, method, matching, terms if in_range else scaled)

    def _direction(self, sign: int, sides: dict[int, _Side]) -> int:
        side = sides[sign]
        if sign:
            tied = -sign in sides and sides[-sign].pvalue == side.pvalue
            return sign if side.pvalue < 0.5 and not tied else 0
        if self.y_values is None:
            return 0
        falls = np.sign(difference(*self.y_values[side.matching.pairs].T))
        return int(np.sign((falls * side.terms).sum()))

    def _weakness(
        self, sides: dict[int, _Side], method: str, n_resamples: int
    ) -> list[str]:
        n_pairs = max(len(side.terms) for side in sides.values())
        if not any(self.matchings.values()):
            return [no_pairs(self.why_no_pairs)]
        if not n_pairs:
            return [no_pairs("X is missing in every pair")]
        if not any(side.terms.any() for side in sides.values()):
            return [no_pairs("X is constant within every pair")]
        if method == "monte-carlo" and len(sides) / (1 + n_resamples) > _USUAL_LEVEL:
            return [f"With n_resamples={n_resamples} the test cannot reach p = 0.05."]
        return too_few_pairs(len(sides) * 0.5**n_pairs, 2 * n_pairs, len(self.rows))

    def _reuse(self, x: Table, gaps: Bools) -> list[str]:
        if self.sketch is None or not len(rows := self.rows[~gaps[self.rows]]):
            return []
        tested = (table.take(rows) for table in (x, self.y, self.z))
        return [REUSED_ROWS] if self.sketch.overlaps(*tested) else []

    def _slope(
        self, x: Table, values: Floats, sides: dict[int, _Side]
    ) -> SlopeProblem | str:
        if 0 in sides or self.y_values is None:
            return "the design comes from a mean model, and not from a line in Y"
        if len(x.columns) > 1:
            return "X is a vector"
        if x.columns[0].kind == "ordered":
            return "X is categorical, so X - b Y has no meaning"
        if not self.kernel._is_shift_invariant():
            return "the kernel is not known to depend on differences alone"
        matchings = {sign: side.matching for sign, side in sides.items()}
        return SlopeProblem(self.kernel, values, self.y_values, matchings)


def no_pairs(reason: str) -> str:
    return f"No usable pairs, so p = 1: {reason}."


def too_few_pairs(least_pvalue: float, n_paired: int, n_rows: int) -> list[str]:
    if least_pvalue <= _USUAL_LEVEL:
        return []
    return [
        f"Only {n_paired} of {n_rows:,} rows were paired, so the design cannot reach "
        "p = 0.05 whatever X is. It needs more rows, or fewer columns or strata in Z."
    ]

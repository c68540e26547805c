"""The test of one slice by bets, for rows that depend on each other within groups."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .._base.arithmetic import SMALLEST_PVALUE
from .._base.typing import Bools
from .._inputs.held_out.rows import Scored
from .._pooled.design import PooledDesign
from .._pooled.engine import PooledEngine
from .._results.effects import Inversion, OneSidedTest
from .._settings import Settings
from .bets import Bet, Side
from .confirm import SliceTest, estimate_of, prepared
from .guesses import choose_guess

# A bet needs a z-score higher by about 0.7. The test of the rows that are alone in
# their groups loses less than that, if they are at least this share of the slice and
# the rest.
_MOSTLY_ALONE = 0.85
# A bet on k standard errors is best for the level exp(-k^2 / 2). Dependence makes the
# standard error larger than that of independent rows, so smaller bets are mixed in.
_STANDARD_ERRORS = np.array([1.5, 2.8, 4.6])
_LARGEST_THETA, _LARGEST_LOG_RATIO = 4.0, 10.0
_FOR_CLIPPING = 1.25  # the best stake on a clipped normal value, over that on the value
_N_BANDS = 8
_GRID_STEP, _GRID_GROWTH = 0.5, 0.06  # in standard errors, and as a share of the size


class GroupedTest:
    """It has the methods of ``SliceTest``, and 1 / E is its p-value.

    The estimate is that of the pooled test. So is a limit of an odds ratio on the far
    side of 1, where no bet exists, and such a limit needs many groups.
    """

    def __init__(self, scored: Scored, members: Bools) -> None:
        self._scored, self._members = scored, members
        self._guess, self._log_weight = choose_guess(scored)
        self._bets: dict[int, Bet] = {}
        self._known: dict[tuple[int, float], float] = {}

    def pvalue(self, direction: int, tolerance: float = 0.0) -> float:
        sizes = [tolerance]
        if self._scored.is_class:
            sizes = [*takewhile(lambda size: size <= tolerance, self._grid(tolerance))]
        least = math.inf
        for size in sizes:
            if (least := min(least, self._log_evalue(direction, size))) <= 0:
                return 1.0
        return max(math.exp(-least), SMALLEST_PVALUE)

    def limit(self, direction: int, alpha: float, tolerance: float = 0.0) -> float:
        def excess(size: float) -> float:
            return self._log_evalue(direction, size) + math.log(alpha)

        if not self._scored.is_class:  # the e-value falls as the size rises
            reach = np.ptp(self._scored.outcome) + np.ptp(self._guess.linear)
            reach += 10 * self._guess.spread
            if excess(-reach) < 0 or excess(reach) >= 0:
                return -np.inf
            precision = 1e-3 * self._error * self._guess.spread
            return brentq(excess, -reach, reach, xtol=precision) - precision
        # The stakes change with the size, so the sizes are tested in a fixed sequence,
        # up to the first that stands.
        if rejected := [*takewhile(lambda s: excess(s) >= 0, self._grid(tolerance))]:
            return rejected[-1]
        side = self._pooled.get(direction)
        return -np.inf if side is None else min(side.lower_end(alpha), 0.0)

    def estimate(self, *directions: int) -> float:
        return estimate_of(self._pooled)

    def _log_evalue(self, direction: int, size: float) -> float:
        if direction not in self._bets:
            side = Side.of(self._scored, self._guess, direction)
            self._bets[direction] = Bet(side, self._members)
        if (direction, size) not in self._known:
            thetas = np.minimum(_STANDARD_ERRORS * self._error, _LARGEST_THETA)
            thetas *= 1 if self._scored.is_class else _FOR_CLIPPING
            found = self._bets[direction].log_evalue(thetas, size)
            self._known[direction, size] = found + self._log_weight
        return self._known[direction, size]

    def _grid(self, tolerance: float) -> Iterator[float]:
        """Yield log odds ratios from 0 up, with the tolerance among them."""
        size = 0.0
        while size <= max(_LARGEST_LOG_RATIO, tolerance):
            yield size
            later = size + max(_GRID_STEP * min(self._error, 1), _GRID_GROWTH * size)
            size = tolerance if size < tolerance < later else later

    @cached_property
    def _error(self) -> float:
        """The standard error if rows were independent, from the guess alone."""
        scored, variances = self._scored, np.ones(len(self._members))
        if scored.is_class:
            variances = expit(self._guess.linear) * expit(-self._guess.linear)
        bands = (scored.percentiles() * _N_BANDS).astype(np.intp)
        inside, total = (
            np.bincount(bands, v) for v in (variances * self._members, variances)
        )
        information = float(inside @ (1 - inside / np.maximum(total, 1e-300)))
        return max(information, 1e-6) ** -0.5

    @cached_property
    def _pooled(self) -> dict[int, OneSidedTest]:
        sample, outcome = prepared(self._scored, self._members)
        design = PooledDesign.of(sample, Settings(method="pooled"))
        inversion = (
            PooledEngine(design).run(sample.permute_ties(outcome)).details.inversion
        )
        return dict(inversion.sides) if isinstance(inversion, Inversion) else {}


def choose_test(scored: Scored, members: Bools) -> SliceTest | GroupedTest:
    """Choose between the two tests by the sizes of the groups alone."""
    if scored.groups is None:
        return SliceTest(scored, members)
    is_alone = np.bincount(scored.groups)[scored.groups] == 1
    if min(is_alone[members].mean(), is_alone[~members].mean()) >= _MOSTLY_ALONE:
        return SliceTest(scored.take(is_alone), members[is_alone])
    return GroupedTest(scored, members)

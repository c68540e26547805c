"""The paper's oracle and plug-in matching."""

from collections.abc import Sequence

import numpy as np

from ..._basics.parameters import check_integer, check_n_jobs
from ..._basics.typing import Floats, Ints, RandomState
from ..._data.order import DENSE_LIMIT, Order, RelationOrder, check_dense, is_total
from .assignment import Problem
from .base import Matcher
from .cells import Sweep, solve_in_cells, whole_strata

# From cells that span all of Z down to local ones: a score may fall over any range.
_BLURS = (3, 1, 0.3, 0.1, 0, 0)


class MaxWeightMatcher(Matcher):
    """Find the matching with the largest total gain.

    The gain of an ordered pair is E+^2 / V, where E is its fall in score and V the
    sum of its variances (1 if none are given). If the score is the true mean of X,
    this maximises the test's signal-to-noise ratio. Any order on Z works.

    Parameters
    ----------
    max_exact : int, default=2000
        A stratum of up to this many rows is solved exactly. A larger one is solved
        in overlapping cells, in linear time and memory. An exact solve of more than
        5,000 rows is refused. An order given as a function is always solved exactly.
    n_jobs : int, optional
        Threads for the cells. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=0
        See ``Matcher``.

    Attributes
    ----------
    matching_ : Matching
    optimality_gap_ : float or None
        At most this share of the optimal gain was missed. It is zero, up to
        rounding, unless variances differ; it is None if cells were used.
    """

    _uses_variance = True

    def __init__(
        self,
        *,
        max_exact: int = 2000,
        n_jobs: int | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.max_exact = max_exact
        self.n_jobs = n_jobs
        self.random_state = random_state

    def match(
        self, score: Floats, order: Order, variance: Floats | None = None
    ) -> Ints:
        check_integer("max_exact", self.max_exact, 0)
        check_n_jobs(self.n_jobs)
        problem = Problem.on_grid(score, order, variance, self.n_jobs)
        sweeps = [Sweep(128 if is_total(order) else 256, blur) for blur in _BLURS]
        pairs, bound = best_pairs(problem, self.max_exact, sweeps)
        self.optimality_gap_ = None if bound is None else 0.0
        if bound:
            self.optimality_gap_ = max(0.0, 1 - problem.total(pairs) / bound)
        return pairs


def best_pairs(
    problem: Problem, max_exact: int, sweeps: Sequence[Sweep]
) -> tuple[Ints, float | None]:
    """Return the pairs, and a bound on any total gain if every solve was exact."""
    order = problem.order
    check_dense(order)
    sizes = np.bincount(order.strata)[order.strata]
    exact = (sizes <= max_exact) | isinstance(order, RelationOrder)
    if (largest := sizes[exact].max(initial=0)) > DENSE_LIMIT:
        raise ValueError(
            f"max_exact={max_exact} asks for an exact solve of {largest:,} rows, past "
            f"the limit of {DENSE_LIMIT:,}. Lower max_exact to solve in cells."
        )
    if not exact.any():
        return solve_in_cells(problem, ~exact, sweeps), None
    pairs, bound = problem.solve(whole_strata(order.strata, exact))
    if exact.all():
        return pairs, bound
    return np.vstack([pairs, solve_in_cells(problem, ~exact, sweeps)]), None

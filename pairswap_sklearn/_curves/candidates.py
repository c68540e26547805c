"""The terms that could be added, ranked roughly without being built.

A product's score is an entry of one matrix product, and those of all steps and hinges
in a column come from running sums. So memory is that of the covariates themselves.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from .._base.arithmetic import mid_ranks, rescaled, stable_order
from .._base.typing import Floats

_KNOTS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
_TIMES = " × "
_MAX_FACTORS = 64
_MIN_STEP_ROWS = 8
_STEP_HANDICAP = 0.6  # the best of all steps in a column is this much higher by chance


class Candidate(NamedTuple):
    name: str
    score: float  # about its t statistic, or less
    build: Callable[[], Floats]
    handicap: float = 0.0  # taken off its t statistic
    factors: tuple["Factor", ...] = ()  # of a product


class Factor:
    """A column of numbers or an indicator, standardised for the search."""

    def __init__(
        self,
        name: str,
        values: NDArray[Any],
        owner: int,
        shown: Callable[[int], str] = str,
    ) -> None:
        """``owner`` numbers its covariate, or is -1; ``shown`` prints a row's value."""
        self.name, self.owner, self.shown = name, owner, shown
        values = rescaled(values - float(values[0]))
        self.values = (values - values.mean()) / values.std()
        order = stable_order(self.values)
        self.order, in_order = order.astype(np.int32), self.values.take(order)
        self.rises = in_order[1:] > in_order[:-1]  # from each row in order to the next
        self.is_flag = np.count_nonzero(self.rises) < 2
        self.has_steps = True
        self.is_curved = False  # a term in it has been chosen

    def ranks(self) -> Floats:
        """Return the mid-ranks, as shares of the rows."""
        middles, ranks = np.arange(0.5, len(self.order)), np.empty(len(self.order))
        if not self.rises.all():
            counts = np.diff(np.flatnonzero(np.r_[True, self.rises, True]))
            middles = mid_ranks(counts).repeat(counts)
        ranks[self.order.astype(np.intp)] = middles / len(ranks)
        return ranks

    def curves(self, residual: Floats, scales: Floats) -> Iterator[Candidate]:
        """Yield the best step, hinges at quantiles, the square and normal scores.

        ``scales`` are the ``step_scales`` of that many rows.
        """
        if self.is_flag:
            return
        n, sums = len(residual), residual.take(self.order[:-1]).cumsum()
        scores = np.abs(sums, out=sums) * scales
        scores *= self.rises
        strongest = float(scores[best := scores.argmax()])
        boost = 3 if self.is_curved else 1
        if strongest and self.has_steps:
            row = self.order[best]
            yield Candidate(
                f"a step at {self.name} > {self.shown(row)}",
                boost * strongest,
                partial(_step, self.values, row),
                _STEP_HANDICAP,
            )
        square = self.values**2
        curved = square - 1 - (square @ self.values / n) * self.values
        score = boost * max(
            abs(residual @ curved) / (np.linalg.norm(curved) + 1e-9), 0.8 * strongest
        )
        yield Candidate(f"{self.name} squared", score, partial(np.square, self.values))
        yield Candidate(
            f"the normal score of {self.name}", score, lambda: ndtri(self.ranks())
        )
        places = (_KNOTS * n).astype(int)
        distinct = np.unique(self.values[self.order[places]], return_index=True)[1]
        for place in places[distinct]:
            row = self.order[place]
            yield Candidate(
                f"a spline in {self.name} (knot at {self.shown(row)})",
                score,
                partial(_hinge, self.values, row),
            )


class Products:
    """All products of two factors, of which at least one is from a covariate."""

    def __init__(
        self, factors: list[Factor], of_ranks: bool, fixed_effects: set[int]
    ) -> None:
        """There are no products between the owners in ``fixed_effects``."""
        self._factors, self._of_ranks = factors, of_ranks
        self._matrix = np.empty((len(factors), len(factors[0].values)), np.float32)
        for row, factor in zip(self._matrix, factors, strict=True):
            row[:] = self._column(factor)
        squares = self._matrix**2
        means = self._matrix @ self._matrix.T / squares.shape[1]
        self._norms = np.sqrt(
            np.maximum(squares @ squares.T - squares.shape[1] * means**2, 1e-6)
        )
        first, second = np.triu_indices(len(factors), 1)
        owners = np.array([factor.owner for factor in factors])
        is_new = np.maximum(owners[first], owners[second]) >= 0
        is_fixed = np.isin(owners, list(fixed_effects))
        is_new &= ~(is_fixed[first] & is_fixed[second])
        if of_ranks:  # the ranks of two indicators are those indicators again
            is_flag = np.array([factor.is_flag for factor in factors])
            is_new &= ~(is_flag[first] & is_flag[second])
        self._pairs = first[is_new], second[is_new]

    def __len__(self) -> int:
        return len(self._pairs[0])

    def best(self, residual: Floats, count: int) -> Iterator[Candidate]:
        moments = (self._matrix * residual.astype(np.float32)) @ self._matrix.T
        scores = np.abs(moments / self._norms)[self._pairs]
        for k in np.argsort(-scores, kind="stable")[:count]:
            a, b = (self._factors[side[k]] for side in self._pairs)
            names = (
                f"rank of {f.name}" if self._of_ranks and not f.is_flag else f.name
                for f in (a, b)
            )
            name = _TIMES.join(f"({name})" if " " in name else name for name in names)
            build = partial(self._product, a, b)
            yield Candidate(name, float(scores[k]), build, factors=(a, b))

    def _column(self, factor: Factor) -> Floats:
        return factor.ranks() - 0.5 if self._of_ranks else factor.values

    def _product(self, a: Factor, b: Factor) -> Floats:
        return self._column(a) * self._column(b)


def step_scales(n_rows: int) -> Floats:
    """Return what turns the sum of the first k residuals into the score of a step.

    A line takes about three quarters of a step, which the 4 allows for.
    """
    below = np.arange(1.0, n_rows)
    is_allowed = np.minimum(below, n_rows - below) >= _MIN_STEP_ROWS
    return is_allowed * np.sqrt(4 * n_rows / below / (n_rows - below))


def product_factors(factors: list[Factor], y: Floats) -> list[Factor]:
    """Of very many factors, keep those that go most with the exposure."""
    if len(factors) <= _MAX_FACTORS:
        return factors
    order = np.argsort([-abs(factor.values @ y) for factor in factors], kind="stable")
    return [factors[k] for k in sorted(order[:_MAX_FACTORS])]


def _step(values: Floats, row: int) -> Floats:
    return 1.0 * (values > values[row])


def _hinge(values: Floats, row: int) -> Floats:
    return np.maximum(values - values[row], 0)

"""Tests that compare the inner product of X and Y with resampled copies of X."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from .._base.parameters import ALTERNATIVES, check_choice, check_integer
from .._base.typing import Data, Floats, Ints, RandomState
from .._inputs.confounders import Monotone, read_confounders
from .._inputs.containers import read_table
from .._inputs.order import Order, is_total
from .._inputs.roles import study_values
from .._inputs.table import Table
from ._base import Baseline, sided, standardized

_VALUES_AT_ONCE = 2**20
_MAX_ATOMS = 200
_MAX_CRT_ROWS = 100_000


class MarginalPermutationTest(Baseline):
    """The permutation test of plain independence, which does not control for Z.

    It is exact for that null, and rejects whenever Z drives both X and Y.

    Parameters
    ----------
    alternative, n_resamples, nan_policy, random_state
        As in ``PairSwapICI``.
    """

    def __init__(
        self,
        *,
        alternative: str = "two-sided",
        n_resamples: int = 999,
        nan_policy: str = "raise",
        random_state: RandomState = 0,
    ) -> None:
        self.alternative = alternative
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.random_state = random_state

    def fit(self, Y: Data, Z: Data = None) -> Self:
        """Read and check Y. Z may be left out, and is not controlled for."""
        y = read_table(Y, "Y")
        return super().fit(y, np.zeros(y.n_rows) if Z is None else Z)

    def _check(self, y: Table, z: Table) -> None:
        _check_resampling(self, y)

    def _run(
        self, x: Floats, y: Table, z: Table, rng: np.random.Generator
    ) -> tuple[float, float]:
        return _compare(self, x, y, lambda k: rng.permuted(np.tile(x, (k, 1)), axis=1))


class IsotonicCRT(Baseline):
    """The conditional randomization test, drawing X from an isotonic fit given Z.

    The test is that of Candes, Fan, Janson and Lv (2018). The distribution of X given Z
    is estimated from the tested rows by isotonic distributional regression (Henzi,
    Ziegel and Gneiting, 2021), so the level holds only in large samples. X is
    coarsened to 200 values, and the limit is 100,000 rows.

    Parameters
    ----------
    monotone : int, list or dict, default=1
        As in ``PairSwapICI``, with one ordered column at most.
    alternative, n_resamples, nan_policy, random_state
        As in ``PairSwapICI``.
    """

    def __init__(
        self,
        *,
        alternative: str = "two-sided",
        monotone: Monotone = 1,
        n_resamples: int = 999,
        nan_policy: str = "raise",
        random_state: RandomState = 0,
    ) -> None:
        self.alternative = alternative
        self.monotone = monotone
        self.n_resamples = n_resamples
        self.nan_policy = nan_policy
        self.random_state = random_state

    def _check(self, y: Table, z: Table) -> None:
        _check_resampling(self, y)
        if z.n_rows > _MAX_CRT_ROWS:
            raise ValueError(
                f"IsotonicCRT is limited to {_MAX_CRT_ROWS:,} rows; got {z.n_rows:,}."
            )
        if z.n_rows and not is_total(read_confounders(z, self.monotone).order):
            raise ValueError("IsotonicCRT needs Z to have at most one ordered column.")

    def _run(
        self, x: Floats, y: Table, z: Table, rng: np.random.Generator
    ) -> tuple[float, float]:
        codes = np.unique(x, return_inverse=True)[1]
        if codes.max() >= _MAX_ATOMS:
            codes = codes * _MAX_ATOMS // (codes.max() + 1)
        atoms = np.bincount(codes, x) / np.bincount(codes)
        levels, cdf = isotonic_cdf(codes, read_confounders(z, self.monotone).order)
        # Lifting each level's distribution function by its number makes one sorted
        # table, so a single search draws for all rows.
        stacked = (cdf + np.arange(len(cdf))[:, None]).ravel()

        def draw(size: int) -> Floats:
            targets = levels[:, None] + 1 - rng.uniform(0, 1 - 1e-9, (len(x), size))
            return atoms[np.searchsorted(stacked, targets).T % len(atoms)]

        return _compare(self, atoms[codes], y, draw)


def isotonic_cdf(codes: Ints, order: Order) -> tuple[Ints, Floats]:
    """Return each row's level of Z, and P(code <= c) by level, falling along Z."""
    keys = np.column_stack([order.strata, order.ranks])
    distinct, levels = np.unique(keys, axis=0, return_inverse=True)
    levels, sizes = levels.ravel(), np.bincount(levels.ravel())
    cdf = np.zeros((len(distinct), codes.max() + 1))
    np.add.at(cdf, (levels, codes), 1)
    cdf = cdf.cumsum(axis=1) / sizes[:, None]
    # Each stratum is lowered below the one before, so that none are pooled.
    drop = 2.0 * distinct[:, 0]
    for column in cdf.T[:-1]:
        fit = isotonic_regression(column - drop, weights=sizes, increasing=False)
        column[:] = np.clip(fit.x + drop, 0, 1)
    return levels, np.maximum.accumulate(cdf, axis=1)


def _check_resampling(test: MarginalPermutationTest | IsotonicCRT, y: Table) -> None:
    check_choice("alternative", test.alternative, ALTERNATIVES)
    check_integer("n_resamples", test.n_resamples, 1)
    study_values(y)


def _compare(
    test: MarginalPermutationTest | IsotonicCRT,
    x: Floats,
    y: Table,
    draw: Callable[[int], Floats],
) -> tuple[float, float]:
    """Rank the observed mean product among resampled ones; ties count both ways."""
    weights = standardized(study_values(y)[0]) / len(x)
    observed, size = float(x @ weights), max(1, _VALUES_AT_ONCE // len(x))
    above = below = 1
    for done in range(0, test.n_resamples, size):
        excess = draw(min(size, test.n_resamples - done)) @ weights - observed
        above, below = above + (excess >= -1e-11).sum(), below + (excess <= 1e-11).sum()
    total = 1 + test.n_resamples
    return observed, sided(above / total, below / total, test.alternative)

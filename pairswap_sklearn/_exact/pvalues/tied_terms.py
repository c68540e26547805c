"""The terms that an outcome gives sets of several rows against several."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from ..._base.arithmetic import (
    SMALLEST_PVALUE,
    difference,
    exponent,
    rescaled,
    run_starts,
    running_sums,
    stable_order,
    sums_by,
)
from ..._base.storage import Stored
from ..._base.typing import Bools, Floats, Ints
from ..._inputs.ties import dense
from ..._pairswap.counting import monte_carlo_pvalue
from ..._pairswap.matching import Matching, Members
from ..._pairswap.statistic import TIE_TOLERANCE
from .draws import Draws, log_choose
from .runs import Runs
from .tied_tail import tail_probability

_SMOOTH_BITS = 20  # with more outcomes than this, the p-value has no steps that matter


@dataclass(frozen=True, eq=False)
class TiedLayout:
    """Who is on each side of each set, and with what weight."""

    matching: Matching
    copies: Floats | None = None  # by the caller's row, if each is a line of counts
    runs: Runs | None = None  # by pair, if these are the candidates for a peak

    @cached_property
    def members(self) -> Members:
        return Members.of(self.matching)

    @cached_property
    def counts(self) -> Floats:
        """How many rows each member stands for."""
        rows = self.members.rows
        return np.ones(len(rows)) if self.copies is None else self.copies[rows]

    @cached_property
    def sides(self) -> Floats:
        """The number of rows on the first side of each set, and on the second."""
        _, sets, is_first = self.members
        return sums_by(2 * sets + ~is_first, self.counts).reshape(-1, 2).T

    @cached_property
    def weights(self) -> Floats:
        return self.matching.weights[self._leads]

    @cached_property
    def set_runs(self) -> Runs:
        none = np.zeros(len(self._leads), np.intp)
        return Runs(none, none, 1) if self.runs is None else self.runs.take(self._leads)

    @cached_property
    def coefficients(self) -> Floats:
        """By member: the statistic, less its mean, is the sum of these times X."""
        (a, b), (_, sets, is_first) = self.sides, self.members
        return (self.weights / (a + b))[sets] * np.where(is_first, b[sets], -a[sets])

    @property
    def n_rows(self) -> int:
        return round(self.counts.sum())

    @property
    def least_pvalue(self) -> float:
        a, b = self.sides
        return math.exp(-self.set_runs.combine(log_choose(a + b, a)).min())

    def terms_at(self, x: Floats) -> "TiedTerms":
        """Measure the members' outcomes from the median of their sets."""
        sets = self.members.sets
        sizes, order = np.bincount(sets), stable_order(x, sets)
        medians = x[order[np.cumsum(sizes) - (sizes + 1) // 2]]
        with np.errstate(over="ignore"):
            values = difference(x, medians[sets])
        if not np.isfinite(values).all():  # the p-value ignores scale
            values = x / 2 - medians[sets] / 2
        return TiedTerms(values, self)

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the least and the greatest fall from first side to second, by set."""
        _, sets, is_first = self.members
        starts = run_starts(sets, is_first)
        low, high = (how.reduceat(values, starts) for how in (np.minimum, np.maximum))
        return low[::2] - high[1::2], high[::2] - low[1::2]

    @cached_property
    def _leads(self) -> Ints:
        """A pair of each set."""
        sets = np.asarray(self.matching.sets)
        leads = np.empty(sets.max(initial=-1) + 1, np.intp)
        leads[sets] = np.arange(len(sets))
        return leads


@dataclass(frozen=True, eq=False)
class TiedTerms(Stored):
    """``values`` has each member's outcome, less a constant for each set."""

    values: Floats
    scheme: TiedLayout

    z_that_cannot_reject = -1.0  # by Cantelli's inequality

    @property
    def statistic(self) -> float:
        return float(self.parts().sum())

    def parts(self) -> Floats:
        return 2 * self.scheme.counts * self.scheme.coefficients * self.values

    @property
    def least_pvalue(self) -> float:
        return self.scheme.least_pvalue

    @property
    def is_smooth(self) -> bool:
        return self.least_pvalue < 2.0**-_SMOOTH_BITS

    @cached_property
    def is_binary(self) -> bool:
        """Whether each set has at most two values, at the same distance in all."""
        sizes = np.abs(self.values[self.values != 0])
        signs = np.sign(self.values)
        sums = sums_by(self.scheme.members.sets, signs)
        is_one_way = np.abs(sums).sum() == len(sizes)
        return bool(is_one_way and (sizes == sizes[:1]).all())

    def merged(self) -> tuple[Self, Ints]:
        """Equal rows are merged already, in ``draws``."""
        return self, np.arange(len(self.values))

    def z_score(self, log_gamma: Any = 0.0) -> float:
        return float(self.draws(log_gamma).z_scores.min())

    def test(
        self,
        method: str = "auto",
        n_resamples: int = 9999,
        seed: int = 0,
        log_gamma: Any = 0.0,
    ) -> tuple[float, str]:
        if method == "normal" and self.values.any():
            pvalue = float(ndtr(-self.z_score(log_gamma)))
        elif method == "monte-carlo" and not log_gamma:
            draws = self.draws()
            candidates = map(
                draws.take, map(draws.runs.include, range(draws.runs.count))
            )
            pvalue = max(
                monte_carlo_pvalue(partial(_random_falls, one), n_resamples, seed)
                for one in candidates
            )
        else:
            pvalue, used = tail_probability(self.draws(log_gamma), method)
            method = used if method in ("auto", "exact") else method
        return float(np.clip(pvalue, SMALLEST_PVALUE, 1.0)), method

    def swapped_sums(
        self, size: int, rng: np.random.Generator, log_gamma: float = 0.0
    ) -> Floats:
        scale = exponent(self.values) + exponent(self.scheme.weights)
        return np.ldexp(_random_falls(self.draws(), size, rng), scale)

    def draws(self, log_gamma: float = 0.0) -> Draws:
        """Return the distribution of the permutations, under a hidden bias of gamma."""
        if not log_gamma:
            return self._null
        if self.is_binary:
            return replace(self._by_side, log_odds=log_gamma * self._by_side.log_odds)
        return _with_hidden_bias(self._null, log_gamma)

    def draws_of_cases(self, log_odds: Floats) -> Draws:
        """Draw each set's cases, each with its own odds. ``log_odds`` go by member."""
        (_, sets, is_first), scheme = self.scheme.members, self.scheme
        has_higher = sums_by(sets, self.values)[sets] > 0
        is_case = np.where(has_higher, self.values > 0, self.values == 0)
        values = rescaled(scheme.weights)[sets] * is_first
        return self.as_draws(values, is_case, log_odds)

    @cached_property
    def _by_side(self) -> Draws:
        return self.draws_of_cases(self.scheme.members.is_first.astype(float))

    @cached_property
    def _null(self) -> Draws:
        _, sets, is_first = self.scheme.members
        values = rescaled(self.scheme.weights)[sets] * rescaled(self.values)
        return self.as_draws(values, is_first, np.zeros(len(values)))

    def as_draws(self, values: Floats, is_drawn: Bools, log_odds: Floats) -> Draws:
        """Merge equal members, and leave out the sets whose outcome is constant."""
        sets = self.scheme.members.sets
        varies = sums_by(sets, self.values != 0) > 0
        kept = np.flatnonzero(varies[sets])
        keys = log_odds, values, 2 * sets + ~is_drawn
        order = kept[stable_order(*(key[kept] for key in keys))]
        is_new = np.any([np.diff(key[order], prepend=-np.inf) for key in keys], axis=0)
        leads = order[is_new]
        return Draws(
            values[leads],
            sums_by(np.cumsum(is_new) - 1, self.scheme.counts[order]),
            is_drawn[leads],
            log_odds[leads],
            dense(sets[leads]),
            self.scheme.set_runs.take(varies),
        )


def _with_hidden_bias(draws: Draws, log_gamma: float) -> Draws:
    """Give each set's highest values the odds gamma, as many as raise its mean most.

    Choosing set by set is separability (Gastwirth, Krieger and Rosenbaum, 2000, JRSS B
    62). It gives the largest p-value only as the sets grow many or large.
    """
    order, owners = stable_order(-draws.values, draws.owners), draws.owners
    copies, values = draws.copies[order], draws.values[order]
    n_high, high = running_sums(copies, owners), running_sums(copies * values, owners)
    m, a = draws.sizes[owners], draws.n_drawn[owners]
    total = draws.total(draws.values)[owners]
    drawn = _mean_count(n_high, m, a, math.exp(log_gamma))
    means = drawn * high / n_high + (a - drawn) * (total - high) / np.maximum(
        m - n_high, 1
    )
    means[:-1][(np.diff(values) == 0) & (np.diff(owners) == 0)] = -np.inf
    is_best = means == draws.extreme(means, np.maximum)[owners]
    cuts = draws.extreme(np.where(is_best, values, -np.inf), np.maximum)
    return replace(
        draws, log_odds=np.where(draws.values >= cuts[owners], log_gamma, 0.0)
    )


def _mean_count(n_high: Floats, m: Floats, a: Floats, gamma: float) -> Floats:
    """Approximate the mean of Fisher's noncentral hypergeometric distribution.

    With the variance v, the mean x solves
    x (m - a - n + x) + v = gamma ((a - x) (n - x) + v).  Cornfield's root has v = 0,
    and Levin's (1984, Biometrika 71) takes v from the four cells that x implies.
    """
    low, high = np.maximum(a + n_high - m, 0), np.minimum(a, n_high)
    b, variance = m - a - n_high + gamma * (a + n_high), np.zeros(len(a))
    for _ in range(3):
        c = gamma * a * n_high + (gamma - 1) * variance
        root = np.sqrt(np.maximum(b**2 - 4 * (gamma - 1) * c, 0))
        x = np.clip(2 * c / (b + root), low, high)
        cells = np.array([x, a - x, n_high - x, m - a - n_high + x])
        variance = m / (m - 1) / (1 / np.maximum(cells, 1e-12)).sum(axis=0)
    return x


def _random_falls(draws: Draws, size: int, rng: np.random.Generator) -> Floats:
    """Draw -D ``size`` times, lowered so that rounding breaks no tie."""
    falls = np.zeros(size)
    for own in map(slice, draws.starts[:-1], draws.starts[1:]):
        values, copies = draws.values[own], draws.copies[own].astype(np.int64)
        observed = copies * draws.is_drawn[own]
        how: Any = "count" if copies.sum() < 10 * len(copies) else "marginals"
        for part in np.array_split(falls, 1 + size * len(copies) // 2**20):
            drawn = rng.multivariate_hypergeometric(
                copies, observed.sum(), len(part), how
            )
            left = observed - drawn
            part += left @ values - TIE_TOLERANCE * (np.abs(left) @ np.abs(values))
    return falls

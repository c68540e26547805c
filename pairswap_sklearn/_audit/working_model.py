"""An approximate fit of the outcome: a rising curve in the score, plus known flaws.

It only guides the choice of slices, so it needs no validity. The curve must not fall.
If it could, it would bend around a slice whose scores a bug has moved, and leave the
blame to other rows. The fit is least squares or logistic regression, with an offset for
each stratum, by Newton's steps that each solve a nonnegative least-squares problem
(Lawson and Hanson, 1974).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import expit, logit

from .._base.arithmetic import exponent, group_sums, isotonic_at, rescaled
from .._base.typing import Floats
from .._inputs.held_out.rows import Scored
from .._inputs.splines import splines_of

# It keeps the fit finite where the outcomes are separated, and weighs far less than a
# slice's rows.
_RIDGE = 0.01
_MAX_STEPS = 15
_CONVERGED = 0.01  # a fall in the deviance, on whose scale a slice needs about 20
_LEAST_WEIGHT = 1e-6
_LEAST_CHANCE = 1e-15  # below which 1 - p rounds to 1


class Fit(NamedTuple):
    linear: Floats  # the mean, or the log odds
    loss: float  # the sum of squares, or the deviance
    slopes: Floats  # of the free columns and then of the rising ones


class WorkingModel:
    def __init__(self, scored: Scored) -> None:
        self.is_class = scored.is_class
        self._strata = scored.stratum_codes()
        self.unit = 1.0  # of the outcome, in which the fit is held
        self._x = x = scored.outcome
        if not scored.is_class:
            x = x - np.median(x)
            self._x, self.unit = rescaled(x), 2.0 ** exponent(x)
        self._free: list[Floats] = []
        self._curve = _curve_columns(scored, self._x)
        mean = np.clip(self._x.mean(), 1e-3, 1 - 1e-3)
        self.fit = Fit(np.full(len(x), logit(mean)), np.inf, np.empty(0))
        self.fit = self._fit([], [])

    @property
    def means(self) -> Floats:
        return expit(self.fit.linear) if self.is_class else self.fit.linear

    @property
    def residuals(self) -> Floats:
        return self._x - self.means

    def gain(self, columns: Sequence[Any]) -> float:
        """Return the likelihood-ratio statistic for some further columns."""
        before, after = self.fit.loss, self._fit(columns, []).loss
        if self.is_class:
            return max(before - after, 0.0)
        return len(self._x) * max(
            float(np.log((before + 1e-30) / (after + 1e-30))), 0.0
        )

    def add(self, members: Any, free: Sequence[Any], rising: Sequence[Any]) -> None:
        """Fit a flaw with its neighbors, whose sum is then kept as one column."""
        self.fit = self._fit([members, *free], rising)
        self._free.append(1.0 * members)
        if neighbors := [*free, *rising]:
            start = len(self._free)
            slopes = self.fit.slopes[start : start + len(neighbors)]
            if (total := np.column_stack(neighbors) @ slopes).any():
                self._free.append(total / np.abs(total).max())

    def _fit(self, free: Sequence[Any], rising: Sequence[Any]) -> Fit:
        # A column of each row is one of the matrix, whose rows are then contiguous.
        columns = np.array([*self._free, *free, *rising, *self._curve], float).T
        n_free, x = len(self._free) + len(free), self._x
        if not self.is_class:
            slopes, linear = self._solve(columns, n_free, x, np.ones(len(x)))
            return Fit(linear, float(np.square(x - linear).sum()), slopes)
        linear, loss = self.fit.linear, self.fit.loss
        for _ in range(_MAX_STEPS):
            means = expit(linear)
            weights = np.maximum(means * (1 - means), _LEAST_WEIGHT)
            target = linear + (x - means) / weights
            slopes, proposed = self._solve(columns, n_free, target, weights)
            for _ in range(_MAX_STEPS):  # halve a step that overshoots
                found = 2 * float(np.logaddexp(0, (1 - 2 * x) * proposed).sum())
                if found <= loss + _CONVERGED:
                    break
                proposed = (proposed + linear) / 2
            linear, loss, fall = proposed, found, loss - found
            if fall < _CONVERGED:
                break
        return Fit(linear, loss, slopes)

    def _solve(
        self, columns: Floats, n_free: int, target: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Weighted least squares, with no negative slope after the first ``n_free``."""
        strata = self._strata
        masses = np.bincount(strata, weights) + _RIDGE
        means = group_sums(columns, strata, weights) / masses[:, None]
        levels = np.bincount(strata, weights * target) / masses
        weighted, totals = columns.T * weights, means.T * masses
        gram = weighted @ columns - totals @ means + _RIDGE * np.eye(columns.shape[1])
        root = cholesky(gram)
        reduced = solve_triangular(root, weighted @ target - totals @ levels, "T")
        # The root is triangular, so the free slopes can zero their own rows' errors.
        free, bound = slice(n_free), slice(n_free, None)
        slopes = np.zeros(len(gram))
        slopes[bound] = nnls(
            root[bound, bound], reduced[bound], maxiter=100 * len(gram)
        )[0]
        if n_free:
            rest = (reduced - root @ slopes)[free]
            slopes[free] = solve_triangular(root[free, free], rest)
        return slopes, columns @ slopes + (levels - means @ slopes)[strata]


def _curve_columns(scored: Scored, x: Floats) -> list[Floats]:
    """Return functions that rise with the score, each with a spread of about 1."""
    levels = np.unique(scored.score, return_inverse=True)[1]
    ramps = splines_of(levels[:, None], len(levels))[0].columns().T
    # The isotonic fit follows steps and steep tails, which the spline cannot. The score
    # itself is the right curve for a calibrated model, whatever gaps a bug leaves in
    # it.
    steps, own = isotonic_at(levels, x, levels), scored.score
    if scored.is_class:
        steps = logit(steps.clip(1 / (len(x) + 2), 1 - 1 / (len(x) + 2)))
        if 0 <= own.min() <= own.max() <= 1:
            own = logit(own.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE))
    others = [
        steps,
        rescaled(own),
        *([] if scored.strata is None else [scored.percentiles()]),
    ]
    centred = (column - column.mean() for column in others)
    return [*ramps, *(column / max(column.std(), 1e-12) for column in centred)]

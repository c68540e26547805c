"""One finding of an audit, with all that its row and its plot need."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arithmetic import isotonic_at
from .._base.storage import Stored
from .._base.typing import Bools, Floats
from .._inputs.conditions import Condition
from .._inputs.model_scores import Scored

# Of the curves that are kept for the plot.
_MAX_POINTS, _ROWS_A_POINT = 10, 25
_Z = 1.96  # for 95% intervals


@dataclass(frozen=True, eq=False, kw_only=True)
class Flaw(Stored):
    conditions: tuple[Condition, ...]
    caption: str  # of the outcome
    label: Any  # of the class, if it is one
    n_rows: int
    observed: float
    expected: float
    direction: int
    effect: float
    bound: float
    pvalue: float
    adjusted_pvalue: float
    # Inside the slice and outside it, by bin of the score: the mean score, the mean
    # outcome and the ends of its interval.
    curves: tuple[Floats, Floats]

    @classmethod
    def of(cls, scored: Scored, members: Bools, **test: Any) -> "Flaw":
        inside, outside = (scored.take(np.flatnonzero(m)) for m in (members, ~members))
        expected = isotonic_at(outside.score, outside.outcome, inside.score)
        return cls(
            caption=scored.caption,
            label=scored.label,
            n_rows=len(expected),
            observed=float(inside.outcome.mean()),
            expected=float(expected.mean()),
            curves=(_curve(inside), _curve(outside)),
            **test,
        )

    @property
    def rule(self) -> str:
        return " and ".join(condition.text for condition in self.conditions)


def _curve(scored: Scored) -> Floats:
    """Average the rows in bins of equal size, which never part equal scores."""
    n_points = np.clip(len(scored.score) // _ROWS_A_POINT, 2, _MAX_POINTS)
    edges = np.quantile(scored.score, np.arange(1, n_points) / n_points)
    bins = np.unique(np.searchsorted(edges, scored.score), return_inverse=True)[1]
    counts = np.bincount(bins)
    scores, means = (
        np.bincount(bins, v) / counts for v in (scored.score, scored.outcome)
    )
    if scored.is_class:  # Wilson's interval
        middles = (counts * means + _Z**2 / 2) / (counts + _Z**2)
        errors = np.sqrt(counts * means * (1 - means) + _Z**2 / 4) / (counts + _Z**2)
    else:
        squares = np.bincount(bins, (scored.outcome - means[bins]) ** 2)
        middles, errors = means, np.sqrt(squares / counts / np.maximum(counts - 1, 1))
    return np.array([scores, means, middles - _Z * errors, middles + _Z * errors])

"""An approximate z-score for every slice, to choose the few that are tested exactly.

It needs no validity, since a slice that is not tested has p = 1.
"""

import warnings

import numpy as np
from scipy.special import expit, logit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge

from .._base.arithmetic import exponent, isotonic_at, mid_ranks, rescaled
from .._base.typing import Bools, Floats, Ints
from .._inputs.model_scores import Scored
from .._inputs.splines import splines_of
from .slices import Slices

_MAX_BANDS, _ROWS_A_BAND = 16, 60
# It keeps the fit finite where the outcomes are separated, and weighs far less than a
# slice's rows.
_RIDGE = 0.01


class Shortlist:
    """Rao's score statistic for each slice, given a curve in the model's score.

    The numerator is the sum of the residuals in the slice. The variance is that of the
    Cochran-Mantel-Haenszel test, within bands of the score.
    """

    def __init__(self, scored: Scored, slices: Slices) -> None:
        self._slices, self._is_class = slices, scored.is_class
        self._x = scored.outcome if scored.is_class else rescaled(scored.outcome)
        levels = np.unique(scored.score, return_inverse=True)[1]
        self._columns = splines_of(levels[:, None], len(levels))[0].columns()
        # The isotonic fit follows steps and steep tails, which the spline cannot.
        self._linear = isotonic_at(levels, self._x, levels)
        if scored.is_class:
            self._linear = logit(
                self._linear.clip(1 / len(levels), 1 - 1 / len(levels))
            )
        self._fit(np.empty((len(levels), 0), bool))
        self._variances = self._residuals**2
        if scored.is_class:
            # This mixture matches the likelihood ratio to first order, and so allows
            # for the skewness of a rare outcome.
            chances = expit(self._linear)
            self._variances = (self._variances + 2 * chances * (1 - chances)) / 3
        self._errors = self._standard_errors(levels)
        # Of the log odds, or of the outcome in its own unit.
        spread = max(float(self._variances.mean()), 1e-300) ** 0.5
        unit = 2.0 ** exponent(scored.outcome)
        self.error_of_one_row = 1 / spread if scored.is_class else spread * unit

    def z_scores(self) -> Floats:
        """They are rounded, so that the order of the rows cannot break a tie."""
        return np.round(self._slices.sums(self._residuals) / self._errors, 5)

    def explain(self, members: Bools, neighbors: Bools) -> None:
        """Add a slice and its neighbors to the model, so that their echoes vanish."""
        self._columns = np.c_[self._columns, members]
        self._fit(neighbors)

    def _fit(self, further: Bools) -> None:
        """The last prediction is a column, and stands for the earlier neighbors."""
        centred = self._linear - self._linear.mean()
        columns = np.c_[self._columns, further, centred / (centred.std() or 1.0)]
        if not self._is_class:
            self._linear = Ridge(_RIDGE).fit(columns, self._x).predict(columns)
            self._residuals = self._x - self._linear
            return
        with warnings.catch_warnings():  # the line search still ends at a good fit
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = LogisticRegression(C=1 / _RIDGE, solver="newton-cholesky", tol=1e-6)
            self._linear = model.fit(columns, self._x).decision_function(columns)
        self._residuals = self._x - expit(self._linear)

    def _standard_errors(self, levels: Ints) -> Floats:
        n_bands = np.clip(len(levels) // _ROWS_A_BAND, 1, _MAX_BANDS)
        bands = (mid_ranks(np.bincount(levels)) * n_bands // len(levels))[levels]
        # A floor of one typical row keeps a slice of nearly no variance from the top.
        variances = np.full(len(self._slices), max(self._variances.mean(), 1e-300))
        for rows in (np.flatnonzero(bands == band) for band in np.unique(bands)):
            if total := self._variances[rows].sum():
                inside = self._slices.sums(self._variances, rows)
                variances += inside * np.maximum(1 - inside / total, 0)
        return np.sqrt(variances, dtype=np.float32)

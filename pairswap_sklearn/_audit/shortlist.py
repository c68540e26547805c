"""An approximate z-score for every slice, to choose the few that are tested exactly.

It needs no validity, since a slice that is not tested has p = 1.
"""

import numpy as np

from .._base.typing import Bools, Floats, Ints
from .._inputs.held_out.conditions import Rule, ScoreRange
from .._inputs.held_out.rows import Scored
from .sliced_rows import SlicedRows
from .sums import SCORE_CUTS
from .working_model import WorkingModel

_ROWS_A_BAND = 60
_MAX_PARTS = 2  # bands between two cuts of the score
# A bug that moves a slice's scores hides it from the score statistic, and makes other
# rows look wrong. So the best single conditions of so many columns are fitted as well.
_N_COLUMNS = 5
_LEAST_Z = 2.5
_OWN_SLOPE = 9.0  # a likelihood-ratio statistic, of three standard errors
_STALE = 0.8  # of the former variance, below which a flaw had inflated it


class Shortlist:
    """Rao's score statistic for each slice, given a curve in the model's score.

    The numerator is the sum of the residuals in the slice. It is centred within bands
    of the score, and has the variance of the Cochran-Mantel-Haenszel test.
    """

    def __init__(
        self, scored: Scored, rows: SlicedRows, known: tuple[tuple[Rule, int], ...] = ()
    ) -> None:
        """``known`` has flaws to allow for, each with its direction."""
        self._rows, self.percentiles = rows, scored.percentiles()
        self._bands = _bands_of(self.percentiles)
        self._gains: dict[tuple[Rule, ...], float] = {}
        self.model = WorkingModel(scored)
        for rule, direction in known:
            self._add(rule, direction)
        self._find_variances()

    def sums(self) -> Floats:
        """Return the numerators, in the unit of the working model."""
        residuals, weights, bands = self.model.residuals, self._by_row, self._bands
        means = np.bincount(bands, residuals) / np.maximum(
            np.bincount(bands, weights), 1e-300
        )
        return self._rows.sums(residuals - weights * means[bands], self.percentiles)

    def single_sums(self) -> Floats:
        """Return those of the single conditions without centring.

        A bug can give a slice bands of its own, in which its centred sum is 0.
        """
        return self._rows.single_sums(self.model.residuals)

    def plain_slices(self, z_scores: Floats) -> list[int]:
        """Return the best single conditions, and the best with a range of the score."""
        slices = self._rows.slices
        found: list[int] = []
        errors = np.sqrt(self.variances[slices.span(0)])
        of_singles = (np.abs(self.single_sums()) / errors).round(5)
        for kind, own, count in (
            (0, of_singles, _N_COLUMNS),
            (2, z_scores[slices.span(2)], 2),
        ):
            some = np.flatnonzero(own > _LEAST_Z)
            some = slices.span(kind).start + some[np.argsort(-own[some], kind="stable")]
            by_column: dict[int | None, int] = {}
            for number in some.tolist():
                by_column.setdefault(column_of(slices.rule(number)), number)
                if len(by_column) == count:
                    break
            found += list(by_column.values())
        return found

    @property
    def error_of_one_row(self) -> float:
        """That of the log odds, or of the outcome in its own unit."""
        spread = self.floor**0.5
        return 1 / spread if self.model.is_class else spread * self.model.unit

    @property
    def slope(self) -> float:
        """The mean of a numerator over its variance, for a flaw of size 1."""
        return 1 / (self.error_of_one_row * self.floor**0.5)

    def members(self, rule: Rule) -> Bools:
        return self._rows.members(rule, self.percentiles)

    def direction_of(self, rule: Rule) -> int:
        return 1 if self.model.residuals[self.members(rule)].sum() > 0 else -1

    def gain(self, *rules: Rule) -> float:
        """Return the likelihood-ratio statistic of flaws, fitted with the curve."""
        if rules not in self._gains:
            by_rule = (
                self._own_curve(r) or [self.members(r).astype(float)] for r in rules
            )
            self._gains[rules] = self.model.gain([c for own in by_rule for c in own])
        return self._gains[rules]

    def slope_gain(self, rule: Rule) -> float:
        """Return what a range of the score adds to a shift of its whole slice."""
        return round(self.gain(rule) - self.gain(rule[:1]), 2)

    def is_plain_shift(self, rule: Rule) -> bool:
        return isinstance(rule[-1], ScoreRange) and self.slope_gain(rule) < _OWN_SLOPE

    def explain(self, rule: Rule, direction: int) -> None:
        """Add a slice and its neighbors to the model, so that their echoes vanish."""
        self._add(rule, direction)
        if (
            not self.model.is_class
            and self._row_variances().mean() < _STALE * self.floor
        ):
            self._find_variances()

    def _add(self, rule: Rule, direction: int) -> None:
        """Moved cuts may only add to the flaw, so the other tail can still be found."""
        self._gains.clear()
        dropped, moved = self._rows.neighbors(rule)
        free = [*dropped, *self._own_curve(rule)]
        self.model.add(self.members(rule), free, [direction * rows for rows in moved])

    def _own_curve(self, rule: Rule) -> list[Floats]:
        """A flaw in a range of the score gives its slice a curve of another slope."""
        if not isinstance(rule[-1], ScoreRange):
            return []
        inside = self._rows.members(rule).astype(float)
        linear = self.model.fit.linear
        return [inside, inside * (linear - linear.mean()) / max(linear.std(), 1e-12)]

    def _row_variances(self) -> Floats:
        squares, chances = self.model.residuals**2, self.model.means
        if not self.model.is_class:
            return squares
        # This mixture matches the likelihood ratio to first order, and so allows for
        # the skewness of a rare outcome.
        return (squares + 2 * chances * (1 - chances)) / 3

    def _find_variances(self) -> None:
        by_row, count = self._row_variances(), len(self._rows.slices)
        self.floor = max(float(by_row.mean()), 1e-30)
        self._by_row, bands = by_row, self._bands
        # A floor of one typical row keeps a slice of nearly no variance from the top.
        self.variances = np.full(count, self.floor)
        self.raw_variances = np.full(count, self.floor)  # if the curve were known
        for rows in (np.flatnonzero(bands == band) for band in np.unique(bands)):
            if total := by_row[rows].sum():
                inside = self._rows.sums(by_row, self.percentiles, rows)
                self.variances += inside * np.maximum(1 - inside / total, 0)
                self.raw_variances += inside


def _bands_of(percentiles: Floats) -> Ints:
    """Each range of the score is made of whole bands, unless the rows are very few."""
    if len(percentiles) < _ROWS_A_BAND:
        return np.zeros(len(percentiles), np.intp)
    ends = np.r_[0, SCORE_CUTS, 1]
    n_ranges = len(ends) - 1
    n_parts = np.clip(len(percentiles) // (n_ranges * _ROWS_A_BAND), 1, _MAX_PARTS)
    edges = np.interp(
        np.arange(1, n_ranges * n_parts) / n_parts, range(len(ends)), ends
    )
    return np.searchsorted(edges, percentiles)


def column_of(rule: Rule) -> int | None:
    """Return the position of the column in its first condition."""
    return getattr(rule[0], "position", None)

"""What a test returns."""

from dataclasses import dataclass, field, replace
from typing import Any

from .._basics.parameters import check_between
from .._basics.storage import Stored
from .._basics.warnings import warn
from .._design.matching import Matching
from .._inference.interval import ConfidenceInterval, SlopeProblem, refusal
from .details import Details
from .notes import REUSED_ROWS
from .text import summarize


@dataclass(frozen=True, repr=False, kw_only=True)
class PairSwapResult(Stored):
    """The outcome of a test. It is frozen, and prints as a short summary.

    For a two-sided test, the pairs and the statistic are those of the side with the
    smaller p-value.

    Attributes
    ----------
    pvalue : float
        In (0, 1].
    statistic : float
        The weighted sum of the kernel over the pairs. For several folds, the number
        that merges their p-values.
    n_pairs : int
        The pairs tested, summed over folds.
    method : str
        ``"exact"``, ``"bound"``, ``"monte-carlo"`` or ``"normal"``; for several
        folds, ``"forward"`` or ``"bonferroni"``.
    alternative : str
        As requested, or ``"model"`` if a mean model set it.
    direction : int
        +1 if the evidence points to X rising with Y, -1 to falling, 0 to neither.
        With a mean model it only describes the pairs, and is not tested.
    n_rows, n_paired_rows : int
        The rows that were available for pairing, and those in a tested pair.
    n_dropped_rows, n_dropped_pairs : int
        Rows left out before matching, and pairs after it, for missing values.
    higher_label : object
        If Y has two labels, the one that counts as higher; otherwise None.
    matching : Matching or None
        The pairs tested. ``PairSwapCV`` has them in ``folds``.
    folds : tuple of PairSwapResult
        The result of each tested fold of ``PairSwapCV``.
    notes : tuple of str
        The warnings that came with the result.
    """

    pvalue: float
    statistic: float
    n_pairs: int
    method: str
    alternative: str
    direction: int
    n_rows: int
    n_paired_rows: int
    n_dropped_rows: int = 0
    n_dropped_pairs: int = 0
    higher_label: Any = None
    matching: Matching | None = field(default=None, compare=False)
    folds: tuple["PairSwapResult", ...] = ()
    notes: tuple[str, ...] = ()
    _details: Details = field(compare=False)

    @property
    def guaranteed(self) -> bool:
        """False if the p-value is approximate, or a model was seen to know the rows."""
        is_exact = all(part.method != "normal" for part in (self, *self.folds))
        return is_exact and REUSED_ROWS not in self.notes

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Bound the slope b in X = b Y + (a part monotone in Z and free of Y given Z).

        Coverage is guaranteed at every sample size under that model, whatever
        ``method`` the test used.

        Parameters
        ----------
        confidence_level : float, default=0.95

        Returns
        -------
        interval : named tuple (low, high)
            An end is infinite for a one-sided test, or if pairs are too few. If
            every slope is rejected, a warning says so and both ends are NaN.

        Raises
        ------
        ValueError
            If inversion is not justified: for a binary, categorical or vector X, a
            mean model, or a kernel of your own.
        """
        check_between("confidence_level", confidence_level, 0, 1)
        return self._slope_problem().interval(confidence_level)

    def point_estimate(self) -> float:
        """Estimate the slope of ``confidence_interval``, under the same conditions.

        It is the slope at which the pairs balance. From a one-sided test it leans
        away from the alternative, so prefer a two-sided one.
        """
        return self._slope_problem().estimate()

    def _slope_problem(self) -> SlopeProblem:
        if isinstance(self._details.slope, str):
            raise refusal(self._details.slope)
        return self._details.slope

    def __repr__(self) -> str:
        return summarize(self, self._details)


def details_of(result: PairSwapResult) -> Details:
    return result._details


def announce(result: PairSwapResult, notes: list[str]) -> PairSwapResult:
    """Add the last notes to a result, and issue all of them as warnings."""
    result = replace(result, notes=(*result.notes, *notes))
    warn(*result.notes)
    return result

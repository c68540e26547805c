"""What a test returns."""

import textwrap
from dataclasses import dataclass, field, replace
from typing import Any

from ._interval import ConfidenceInterval, SlopeProblem, refusal
from ._matchers import Matching
from ._parameters import check_between
from ._typing import Floats
from ._warnings import warn

_METHOD_CAPTIONS = {
    "bound": "guaranteed upper bound",
    "monte-carlo": "Monte Carlo",
    "normal": "normal approximation, not guaranteed",
    "forward": "forward folds merged",
    "bonferroni": "splits merged by Bonferroni",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class PairSwapResult:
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
    _captions: tuple[str, str, str] = field(compare=False)
    _terms: Floats | None = field(default=None, compare=False)
    # What inversion needs, or the reason why it is not justified.
    _slope: SlopeProblem | str = field(compare=False)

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
        if isinstance(self._slope, str):
            raise refusal(self._slope)
        return self._slope

    def __repr__(self) -> str:
        x, y, z = self._captions
        method = _METHOD_CAPTIONS.get(self.method, self.method)
        sidedness = "as modelled" if self.alternative == "model" else self.alternative
        paired = f"{self.n_paired_rows:,} of {self.n_rows:,} rows paired"
        lines = [
            ("p-value", f"{self.pvalue:.3g} ({sidedness}, {method})"),
            ("statistic", f"{self.statistic:.4g}"),
            ("pairs", f"{self.n_pairs:,} ({paired})"),
        ]
        if self.direction and self.alternative == "two-sided":
            trend = "rising" if self.direction > 0 else "falling"
            lines.append(("leans to", f"{x} {trend} with {y}"))
        if self.higher_label is not None:
            lines.append(("higher label", repr(self.higher_label)))
        if self.n_dropped_rows or self.n_dropped_pairs:
            dropped = f"{self.n_dropped_rows:,} rows, {self.n_dropped_pairs:,} pairs"
            lines.append(("dropped", f"{dropped} with missing values"))
        for number, fold in enumerate(self.folds, start=1):
            pairs = f"{fold.n_pairs:,} pairs from {fold.n_rows:,} rows"
            lines.append((f"fold {number}", f"p = {fold.pvalue:.3g}, {pairs}"))
        for note in self.notes:
            lines.append(("warning", ("\n" + " " * 16).join(textwrap.wrap(note, 70))))
        title = f"PairSwap-ICI: does {y} matter for {x}, given {z}?"
        return "\n".join([title, *(f"  {name:<14}{text}" for name, text in lines)])


def announce(result: PairSwapResult, notes: list[str]) -> PairSwapResult:
    """Add the last notes to a result, and issue all of them as warnings."""
    result = replace(result, notes=(*result.notes, *notes))
    warn(*result.notes)
    return result

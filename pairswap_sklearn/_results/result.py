"""What a test returns, when it is guaranteed, and how it prints."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .._base.notes import ExactNote, Note, PooledNote, has_doubt, of_kind
from .._base.notes.phrases import counted, shortened
from .._base.parameters import check_between, check_gamma
from .._base.progress import shows_progress
from .._base.storage import Stored
from .._inputs.confounders import Confounder, Shape
from .._pairswap.matching import Matching
from .corrections import merge
from .details import Details
from .effects import NO_EFFECT, ConfidenceInterval, Effect, Inversion, NoEffect, refusal
from .search import largest_gamma
from .text import as_html, make_frame, pvalue_phrase, pvalue_text

_APPROXIMATE_METHODS = ("normal", "pooled")

_METHOD_CAPTIONS = {
    "bound": "upper bound",
    "monte-carlo": "Monte Carlo",
    "normal": "normal approximation",
    "pooled": "pooled test, approximate",
    "forward": "forward folds merged",
    "bonferroni": "splits merged by Bonferroni",
}
_SHAPE_VERBS = {
    Shape.RISES: "to rise with",
    Shape.FALLS: "to fall with",
    Shape.PEAK: "to rise and then fall with",
    Shape.DIP: "to fall and then rise with",
    Shape.RELATION: "to follow the order given for",
}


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
        that merges their p-values. For the pooled test, its z-score.
    n_pairs : int
        The pairs tested, summed over folds. The pooled test has none.
    method : str
        ``"exact"``, ``"bound"``, ``"monte-carlo"``, ``"normal"`` or ``"pooled"``; for
        several folds, ``"forward"`` or ``"bonferroni"``.
    alternative : str
        As requested, or ``"model"`` if a mean model set it.
    direction : int
        +1 if the evidence points to X rising with Y, -1 to falling, 0 to neither.
        With a mean model it only describes the pairs, and is not tested.
    n_rows, n_paired_rows : int
        The rows that were available for pairing, and those that the test used.
    n_dropped_rows, n_dropped_pairs : int
        Rows left out before matching, and pairs after it, for missing values.
    higher_label : object
        If Y has two labels, the one that counts as higher; otherwise None.
    matching : Matching or None
        The pairs tested. ``PairSwapCV`` has them in ``folds``. Rows that differ only
        in X may have changed places since ``fit``.
    folds : tuple of PairSwapResult
        The result of each tested fold of ``PairSwapCV``.
    notes : tuple of str
        The warnings that came with the result.
    details : object
        What the methods and the plots work from. Its contents are internal.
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
    details: Details = field(compare=False)

    @property
    def guaranteed(self) -> bool:
        """True if an exact test was run, and no warning puts its level in doubt."""
        return is_guaranteed(methods_of(self), self.details.notes)

    @shows_progress
    def effect(self, confidence_level: float = 0.95) -> Effect:
        """Estimate and bound the effect of one unit of Y, on the scale that suits X.

        That is the slope for a continuous X, the odds ratio for a binary or ordinal X
        and the hazard ratio for a censored one, unless the test was given a ``scale``.
        Where the p-value is ``guaranteed``, so is the coverage if the effect is the
        same in all rows, whatever monotone shape Z has.

        Parameters
        ----------
        confidence_level : float, default=0.95

        Returns
        -------
        effect : named tuple (scale, estimate, low, high)
            An end is infinite, or 0 for a ratio, if the test is one-sided or the data
            set no limit. With no untied pair, the estimate of a ratio is NaN.

        Raises
        ------
        ValueError
            If no effect is justified: for a vector X, a mean model, or the exact test
            of an ordinal X.
        """
        check_between("confidence_level", confidence_level, 0, 1)
        return self._inversion().effect(confidence_level)

    @shows_progress
    def sensitivity(self, gamma: float) -> float:
        """Return the p-value that allows for a hidden bias of size ``gamma``.

        It is valid even if something unmeasured ties X to Y at equal Z, by odds ratios
        of up to ``gamma``. At 1 it is ``pvalue``. It does not apply with covariates,
        or to the pooled test. With ``FullMatcher(split_ties=False)`` on tied rows, it
        is a large-sample approximation unless X is binary.
        """
        check_gamma(gamma)
        if len(self.folds) > 1:
            pvalues = [fold.sensitivity(gamma) for fold in self.folds]
            return merge(pvalues, self.method == "forward")[1]
        if isinstance(bias := self.details.sensitivity, str):
            raise ValueError(f"No sensitivity analysis is justified here: {bias}.")
        return (
            self.pvalue
            if gamma == 1
            else max(self.pvalue, bias.pvalue(math.log(gamma)))
        )

    @shows_progress
    def sensitivity_value(self, alpha: float = 0.05) -> float:
        """Return the largest ``gamma`` at which the p-value is at most ``alpha``.

        It is 1 if there is no finding to begin with.
        """
        check_between("alpha", alpha, 0, 1)
        bias = self.details.sensitivity
        if (
            len(self.folds) > 1
            or isinstance(bias, str)
            or not bias.is_smooth
            or self.pvalue > alpha
        ):
            return largest_gamma(self.sensitivity, alpha)
        return math.exp(max(0.0, bias.largest_rejected(alpha, bias.span)))

    @shows_progress
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Bound the slope b in X = b Y + (a part monotone in Z and free of Y given Z).

        Under that model the coverage is guaranteed at every sample size, whatever
        ``method`` the test used, except ``"pooled"``, which needs a large sample.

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
            If inversion is not justified: for a binary, censored, categorical or vector
            X, a mean model, or a kernel of your own. See ``effect``.
        """
        check_between("confidence_level", confidence_level, 0, 1)
        return self._inversion("slope").interval(confidence_level)

    @shows_progress
    def point_estimate(self) -> float:
        """Estimate the slope of ``confidence_interval``, under the same conditions.

        It is the slope at which the pairs balance. From a one-sided test it is biased
        away from the alternative, so prefer a two-sided one.
        """
        return self._inversion("slope").estimate()

    def to_frame(self) -> Any:
        """Return a dataframe of one row, with the 95% ``effect`` if there is one."""
        outcome, exposure, _ = self.details.captions
        names = [entry.name for entry in fields(self)]
        try:
            effect = self.effect()
        except NoEffect:
            effect = NO_EFFECT
        record = {
            "outcome": outcome,
            "exposure": exposure,
            **effect._asdict(),
            **{name: getattr(self, name) for name in names[: names.index("matching")]},
            "guaranteed": self.guaranteed,
            "notes": " ".join(self.notes),
        }
        return make_frame({name: [value] for name, value in record.items()})

    def _inversion(self, scale: str | None = None) -> Inversion:
        if not isinstance(inversion := self.details.inversion, Inversion):
            raise refusal(inversion)
        if scale not in (None, inversion.scale):
            raise refusal(
                f"X is binary, censored or a rate; effect() gives its {inversion.scale}"
            )
        return inversion

    def __repr__(self) -> str:
        return as_text(*summary_lines(self))

    def _repr_html_(self) -> str:
        title, lines = summary_lines(self)
        return as_html(title, [], lines)


def methods_of(result: PairSwapResult) -> list[str]:
    return [part.method for part in (result, *result.folds)]


def with_notes(result: PairSwapResult, notes: Iterable[Note]) -> PairSwapResult:
    """Add warnings, each once. The public ``notes`` are their words."""
    distinct = tuple(dict.fromkeys([*result.details.notes, *notes]))
    details = replace(result.details, notes=distinct)
    return replace(result, notes=tuple(map(str, distinct)), details=details)


def with_hints(result: PairSwapResult, hints: Iterable[Note]) -> PairSwapResult:
    details = replace(result.details, hints=(*result.details.hints, *hints))
    return replace(result, details=details)


def is_approximate(methods: Iterable[str]) -> bool:
    return any(method in _APPROXIMATE_METHODS for method in methods)


def was_run(notes: Iterable[Note]) -> bool:
    return not of_kind(notes, ExactNote.NO_PAIRS, PooledNote.UNTESTED)


def is_guaranteed(methods: Iterable[str], notes: Sequence[Note]) -> bool:
    """Tell whether an exact test was run, and no warning puts its level in doubt."""
    return was_run(notes) and not is_approximate(methods) and not has_doubt(notes)


def summary_lines(result: PairSwapResult) -> tuple[str, list[tuple[str, str]]]:
    """Return a title, and the name and text of each line."""
    details = result.details
    x, y, z = details.captions
    sidedness = "as modelled" if result.alternative == "model" else result.alternative
    lines = [
        (
            "p-value",
            f"{pvalue_text(result.pvalue, digits=3)} ({sidedness}, {_method(result)})",
        ),
        ("statistic", f"{result.statistic:.4g}"),
        *((line.label, line.text) for line in details.lines),
    ]
    if details.aspects:
        caveat = "This describes the folds' choice, and is not a further finding"
        lines.append(("looked for", f"{_aspects(result)}. {caveat}"))
    if result.direction and result.alternative == "two-sided":
        trend = "rises" if result.direction > 0 else "falls"
        lines.append(("direction", f"{x} {trend} with {y}"))
    if clauses := assumed_clauses(details):
        lines.append(("assumes", "; ".join(clauses)))
    if result.higher_label is not None:
        lines.append(("higher label", repr(result.higher_label)))
    if result.n_dropped_rows or result.n_dropped_pairs:
        dropped = f"{counted(result.n_dropped_rows, 'row')}, "
        dropped += counted(result.n_dropped_pairs, "pair")
        lines.append(("dropped", f"{dropped} with {missing_values(details)}"))
    for number, fold in enumerate(result.folds, start=1):
        text = (
            f"{pvalue_phrase(fold.pvalue, 3)}, {fold.n_pairs:,} pairs from "
            f"{fold.n_rows:,} rows"
        )
        lines.append(
            (f"fold {number}", ", ".join([text, *map(str, fold.details.aspects)]))
        )
    lines += [("warning", note) for note in result.notes]
    lines += [("hint", hint.words()) for hint in details.hints]
    return f"PairSwap-ICI: does {y} matter for {x}, given {z}?", lines


def _method(result: PairSwapResult) -> str:
    caption = _METHOD_CAPTIONS.get(result.method, result.method)
    if is_approximate(fold.method for fold in result.folds) and len(result.folds) > 1:
        caption += f", {_METHOD_CAPTIONS['normal']}"
    if not result.guaranteed:
        return f"{caption}, not guaranteed"
    return f"guaranteed {caption}" if result.method == "bound" else caption


def _aspects(result: PairSwapResult) -> str:
    if not result.folds:
        return result.details.aspects[0].text
    chosen = Counter(result.details.aspects).most_common()
    return "; ".join(f"{one} ({n} of {len(result.folds)})" for one, n in chosen)


def missing_values(details: Details) -> str:
    names = [f"{caption} ({count:,})" for caption, count in details.missing]
    if len(names) == 1:
        names = [details.missing[0][0]]
    return f"missing values in {shortened(names)}" if names else "missing values"


def assumed_clauses(details: Details) -> list[str]:
    """Return all that the null assumes, in the caller's names."""
    clauses = [note.text for note in details.assumptions]
    if any(one.is_ordered for one in details.confounders):
        clauses.insert(1, _shapes(details.captions[0], details.confounders))
    if details.missing:
        clauses.append("a value is not missing because of the outcome")
    return clauses


def _shapes(outcome: str, confounders: Sequence[Confounder]) -> str:
    parts = []
    for shape, verb in _SHAPE_VERBS.items():
        if names := [one.caption for one in confounders if one.shape is shape]:
            parts.append(f"{verb} {shortened(names)}")
    clause = f"{outcome} tends {' and '.join(parts)}"
    strata = [one.caption for one in confounders if not one.is_ordered]
    return f"{clause}, at equal {shortened(strata)}" if strata else clause


def as_text(title: str, lines: list[tuple[str, str]]) -> str:
    # The first line holds the p-value and any caveat, which are never parted.
    wrapped = [
        lines[0],
        *((n, ("\n" + " " * 16).join(textwrap.wrap(t, 70))) for n, t in lines[1:]),
    ]
    return "\n".join([title, *(f"  {name:<14}{text}" for name, text in wrapped)])

"""From a dataframe and the names of its columns to a report."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sklearn.utils.parallel import delayed

from .._basics.parameters import (
    METHOD_ALIASES,
    METHODS,
    canonical,
    check_between,
    check_choice,
    check_n_jobs,
    draw_seed,
)
from .._basics.storage import compact
from .._basics.typing import Data, RandomState
from .._basics.warnings import warn
from .._data.study import read_study
from .._design.settings import Settings
from .._pvalues.corrections import read_correction
from .._reporting.lines import ReportLine
from .._reporting.report import Report
from .._reporting.table import ReportTable, assumed
from .choice import N_STEPS, Choice
from .ici import PairSwapICI
from .progress import Progress, streaming
from .questions import Question

_PATIENCE = 2.0  # seconds before a progress bar appears
_MANY_ROWS = 300_000  # with which it appears at once


def analyze(
    data: Data,
    outcome: Any,
    exposure: Any,
    *,
    rises_with: Any = (),
    falls_with: Any = (),
    strata: Any = (),
    covariates: Any = (),
    event: Any = None,
    counts: Any = None,
    clusters: Any = None,
    sample_weight: Any = None,
    person_time: Any = None,
    reference: Any = None,
    scale: str | None = None,
    adjust: str = "auto",
    alternative: str = "two-sided",
    confidence_level: float = 0.95,
    correction: str | None = "holm",
    method: str = "auto",
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    random_state: RandomState = 0,
) -> Report:
    """Test whether an exposure matters for an outcome, and estimate by how much.

    Every role is a column name or a list of them. The test is exact wherever an exact
    test exists: by blocks if there are covariates, by pairs for a censored outcome, and
    otherwise by sets (``FullMatcher``). Elsewhere it is the pooled test, which needs a
    large sample, and the report says why.

    Parameters
    ----------
    data : pandas or polars DataFrame
        With independent rows, or independent ``clusters``.
    outcome : name
        Numbers, ordered categories, or two labels, of which the later in sorted order
        is the higher.
    exposure : name or list
        Each is tested on its own, and not given the others. Unordered labels are each
        tested against a reference, by default the first in sorted order. Ordered ones
        are tested as a trend.
    rises_with, falls_with : name or list, optional
        Confounders with which the outcome tends to rise or fall, in any shape. More
        than two leave few rows comparable.
    strata : name or list, optional
        Confounders of any effect. Only rows that agree in them are compared.
    covariates : name or list, optional
        Confounders that act linearly, or by the curves and products that ``adjust``
        finds. Labels count as indicators.
    event : name, optional
        Makes the outcome a censored time: True or 1 where the event was seen.
    counts : name, optional
        How many times each row occurs. For the exact test they may sum to at most
        10,000,000.
    clusters : name, optional
        Labels of groups within which rows may depend on each other.
    sample_weight : name, optional
        Sampling weights, whose scale plays no part. Rows of weight 0 are left out.
        Frequencies go in ``counts``.
    person_time : name, optional
        The time at risk behind each count. It makes the effect a rate ratio.
    reference : label or dict, optional
        The label of the exposure that the others are compared with; for several
        exposures, a dict by their names. It also gives an ordered or numbered exposure
        one row a label.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` if the outcome, or a censored time, rises with the exposure.
    confidence_level : float, default=0.95
        Of each interval. The sensitivity value is for the level that matches it.
    correction : {"holm", "bh", "by", None}, default="holm"
        Adjusts the p-values of the report's rows, as in ``PairSwapSelector``.
    method : {"auto", "exact", "either", "pooled"}, default="auto"
        ``"auto"`` is the exact test wherever one exists, and elsewhere the pooled test.
        ``"exact"`` refuses in place of that. ``"either"`` also turns to the pooled test
        if the exact design is weak, a choice in which the outcome plays no part. The
        other methods of ``PairSwapICI`` work too.
    scale, adjust, nan_policy, random_state
        As in ``PairSwapICI``.
    n_jobs : int, optional
        Rows of the report to compute at once. No result depends on it.

    Returns
    -------
    report : Report
        It prints as a table, and has ``to_frame()`` and the ``results`` of its rows.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from pairswap_sklearn import analyze
    >>> data = load_diabetes(as_frame=True, scaled=False).frame
    >>> report = analyze(data, "target", ["bp", "s1"], rises_with="bmi", strata="sex")
    >>> (report.to_frame().adjusted_pvalue < 0.05).tolist()
    [True, False]
    """
    check_between("confidence_level", confidence_level, 0, 1)
    correction = read_correction(correction)
    check_n_jobs(n_jobs)
    roles = {
        "outcome": outcome,
        "exposure": exposure,
        "rises_with": rises_with,
        "falls_with": falls_with,
        "strata": strata,
        "covariates": covariates,
        "event": event,
        "counts": counts,
        "clusters": clusters,
        "sample_weight": sample_weight,
        "person_time": person_time,
    }
    method = canonical(method, METHOD_ALIASES)
    check_choice("method", method, (*METHODS, "pooled", "either"))
    test = PairSwapICI(
        alternative=alternative,
        method="auto" if method == "either" else method,
        scale=scale,
        adjust=adjust,
        nan_policy=nan_policy,
    )
    seed = draw_seed(random_state)
    settings = replace(Settings.of(test), random_state=seed, nan_policy="omit")
    study = read_study(data, roles, reference, scale, nan_policy)
    choice = Choice.of(study, settings, method)
    questions = [
        Question(study.outcome, contrast, study.given, counts=study.counts)
        for contrast in study.contrasts
    ]
    lines = _lines(questions, choice, confidence_level, n_jobs)
    advice = dict.fromkeys(note.text for c in study.contrasts for note in c.advice)
    sentence = assumed([line.result for line in lines], choice.why_pooled)
    table = ReportTable(lines, confidence_level, correction, sentence, tuple(advice))
    warn(*table.warnings())
    return Report(table)


def _lines(
    questions: list[Question], choice: Choice, level: float, n_jobs: int | None
) -> list[ReportLine]:
    """Answer the questions, and keep of each answer only what its methods need."""
    if len(questions) == 1:
        is_large = questions[0].given.z.n_rows >= _MANY_ROWS
        progress = Progress(N_STEPS, "steps", 0 if is_large else _PATIENCE)
        return [compact(choice.line(questions[0], level, progress.advance))]
    lines: Iterable[ReportLine] = streaming(n_jobs)(
        delayed(choice.line)(question, level) for question in questions
    )
    arrays: dict[Any, Any] = {}
    progress = Progress(len(questions), "tests", _PATIENCE)
    return [compact(line, arrays) for line in progress.over(lines)]

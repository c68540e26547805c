"""From a dataframe and the names of its columns to a report."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, NamedTuple

from sklearn.utils.parallel import delayed

from .._base.parameters import (
    METHOD_ALIASES,
    METHODS,
    as_list,
    canonical,
    check_between,
    check_choice,
    check_n_jobs,
    draw_seed,
)
from .._base.progress import counting, shows_progress, streaming
from .._base.storage import compact
from .._base.typing import Data, RandomState
from .._base.version import VERSION
from .._base.warnings import warn
from .._inputs.contrasts import Contrast, against_commonest
from .._inputs.outcomes import SCALES
from .._inputs.study import Study, read_studies
from .._results.assumptions import assumed
from .._results.corrections import read_correction
from .._results.report import Report
from .._results.rows import ReportLine, Row
from .._results.table import ReportTable
from .._settings import Settings
from .choice import Answer, Choice, Task
from .comparisons import compare_subgroups, overall_test
from .ici import PairSwapICI
from .questions import Question

# Beside an exact test, the joint test of labels costs a pooled fit of all rows for
# each.
_MAX_JOINT_CONTRASTS = 12


@shows_progress
def analyze(
    data: Data,
    outcome: Any,
    exposure: Any,
    *,
    rises_with: Any = (),
    falls_with: Any = (),
    peaks_with: Any = (),
    dips_with: Any = (),
    strata: Any = (),
    covariates: Any = (),
    by: Any = None,
    event: Any = None,
    entry: Any = None,
    counts: Any = None,
    clusters: Any = None,
    survey_strata: Any = None,
    sample_weight: Any = None,
    person_time: Any = None,
    reference: Any = None,
    scale: str | Mapping[Any, str] | None = None,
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
    otherwise by sets (``FullMatcher``). A binary outcome with several doses and only
    strata gets the exact Cochran-Armitage test. Elsewhere it is the pooled test, which
    needs a large sample, and the report says why.

    Parameters
    ----------
    data : pandas or polars DataFrame
        With independent rows, or independent ``clusters``.
    outcome : name or list
        Numbers, ordered categories, or two labels, of which the later in sorted order
        is the higher. Several outcomes may be of different kinds. Each is tested on its
        own complete rows, and all p-values are corrected together. ``event``,
        ``entry``, ``person_time`` and ``scale`` may then be dicts by outcome.
    exposure : name or list
        Each is tested on its own, and not given the others. Unordered labels are each
        tested against a reference, by default the first in sorted order. Ordered ones
        are tested as a trend.
    rises_with, falls_with : name or list, optional
        Confounders with which the outcome tends to rise or fall, in any shape. More
        than two leave few rows comparable.
    peaks_with, dips_with : name, optional
        One confounder with which the outcome first rises and then falls, or the
        reverse. Its location need not be known, and may be at either end, so
        this also serves if you do not know the direction.
    strata : name or list, optional
        Confounders of any effect. Only rows that agree in them are compared.
    covariates : name or list, optional
        Confounders that act linearly, or by the curves and products that ``adjust``
        finds. Labels count as indicators.
    by : name, optional
        Splits the rows into at most 50 subgroups, each with its own analysis. Further
        rows of the report compare their effects. Those comparisons come from the
        pooled test, and are two-sided.
    event : name, optional
        Makes the outcome a censored time: True or 1 where the event was seen.
    entry : name, optional
        The time from which a row of a censored outcome is at risk, for delayed entry
        and start-stop rows. If events recur, name the subjects in ``clusters``.
    counts : name, optional
        How many times each row occurs. For the exact test they may sum to at most
        10,000,000.
    clusters : name, optional
        Labels of groups within which rows may depend on each other.
    survey_strata : name, optional
        The strata of a survey's sampling design. ``clusters`` are then its sampling
        units, which may be numbered afresh in each stratum.
    sample_weight : name, optional
        Sampling weights, whose scale plays no part. Rows of weight 0 are left out.
        Frequencies go in ``counts``.
    person_time : name, optional
        The time at risk behind each count. It makes the effect a rate ratio.
    reference : label or dict, optional
        The label of the exposure that the others are compared with; for several
        exposures, a dict by their names. It also gives an ordered or numbered exposure
        one row for each label. A dict may also give the reference level of ``by``.
    scale : str, optional
        The scale of the effect. The default is ``"slope"`` for numbers, ``"odds
        ratio"`` for a binary outcome and ``"hazard ratio"`` for a censored one. The
        pooled test also gives a ``"rate ratio"`` for a count, a ``"risk ratio"`` or
        ``"risk difference"`` for a binary outcome, and an ``"odds ratio"`` for an
        ordinal one.
    adjust : {"auto", "linear"}, default="auto"
        ``"auto"`` adds to the covariates those of their curves and products that
        significantly predict the exposure, and never looks at the outcome. ``"linear"``
        uses the covariates as they are given.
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
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` leaves out the rows that miss a value which a test needs, and the
        report says how many.
    n_jobs : int, optional
        Rows of the report to compute at once. No result depends on it.
    random_state : int, RandomState, Generator or None, default=0
        Shuffles tied rows in the exact test of a censored time, or with covariates. No
        other result depends on it, and none on the order of the rows. Do not try
        several seeds and keep the best.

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
    arguments = {
        "outcome": outcome,
        "exposure": exposure,
        "rises_with": rises_with,
        "falls_with": falls_with,
        "peaks_with": peaks_with,
        "dips_with": dips_with,
        "strata": strata,
        "covariates": covariates,
        "event": event,
        "counts": counts,
        "clusters": clusters,
        "survey_strata": survey_strata,
        "sample_weight": sample_weight,
        "person_time": person_time,
        "entry": entry,
        "by": by,
        "scale": scale,
    }
    method = canonical(method, METHOD_ALIASES)
    check_choice("method", method, (*METHODS, "pooled", "either"))
    for one in scale.values() if isinstance(scale, Mapping) else [scale]:
        check_choice("scale", one, SCALES)
    test = PairSwapICI(
        alternative=alternative,
        method="auto" if method == "either" else method,
        adjust=adjust,
        nan_policy=nan_policy,
    )
    seed = draw_seed(random_state)
    settings = replace(Settings.of(test), random_state=seed, nan_policy="omit")
    studies = read_studies(data, arguments, reference, nan_policy)
    choices = [Choice.of(s, replace(settings, scale=s.scale), method) for s in studies]
    lines, comparisons = answer_studies(studies, choices, confidence_level, n_jobs)
    contrasts = [contrast for study in studies for contrast in study.contrasts]
    table = ReportTable(
        lines,
        confidence_level,
        correction,
        assumed(lines),
        tuple(dict.fromkeys(note for c in contrasts for note in c.advice)),
        comparisons=tuple(comparisons),
        by=studies[0].by,
        why_pooled=tuple(dict.fromkeys(why for c in choices for why in c.why_pooled)),
        names_outcomes=as_list(outcome, list(data.columns)) != [outcome],
        version=VERSION,
    )
    warn(*table.warnings())
    return Report(table)


def answer_studies(
    studies: list[Study], choices: list[Choice], level: float, n_jobs: int | None
) -> tuple[list[ReportLine], list[Row]]:
    """Return the lines of the report, and the rows that compare their subgroups."""
    batches = [
        (choice, batch)
        for study, choice in zip(studies, choices, strict=True)
        for batch in _by_exposure(study, choice)
    ]
    jobs = [
        (choice, task)
        for choice, batch in batches
        for tasks in (*batch.reported, *batch.for_overall)
        for task in tasks
    ]
    answers, lines, comparisons = _answers(jobs, level, n_jobs), [], []
    for _, batch in batches:
        # Only one exposure's influence values are held at a time.
        reported, further = (
            [list(islice(answers, len(tasks))) for tasks in part] for part in batch
        )
        by_subgroup = zip(*(further or reported), strict=True)
        overall = [overall_test(list(some)) for some in by_subgroup]
        for tasks, some in zip(batch.reported, reported, strict=True):
            lines += [
                replace(one.line, overall=test)
                for one, test in zip(some, overall, strict=True)
            ]
            comparisons += compare_subgroups(tasks[0], some, level)
    next(answers, None)  # which lets joblib finish
    return lines, comparisons


class _Batch(NamedTuple):
    """The tasks of one exposure, by contrast and then by subgroup."""

    reported: list[list[Task]]
    # The overall test takes the commonest label as its reference, whatever is reported.
    for_overall: list[list[Task]]


def _by_exposure(study: Study, choice: Choice) -> Iterator[_Batch]:
    def tasks(contrasts: list[Contrast]) -> list[list[Task]]:
        is_cheap = choice.exact is None or len(contrasts) <= _MAX_JOINT_CONTRASTS
        is_compared = len(study.subgroups) > 1 or (len(contrasts) > 1 and is_cheap)
        return [
            [
                Task(
                    Question(study.outcome, contrast, study.given, rows, study.counts),
                    name,
                    number,
                    is_compared,
                )
                for number, (name, rows) in enumerate(study.subgroups)
            ]
            for contrast in contrasts
        ]

    for _, group in groupby(study.contrasts, lambda one: one.y.columns[0].name):
        contrasts = list(group)
        yield _Batch(
            tasks(contrasts), tasks(against_commonest(contrasts, study.counts))
        )


def _answers(
    jobs: list[tuple[Choice, Task]], level: float, n_jobs: int | None
) -> Iterator[Answer]:
    """Keep of each answer only what its methods need."""
    arrays: dict[Any, Any] | None = None
    if len(jobs) == 1:
        ((choice, task),) = jobs
        answers = iter([choice.answer(task, level)])
    else:
        arrays = {}
        found = streaming(n_jobs)(delayed(c.answer)(task, level) for c, task in jobs)
        answers = counting(found, len(jobs), "tests")
    for one in answers:
        compact([one.line, one.pooled], arrays)
        yield one

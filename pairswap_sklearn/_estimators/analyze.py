"""From a dataframe and the names of its columns to a report."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from sklearn.utils.parallel import delayed

from .._basics.notes import Kind, Note
from .._basics.parameters import check_between, check_choice, check_n_jobs, draw_seed
from .._basics.storage import compact
from .._basics.typing import Data, RandomState
from .._basics.warnings import warn
from .._data.study import Study, read_study
from .._design.matchers.full import FullMatcher
from .._design.settings import Settings
from .._pvalues.corrections import CORRECTIONS
from .._reporting.lines import ReportLine
from .._reporting.report import Report
from .._reporting.table import ReportTable, assumed
from .ici import PairSwapICI
from .progress import Progress, streaming
from .questions import Question, answer
from .routes import PooledRoute, Route

_PATIENCE = 2.0  # seconds before a progress bar appears
_MANY_ROWS = 300_000  # with which it appears at once
_N_STEPS = 3  # the design, the test and the interval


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
        How many times each row occurs. They may sum to at most 10,000,000.
    clusters : name, optional
        Labels of groups within which rows may depend on each other.
    sample_weight : name, optional
        Sampling weights, whose scale plays no part. Frequencies go in ``counts``.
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
    method, scale, adjust, nan_policy, random_state
        As in ``PairSwapICI``, except that ``"auto"`` turns to the pooled test.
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
    check_choice("correction", correction, CORRECTIONS)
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
    test = PairSwapICI(
        alternative=alternative,
        method=method,
        scale=scale,
        adjust=adjust,
        nan_policy=nan_policy,
    )
    settings = replace(Settings.of(test), random_state=draw_seed(random_state))
    study = read_study(data, roles, reference, scale, nan_policy)
    route, why = _route_for(study, replace(settings, nan_policy="omit"))
    questions = [
        Question(study.outcome, c._replace(notes=(*study.notes, *c.notes)), study.given)
        for c in study.contrasts
    ]
    lines = _lines(questions, route, confidence_level, n_jobs)
    advice = dict.fromkeys(note.text for c in study.contrasts for note in c.advice)
    sentence = " ".join([*map(str, why), assumed(lines[0].result.details)])
    table = ReportTable(lines, confidence_level, correction, sentence, tuple(advice))
    warn(*table.warnings())
    return Report(table)


def _route_for(study: Study, settings: Settings) -> tuple[Route, list[Note]]:
    """Choose the test, and say why if it is not the exact one that was asked for."""
    why = _why_no_exact_test(study) if settings.method == "auto" else []
    if why or settings.method == "pooled":
        return PooledRoute(replace(settings, method="pooled")), why
    study.given.sampling.require_none()
    if study.given.w is None and study.outcome.supports("sets"):
        settings = replace(settings, matcher=FullMatcher())
    return Route(settings), []


def _why_no_exact_test(study: Study) -> list[Note]:
    x, given = study.outcome, study.given
    arguments, scale, kind = (
        [table.argument for table in given.sampling.tables],
        None,
        None,
    )
    if not x.supports("pairs"):
        scale = None if given.sampling.person_time else x.scale
    elif not x.supports("blocks") and given.has_covariates():
        kind = x.kind
    if not (arguments or scale or kind):
        return []
    facts = {"arguments": arguments, "scale": scale, "kind": kind}
    return [Kind.WHY_POOLED.note(outcome=x.caption, **facts)]


def _lines(
    questions: list[Question], route: Route, level: float, n_jobs: int | None
) -> list[ReportLine]:
    """Answer the questions, and keep of each answer only what its methods need."""
    if len(questions) == 1:
        is_large = questions[0].given.z.n_rows >= _MANY_ROWS
        progress = Progress(_N_STEPS, "steps", 0 if is_large else _PATIENCE)
        return [compact(_line(questions[0], route, level, progress.advance))]
    lines: Iterable[ReportLine] = streaming(n_jobs)(
        delayed(_line)(question, route, level) for question in questions
    )
    arrays: dict[Any, Any] = {}
    progress = Progress(len(questions), "tests", _PATIENCE)
    return [compact(line, arrays) for line in progress.over(lines)]


def _line(
    question: Question,
    route: Route,
    level: float,
    after_step: Callable[[], None] = lambda: None,
) -> ReportLine:
    result = answer(question, route, after_step=after_step)
    line = ReportLine.of(result, question.contrast, level)
    after_step()
    return line

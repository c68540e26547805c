"""From a dataframe and the names of its columns to a report."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.parallel import delayed

from .._basics.parameters import check_between, check_choice, check_n_jobs, draw_seed
from .._basics.typing import Data, RandomState
from .._basics.warnings import warn
from .._data.confounders import read_confounders
from .._data.contrasts import Contrast
from .._data.quality.notes import sample_notes
from .._data.sample import prepare_sample
from .._data.sampling import needs_pooled
from .._data.study import Study, read_study
from .._design.design import build_design
from .._design.matchers.full import FullMatcher
from .._design.settings import Settings
from .._pooled.design import PooledDesign
from .._pvalues.corrections import CORRECTIONS
from .._reporting.report import Report
from .._reporting.result import with_notes
from .._reporting.table import ReportLine, ReportTable, assumed
from .._reporting.text import listed
from .core import guard_for, run, seed_of
from .ici import PairSwapICI
from .progress import streaming, with_progress

_PATIENCE = 2.0  # seconds before a progress bar appears
_MANY_ROWS = 300_000  # with which it appears at once
_N_STEPS = 4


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
    why_pooled = _why_no_exact_test(study) if method == "auto" else ""
    if why_pooled or method == "pooled":
        settings = replace(settings, method="pooled")
    elif study.sampling:
        raise needs_pooled(study.sampling[0])
    elif study.w is None and study.outcome.supports("sets"):
        settings = replace(settings, matcher=FullMatcher())
    contrasts, shared = study.contrasts, study._replace(contrasts=[])
    how = shared, settings, confidence_level
    if len(contrasts) == 1:
        patience = _PATIENCE * (study.z.n_rows < _MANY_ROWS)
        done = with_progress(_steps(contrasts[0], *how), _N_STEPS, "steps", patience)
    else:
        tests = streaming(n_jobs)(delayed(_line)(c, *how) for c in contrasts)
        done = with_progress(tests, len(contrasts), "tests", _PATIENCE)
    lines = [line for line in done if line is not None]
    advice = tuple(dict.fromkeys(text for c in contrasts for text in c.advice))
    sentence = why_pooled + assumed(lines[0].result.details)
    report = Report(ReportTable(lines, confidence_level, correction, sentence, advice))
    warn(*(note for note in report.notes if note not in advice))
    return report


def _why_no_exact_test(study: Study) -> str:
    x, causes = study.outcome, [table.argument for table in study.sampling]
    if not x.supports("pairs") and "person_time" not in causes:
        causes.append(f"scale={x.scale!r} for {x.caption}")
    elif x.supports("pairs") and not x.supports("blocks") and study.has_covariates():
        causes.append(f"covariates when the outcome is {x.kind}")
    return (
        f"The pooled test ran, as no exact test takes {listed(causes)}. "
        if causes
        else ""
    )


def _line(*arguments: Any) -> ReportLine | None:
    return list(_steps(*arguments))[-1]


def _steps(
    contrast: Contrast, study: Study, settings: Settings, level: float
) -> Iterator[ReportLine | None]:
    """Yield nothing after the sample, the design and the test, and then the line."""
    x, y, z, w = study.outcome, contrast.y, study.z, study.w
    is_pooled = settings.method == "pooled"
    if contrast.others is not None and not is_pooled:  # pairs use two labels alone
        rows = np.flatnonzero(contrast.others == 0)
        x, y, z, w = x.take(rows), y.take(rows), z.take(rows), w and w.take(rows)
    confounders, seed = read_confounders(z, study.monotone), seed_of(settings)
    sample = prepare_sample(
        y, confounders, "omit", seed, x.table, w=w, sampling=study.sampling
    )
    if is_pooled and contrast.others is not None:
        sample = sample.distinguish(contrast.others)
    yield None
    plan = (
        PooledDesign.of(sample, settings, contrast.others)
        if is_pooled
        else build_design(sample, settings)
    )
    yield None
    result = run(plan, x, settings, guard_for(sample, settings))
    notes = [*study.notes, *contrast.notes, *sample_notes(sample, x.table)]
    yield None
    yield ReportLine.of(with_notes(result, notes), contrast, level)

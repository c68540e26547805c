"""From a dataframe and the names of its columns to a report."""

from typing import Any

import numpy as np
from sklearn.utils.parallel import delayed

from .._basics.parameters import (
    as_list,
    check_between,
    check_choice,
    check_n_jobs,
    draw_seed,
)
from .._basics.typing import Data, RandomState
from .._basics.warnings import holding_warnings, warn
from .._data.study import Contrast, read_study
from .._data.table import Table
from .._design.matchers.full import FullMatcher
from .._pvalues.corrections import CORRECTIONS
from .._reporting.report import Report, ReportLine, ReportTable, assumed
from .._reporting.result import effect_if_any
from .ici import pairswap_test
from .progress import streaming, with_progress

_PATIENCE = 2.0  # seconds before a progress bar appears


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
    alternative: str = "two-sided",
    confidence_level: float = 0.95,
    correction: str | None = "holm",
    method: str = "auto",
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    random_state: RandomState = 0,
) -> Report:
    """Test whether an exposure matters for an outcome, and estimate by how much.

    Every role is a column name or a list of them. The design is sets
    (``FullMatcher``), or blocks if there are covariates, or pairs for a censored
    outcome and for the approximate test. The outcome's values play no part in it.

    Parameters
    ----------
    data : pandas or polars DataFrame
        With independent rows.
    outcome : name
        Numbers, ordered categories, or two labels, of which the later in sorted order
        is the higher.
    exposure : name or list
        Each is tested on its own, and not given the others. Unordered labels are each
        tested against the first in sorted order, and ordered ones as a trend.
    rises_with, falls_with : name or list, optional
        Confounders with which the outcome tends to rise or fall, in any shape. More
        than two leave few rows comparable.
    strata : name or list, optional
        Confounders of any effect. Only rows that agree in them are compared.
    covariates : name or list, optional
        Confounders that act linearly. Labels count as indicators.
    event : name, optional
        Makes the outcome a censored time: True or 1 where the event was seen.
    counts : name, optional
        How many times each row occurs. They may sum to at most 1,000,000.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` if the outcome, or a censored time, rises with the exposure.
    confidence_level : float, default=0.95
        Of each interval. The sensitivity value is for the level that matches it.
    correction : {"holm", "bh", "by", None}, default="holm"
        Adjusts the p-values of the report's rows, as in ``PairSwapSelector``.
    method, nan_policy, random_state
        As in ``PairSwapICI``. A binary or censored outcome with covariates needs
        ``method="normal"``, which is approximate.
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
    }
    seed = draw_seed(random_state)
    study = read_study(
        data, {k: as_list(v) for k, v in roles.items()}, nan_policy, seed
    )
    params = {
        "matcher": FullMatcher() if study.w is None and event is None else None,
        "monotone": study.monotone,
        "alternative": alternative,
        "method": method,
        "nan_policy": nan_policy,
        "random_state": seed,
    }
    contrasts, shared = study.contrasts(), (study.x, study.z, study.w)
    tasks = (
        delayed(_analyze_one)(c, *shared, params, confidence_level) for c in contrasts
    )
    done = streaming(n_jobs)(tasks)
    rows = list(
        with_progress(
            done, len(contrasts), "tests", _PATIENCE if len(contrasts) > 1 else np.inf
        )
    )
    report = Report(
        ReportTable(rows, confidence_level, correction, assumed(rows[0].result.details))
    )
    warn(*report.notes)
    return report


def _analyze_one(
    contrast: Contrast,
    x: Table,
    z: Table,
    w: Table | None,
    params: dict[str, Any],
    level: float,
) -> ReportLine:
    x, y, z = (table.take(contrast.rows) for table in (x, contrast.y, z))
    w = None if w is None else w.take(contrast.rows)
    with holding_warnings() as notes:
        result = pairswap_test(x, y, z, covariates=w, **params)
        effect, why_no_effect = effect_if_any(result, level)
    applies = not isinstance(result.details.sensitivity, str)
    gamma = result.sensitivity_value(1 - level) if applies else np.nan
    return ReportLine(
        contrast.exposure,
        contrast.caption,
        result,
        effect,
        why_no_effect,
        gamma,
        tuple(notes),
    )

"""The pooled test in random studies: screen for faults, then confirm on fresh seeds."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from . import pooled
from .random_studies import Study, large_effect, pooled_report, pooled_test, simulate

_N_STUDIES, _N_CONFIRMED = 300, 10
# Earlier studies were used to find faults, so the figures come from fresh ones.
_FIRST = 4000
_SHOWN = ["entry", "survey", "subgroups", "time", "strata", "exposure"]
_RIVALS = {  # the outcomes that statsmodels' regression takes, and its name for each
    "normal": "continuous",
    "skewed": "continuous",
    "unequal variances": "continuous",
    "odds ratio": "binary",
    "count": "count",
    "events per person-time": "count",
}


def _null_trial(seed, study, first_seed=0):
    """With subgroups the effect is large, and the null is that it is equal in all."""
    study = Study.drawn(study)
    if study.subgroups == "none":
        result = pooled_test(study, simulate(study, first_seed + seed))
        pvalue, is_tested = result.pvalue, bool(result.n_paired_rows)
        sign, is_warned = result.direction, bool(result.notes)
    else:
        frame = simulate(study, first_seed + seed, large_effect(study))
        report = pooled_report(study, frame)
        *_, last = report.to_frame().itertuples()
        pvalue, is_tested = last.pvalue, last.n_rows_used > 0
        is_warned = any(r.notes for r in report.results if r.n_paired_rows)
        sign = (-1) ** seed  # a test of several subgroups has none of its own
        if last.scale:
            sign = np.sign(last.estimate - (last.scale != "slope"))
    z = -sign * ndtri(pvalue / 2) if is_tested else np.nan
    return {
        "rejected": pvalue <= 0.05,
        "unwarned": pvalue <= 0.05 and not is_warned,
        "warned": is_tested and is_warned,
        "untested": not is_tested,
        "z": z,
        "z squared": z**2,
    }


def _by_study(table):
    """Add the rate that the z-scores' mean and spread predict, which is steadier."""
    wide = table.pivot(index="study", columns="measure", values="value")
    spread = np.sqrt(np.maximum(wide.pop("z squared") - wide.z**2, 1e-6))
    tails = ndtr((wide.z - 1.96) / spread) + ndtr((-wide.z - 1.96) / spread)
    predicted = tails * (1 - wide.warned - wide.untested)
    features = [str(Study.drawn(number)) for number in wide.index]
    wide = wide.assign(spread=spread, predicted=predicted.fillna(0), features=features)
    return wide.sort_values("predicted", ascending=False).reset_index()


def _by_feature(screened):
    studies = pd.DataFrame([Study.drawn(number) for number in screened.study])
    long = pd.concat([screened, studies], axis=1).melt(
        ["rejected", "unwarned"], _SHOWN, "feature", "kind"
    )
    groups = long.groupby(["feature", "kind"])
    return groups.mean().assign(studies=groups.size()).reset_index()


def level(run):
    numbers = range(_FIRST, _FIRST + run.pick(3, _N_STUDIES))
    screened = _by_study(run.simulate(_null_trial, 50, study=numbers))
    screened.to_csv(run.output / f"{run.name}-all.csv", index=False)
    means = screened[["rejected", "unwarned", "warned", "untested"]].mean()
    run.report(means.rename("value").reset_index(), "Means over all null studies")
    run.report(_by_feature(screened), "Means by feature", "-features")
    worst = screened.study[: run.pick(1, _N_CONFIRMED)]
    again = run.simulate(_null_trial, 1000, study=worst, first_seed=[10**6])
    run.report(_by_study(again), "The worst of them, on fresh seeds", "-confirmed")


def _power_trial(seed, study):
    """Plant an effect of about three standard errors, if the rows were independent."""
    study = Study.drawn(study)
    kind, found = _RIVALS[study.outcome], {}
    spread = simulate(study, seed).y.std() or 1.0  # no cluster may be exposed
    size = pooled.EFFECTS[kind] / spread / study.n**0.5
    for name, effect in (("power", 1.3 * size), ("level", 0.0)):
        frame = simulate(study, seed, effect)
        found[f"pooled {name}"] = pooled_test(study, frame).pvalue <= 0.05
        found[f"regression {name}"] = _regression(study, frame, kind) <= 0.05
    return found


def _regression(study, frame, kind):
    columns = [frame.y, frame.filter(regex=r"^w\d")]
    columns += [
        pooled.spline(z.to_numpy()) for _, z in frame.filter(regex="^z").items()
    ]
    if study.strata != "none":
        columns.append(pd.get_dummies(frame.stratum, drop_first=True))
    given = {"person_time": "years", "sample_weight": "weight"}
    if study.clusters != "none":
        given["clusters"] = "cluster"
    more = {k: frame[name].to_numpy() for k, name in given.items() if name in frame}
    return pooled.regression(kind, frame.x, np.column_stack(columns), **more)[2]


def power(run):
    studies = {
        k: Study.drawn(k) for k in range(_FIRST, _FIRST + run.pick(30, _N_STUDIES))
    }
    # The regression has no conditional form, so matched sets would be unfair to it.
    numbers = [
        k
        for k, s in studies.items()
        if s.outcome in _RIVALS
        and s.strata != "matched"
        and s.survey == s.subgroups == "none"
        and s.time == "plain"
    ]
    table = run.simulate(_power_trial, 20, study=numbers)
    table["clusters"] = [studies[k].clusters != "none" for k in table.study]
    table["rows"] = [studies[k].n for k in table.study]
    means = table.pivot_table("value", ["clusters", "rows"], "measure").reset_index()
    run.report(means, f"Means over {len(numbers)} studies, beside a spline regression")

"""Studies that are drawn at random from all combinations of the pooled test's features.

Changing one thing at a time misses the faults that need two. Each study here is a
random choice of every feature, and its exposure has no effect unless one is planted.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from pairswap_sklearn import Censored, analyze, pairswap_test

FEATURES = {
    "outcome": [
        "normal",
        "skewed",
        "unequal variances",
        "odds ratio",
        "risk ratio",
        "risk difference",
        "count",
        "events per person-time",
        "censored",
        "ordinal",
    ],
    "confounders": [
        "none",
        "smooth",
        "step",
        "five values",
        "two",
        "three",
        "of the cluster",
    ],
    "covariates": [0, 2, 6],
    "strata": ["none", "few", "many", "of 10 to 50", "matched"],
    "clusters": ["none", "none", "few", "many", "uneven", "crossed"],
    "weights": ["none", "none", "harmless", "by outcome", "by outcome and exposure"],
    "follow_up": ["equal", "unequal"],
    "exposure": ["normal", "binary", "rare", "skewed", "product"],
    "assigned_to": ["rows", "clusters"],
    "n": [120, 500, 2000],
    "entry": [*["none"] * 15, "late", "by exposure", "changing", "split", "recurrent"],
    "survey": ["none", "none", "none", "few strata", "two units each"],
    "subgroups": [*["none"] * 6, "two", "four", "two of clusters"],
    "time": [*["plain"] * 10, "waning", "person-period"],
}
_N_CLUSTERS = {"few": 14, "many": 60, "uneven": 30, "crossed": 30}
_WANES_AT = 0.3
_MAX_EVENTS = 30  # of one subject
_OVERSAMPLE = 3  # rows in the population for each row that unequal chances keep


class Study(NamedTuple):
    """One choice of each feature."""

    outcome: str = "normal"
    confounders: str = "none"
    covariates: int = 0
    strata: str = "none"
    clusters: str = "none"
    weights: str = "none"
    follow_up: str = "equal"
    exposure: str = "normal"
    assigned_to: str = "rows"
    n: int = 500
    entry: str = "none"
    survey: str = "none"
    subgroups: str = "none"
    time: str = "plain"

    @classmethod
    def drawn(cls, number):
        rng = np.random.default_rng([number, 1])
        study = cls(**{k: v[rng.integers(len(v))] for k, v in FEATURES.items()})
        if study.time == "waning":
            study = study._replace(outcome="censored", entry="none")
        elif study.time == "person-period":  # a shared frailty would be a real effect
            study = study._replace(outcome="odds ratio", entry="none", clusters="none")
        elif study.entry != "none":
            study = study._replace(outcome="censored")
        if study.exposure == "product":
            study = study._replace(covariates=study.covariates or 2, assigned_to="rows")
        if study.subgroups != "none":  # each needs rows enough to be tested
            study = study._replace(n=max(study.n, 500))
        if study.clusters == "none":
            study = study._replace(assigned_to="rows")
            if study.confounders == "of the cluster":
                study = study._replace(confounders="smooth")
        is_timed = study.outcome in ("count", "events per person-time", "censored")
        if not is_timed and study.time == "plain":
            study = study._replace(follow_up="equal")
        return study

    def __str__(self):
        plain = self._field_defaults
        others = [f"{k} {v}" for k, v in self._asdict().items() if v != plain[k]]
        return "; ".join(others) or "plain"


def simulate(study, seed, effect=0.0):
    """Return a frame, in which ``effect`` is the exposure's coefficient."""
    rng = np.random.default_rng(seed)
    n = study.n * (_OVERSAMPLE if study.weights.startswith("by outcome") else 1)
    stratum, cluster = _groups(study, n, rng)

    def shared(labels):
        return rng.standard_normal(labels.max() + 1)[labels]

    z, in_x, in_y = _confounders(study.confounders, n, rng, shared(cluster))
    w = rng.standard_normal((n, study.covariates))
    common = w.sum(axis=1) / max(study.covariates, 1) ** 0.5
    if study.strata != "none":
        common += shared(stratum)
    if study.assigned_to == "clusters":
        means = np.bincount(cluster, in_y + common / 2) / np.bincount(cluster)
        pull = means[cluster] * (study.confounders == "of the cluster") + shared(
            cluster
        )
    else:
        pull = in_y + common / 2 + rng.standard_normal(n)
    y = _exposure(study.exposure, pull)
    eta = in_x + common / 2
    if study.exposure == "product":  # of correlated factors, one with a curved effect
        w[:, 1] = w[:, 0] / 2 + 0.87 * w[:, 1]
        y, eta = w[:, 0] * w[:, 1], eta + 0.15 * (w[:, 0] ** 2 - 1)
    if study.clusters != "none":
        eta += 0.4 * shared(cluster)
    more = {}
    if study.subgroups != "none":  # the confounders act differently in each
        is_by_row = study.subgroups != "two of clusters"
        level = rng.integers(4 if study.subgroups == "four" else 2, size=n)
        more["level"] = level = level if is_by_row else level[cluster]
        eta += level % 2 * (0.6 * in_x - 0.8 * common) - level / 8
    if study.survey != "none":
        is_few = study.survey == "few strata"
        more["region"] = region = cluster % 4 if is_few else cluster // 2
        more["unit"] = cluster // 4 if is_few else cluster % 2
        eta += 0.3 * shared(region)
    names = [*_names("z", z.shape[1]), *_names("w", w.shape[1])]
    frame = pd.DataFrame(np.c_[z, w], columns=names)
    frame = frame.assign(y=y, stratum=stratum, cluster=cluster, **more)
    if study.entry != "none":
        frame = _followed(study, frame, eta, effect, pull, rng)
        return _in_spans(study, _sampled(study, frame, rng), rng)
    shift = effect * (y - y.mean())
    if study.time == "person-period":
        return _in_periods(study, frame, eta + shift, rng)
    frame = frame.assign(**_outcome(study, eta, shift, y, rng, in_x))
    return _sampled(study, frame, rng)


def _names(letter, count):
    return [f"{letter}{k}" for k in range(count)]


def _groups(study, n, rng):
    """Clusters lie within few strata, and matched sets hold rows or whole clusters."""
    n_clusters = _N_CLUSTERS.get(study.clusters, n)
    sizes = np.ones(n_clusters)
    if study.clusters == "uneven":
        sizes = rng.lognormal(0, 0.8, n_clusters)
    extra = rng.choice(n_clusters, n - n_clusters, p=sizes / sizes.sum())
    cluster = np.sort(np.r_[np.arange(n_clusters), extra])
    if study.strata == "of 10 to 50":
        return np.arange(n) // rng.integers(10, 51), cluster
    n_strata = {"matched": n // 4, "many": 10}.get(study.strata, 4)
    if study.clusters == "crossed":
        return rng.permutation(n) % n_strata, cluster
    if study.strata != "matched":
        return cluster % n_strata, cluster
    if study.clusters == "none":
        return cluster // (2 if study.covariates else 5), cluster
    if study.assigned_to == "clusters":
        return cluster // 2, cluster
    return np.unique(cluster * n + np.arange(n) // 4, return_inverse=True)[1], cluster


def _confounders(kind, n, rng, of_cluster):
    """Return the columns, and their parts in the outcome and in the exposure."""
    z = rng.standard_normal(n)
    if kind == "none":
        return np.empty((n, 0)), np.zeros(n), np.zeros(n)
    if kind == "step":
        return z[:, None], 1.2 * (z > 0.3) - 0.5, 1.5 * (z > 0.3)
    if kind == "two":
        other = z / 2 + rng.standard_normal(n)
        in_x = 0.4 * z + 0.8 * (other > 0) - 0.4
        return np.c_[z, other], in_x, 1.0 * (other > 0) - z / 2
    if kind == "three":
        others = rng.standard_normal((n, 2))
        return np.c_[z, others], 0.6 * z + 0.2 * others.sum(axis=1), z
    if kind == "five values":
        z = np.clip(z.round(), -2, 2)
    if kind == "of the cluster":
        z = of_cluster
    return z[:, None], 0.6 * z, z / 2


def _exposure(kind, pull):
    if kind == "normal":
        return pull
    if kind == "skewed":
        return np.exp(0.7 * pull / pull.std())
    return 1.0 * (pull > np.quantile(pull, 0.9 if kind == "rare" else 0.5))


def _outcome(study, eta, shift, y, rng, of_confounders):
    """Return the columns of the outcome, which is x, and of its follow-up."""
    n, kind, total = len(eta), study.outcome, eta + shift
    is_high = y > np.median(y)
    follow_up = np.where(is_high & (study.follow_up == "unequal"), 0.6, 2.5)
    stop = follow_up * rng.uniform(0.1, 1, n)
    if kind == "normal":
        return {"x": total + rng.standard_normal(n)}
    if kind == "skewed":
        return {"x": total + rng.exponential(size=n)}
    if kind == "unequal variances":
        return {"x": total + (1 + 2 * is_high) * rng.standard_normal(n) / 2}
    if kind == "odds ratio":
        return {"x": rng.random(n) < expit(total - 1)}
    if kind == "risk ratio":
        return {"x": rng.random(n) < 0.15 * np.exp(eta / 2 + shift)}
    if kind == "risk difference":
        return {"x": rng.random(n) < 0.3 + 0.07 * eta + shift}
    if kind == "count":
        rate = np.exp(total) * rng.gamma(1.5, 1 / 1.5, n)
        return {"x": rng.poisson(stop * rate), "years": stop}
    if kind == "ordinal":
        return {"x": np.digitize(total + rng.logistic(size=n), [0.3, 1.3, 2.5])}
    if kind == "censored":  # the time rises with the predictor
        time = rng.exponential(np.exp(total))
        if study.time == "waning":  # the confounders stop acting at this time
            later = _WANES_AT + rng.exponential(np.exp(total - of_confounders))
            time = np.where(time < _WANES_AT, time, later)
        return {"x": np.minimum(time, stop), "event": time <= stop}
    time = rng.exponential(np.exp(-total))
    return {"x": time <= stop, "years": np.minimum(time, stop)}


def _in_periods(study, frame, eta, rng):
    """Give each subject a row for each period, up to its event or its last."""
    is_short = (frame.y > frame.y.median()) & (study.follow_up == "unequal")
    time, last = rng.geometric(expit(eta - 2)), np.where(is_short, 1, 6)
    frame = frame.assign(x=time <= last, periods=np.minimum(time, last))
    frame = _sampled(study, frame, rng)
    rows = frame.loc[frame.index.repeat(frame.pop("periods"))]
    is_last = ~rows.index.duplicated(keep="last")
    return rows.assign(x=rows.x & is_last).reset_index(drop=True)


def _followed(study, frame, eta, effect, pull, rng):
    """Give each subject an entry and a first exit, and keep those who live to enter."""
    n, y = len(frame), frame.y.to_numpy()
    is_high = y > np.median(y)
    if study.entry == "recurrent":  # some subjects are prone to events
        eta = eta + 0.6 * rng.standard_normal(n)
    entry, switch = np.zeros(n), np.zeros(n)
    if study.entry in ("late", "by exposure"):
        is_later = is_high & (study.entry == "by exposure")
        entry = rng.uniform(0, 0.4, n) + 0.5 * is_later
    if study.entry == "changing":  # the exposure is 0 until then
        switch = rng.exponential(0.5 * np.exp(-pull / pull.std() / 2))
    mean = np.exp(eta + effect * (y - y.mean()))
    time = rng.exponential(np.exp(eta - effect * y.mean()))
    time = np.where(time < switch, time, switch + rng.exponential(mean))
    follow_up = np.where(is_high & (study.follow_up == "unequal"), 0.6, 2.5)
    stop = entry + follow_up * rng.uniform(0.1, 1, n)
    frame = frame.assign(entry=entry, x=np.minimum(time, stop), event=time <= stop)
    return frame.assign(switch=switch, stop=stop, gap=mean)[time > entry]


def _in_spans(study, frame, rng):
    """Turn each subject into its start-stop rows."""
    spans, rest = [], frame
    if study.entry == "changing":
        rest = frame[frame.switch < frame.x]
        before = frame.assign(y=0.0, x=np.minimum(frame.x, frame.switch))
        spans.append(before.assign(event=frame.event & (frame.x <= frame.switch)))
        rest = rest.assign(entry=rest.switch)
    for cut in np.arange(0.2, 2.5, 0.2) if study.entry == "split" else ():
        spans.append(rest[rest.x <= cut])
        rest = rest[rest.x > cut]
        spans.append(rest.assign(x=cut, event=False))
        rest = rest.assign(entry=cut)
    for _ in range(_MAX_EVENTS if study.entry == "recurrent" else 0):
        spans.append(rest)
        rest = rest[rest.event]
        time = rest.x + rng.exponential(rest.gap)
        rest = rest.assign(entry=rest.x, x=np.minimum(time, rest.stop))
        rest = rest.assign(event=time <= rest.stop)
    spans = pd.concat([*spans, rest], ignore_index=True)
    return spans.drop(columns=["switch", "stop", "gap"])


def _sampled(study, frame, rng):
    if study.weights == "none":
        return frame
    if study.weights == "harmless":
        return frame.assign(weight=rng.lognormal(0, 0.5, len(frame)))
    x = frame["event" if "event" in frame else "x"]
    is_favored = x > x.mean()
    if study.weights == "by outcome and exposure":
        is_favored &= frame.y > frame.y.median()
    chance = np.where(is_favored, 0.8, 0.2)
    return frame.assign(weight=1 / chance)[rng.random(len(frame)) < chance]


def _sampling(study, frame):
    """Return the name of the column in each role of the sampling."""
    roles = {
        "sample_weight": "weight",
        "person_time": "years",
        "survey_strata": "region",
    }
    has_subjects = study.entry == "recurrent" or study.time == "person-period"
    if study.clusters != "none" or has_subjects:
        roles["clusters"] = "cluster" if study.survey == "none" else "unit"
    return {role: name for role, name in roles.items() if name in frame}


def _scale(study):
    return study.outcome if study.outcome.startswith("risk") else None


def pooled_test(study, frame):
    """Run the pooled test, with the defaults that it ships with."""
    x = frame.x
    if study.outcome == "censored":
        x = Censored(frame.x, frame.event, frame.get("entry"))
    elif study.outcome == "ordinal":
        x = pd.Categorical(frame.x, ordered=True)
    monotone = dict.fromkeys(frame.filter(regex="^z"), 1)
    if study.strata != "none":
        monotone["stratum"] = 0
    return pairswap_test(
        x,
        frame.y,
        frame[list(monotone)] if monotone else None,
        monotone=monotone or 1,
        covariates=frame.filter(regex=r"^w\d") if study.covariates else None,
        method="pooled",
        scale=_scale(study),
        **{role: frame[name] for role, name in _sampling(study, frame).items()},
    )


def pooled_report(study, frame):
    """Run the same test through ``analyze``, by any subgroups."""
    if study.outcome == "ordinal":
        frame = frame.assign(x=pd.Categorical(frame.x, ordered=True))
    optional = {"event": "event", "entry": "entry", "by": "level"}
    return analyze(
        frame,
        "x",
        "y",
        rises_with=list(frame.filter(regex="^z")),
        strata=[] if study.strata == "none" else "stratum",
        covariates=list(frame.filter(regex=r"^w\d")),
        method="pooled",
        scale=_scale(study),
        **{role: name for role, name in optional.items() if name in frame},
        **_sampling(study, frame),
    )


def large_effect(study):
    """Return a coefficient that is large, but keeps every risk between 0 and 1."""
    size = {"risk ratio": 0.4, "risk difference": 0.12}.get(study.outcome, 0.9)
    return size if study.exposure in ("binary", "rare") else size / 2.5

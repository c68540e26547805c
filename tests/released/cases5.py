"""Programs written against 0.5, whose pickles are format 5. They add to ``cases4``."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import pairswap_sklearn as ps

from . import cases, cases2, cases4
from .cases import signatures
from .cases4 import public_members

__all__ = ["answers", "public_members", "signatures", "stored_objects", "sweep"]

_OF_AN_AUDIT = ["n_rows", "observed", "expected", "direction", "effect", "bound"]
_OF_AN_AUDIT += ["pvalue", "adjusted_pvalue"]


def study(n=160):
    data, rng = cases4.study(n), np.random.default_rng(n + 5)
    band = np.digitize(data.z, np.quantile(data.z, [0.25, 0.5, 0.75]))
    return data.assign(
        band=band,
        treated=data.y > 0,
        dose=np.digitize(data.y, [-1, 0, 1]),
        whole=data.x.round(),
        uneven=data.x * np.where(data.y > 1, 6, 1),
        turned=(data.x - data.z - (band - 1.5) ** 2).round(1),
        n=rng.integers(1, 3000, n),
    )


def held_out(n=1200):
    """Rows with a column of each kind, and scores that are wrong in four slices."""
    rng = np.random.default_rng(5)
    table = pd.DataFrame(
        {
            "amount": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
            "shop": rng.choice(list("pqr"), n).astype(object),
            "size": pd.Categorical(rng.choice(list("SML"), n), list("SML"), True),
            "day": pd.Timestamp("2020")
            + pd.to_timedelta(rng.integers(99, size=n), "D"),
        }
    )
    score = rng.normal(size=n)
    flaws = (
        3 * (table.shop == "q") - 2 * table.amount.isna() + 1 * (table["size"] > "S")
    )
    flaws += 1.5 * (table.day > "2020-03-20")
    return table, score, score + flaws.to_numpy() + rng.logistic(size=n)


DATA = study()
TABLE, SCORE, TRUTH = held_out()
TIED_REPORTS = {
    "binary": ("flag", "treated", {"rises_with": "band"}),
    "strata": ("flag", "treated", {"strata": "site"}),
    "doses": ("flag", "dose", {"rises_with": "band"}),
    "whole numbers": ("whole", "treated", {"rises_with": "band", "strata": "site"}),
    "uneven": ("uneven", "dose", {"rises_with": "band"}),
    "peak": ("turned", "treated", {"peaks_with": "band"}),
    "counts": ("flag", "treated", {"rises_with": "band", "counts": "n"}),
    "subgroups": ("whole", "arm", {"rises_with": "band", "by": "site"}),
    "doubted": ("x", "treated", {"falls_with": "band"}),
    "weak": ("x", "y", {"rises_with": ["z", "w", "years"]}),
    "gaps": ("gappy", "treated", {"strata": "band", "nan_policy": "omit"}),
}


def tied_test(data, **options):
    test = ps.PairSwapICI(ps.FullMatcher(split_ties=False), **options)
    return test.fit(data.treated, data.band)


def on_labels(data):
    selector = ps.PairSwapSelector(confounders="z", covariates="rest")
    return selector.fit(data[["z", "arm", "y", "w"]], data.x)


def audits():
    chances = softmax(np.c_[-SCORE, 0 * SCORE, SCORE], axis=1)
    return {
        "regressor": partial(ps.audit_model, SCORE, TABLE, TRUTH),
        "classifier": partial(ps.audit_model, expit(SCORE).round(1), TABLE, TRUTH > 2),
        "classes": partial(ps.audit_model, chances, TABLE, np.digitize(TRUTH, [1, 3])),
    }


def stored_objects():
    return {
        **cases2.stored_objects(),
        **{f"0.5 {name}": cases4.report(r, DATA) for name, r in TIED_REPORTS.items()},
        **{f"0.5 audit, {name}": run() for name, run in audits().items()},
        "0.5 audit, groups": audits()["regressor"](groups=np.arange(len(SCORE)) // 2),
        "0.5 audit, backwards": ps.audit_model(-TRUTH, TABLE, TRUTH > 2),
        "0.5 tied fit": tied_test(DATA),
        "0.5 tied result": tied_test(DATA, method="monte-carlo").test(DATA.x),
        "0.5 fit of a function": tied_test(DATA, monotone=np.less_equal),
        "0.5 each": cases4.screened(DATA, ps.FullMatcher(split_ties=False)),
        "0.5 selector on labels": on_labels(DATA),
    }


def answers(name, stored):
    if not name.startswith("0.5"):
        return cases4.answers(name, stored)
    if isinstance(stored, ps.ModelAudit):
        numbers = stored.to_frame()[_OF_AN_AUDIT].to_numpy(float).ravel()
        counts = stored.members(TABLE).sum(axis=0)
        said = len(stored.notes), all(r in str(stored) for r in stored.to_frame().rule)
        return [stored.pvalue, stored.n_slices, *numbers, *counts, *said]
    if isinstance(stored, ps.PairSwapSelector):
        assert "selected" in stored.summary()
        return [*stored.pvalues_, *stored.get_support()]
    if isinstance(stored, ps.PairSwapICI):
        stored = stored.test(DATA.flag)
    return cases4.answers("0.4", stored)


def own_test(audit):
    """The search may change, but not the test of the rule that it finds first."""
    first = audit().to_frame().iloc[0]
    return [first.n_rows, first.direction, first.effect, first.pvalue]


def sweep(reorder=None):
    """Yield named runs; ``reorder`` seeds another order of the same rows."""
    yield from cases4.sweep(reorder)
    data = study(300).iloc[cases.row_order(300, reorder)].reset_index(drop=True)
    runs = {name: partial(cases4.report, r, data) for name, r in TIED_REPORTS.items()}
    runs["Monte Carlo"] = lambda: tied_test(data, method="monte-carlo").test(data.x)
    runs["selector on labels"] = partial(on_labels, data)
    for name, run in runs.items():
        yield f"0.5, {name}", lambda run=run: answers("0.5", run())
    for name, audit in audits().items():
        yield f"0.5, audit, {name}", partial(own_test, audit)

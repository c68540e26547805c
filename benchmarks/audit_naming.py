"""Does ``audit_model`` name the right slice, and claim no more than it should?"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from pairswap_sklearn import audit_model

from .harness import median_seconds, quietly

N_ROWS = 4000
FLAWS = ["bug 1", "bug 3", "bug 10", "bug -10", "codes 10", "codes 50"]
FLAWS += ["useless", "reversed"]


def _naming_trial(seed, flaw, kind):
    """A bug moves the scores of a tenth of the rows by so many standard deviations."""
    rng, is_class = np.random.default_rng(seed), kind == "classifier"
    table = pd.DataFrame(rng.normal(size=(N_ROWS, 4)), columns=list("abcd"))
    truth = score = (1.5 * table.a + 0.7 * table.b).to_numpy()
    name, _, size = flaw.partition(" ")
    if name == "codes":
        table["g"] = rng.integers(int(size), size=N_ROWS)
        planted = (table.g == int(size) // 2).to_numpy()
        truth = score + planted * (2.0 if is_class else 1.0)
    else:
        table["g"] = planted = rng.random(N_ROWS) < (0.1 if size else 0.15)
        others = {"useless": rng.permutation(truth), "reversed": -truth}
        wrong = truth + float(size) * truth.std() if size else others[name]
        score = np.where(planted, wrong, truth)
    if is_class:
        audit = audit_model(expit(score), table, rng.random(N_ROWS) < expit(truth))
    else:
        audit = audit_model(score, table, truth + rng.normal(size=N_ROWS))
    members = audit.members(table).T
    return {
        "first is right": len(members) > 0 and (members[0] == planted).all(),
        "findings": len(members),
    }


def _right_mean_trial(seed, outcome, share):
    """The score is every row's true mean, and one slice has another distribution."""
    rng, n = np.random.default_rng(seed), 2000
    table = pd.DataFrame({"x": rng.normal(size=n), "fleet": rng.random(n) < share})
    mean, fleet = np.exp(0.4 * table.x - 1), table.fleet
    if outcome == "rare claims":
        size = np.where(fleet, 20, 1)
        y = rng.poisson(mean / size) * size * rng.gamma(2, 0.5, n)
    elif outcome == "lognormal":
        sigma = np.where(fleet, 2, 0.3)
        y = mean * rng.lognormal(-(sigma**2) / 2, sigma)
    else:
        odd = mean * 50 * (rng.random(n) < 0.02)
        if outcome == "skewed errors":
            odd = mean + rng.gamma(0.1, 3, n) - 0.3
        y = np.where(fleet, odd, mean + rng.normal(0, 0.3, n))
    audit = audit_model(mean, table, y)
    is_found = audit.verdict == "fail"
    return {"a finding": is_found, "with no warning": is_found and not audit.notes}


def naming(run):
    grid = {"flaw": run.pick(FLAWS[:1], FLAWS), "kind": ["classifier", "regressor"]}
    run.report(run.simulate(_naming_trial, 40, **grid), "The first finding")
    outcomes = ["rare claims", "lognormal", "mostly zero", "skewed errors"]
    grid = {"outcome": run.pick(outcomes[:1], outcomes), "share": [0.03, 0.1, 0.5]}
    run.report(run.simulate(_right_mean_trial, 40, **grid), "A right mean", "-mean")


def sparse_cost(run):
    """Time tables of one shape with a tenth of the stored values, and the reverse."""
    rng, n, tasks = np.random.default_rng(0), run.pick(5000, 200_000), {}
    score = rng.normal(size=n)
    y = score + rng.normal(size=n)
    for n_columns, n_stored in [(50, 5 * n), (500, 5 * n), (500, 50 * n)]:
        places = rng.integers([[n], [n_columns]], size=(2, n_stored))
        table = sparse.csr_array((np.ones(n_stored), tuple(places)), (n, n_columns))
        audit = partial(quietly, audit_model, score, table, y, max_depth=1)
        tasks[n_columns, n_stored] = audit
    seconds = median_seconds(tasks, run.pick(1, 3))
    rows = [{"columns": c, "stored": s, "seconds": t} for (c, s), t in seconds.items()]
    run.report(pd.DataFrame(rows), f"A sparse table of {n:,} rows")

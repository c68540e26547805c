"""The pooled test's intervals on every scale, for large effects and few exposed."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pairswap_sklearn import Censored, pairswap_test

# The true effect on each scale, small and large.
EFFECTS = {
    "slope": (0.3, 3.0),
    "odds ratio": (1.3, 4.0),
    "ordinal odds ratio": (1.3, 4.0),
    "risk ratio": (1.3, 3.0),
    "risk difference": (0.03, 0.3),
    "rate ratio": (1.3, 4.0),
    "hazard ratio": (1.3, 3.0),
}
# The share of rows that are exposed, whether the effect is large, and the sampling.
CASES = {
    "half exposed": (0.5, False, None),
    "large effect": (0.5, True, None),
    "30 exposed": (0.05, False, None),
    "30 exposed, large effect": (0.05, True, None),
    "large effect, 40 clusters": (0.5, True, "clusters"),
    "large effect, weighted pairs": (0.5, True, "pairs"),
}


def _draw(scale, eta, y, effect, rng):
    """Return the outcome, and the scale that must be asked for."""
    n, shifted = len(y), eta + np.log(effect) * y
    if scale == "slope":
        return eta + effect * y + rng.exponential(size=n), None
    if scale == "odds ratio":
        return rng.random(n) < expit(shifted - 1), None
    if scale == "ordinal odds ratio":
        grade = np.digitize(shifted + rng.logistic(size=n), [0, 1, 2.5])
        return pd.Categorical(grade, ordered=True), None
    if scale == "risk ratio":
        return rng.random(n) < 0.12 * np.exp(shifted - eta / 2), "rate ratio"
    if scale == "risk difference":
        return rng.random(n) < 0.15 + 0.04 * eta + effect * y, "slope"
    if scale == "rate ratio":
        return rng.poisson(np.exp(shifted) * rng.exponential(size=n)), "rate ratio"
    time, stop = rng.exponential(np.exp(eta) / effect**y), rng.uniform(0, 4, n)
    return Censored(np.minimum(time, stop), time <= stop), None


def trial(seed, scale, case, n=600):
    rng, (share, is_large, sampling) = np.random.default_rng(seed), CASES[case]
    z, w, pull = rng.standard_normal((3, n))
    eta, given, more = 0.6 * z + 0.4 * w, z, {}
    if sampling == "clusters":
        more["clusters"] = np.arange(n) % 40
        pull = 2 * pull[more["clusters"]]
    pull += z / 2 + w / 3
    y = 1.0 * (pull > np.quantile(pull, 1 - share))
    if sampling == "pairs":
        given, y = np.arange(n) // 2, np.arange(n) % 2
        eta = 0.6 * z[given] + 0.4 * w
        more = {"monotone": 0, "sample_weight": rng.uniform(1, 3, n)[given]}
    effect = EFFECTS[scale][is_large]
    x, asked = _draw(scale, eta, y, effect, rng)
    result = pairswap_test(
        x, y, given, covariates=w, method="pooled", scale=asked, **more
    )
    if not result.n_paired_rows:  # no test, so no value is ruled out
        return {scale: True}
    _, _, low, high = result.effect()
    return {scale: low <= effect <= high}


def coverage(run):
    table = run.simulate(
        trial, 1000, case=run.pick(["30 exposed"], list(CASES)), scale=list(EFFECTS)
    )
    run.report(table.drop(columns="scale"), "Coverage of 95% intervals, 600 rows")

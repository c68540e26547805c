"""Sets that keep tied rows together: their power, their bound, and their cost."""

import json
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pairswap_sklearn import FullMatcher, PairSwapICI, analyze, pairswap_test

from .harness import median_seconds, peak_megabytes, quietly, rejection_rate

DRAWS = 20  # of X, for each draw of Y and Z
CUTS = {"binary": [0], "four levels": [-0.75, 0, 0.75], "rare": [1.9]}
SHAPES = {
    "normal": lambda e: e,
    "lognormal": np.exp,
    "very skewed": lambda e: np.exp(2 * e),
}


def draw(rng, n, values, Y):
    """Return an exposure that rises with Z, the confounder, and the mean of X."""
    Z = rng.integers(values, size=n)
    trend = ndtri((Z + 0.5) / values)
    Y = np.digitize(trend / 2 + rng.standard_normal(n), CUTS[Y])
    return Y, Z, trend + 2.7 / n**0.5 * Y / Y.std()


def power(run):
    values = run.pick([5], [2, 5, 20, 100, 400])
    table = run.simulate(_power_trial, 100, Y=list(CUTS), values=values)
    run.report(table, "One-sided power at level 0.05, with ties split or kept whole")


def _power_trial(seed, Y, values):
    rng = np.random.default_rng(seed)
    Y, Z, mean = draw(rng, 400, values, Y)
    outcomes, found = mean + rng.standard_normal((DRAWS, 400)), {}
    for name, splits in {"split": True, "whole": False}.items():
        matcher = FullMatcher(split_ties=splits)
        design = PairSwapICI(matcher, alternative="greater").fit(Y, Z)
        # Each test of split sets costs four more, to remark on the seed; this does not.
        found[name] = np.mean(design.test_each(outcomes.T).pvalues <= 0.05)
    flat = np.exp(2 * rng.standard_normal((DRAWS // 4, 400)))
    level = rejection_rate(design, flat, 0.05)
    return found | {"gain": found["whole"] - found["split"], "level": level}


def bound(run):
    """Compare with a million permutations, whose error at p = 0.03 is 0.6% of it."""
    rows, rng = [], np.random.default_rng(0)
    matcher = FullMatcher(split_ties=False)
    test = partial(quietly, pairswap_test, matcher=matcher, alternative="greater")
    sizes = run.pick([(30, 10)], [(30, 10), (100, 5), (250, 100), (5000, 100)])
    for (n, n_exposed), shape in product(sizes, SHAPES):
        Y, ratios = np.arange(n) < n_exposed, []
        while len(ratios) < run.pick(1, 3):
            X = SHAPES[shape](rng.standard_normal(n) + 2 * Y / n_exposed**0.5)
            if 0.02 < (pvalue := test(X, Y).pvalue) < 0.1:
                drawn = test(
                    X, Y, method="monte-carlo", n_resamples=run.pick(999, 10**6)
                )
                ratios.append(pvalue / drawn.pvalue)
        rows.append(
            {"n": n, "exposed": n_exposed, "X": shape}
            | {"least": min(ratios), "greatest": max(ratios)}
        )
    run.report(pd.DataFrame(rows), "The p-value over that of Monte Carlo")


def speed(run):
    here, rows = Path(__file__).parents[1], []
    for n in run.pick([200], [200, 2000, 20_000, 100_000]):
        other, ours = (_costs_in(folder, n) for folder in (run.against or here, here))
        rows.append((ours / other).assign(seconds=ours.time, n=n).reset_index())
    run.report(pd.concat(rows), "Time and memory of analyze, over another checkout's")

    tasks = {"1,000 rows": partial(analyze, _fourfold(1000, True), "x", "y")}
    tasks["a million"] = partial(analyze, _fourfold(10**6), "x", "y", counts="n")
    seconds = pd.Series(median_seconds(tasks, run.pick(1, 15)), name="seconds")
    run.report(seconds.reset_index(), "A fourfold table", "-counts")


def _fourfold(n, as_rows=False):
    cells = (n / 4 + 0.75 * n**0.5 * np.array([1, -1, -1, 1])).round()
    lines = pd.DataFrame({"x": [1, 0, 1, 0], "y": [1, 1, 0, 0], "n": cells})
    return lines.loc[lines.index.repeat(cells)] if as_rows else lines


def _costs_in(folder, n):
    """Run ``costs`` with the package of that folder, and the benchmarks of this one."""
    here = str(Path(__file__).parents[1])
    program = f"import pairswap_sklearn, sys; sys.path[0] = {here!r}; "
    program += f"from benchmarks.ties import costs; costs({n})"
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=folder)
    return pd.DataFrame(json.loads(printed)).set_index(["X", "Y", "values"])


def costs(n):
    rows, rng = [], np.random.default_rng(0)
    settings = [("binary", 5), ("four levels", 60), ("rare", 400)]
    for (Y, values), X in product(settings, ["continuous", "binary"]):
        y, z, mean = draw(rng, n, values, Y)
        x = mean + rng.standard_normal(n)
        data = pd.DataFrame({"x": x > 0 if X == "binary" else x, "y": y, "z": z})
        task = partial(quietly, analyze, data, "x", "y", rises_with="z")
        memory = peak_megabytes(task)
        time = median_seconds({"": task}, 5 if n < 10_000 else 1)[""]
        rows.append({"X": X, "Y": Y, "values": values, "time": time, "memory": memory})
    print(json.dumps(rows))

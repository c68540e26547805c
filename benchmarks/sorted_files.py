"""The level on files that are sorted by the outcome, with the default seed."""

from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.stats import binom

from pairswap_sklearn import FullMatcher, PairSwapCV, pairswap_test

from .harness import quietly

DESIGNS = {"pairs": None, "sets": FullMatcher()}


def binary_size(n_exposed, n_unexposed, matcher, alpha=0.05):
    """Sum the chances of all tables that are rejected, at the worst common risk."""
    sizes = n_exposed, n_unexposed
    y, rejected = np.repeat([1, 0], sizes), np.zeros(np.add(sizes, 1))
    for cases in product(*(range(n + 1) for n in sizes)):
        x = np.concatenate(
            [np.arange(n) < k for n, k in zip(sizes, cases, strict=True)]
        )
        rejected[cases] = quietly(pairswap_test, x, y, matcher=matcher).pvalue <= alpha
    risks = np.linspace(0.02, 0.98, 49)[:, None]
    first, second = (binom.pmf(np.arange(n + 1), n, risks) for n in sizes)
    return float(((first @ rejected) * second).sum(axis=1).max())


def continuous_size(matcher, alpha=0.05):
    """Enumerate the 45 pairs of ranks that 2 exposed rows among 10 can hold."""
    test = partial(quietly, pairswap_test, matcher=matcher, alternative="greater")
    x = np.arange(10) + 0.5
    ys = (np.isin(range(10), ranks) for ranks in combinations(range(10), 2))
    return float(np.mean([test(x, y).pvalue <= alpha for y in ys]))


def level(run):
    groups = [
        (6, 6),
        (8, 16),
        (10, 10),
        (5, 35),
        (12, 28),
        (20, 20),
        (10, 50),
        (30, 30),
    ]
    rows = [
        {"exposed": a, "unexposed": b}
        | {name: binary_size(a, b, matcher) for name, matcher in DESIGNS.items()}
        for a, b in run.pick(groups[:1], groups)
    ]
    run.report(pd.DataFrame(rows), "The exact size at level 0.05, binary", "-binary")
    designs = DESIGNS | {"tied sets": FullMatcher(split_ties=False)}
    sizes = {name: [continuous_size(matcher)] for name, matcher in designs.items()}
    run.report(pd.DataFrame(sizes), "The same for 2 rows against 8, continuous", "-ten")
    table = run.simulate(
        _trial, 5000, n=run.pick([40], [40, 200]), groups=["random", "fixed"]
    )
    run.report(table, "False rejections at level 0.05, sorted by Z, Y and then X")


def _trial(seed, n, groups):
    rng = np.random.default_rng(seed)
    x, z = rng.standard_normal(n), np.arange(n) % 2
    y = rng.random(n) < 0.3 if groups == "random" else np.arange(n) < 0.3 * n
    x, y, z = np.array([x, y, z])[:, np.lexsort((x, y, z))]
    found = {name: pairswap_test(x, y, z, matcher=m) for name, m in DESIGNS.items()}
    found["learned"] = PairSwapCV(cv=0.5).fit(y, z).test(x)
    return {name: result.pvalue <= 0.05 for name, result in found.items()}

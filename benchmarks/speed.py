"""The p-value, the exact matcher and the whole test, each beside another."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rustworkx
from scipy.stats import permutation_test

from pairswap_sklearn import MaxWeightMatcher, swap_pvalue
from pairswap_sklearn.datasets import make_additive

from .harness import median_seconds

# Run inside a checkout, so that its own package is the one imported.
_TIMED = """
import statistics, timeit
from pairswap_sklearn import datasets, pairswap_test
data = datasets.make_additive({n}, effect=2 / {n} ** 0.5)
runs = timeit.repeat(lambda: pairswap_test(*data), number=1, repeat={repeats})
print(statistics.median(runs))
"""


def pvalues(run):
    n_pairs = run.pick(100, 5000)
    terms = np.random.default_rng(0).normal(2 / np.sqrt(n_pairs), size=n_pairs)
    tasks = {
        "scipy permutation_test": lambda: permutation_test(
            (terms,), np.sum, permutation_type="samples", alternative="greater"
        ),
        "auto": partial(swap_pvalue, terms),
        "monte-carlo": partial(swap_pvalue, terms, "monte-carlo"),
    }
    seconds = pd.Series(median_seconds(tasks, run.pick(1, 7)), name="seconds")
    table = seconds.to_frame().assign(speedup=seconds.iloc[0] / seconds)
    run.report(table.reset_index(names="method"), f"One p-value from {n_pairs:,} pairs")


def matching(run):
    n = run.pick(100, 2000)
    _, Y, Z = make_additive(n)
    rows = []
    for beta in (n ** (-1 / 3), 1.0):
        score = beta * Y + Z
        graph = gain_graph(score, Z[:, None])  # built outside the clock
        tasks = {
            "rustworkx": partial(blossom_pairs, graph),
            "MaxWeightMatcher": partial(MaxWeightMatcher().fit, score, Z),
        }
        seconds = median_seconds(tasks, 1)
        speedup = seconds["rustworkx"] / seconds["MaxWeightMatcher"]
        rows.append({"n": n, "beta": beta, **seconds, "speedup": speedup})
    run.report(pd.DataFrame(rows), "Seconds for the exact matching of beta Y + Z")


def other_version(run):
    here = Path(__file__).parents[1]
    rows = []
    sizes = [(300, 50, 9), (3000, 20, 9), (1_000_000, 1, 3)]
    for n, repeats, turns in run.pick([(300, 1, 1)], sizes):
        command = [sys.executable, "-c", _TIMED.format(n=n, repeats=repeats)]
        folders = [run.against or here, here] * turns
        seconds = [float(subprocess.check_output(command, cwd=f)) for f in folders]
        other, ours = np.median(np.reshape(seconds, (-1, 2)), axis=0)
        rows.append({"n": n, "other": other, "seconds": ours, "speedup": other / ours})
    run.report(pd.DataFrame(rows), "The default test beside that of another checkout")


def gain_graph(score, Z, variance=None):
    """Return the ordered pairs that gain, in the whole numbers that blossom needs."""
    gain = np.maximum(score[:, None] - score, 0) ** 2 * (Z[:, None] <= Z).all(axis=2)
    if variance is not None:
        gain = gain / (variance[:, None] + variance)
    whole = np.round(gain / (gain.max() or 1) * 2**40).astype(int)
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(score)))
    graph.add_edges_from(
        [(i, j, int(whole[i, j])) for i, j in np.argwhere(whole).tolist()]
    )
    return graph


def blossom_pairs(graph):
    return rustworkx.max_weight_matching(graph, weight_fn=int)

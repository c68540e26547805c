"""The p-value and the exact matcher, each beside the usual tool for its job."""

from functools import partial

import numpy as np
import pandas as pd
import rustworkx
from scipy.stats import permutation_test

from pairswap_sklearn import MaxWeightMatcher, swap_pvalue
from pairswap_sklearn.datasets import make_additive

from .harness import median_seconds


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

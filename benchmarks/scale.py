"""Time and memory as the rows and the columns grow."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from pairswap_sklearn import CrossBinMatcher, PairSwapSelector, pairswap_test
from pairswap_sklearn.datasets import make_additive

from .harness import median_seconds

DESIGNS = {
    "default": {},
    "default, n_jobs=2": {"n_jobs": 2},
    "cross-bin": {"matcher": CrossBinMatcher()},
}


def rows(run):
    table = []
    for design in run.pick(["default"], DESIGNS):
        for n in run.pick([1000], [1000, 10_000, 100_000, 1_000_000]):
            # A process of its own, since peak memory never comes down.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                table.append(pool.submit(_one_test, design, n).result())
    table = pd.DataFrame(table)
    table["growth"] = table["seconds"] / table.groupby("design")["seconds"].shift()
    run.report(table, "One two-sided test; memory is that of the whole process")


def _one_test(design, n):
    data = make_additive(n, effect=2 / np.sqrt(n))
    task = partial(pairswap_test, *data, **DESIGNS[design])
    seconds = median_seconds({"seconds": task}, 3 if n > 10_000 else 9)
    return {"design": design, "n": n, **seconds, "peak MB": _peak_bytes() / 1e6}


def _peak_bytes():
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def columns(run):
    n_rows, n_columns = run.pick((100, 8), (2000, 1000))
    outcome, _, Z = make_additive(n_rows)
    noise = np.random.default_rng(0).standard_normal((n_rows, n_columns))
    table = np.column_stack([Z, noise])
    tasks = {
        n_jobs: partial(
            PairSwapSelector(confounders=0, n_jobs=n_jobs).fit, table, outcome
        )
        for n_jobs in (1, 2)
    }
    seconds = pd.Series(median_seconds(tasks, run.pick(1, 3)), name="seconds")
    result = seconds.to_frame().assign(speedup=seconds[1] / seconds)
    title = f"The selector on {n_columns:,} columns of {n_rows:,} rows"
    run.report(result.reset_index(names="n_jobs"), title)

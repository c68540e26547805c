"""Time and memory as the rows and the columns grow."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pairswap_sklearn import PairSwapSelector
from pairswap_sklearn.datasets import make_additive

from .harness import median_seconds
from .one_test import DESIGNS, prepare


def rows(run):
    table, sizes = [], run.pick([1000], [1000, 10_000, 100_000, 1_000_000])
    designs = run.pick(["default"], DESIGNS)
    # All sizes take turns, so that a slow spell of the machine is not seen as growth.
    tasks = {(design, n): prepare(design, n) for design in designs for n in sizes}
    for (design, n), seconds in median_seconds(tasks, run.pick(1, 3)).items():
        peak = _peak(design, n) if n == sizes[-1] else np.nan
        table.append({"design": design, "n": n, "seconds": seconds, "peak MB": peak})
    table = pd.DataFrame(table)
    table["growth"] = table["seconds"] / table.groupby("design")["seconds"].shift()
    run.report(table, "One two-sided test; memory is that of the whole process")


def _peak(design, n):
    """Use a process of its own, since peak memory never comes down."""
    script = Path(__file__).with_name("one_test.py")
    return float(
        subprocess.check_output([sys.executable, "-P", script, design, str(n)])
    )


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

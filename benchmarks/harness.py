"""Repeated trials, timing, tables and figures for all the experiments."""

import sys
import time
import tracemalloc
import warnings
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from pairswap_sklearn import PairSwapWarning


@dataclass(frozen=True)
class Run:
    name: str
    full: bool = False
    n_jobs: int = 1
    output: Path = Path()
    csv: Path | None = None
    against: Path | None = None

    def pick(self, quick, full):
        return full if self.full else quick

    def simulate(self, trial, n_trials, **grid):
        """Average ``trial(seed, **setting)``, a dict of numbers, over each setting.

        Returns one row for each setting and measure, with its standard error.
        """
        n_trials = self.pick(2, n_trials)
        settings = [dict(zip(grid, v, strict=True)) for v in product(*grid.values())]
        outcomes = Parallel(self.n_jobs, return_as="generator")(
            delayed(quietly)(trial, number * n_trials + k, **setting)
            for number, setting in enumerate(settings)
            for k in range(n_trials)
        )
        rows = []
        for done, setting in enumerate(settings, start=1):
            trials = pd.DataFrame(
                [next(outcomes) for _ in range(n_trials)], dtype=float
            )
            rows += [
                {**setting, "measure": name, **_summary(name, values)}
                for name, values in trials.items()
            ]
            progress = f"\r{self.name}: {done}/{len(settings)} settings"
            print(progress, end="", file=sys.stderr, flush=True)
        list(outcomes)
        print(file=sys.stderr)
        return pd.DataFrame(rows)

    def report(self, table, title, part=""):
        """Print a table and save it as CSV."""
        table.to_csv(self.output / f"{self.name}{part}.csv", index=False)
        if "se" in table:
            settings = list(table.columns[:-3])
            text = table["value"].map("{:.3f}".format) + table["se"].map(
                " ({:.3f})".format
            )
            cells = table.assign(text=text).groupby([*settings, "measure"], sort=False)
            wide = cells["text"].first().unstack(fill_value="")
            order = table[settings].drop_duplicates().set_index(settings).index
            table = wide.loc[order, table["measure"].unique()].reset_index()
        print(
            f"\n{title}\n{table.to_string(index=False, float_format='{:.4g}'.format)}"
        )
        sys.stdout.flush()

    def curves(self, table, along, across, down, alpha=None, log=False):
        """Save a grid of panels, with one curve for each measure."""
        rows = list(table.groupby(down, sort=False))
        n_across = table[across].nunique()
        figure = Figure((3.2 * n_across + 1.5, 2.6 * len(rows)), layout="constrained")
        panels = figure.subplots(len(rows), n_across, squeeze=False, sharey="row")
        for axes, (key, row) in zip(panels, rows, strict=True):
            for ax, (value, panel) in zip(
                axes, row.groupby(across, sort=False), strict=True
            ):
                for name, curve in panel.groupby("measure", sort=False):
                    ax.errorbar(
                        curve[along],
                        curve["value"],
                        curve["se"],
                        marker=".",
                        label=name,
                    )
                if alpha:
                    ax.axhline(alpha, color="black", linestyle=":")
                where = ", ".join(f"{n} = {v}" for n, v in zip(down, key, strict=True))
                ax.set_title(f"{across} = {value}\n{where}", fontsize="medium")
                ax.set(xlabel=along, xscale="log" if log else "linear")
            axes[0].set_ylabel("rejection rate")
        figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
        figure.savefig(self.output / f"{self.name}.png", dpi=110)


def _summary(name, values):
    if str(name).startswith("median"):  # with the error of a normal sample's median
        return {"value": values.median(), "se": 1.25 * values.sem()}
    return {"value": values.mean(), "se": values.sem()}


def quietly(function, /, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PairSwapWarning)
        return function(*args, **kwargs)


def rejections(tests, X, Y, Z, alpha):
    return {name: t.fit(Y, Z).test(X).pvalue <= alpha for name, t in tests.items()}


def rejection_rate(design, draws, alpha):
    """Test several X against one fitted design, which is the costly part."""
    return np.mean([design.test(X).pvalue <= alpha for X in draws])


def median_seconds(tasks, repeats):
    """Time the tasks in turn, so that a busy moment slows all of them alike."""
    seconds = {name: [] for name in tasks}
    for _ in range(repeats):
        for name, task in tasks.items():
            start = time.perf_counter()
            task()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in seconds.items()}


def peak_megabytes(task):
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6

"""``screen_outcomes``: speed, growth, a real screen, and planted fold changes."""

import os
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import false_discovery_control, mannwhitneyu

from pairswap_sklearn import screen_outcomes

from .harness import median_seconds, peak_megabytes


def simulated(rng, sizes, n_genes, share_changed):
    """Return overdispersed counts, about 87% of them zero, with labels and depths.

    The first label changes nothing. Each other one changes some genes up to fourfold.
    """
    labels = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    depth, parts = np.round(rng.lognormal(8, 0.5, len(labels))), []
    for start in range(0, n_genes, 100):
        shape = len(sizes), min(100, n_genes - start)
        folds = 2 ** (rng.uniform(-2, 2, shape) * (rng.random(shape) < share_changed))
        folds[0] = 1
        means = (
            np.outer(depth / 3400, rng.lognormal(-2.5, 1.2, shape[1])) * folds[labels]
        )
        counts = rng.negative_binomial(2, 2 / (2 + means))
        parts.append(sparse.csc_array(counts.astype(np.float32)))
    return sparse.hstack(parts, format="csr"), labels, depth


def _rivals(counts, labels, depth, reference):
    """Both get normalized counts for nothing, and illico is compiled beforehand."""
    import anndata

    cells = pd.DataFrame({"label": pd.Categorical(labels.astype(str))}).rename(str)
    normalized = sparse.csr_matrix(counts * (3400 / depth[:, None]), dtype="f4").log1p()
    adata, tasks = anndata.AnnData(normalized, cells), {}
    if find_spec("illico"):
        from illico import asymptotic_wilcoxon

        by_column = anndata.AnnData(normalized.tocsc(), cells)
        for name, data in ("illico, CSR", adata), ("illico, CSC", by_column):
            tasks[name] = partial(
                asymptotic_wilcoxon, data, True, "label", reference, precompile=False
            )
            tasks[name]()
    if find_spec("scanpy") and reference is None:
        from scanpy.tl import rank_genes_groups

        tasks["scanpy"] = partial(rank_genes_groups, adata, "label", method="wilcoxon")
    return tasks


def speed(run):
    rng, rows, n_genes = np.random.default_rng(0), [], run.pick(20, 2000)
    works = {
        "guides": ([5000] + [100] * 100, 0.01, 0),
        "clusters": ([2000] * 10, 0.2, None),
        "large clusters": ([run.pick(200, 10_000)] * 10, 0.2, None),
    }
    for work, (sizes, share, reference) in works.items():
        counts, labels, depth = simulated(rng, sizes, n_genes, share)
        tasks = {
            "screen_outcomes": partial(
                screen_outcomes, counts, labels, reference=reference, rises_with=depth
            )
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if run.full:
                tasks |= _rivals(
                    counts, labels, depth, None if reference is None else "0"
                )
            seconds = median_seconds(tasks, run.pick(1, 3))
        ours = seconds["screen_outcomes"]
        rows += [
            {"work": work, "test": k, "seconds": t, "ours over it": ours / t}
            for k, t in seconds.items()
        ]
    run.report(pd.DataFrame(rows), "Seconds on one thread")


def growth(run):
    rng, rows, n_genes = np.random.default_rng(0), [], run.pick(5, 2000)
    for n_guides, width in (100, n_genes), (1000, n_genes), (100, 10 * n_genes):
        counts, labels, depth = simulated(rng, [5000] + [100] * n_guides, width, 0.01)
        task = partial(screen_outcomes, counts, labels, reference=0, rises_with=depth)
        seconds = median_seconds({"": task}, run.pick(1, 3) if not rows else 1)[""]
        rows.append(
            {
                "guides": n_guides,
                "genes": width,
                "seconds": seconds,
                "MB": peak_megabytes(task),
            }
        )
    table = pd.DataFrame(rows)
    run.report(
        table.assign(growth=table.seconds / table.seconds[0]), "Ten times the work"
    )


def _both_tests(counts, labels, is_used, file):
    """Test the pairs with seven nonzero cells on each side, against "control"."""
    rows, found = np.flatnonzero(is_used), []
    counts, labels = counts[rows], labels[rows]
    dense, depth = counts.toarray(), file["depth"][rows]
    is_control, shares = labels == "control", dense / depth[:, None]
    for label in np.unique(labels[~is_control]).tolist():
        sides = labels == label, is_control
        genes = np.flatnonzero(
            np.min([(dense[s] > 0).sum(axis=0) for s in sides], 0) >= 7
        )
        ranks = mannwhitneyu(*(shares[s][:, genes] for s in sides)).pvalue
        found.append(
            pd.DataFrame({"label": label, "outcome": genes, "Wilcoxon": ranks})
        )
    found = pd.concat(found, ignore_index=True)
    roles = {"rises_with": depth, "strata": file["batch"][rows]}
    screen = screen_outcomes(
        counts, labels, reference="control", pairs=found, **roles
    ).to_frame()
    return found.assign(screen=screen.pvalue, fold=2**screen.log2_fold_change)


def papalexi(run):
    """It needs the cells of Papalexi et al. (2021), in the file at PAPALEXI_NPZ."""
    if not (path := os.environ.get("PAPALEXI_NPZ")):
        print("\nscreen-real needs PAPALEXI_NPZ to name a copy of the cells.")
        return
    file = dict(np.load(path))
    counts = sparse.csr_array((file["data"], file["indices"], file["indptr"]))
    is_control = file["target"] == "non-targeting"
    negative = pd.concat(
        _both_tests(
            counts, np.where(file["guide"] == guide, guide, "control"), is_control, file
        )
        for guide in np.unique(file["guide"][is_control])
    )
    real = _both_tests(
        counts,
        np.where(is_control, "control", file["target"]),
        np.ones(len(is_control), bool),
        file,
    )
    is_own = real.label == file["genes"][real.outcome]
    rows = [
        {
            "test": test,
            "negative controls": len(negative),
            "p <= 0.05": np.mean(negative[test] <= 0.05),
            "p <= 0.01": np.mean(negative[test] <= 0.01),
            "positive controls": np.sum(
                (real[test] <= 0.05) & (real.fold < 1) & is_own
            ),
            "pairs": len(real),
            "found": np.sum(false_discovery_control(real[test]) <= 0.1),
        }
        for test in ("screen", "Wilcoxon")
    ]
    run.report(pd.DataFrame(rows), "The Papalexi cells")
    run.report(real[is_own].drop(columns="outcome"), "Each target's own gene", "-own")


def _fold_trial(seed, fold, mean, n_cells):
    """The guide is found more often in deep cells, and changes 100 genes."""
    rng, n = np.random.default_rng(seed), 2000 + n_cells
    depth = np.round(rng.lognormal(8, 0.5, n))
    guide = np.zeros(n, bool)
    guide[rng.choice(n, n_cells, replace=False, p=depth / depth.sum())] = True
    means = np.outer(depth / 3400 * np.where(guide, fold, 1), np.full(100, mean))
    counts = rng.negative_binomial(2, 2 / (2 + means))
    frame, truth = (
        screen_outcomes(counts, guide, rises_with=depth).to_frame(),
        np.log2(fold),
    )
    return {
        "bias": frame.log2_fold_change.mean() - truth,
        "coverage": np.mean((frame.low <= truth) & (truth <= frame.high)),
    }


def fold_changes(run):
    grid = {
        "fold": run.pick([2], [0.25, 0.5, 1, 2]),
        "mean": [0.3, 1, 10],
        "n_cells": [100, 1000],
    }
    run.report(run.simulate(_fold_trial, 10, **grid), "Planted fold changes, in log2")

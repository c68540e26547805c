"""``test_each`` on real and simulated single cells, beside the field's own tests.

SCEPTRE is included if the package pysceptre is installed.
"""

import hashlib
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit
from scipy.stats import mannwhitneyu

from pairswap_sklearn import FullMatcher, PairSwapICI

from .harness import median_seconds, peak_megabytes, quietly

_CELLS = Path(__file__).parents[1] / "docs" / "data" / "pbmc.csv.gz"
_KEPT_SHARE = 0.55  # of the counts of a perturbed cell, where an effect is planted


@cache
def real_cells():
    """Return the counts by cell and gene, and each cell's depth and type."""
    table = pd.read_csv(_CELLS)
    return table.iloc[:, 2:].to_numpy(), table[["depth", "cell_type"]]


def perturbation(depth, rng):
    """It is detected in about a fifth of the cells, and more often in deep ones."""
    logs = np.log(np.asarray(depth, float))
    return rng.random(len(logs)) < expit((logs - logs.mean()) / logs.std() - 1.6)


def sceptre(genes, perturbed, cells):
    from pysceptre.pipeline.api import run_discovery_analysis

    columns = [np.ones(len(cells)), np.log(cells.depth)]
    if "cell_type" in cells:
        columns.append(pd.get_dummies(cells.cell_type, drop_first=True))
    names = [f"gene {k}" for k in range(genes.shape[1])]
    found = run_discovery_analysis(
        genes.T,
        names,
        np.column_stack(columns).astype(float),
        {"target": np.flatnonzero(perturbed)},
        pd.DataFrame({"response_id": names, "grna_target": "target"}),
        seed=0,
    )
    return found.set_index("response_id").p_value[names].to_numpy()


def wilcoxon(genes, perturbed, cells):
    shares = genes / cells.depth.to_numpy()[:, None]
    return mannwhitneyu(
        shares[perturbed], shares[~perturbed], method="asymptotic"
    ).pvalue


def _each(genes, perturbed, cells, steepness=1.0, **more):
    test = PairSwapICI(FullMatcher(steepness), **more)
    return test.fit(perturbed, cells).test_each(genes).pvalues


def _pooled(genes, perturbed, cells):
    test = PairSwapICI(method="pooled", scale="rate ratio")
    return test.fit(perturbed, cells).test_each(genes).pvalues


def _real_trial(seed, strata, n_genes):
    rng, (counts, cells) = np.random.default_rng(seed), real_cells()
    perturbed = perturbation(cells.depth, rng)
    null = counts[:, rng.permutation(counts.shape[1])[:n_genes]]
    thinned = np.where(perturbed[:, None], rng.binomial(null, _KEPT_SHARE), null)
    genes, cells = np.c_[null, thinned], cells if strata else cells[["depth"]]
    tests = {
        "sets": _each,
        "sets, log1p": lambda genes, *given: _each(np.log1p(genes), *given),
        "sets, steepness 0.2": partial(_each, steepness=0.2),
        "pooled": _pooled,
        "Wilcoxon": wilcoxon,
    }
    if find_spec("pysceptre"):
        tests["SCEPTRE"] = sceptre
    found = {}
    for name, test in tests.items():
        is_small = test(genes, perturbed, cells) <= 0.05
        found[f"{name}: level"] = is_small[:n_genes].mean()
        found[f"{name}: power"] = is_small[n_genes:].mean()
    return found


def level_and_power(run):
    table = run.simulate(
        _real_trial, 20, strata=[False, True], n_genes=[run.pick(5, 150)]
    )
    table[["test", "measure"]] = table.measure.str.split(": ", expand=True)
    table = table[["strata", "test", "measure", "value", "se"]]
    run.report(table, "Placebos and planted effects in 700 blood cells")


def simulated_cells(n_cells, n_genes, rng):
    """Return overdispersed counts, about 90% of them zero, and the design's data."""
    depth = np.round(rng.lognormal(8, 0.5, n_cells))
    parts = []
    for start in range(0, n_genes, 200):
        means = np.outer(
            depth / 3400, rng.lognormal(-2.75, 1.2, min(200, n_genes - start))
        )
        parts.append(
            sparse.csc_array(
                rng.poisson(means * rng.gamma(2, 1 / 2, means.shape)).astype(np.float32)
            )
        )
    return sparse.hstack(parts, format="csr"), perturbation(depth, rng), depth


def _rank_test(genes, perturbed):
    """SciPy needs dense columns, and is quickest with a few hundred at a time."""
    genes = genes.tocsc()
    for start in range(0, genes.shape[1], 200):
        dense = genes[:, start : start + 200].toarray().T
        mannwhitneyu(
            dense[:, perturbed], dense[:, ~perturbed], axis=1, method="asymptotic"
        )


def _shuffles(n_cells, n_genes):
    """The part of the work that is compiled already, and that fixes each result."""
    for gene in range(n_genes):
        digest = hashlib.sha256(np.full(n_cells, gene, np.int64)).digest()
        np.random.default_rng(int.from_bytes(digest)).permutation(n_cells)


def speed(run):
    rng, (counts, cells) = np.random.default_rng(0), real_cells()
    counts, cells = counts[:, : run.pick(8, None)], cells[["depth"]]
    perturbed = perturbation(cells.depth, rng)
    test = PairSwapICI(FullMatcher()).fit(perturbed, cells)
    tasks = {
        "real: fit and test_each": partial(_each, counts, perturbed, cells),
        "real: a loop over test": lambda: [test.test(gene) for gene in counts.T],
    }
    if find_spec("pysceptre"):
        tasks["real: SCEPTRE"] = partial(sceptre, counts, perturbed, cells)
    seconds = quietly(median_seconds, tasks, run.pick(1, 5))

    for n_cells, n_genes in run.pick([(400, 40)], [(10_000, 1500), (10_000, 20_000)]):
        genes, perturbed, depth = simulated_cells(n_cells, n_genes, rng)
        tasks = {
            "fit and test_each": partial(_each, genes, perturbed, depth),
            "Mann-Whitney": partial(_rank_test, genes, perturbed),
            "one digest and shuffle each": partial(_shuffles, n_cells, n_genes),
        }
        if find_spec("scanpy") and run.full:
            tasks["scanpy"] = _scanpy_test(genes, perturbed)
        found = quietly(median_seconds, tasks, run.pick(1, 5))
        seconds |= {f"{n_genes} genes: {name}": one for name, one in found.items()}
    peak = quietly(peak_megabytes, tasks["fit and test_each"])

    dense = rng.normal(size=(n_cells, run.pick(10, 300))) + np.log(depth)[:, None]
    gaps = dense.copy()
    gaps[rng.integers(n_cells, size=len(gaps.T)), np.arange(len(gaps.T))] = np.nan
    test = PairSwapICI(FullMatcher(), nan_policy="omit").fit(perturbed, depth)
    tasks = {
        "dense: complete": partial(test.test_each, dense),
        "dense: one missing value in each": partial(test.test_each, gaps),
    }
    seconds |= quietly(median_seconds, tasks, run.pick(1, 3))
    table = pd.DataFrame({"task": list(seconds), "seconds": list(seconds.values())})
    ours = table.groupby(table.task.str.split(":").str[0]).seconds.transform("first")
    table["over the first"] = table.seconds / ours
    run.report(table, "Seconds on one thread")
    print(f"megabytes beyond the largest input: {peak:.0f}")


def _scanpy_test(genes, perturbed):
    """Return Wilcoxon's test as scanpy runs it by default, without a tie correction."""
    import scanpy

    cells = pd.DataFrame({"guide": pd.Categorical(perturbed.astype(str))}).rename(str)
    adata = scanpy.AnnData(sparse.csr_matrix(genes).log1p(), cells)
    return partial(
        scanpy.tl.rank_genes_groups, adata, "guide", groups=["True"], method="wilcoxon"
    )

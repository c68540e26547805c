"""``test_each`` on the containers of single cells, and its check of the direction."""

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from pairswap_sklearn import FullMatcher, PairSwapICI, PairSwapWarning, pairswap_test
from pairswap_sklearn._inputs.containers import read_table
from pairswap_sklearn._inputs.outcomes import Outcome
from pairswap_sklearn._inputs.sample import Given
from pairswap_sklearn._inputs.ties import TiePermuter

from ..references import quiet

RNG = np.random.default_rng(0)
IS_SHALLOW = RNG.random(700) < 0.2
DEPTH = RNG.lognormal(-0.6 * IS_SHALLOW, 0.3)
COUNTS = RNG.poisson(np.outer(DEPTH, [1, 2, 3]))
CELLS = pd.DataFrame({"guide": IS_SHALLOW, "depth": DEPTH}).rename("cell {}".format)
GENES = pd.DataFrame(index=["CD4", "CD8A", "LYZ"])
FITTED = PairSwapICI(FullMatcher()).fit(CELLS.guide, CELLS.depth)
EXPECTED = FITTED.test_each(COUNTS).pvalues.tolist()


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
def test_an_anndata_object_is_named_by_its_genes(kind, tmp_path):
    adata = anndata.AnnData(kind(COUNTS), CELLS, GENES)
    frame = FITTED.test_each(adata[:, 1:]).to_frame()
    assert frame.outcome.tolist() == ["CD8A", "LYZ"]
    assert frame.pvalue.tolist() == EXPECTED[1:]
    with pytest.raises(ValueError, match="different pandas indexes"):
        FITTED.test_each(adata[::-1])
    with pytest.raises(ValueError, match="got AnnData"):
        FITTED.test(adata)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    with pytest.raises(ValueError, match=r"adata\.to_memory\(\)"):
        FITTED.test_each(backed)
    assert FITTED.test_each(backed.to_memory()).pvalues.tolist() == EXPECTED


def test_wide_integers_and_string_views_are_read():
    wide = pl.DataFrame(COUNTS).cast(pl.Int128)
    assert FITTED.test_each(wide).pvalues.tolist() == EXPECTED
    text = [None, *np.where(IS_SHALLOW, "b", "a")[1:].tolist()]
    view = pd.arrays.ArrowExtensionArray(pa.array(text, pa.string_view()))
    found, expected = (
        pairswap_test(COUNTS[:, 0], y, DEPTH, nan_policy="omit")
        for y in (pd.Series(view), text)
    )
    assert found == expected


def test_duplicates_in_a_boolean_matrix_are_still_true():
    once = sparse.csc_array(COUNTS > 1)
    repeats = 1 + np.arange(once.nnz) % 2
    starts = np.r_[0, np.cumsum(repeats)][once.indptr]
    parts = once.data.repeat(repeats), once.indices.repeat(repeats), starts
    twice = sparse.csc_array(parts, once.shape)
    assert (FITTED.test_each(twice).pvalues == FITTED.test_each(once).pvalues).all()
    assert twice.nnz == repeats.sum()


def test_a_sparse_frame_with_nan_for_its_zeros_is_explained():
    frame = pd.DataFrame(COUNTS, CELLS.index).replace(0, np.nan).astype("Sparse[float]")
    with pytest.raises(ValueError, match=r"fillna\(0\)") as refusal:
        FITTED.test_each(frame)
    assert "omit" not in str(refusal.value)
    assert FITTED.test_each(frame.fillna(0)).pvalues.tolist() == EXPECTED
    omits = PairSwapICI(nan_policy="omit").fit(IS_SHALLOW, DEPTH)
    with pytest.warns(PairSwapWarning):
        assert omits.test_each(frame).to_frame().notes.str.contains("fillna").all()


@quiet
@pytest.mark.parametrize("how", ["sets", "covariates", "pooled"])
def test_a_marker_is_not_reversed_but_a_falling_gene_is(rng, how):
    marker = rng.poisson(DEPTH * np.where(IS_SHALLOW, 20, 1))
    test = {
        "sets": lambda: FITTED,
        "covariates": lambda: PairSwapICI().fit(
            IS_SHALLOW, DEPTH, covariates=rng.random(700)
        ),
        "pooled": lambda: PairSwapICI(method="pooled").fit(IS_SHALLOW, DEPTH),
    }[how]()
    genes = np.c_[marker, rng.poisson(3 / DEPTH), marker + rng.poisson(20 / DEPTH)]
    assert test.test_each(genes).to_frame().reversed.tolist() == [False, True, True]
    assert [bool(test.test(gene).notes) for gene in genes.T[1:]] == [True, True]
    assert "direction" not in " ".join(test.test(marker).notes)


@quiet
def test_a_fall_is_not_excused_where_the_exposure_determines_the_confounder(rng):
    z = rng.integers(2, size=300)
    result = pairswap_test(rng.normal(size=300) - 2 * z, 1 - z, z)
    assert "direction declared" in " ".join(result.notes)


@pytest.mark.parametrize("matcher", [None, FullMatcher()])
def test_gaps_and_negative_values_take_the_tuned_path(rng, matcher, monkeypatch):
    z = DEPTH.round(1)
    z[:5] = np.nan
    genes = rng.poisson(1 + 0.2 * IS_SHALLOW[:, None], (700, 12)) - np.arange(12.0) % 3
    genes[rng.random(genes.shape) < 0.03] = np.nan
    test = PairSwapICI(matcher, nan_policy="omit").fit(IS_SHALLOW, z)
    expected = [test.test(gene).pvalue for gene in genes.T]
    monkeypatch.delattr("pairswap_sklearn._api.each.answer")
    for kind in (np.array, sparse.csr_array):
        assert test.test_each(kind(genes)).pvalues == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("n_rows", [300, 70_000])
def test_sparse_columns_are_shuffled_just_as_test_shuffles_them(rng, n_rows):
    """The larger table has too many rows for keys of 32 bits."""
    y, z = rng.integers(2, size=n_rows), rng.integers(n_rows // 2, size=n_rows) * 1.0
    z[:9] = np.nan
    sample = Given(read_table(z, "Z"), 1).sample(read_table(y, "Y"), "omit", 5)
    X = rng.integers(-2, 4, (n_rows, 3)) * (rng.random((n_rows, 3)) < [0.1, 0.6, 1])
    X[:, 2] += 9  # which leaves no zero
    columns = sparse.csc_array(X * 1.0)
    TiePermuter(sample.ties, sample.positions, n_rows, 5).permute_ties(columns)
    for found, x in zip(columns.toarray().T, X.T, strict=True):
        expected = sample.permute_ties(Outcome(read_table(x, "X"))).table.columns[0]
        assert (found == expected.values).all() and (found != x).any()


@quiet
def test_a_column_that_varies_only_in_unused_rows_has_no_terms():
    y, z = np.r_[np.arange(40) % 2, 0, 0], np.r_[np.arange(40) // 2, 50, 60]
    test = PairSwapICI(alternative="greater", monotone=0).fit(y, z)
    assert test.test_each(1.0 * (z[:, None] > [40, 55])).pvalues.tolist() == [1, 1]


@quiet
def test_a_row_with_a_missing_outcome_leaves_its_set(rng):
    """Left in, it would count as a tie with its hub."""
    y, z = np.arange(800) < 60, rng.normal(size=800)
    genes = rng.normal(size=(800, 4)) + 0.4 * y[:, None]
    genes[(rng.random(genes.shape) < 0.04) & ~y[:, None]] = np.nan
    test = PairSwapICI(FullMatcher(0.2), nan_policy="omit").fit(y, z)
    expected = [test.test(gene).pvalue for gene in genes.T]
    assert test.test_each(genes).pvalues == pytest.approx(expected, rel=0.03)

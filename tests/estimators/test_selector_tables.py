"""The selector on tables and targets as they come out of a pipeline."""

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pairswap_sklearn import (
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

from ..references import quiet

X, Y, Z = make_additive(200, effect=0.8)
TABLE = pd.DataFrame({"z": Z, "y": Y})


@quiet
@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("kept", [[], ["day", "wait", "site"]])
def test_what_can_be_fitted_can_be_transformed(library, output, kept):
    table = TABLE.assign(
        day=pd.Timestamp("2021-01-01"),
        wait=pd.Timedelta(days=1),
        site=["a", "b"] * 100,
        blank=np.nan,
    )
    table = pl.from_pandas(table) if library == "polars" else table
    selector = PairSwapSelector(confounders=["z", *kept]).set_output(transform=output)
    found = selector.fit_transform(table, X)
    assert found.shape == (200, 2 + len(kept))
    assert_array_equal(found[:, 1] if isinstance(found, np.ndarray) else found["y"], Y)
    assert output == "default" or type(found).__module__.startswith(output)


@quiet
def test_arrays_with_an_empty_column_or_fields_can_be_transformed():
    selector = PairSwapSelector(confounders=0)
    assert_array_equal(selector.fit_transform(np.c_[Z, Y, Y * np.nan], X), TABLE)
    records = TABLE.assign(flat=1).to_records(index=False)
    assert selector.fit_transform(records, X).dtype.names == ("z", "y")


def test_sparse_input_gives_the_dense_answers_and_stays_sparse(rng):
    dense = np.c_[Z, Y > 0, rng.random((200, 3)) < 0.2]
    selector = PairSwapSelector(confounders=0)
    expected = selector.fit(dense, X).pvalues_
    kept = selector.fit_transform(sparse.coo_matrix(dense), X)
    assert_array_equal(selector.pvalues_, expected)
    assert_array_equal(kept.toarray(), dense[:, :2])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_backend(backend):
    with joblib.parallel_config(backend=backend):
        selector = PairSwapSelector(confounders="z", n_jobs=2).fit(TABLE, X)
    assert selector.pvalues_[1] == pairswap_test(X, Y, Z).pvalue


def test_two_classes_go_in_sorted_order():
    selector = PairSwapSelector(confounders="z").fit(
        TABLE, np.where(X > 0, "yes", "no")
    )
    assert selector.pvalues_[1] == pairswap_test(X > 0, Y, Z).pvalue
    assert "y = 'yes'" in selector.summary()


def test_several_classes_are_each_tested_against_the_rest():
    wine, kind = load_wine(return_X_y=True, as_frame=True)
    codes = kind.map({0: 0, 1: 2, 2: 1})
    with pytest.warns(PairSwapWarning, match="read as amounts"):
        assert "hue" not in PairSwapSelector().fit(wine, codes).get_feature_names_out()
    selector = PairSwapSelector().fit(wine, codes.astype("category"))
    least = min(pairswap_test(codes == k, wine.hue, 0 * kind).pvalue for k in range(3))
    assert selector.pvalues_[list(wine).index("hue")] == 3 * least < 1e-6
    with pytest.raises(ValueError, match="cannot all rise"):
        PairSwapSelector(confounders="ash").fit(wine, codes.astype("category"))


def test_a_one_hot_target_is_told_why_nothing_is_found():
    with pytest.warns(UserWarning) as caught:
        PairSwapSelector().fit(TABLE, np.eye(3)[np.arange(200) % 3])
    messages = " ".join(str(warning.message) for warning in caught)
    assert "sum to a constant" in messages and "X" not in messages


def test_a_position_among_integer_labels_and_lost_names_are_explained():
    with pytest.warns(PairSwapWarning, match="the column labelled 4"):
        PairSwapSelector(confounders=[1]).fit(pd.DataFrame({3: Y, 4: Z}), X)
    steps = make_pipeline(StandardScaler(), PairSwapSelector(confounders="z"))
    with pytest.raises(ValueError, match=r"set_output\(transform=.pandas.\)"):
        steps.fit(TABLE, X)


POOLED = PairSwapICI(method="pooled")


def jobs(rng, effect, n=300):
    table = pd.DataFrame({"job": rng.choice(list("abcd"), n), "w": rng.normal(size=n)})
    return table, table.w + effect * (table.job == "b") + rng.normal(size=n)


@pytest.mark.parametrize("test", [PairSwapICI(), POOLED])
@pytest.mark.parametrize("covariates", [None, "rest"])
def test_labels_get_the_least_pvalue_against_the_rest(rng, test, covariates):
    table, y = jobs(rng, 2)
    table.loc[:2, "job"] = "too rare to count"
    selector = PairSwapSelector(test, covariates=covariates).fit(table, y)
    alone = test.fit(table.job == "b", covariates=covariates and table.w).test(y)
    assert selector.pvalues_[0] == pytest.approx(4 * alone.pvalue, rel=1e-3)
    assert selector.get_support().all() and "+ for 'b'" in selector.summary()


def test_one_hot_columns_are_one_test_in_the_correction(rng):
    table, y = jobs(rng, 1)
    table["idle"] = rng.choice(["no", "yes"], len(y))
    selector = PairSwapSelector(POOLED, covariates="rest")
    expected = selector.fit(table, y).adjusted_pvalues_[[1, 0, 0, 0, 0, 2, 2]]
    coded = pd.get_dummies(table)
    for columns in (coded, StandardScaler().fit_transform(coded)):
        assert selector.fit(columns, y).adjusted_pvalues_ == pytest.approx(expected)
    assert selector.get_support().tolist() == [True] * 5 + [False] * 2
    assert "one group: idle_no and idle_yes" in selector.fit(coded, y).summary()


def test_awkward_columns_are_named_and_the_others_are_tested():
    tiny = np.exp(-100 * np.abs(Z))
    table = TABLE.assign(tiny=tiny / tiny.max(), name=[f"p{k}" for k in range(200)])
    with pytest.warns(PairSwapWarning) as caught:
        selector = PairSwapSelector(covariates="rest").fit(table, X)
    said = " ".join(str(one.message) for one in caught)
    assert said.count("not adjusted for") == 2 and "names the rows" in said
    assert selector.get_feature_names_out().tolist() == ["z", "y"]
    with pytest.raises(ValueError, match="Use method='pooled'"):  # which concerns all
        selector.fit(TABLE, X > 0)


def test_an_error_in_one_columns_test_does_not_end_the_fit():
    def model(y, z):
        return np.where(np.asarray(y).ravel() > 50, np.nan, np.asarray(y).ravel())

    selector = PairSwapSelector(PairSwapICI(mean_model=model), confounders="z")
    with pytest.warns(PairSwapWarning, match="'far': Not tested.*returned NaN"):
        selector.fit(TABLE.assign(far=100 + Y), X)
    assert selector.get_support().tolist() == [True, True, False]


@quiet
def test_columns_that_separate_the_classes_can_be_kept():
    wine, kind = load_wine(return_X_y=True)
    selector = PairSwapSelector(POOLED, covariates="rest")
    assert not selector.fit(wine, pd.Categorical(kind)).get_support().all()
    assert selector.set_params(untested="keep").get_support().all()
    assert selector.fit(TABLE, Z + np.sin(np.arange(200))).get_support().tolist() == [
        1,
        0,
    ]


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t.astype(pd.SparseDtype(int, 0)),
        lambda t: t.astype({"y": pd.SparseDtype(int, 0)}),
        lambda t: t.astype(pd.SparseDtype(float, 1.0)),
        lambda t: t.astype("int64[pyarrow]"),
        lambda t: pl.from_pandas(t).cast(pl.Int128),
    ],
)
def test_sparse_and_wide_columns_are_transformed_also_by_a_clone(convert, output):
    table = TABLE.round().astype(int)
    selector = clone(PairSwapSelector(confounders="z").set_output(transform=output))
    found = selector.fit_transform(convert(table), X)
    assert output == "default" or type(found).__module__.startswith(output)
    found = found.toarray() if sparse.issparse(found) else found
    assert_array_equal(found.rows() if hasattr(found, "rows") else found, table)

import pickle

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import false_discovery_control

from benchmarks import paper
from benchmarks.harness import Run
from pairswap_sklearn import (
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    pairswap_test,
)
from pairswap_sklearn._api import column_tests as screening
from pairswap_sklearn._results.corrections import adjust

from ..references import assert_level, quiet


@pytest.fixture
def study(rng):
    age, up, down, bowl, idle, noise = rng.normal(size=(6, 300))
    table = pd.DataFrame(
        {"up": up, "age": age, "down": down, "bowl": bowl, "proxy": age + idle}
    )
    return table, pd.Series(age + up - down + 0.6 * bowl**2 + noise, name="score")


def test_pvalues_are_those_of_single_tests_and_confounders_pass(study):
    table, y = study
    selector = PairSwapSelector(confounders=["age"]).fit(table, y)
    single = [
        pairswap_test(y, table[name], table.age).pvalue for name in ("up", "down")
    ]
    assert_array_equal(selector.pvalues_[:3], [single[0], np.nan, single[1]])
    assert_array_equal(selector.directions_[:3], [1, 0, -1])
    assert list(selector.get_feature_names_out()) == ["up", "age", "down"]
    by_position = PairSwapSelector(confounders=1).fit(table.to_numpy(), y)
    assert_array_equal(by_position.transform(table.to_numpy()), table.iloc[:, :3])


def test_cross_fitting_also_finds_the_u_shape(study):
    selector = PairSwapSelector(PairSwapCV(), confounders="age").fit(*study)
    assert list(selector.get_feature_names_out()) == ["up", "age", "down", "bowl"]
    assert_array_equal(selector.directions_[:3], [1, 0, -1])


@given(
    st.lists(
        st.sampled_from([0.001, 0.01, 0.02, 0.04, 0.3, 1.0]), min_size=1, max_size=8
    )
)
def test_corrections_match_their_definitions(pvalues):
    pvalues, m = np.array(pvalues), len(pvalues)
    for method in ("bh", "by"):
        assert_allclose(
            adjust(pvalues, method), false_discovery_control(pvalues, method=method)
        )
    holm = [
        max(q * (m - np.sum(pvalues < q)) for q in pvalues if q <= p) for p in pvalues
    ]
    assert_allclose(adjust(pvalues, "holm"), np.minimum(holm, 1))
    assert_array_equal(adjust(pvalues, None), pvalues)


@quiet
@pytest.mark.slow
def test_family_wise_error_holds(rng):
    def least_adjusted():
        z = rng.normal(size=50)
        table = np.c_[z, z[:, None] + rng.normal(size=(50, 5))]
        selector = PairSwapSelector(confounders=[0]).fit(
            table, 0.3 * z + rng.normal(size=50)
        )
        return np.nanmin(selector.adjusted_pvalues_)

    assert_level([least_adjusted() for _ in range(200)])


def test_unusable_columns_get_one_and_a_warning(study):
    table, y = study
    table = table.assign(
        flat=1,
        void=np.nan,
        city=[f"c{k // 2}" for k in range(300)],
        weight=["1 kg", "2 kg"] * 150,
    )
    with pytest.warns(PairSwapWarning) as caught:
        selector = PairSwapSelector(confounders="age").fit(table, y)
    assert_array_equal(selector.pvalues_[-4:], 1)
    reasons = ["constant", "missing", "Merge its labels", "as text"]
    for warning, name, reason in zip(caught, table.columns[-4:], reasons, strict=True):
        assert str(warning.message).startswith(repr(name))
        assert reason in str(warning.message)
        assert warning.filename == __file__


def test_each_column_loses_only_its_own_gaps_and_those_of_the_outcome(study):
    table, y = study
    table.loc[:19, "up"], y[290:] = np.nan, np.nan
    with pytest.raises(ValueError, match="y column 'score' has 10 missing"):
        PairSwapSelector(confounders="age").fit(table, y)
    with pytest.raises(ValueError, match="column 'up' has 20 missing"):
        PairSwapSelector(confounders="age").fit(table, y.fillna(0))
    selector = PairSwapSelector(PairSwapICI(nan_policy="omit"), confounders="age")
    selector.fit(table, y)
    for k, rows in [(0, slice(20, 290)), (2, slice(290))]:
        expected = pairswap_test(y[rows], table.iloc[rows, k], table.age[rows])
        assert selector.pvalues_[k] == expected.pvalue
    assert np.isnan(selector.transform(table)[0, 0])


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_set_output_keeps_names_and_types_of_a_mixed_table(study, library):
    table, y = study
    table = table.assign(site=["a", "b"] * 150, day=pd.Timestamp("2024-01-01"))
    table = pl.from_pandas(table) if library == "polars" else table
    selector = PairSwapSelector(confounders=["age", "site", "day"])
    kept = selector.set_output(transform=library).fit_transform(table, y)
    assert kept.equals(table[["up", "age", "down", "site", "day"]])
    assert selector.set_output(transform="default").transform(table).shape == (300, 5)


def test_summary_and_progress(study, capsys):
    table, y = study
    table["arm"] = np.where(table.up > 0, "treated", "control")
    selector = PairSwapSelector(confounders="age", verbose=True).fit(table, y)
    assert capsys.readouterr().err.endswith("] 5/5 columns\n")
    title, _, *rows = selector.summary().splitlines()
    assert "score, given age? (Holm" in title
    assert "+ for 'treated'" in next(row for row in rows if row.startswith("arm"))
    assert [row.split()[-1] for row in rows] == ["yes"] * 3 + ["no"] * 2


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"confounders": ["sex"]}, "'sex', which is not a column"),
        ({"confounders": ["age", 1]}, "named twice"),
        ({"confounders": [True, False]}, "not a mask"),
        ({"alpha": 5}, "alpha must be"),
        ({"correction": "sidak"}, "correction must be"),
        ({"estimator": PairSwapICI(method="fast")}, "method must be"),
    ],
)
def test_bad_parameters_end_the_run(study, params, message):
    with pytest.raises(ValueError, match=message):
        PairSwapSelector(**params).fit(*study)


@pytest.mark.slow
def test_a_task_carries_only_its_own_columns(rng, monkeypatch):
    sizes = []

    def recording(function):
        def record(*args):
            sizes.append(len(pickle.dumps((function, args))))
            return joblib.delayed(function)(*args)

        return record

    monkeypatch.setattr(screening, "delayed", recording)
    monkeypatch.setattr(screening, "streaming", joblib.Parallel)
    largest = []
    for n_columns in (65, 200):
        table = rng.normal(size=(100, n_columns))
        PairSwapSelector(confounders=0).fit(table, table[:, 0] + rng.normal(size=100))
        largest.append(max(sizes))
    assert largest[1] < 1.05 * largest[0] < table.nbytes / 4


@pytest.mark.slow
def test_processes_and_a_dask_cluster_give_the_serial_results(study):
    table, y = study

    def results(n_jobs):
        selectors = [
            PairSwapSelector(test, confounders="age", n_jobs=n_jobs).fit(table, y)
            for test in (PairSwapICI(method="monte-carlo"), PairSwapICI(), PairSwapCV())
        ]
        folds = PairSwapCV(n_jobs=n_jobs).fit(table.bowl, table.age).test(y).folds
        rates = Run("null", n_jobs=n_jobs).simulate(
            paper._null_trial, 2, alpha=[(0.3, 0.6)], trend=["linear"], gamma=[0]
        )
        pvalues = [selector.pvalues_ for selector in selectors]
        return np.concatenate(
            [*pvalues, [fold.pvalue for fold in folds], rates["value"]]
        )

    serial = results(1)
    assert_array_equal(results(2), serial)
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **local) as client, joblib.parallel_config(backend="dask"):
        assert_array_equal(results(2), serial)
        assert sum(
            client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        )

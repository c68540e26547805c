import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pairswap_sklearn import (
    NeighborMatcher,
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    PlugInMeanModel,
    check_monotonicity,
    pairswap_test,
)
from pairswap_sklearn.baselines import GCM
from pairswap_sklearn.datasets import make_additive

from ..references import quiet

GRADES = ["none", "mild", "fair", "severe", "acute", "worst"]  # not alphabetical
START = dt.datetime(2024, 10, 27, tzinfo=dt.UTC)  # Berlin's clocks go back at 01:00


def read_only(values):
    values = values.astype(float)
    values.flags.writeable = False
    return values


def grades(values):
    return [GRADES[k] for k in values]


def instants(values):
    return [START + dt.timedelta(minutes=25 * int(k)) for k in values]


NUMBERS = {
    "list": np.ndarray.tolist,
    "tuple": lambda v: tuple(v.astype(float)),
    "read-only": read_only,
    "strided": lambda v: np.repeat(v, 2)[::2],
    "one column": lambda v: v[:, None],
    "masked": np.ma.masked_array,
    "Decimal": lambda v: [Decimal(int(k)) for k in v],
    "Decimal offset": lambda v: [Decimal(10**20 + int(k)) for k in v],
    "int64 offset": lambda v: v + 2**62,
    "uint64 offset": lambda v: v.astype(np.uint64) + np.uint64(2**63),
    "huge ints": lambda v: [10**30 + int(k) for k in v],
    "float offset": lambda v: v + 1e15,
    "pandas frame": lambda v: pd.DataFrame({"a": v}),
    "pandas Index": pd.Index,
    "pandas ordered": lambda v: pd.Categorical(grades(v), GRADES, ordered=True),
    "Arrow ordered": lambda v: pd.arrays.ArrowExtensionArray(
        pa.DictionaryArray.from_arrays(v, GRADES, ordered=True)
    ),
    "polars frame": lambda v: pl.DataFrame({"a": v}),
    "polars UInt8": lambda v: pl.Series(v, dtype=pl.UInt8),
    "polars Decimal": lambda v: pl.Series(v).cast(pl.Decimal(10, 2)),
    "polars Enum": lambda v: pl.Series(grades(v), dtype=pl.Enum(GRADES)),
    **{
        t: lambda v, t=t: v.astype(t)
        for t in ["uint8", "int8", "float16", "float32", "O"]
    },
    **{
        f"pandas {t}": lambda v, t=t: pd.Series(v).astype(t)
        for t in ["uint8", "Int64", "Float64", "int64[pyarrow]", "double[pyarrow]"]
    },
}
TIMES = {
    "dates": lambda v: [dt.date(2024, 1, 1 + k) for k in v],
    "months": lambda v: v.astype("M8[M]"),
    "nanoseconds": lambda v: (v + 2**60).astype("M8[ns]"),
    "durations": lambda v: v.astype("m8[s]"),
    "datetimes": instants,
    "Timestamps": lambda v: [pd.Timestamp(2**60 + k) for k in v],
    "pandas zone": lambda v: pd.Series(instants(v)).dt.tz_convert("Europe/Berlin"),
    "Arrow zone": lambda v: pd.arrays.ArrowExtensionArray(
        pa.array(instants(v), pa.timestamp("us", "Europe/Berlin"))
    ),
    "pandas durations": lambda v: pd.Series(pd.to_timedelta(v, "D")),
    "periods": lambda v: pd.Series(v.astype("M8[D]")).dt.to_period("D"),
    "polars zone": lambda v: pl.Series(instants(v)).dt.convert_time_zone(
        "Europe/Berlin"
    ),
    "polars dates": lambda v: pl.Series(v).cast(pl.Date),
    "polars durations": lambda v: pl.Series(v).cast(pl.Duration),
}
FORMS = {**NUMBERS, **TIMES}
tables = st.lists(st.tuples(*[st.integers(0, 5)] * 3), min_size=2, max_size=40)


@pytest.fixture
def data():
    return np.clip(np.round(make_additive(120, effect=0.5)) + 2, 0, 5).astype(int)


@quiet
@given(tables, *[st.sampled_from(list(forms)) for forms in (NUMBERS, NUMBERS, FORMS)])
def test_any_mix_of_forms_gives_the_result_of_clean_floats(
    rows, x_form, y_form, z_form
):
    X, Y, Z = np.array(rows).T
    result = pairswap_test(FORMS[x_form](X), FORMS[y_form](Y), FORMS[z_form](Z))
    assert result.pvalue == pairswap_test(*np.array(rows, float).T).pvalue


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_result_of_clean_floats(data, form):
    X, Y, Z = data
    convert = FORMS[form] if form in NUMBERS else np.asarray
    result = pairswap_test(convert(X), convert(Y), FORMS[form](Z))
    assert result == pairswap_test(*data.astype(float))


@pytest.mark.parametrize(
    "form", ["uint8", "pandas Int64", "polars Enum", "float offset", "huge ints"]
)
def test_every_entry_point_reads_alike(data, form):
    def pvalues(X, Y, Z):
        return [
            PairSwapCV().fit(Y, Z).test(X).pvalue,
            GCM().fit(Y, Z).test(X).pvalue,
            check_monotonicity(Y, Z).pvalue,
            NeighborMatcher().fit(Y, Z).matching_.weights.sum(),
        ]

    assert pvalues(*map(FORMS[form], data)) == pytest.approx(pvalues(*data), rel=1e-6)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_learned_designs_and_intervals_take_extreme_scales(scale):
    X, Y, Z = make_additive(200, effect=0.4)
    expected = PairSwapCV().fit(Y, Z).test(X).pvalue
    found = PairSwapCV().fit(scale * Y, scale * Z).test(scale * X).pvalue
    assert found == pytest.approx(expected, rel=1e-6)
    interval = np.array(pairswap_test(scale * X, Y, Z).confidence_interval()) / scale
    assert interval == pytest.approx(
        pairswap_test(X, Y, Z).confidence_interval(), rel=1e-4
    )


@pytest.mark.parametrize(
    "wrap",
    [
        np.array,
        list,
        pd.Series,
        pd.Categorical,
        pl.Series,
        lambda v: pl.Series(v, dtype=pl.Categorical),
    ],
)
def test_two_labels_in_y_and_strata_in_z(data, wrap):
    X, Y, Z = data
    arm = np.where(Y > 2, "treated", "control").tolist()
    result = pairswap_test(X, wrap(arm), wrap(grades(Z)))
    assert result.pvalue == pairswap_test(X, Y > 2, Z, monotone=0).pvalue
    assert result.higher_label == "treated"
    assert "'treated'" in str(result)


@pytest.mark.parametrize("dtype", ["bool", "boolean", "bool[pyarrow]"])
def test_booleans_are_zero_and_one(data, dtype):
    flags = data > 2
    result = pairswap_test(*(pd.Series(column).astype(dtype) for column in flags))
    assert result == pairswap_test(*flags.astype(float))


def test_a_users_order_sees_large_integers_exactly(data):
    X, Y, Z = data
    result = pairswap_test(X, Y, Z + 2**62, monotone=np.less_equal)
    assert (np.diff(Z[result.matching.pairs]) >= 0).all()


GAPS = {
    "NaN": lambda v, gap: np.where(gap, np.nan, v),
    "None": lambda v, gap: np.where(gap, None, v).tolist(),
    "NA": lambda v, gap: np.where(gap, pd.NA, v),
    "masked": lambda v, gap: np.ma.masked_array(np.where(gap, np.inf, v), gap),
    "Decimal NaN": lambda v, gap: [Decimal(k) for k in np.where(gap, np.nan, v)],
    "Int64": lambda v, gap: pd.Series(pd.arrays.IntegerArray(v + 2**62, gap)),
    "Arrow": lambda v, gap: pd.arrays.ArrowExtensionArray(
        pa.array(v + 2**62, mask=gap)
    ),
    "NaT": lambda v, gap: pd.Series(v.astype("M8[s]")).mask(gap),
    "category": lambda v, gap: pd.Categorical.from_codes(
        np.where(gap, -1, v), GRADES, True
    ),
    "null": lambda v, gap: pl.Series(np.where(gap, None, v + 2**62).tolist()),
}


@pytest.mark.parametrize("kind", GAPS)
@pytest.mark.parametrize("position", range(3))
def test_gaps_are_an_error_or_the_same_as_dropping_the_rows(data, kind, position):
    gap = np.arange(120) % 10 == 0
    arguments = list(data)
    arguments[position] = GAPS[kind](data[position], gap)
    with pytest.raises(ValueError, match=f"{'XYZ'[position]} has 12 missing"):
        pairswap_test(*arguments)
    result, clean = (
        pairswap_test(*arguments, nan_policy="omit"),
        pairswap_test(*data[:, ~gap]),
    )
    assert (result.pvalue, result.n_dropped_rows) == (clean.pvalue, 12)
    assert (result.matching.pairs == np.flatnonzero(~gap)[clean.matching.pairs]).all()


def test_a_fitted_design_drops_the_pairs_that_miss_x():
    X, Y, Z = make_additive(100)
    design = PairSwapICI(alternative="greater", nan_policy="omit").fit(Y, Z)
    pairs = design.matchings_[0].pairs
    X[[*pairs[0], pairs[1, 0]]] = np.nan
    result = design.test(X)
    assert (result.n_dropped_pairs, result.n_pairs) == (2, len(pairs) - 2)
    assert "0 rows, 2 pairs" in str(result)


@quiet
@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize("filler", [np.nan, None, 7.0])
@pytest.mark.parametrize("n_confounders", [1, 2])
def test_an_empty_or_constant_column_gives_one(rng, position, filler, n_confounders):
    arguments = list(make_additive(60, effect=2))
    arguments[position] = [filler] * 60
    X, Y, Z = arguments
    if position == 2 and filler == 7.0:
        X = np.ones(60)  # a constant Z alone leaves a fair test of X against Y
    if n_confounders == 2:
        Z = pd.DataFrame({"a": Z, "b": rng.normal(size=60)})
    test = PairSwapICI(nan_policy="omit")
    for estimator in (test, PairSwapCV(test), GCM(nan_policy="omit")):
        assert estimator.fit(Y, Z).test(X).pvalue == 1
    assert pairswap_test(X, Y, Z, nan_policy="omit").pvalue == 1
    assert check_monotonicity(X, Z, nan_policy="omit").pvalue > 0.01


def test_differing_indexes_are_never_paired_by_position(data):
    table = pd.DataFrame(data.T, columns=["x", "y", "z"])
    mixed = table.sample(frac=1, random_state=0)
    attempts = [
        lambda: PairSwapICI().fit(table.y, mixed.z),
        lambda: PairSwapICI().fit(table.y, table.z[table.z > 1]),
        lambda: PairSwapICI().fit(table.y, table.z).test(mixed.x),
        lambda: PairSwapCV().fit(table.y.to_numpy(), table.z).test(mixed.x),
        lambda: PairSwapSelector().fit(table, mixed.x),
        lambda: PlugInMeanModel().fit(table.y, table.z, mixed.x),
        lambda: NeighborMatcher().fit(table.y, table.z).transform(mixed.x),
        lambda: GCM().fit(table.y, table.z).test(mixed.x),
        lambda: check_monotonicity(mixed.x, table.z),
    ]
    for attempt in attempts:
        with pytest.raises(ValueError, match="different pandas indexes"):
            attempt()
    assert pairswap_test(mixed.x, mixed.y, mixed.z).pvalue < 0.05


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": ["Yes", "No", "No", "Yes"]}, "X = X == 'Yes'"),
        ({"X": ["a", "b", "c", "a"]}, "pd.Categorical"),
        ({"Y": ["a", "b", "c", "a"]}, "3 unordered labels.*PairSwapCV"),
        ({"Y": np.ones((4, 2))}, "2 columns.*PairSwapCV"),
        ({"Y": ["5 mg", "10 mg"] * 2}, "Y holds numbers left as text"),
        ({"Z": ["1,5", "2,5", "3", "4"]}, "Z holds numbers left as text"),
        (
            {"Z": pd.Series(["12 kg", "7 kg", "9 kg", "?"], name="w")},
            r"'w' holds num.*'\?'",
        ),
        ({"Z": ["1", "2", "3", "4.5*"]}, r"as text \('4.5\*'"),
        ({"Z": [1.5, 2, "?", 4]}, "numbers left as text"),
        ({"Z": ["$1,200.50", "3 %", "1e-3", "<0.5"]}, "numbers left as text"),
        ({"Z": ["2024-01-05", "2024-03-01"] * 2}, "dates left as text.*to_datetime"),
        ({"Z": [START, START.replace(tzinfo=None)] * 2}, "time zone"),
        ({"X": [1, 2, 3, 1j]}, "X has complex"),
        ({"Z": np.ones(4, complex)}, "Z has complex"),
        ({"X": [1, 2, 3, np.inf]}, "X has infinity in 1 row"),
        ({"Y": [1, 2, 3, -np.inf], "nan_policy": "omit"}, "Y has infinity"),
        ({"Y": sparse.csr_array(np.ones((4, 1)))}, "Y is sparse"),
        ({"Z": pl.LazyFrame({"a": [1, 2, 3, 4]})}, "collect"),
        ({"Z": [1, 2, 3]}, "Y has 4 rows but Z has 3"),
        ({"Y": []}, "Y is empty"),
        ({"Z": "age"}, "Z must be a list"),
        ({"Z": [[1], [2, 3], [4], [5]]}, "Z holds objects of type list"),
        ({"monotone": {"sex": 0}}, "'sex', which is not a column"),
        ({"Z": list("abab"), "monotone": [1]}, "labels have no order"),
        (
            {
                "Z": pd.DataFrame(np.ones((4, 2)), columns=["a", "a"]),
                "monotone": {"a": 0},
            },
            "duplicate column name",
        ),
    ],
)
def test_ambiguous_input_gets_a_clear_error(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pairswap_test(**{**dict.fromkeys("XYZ", (1, 2, 3, 4)), **changes})


@pytest.mark.parametrize("form", ["{}/80", "USD {}.50", "{} kg or so"])
def test_a_column_of_measurements_never_becomes_many_strata(form):
    with pytest.raises(ValueError, match="numbers left as text"):
        PairSwapICI().fit(np.arange(100), [form.format(k) for k in range(100)])


def test_labels_that_look_like_numbers_are_strata_once_declared(data):
    X, Y, Z = data
    codes, expected = (
        pd.Series(Z).map("{:05}".format),
        pairswap_test(X, Y, Z, monotone=0),
    )
    assert pairswap_test(X, Y, codes.astype("category")) == expected
    assert pairswap_test(X, Y, codes, monotone=0) == expected
    assert pairswap_test(X, Y, [f"{k}0-{k}9" for k in Z]) == expected


def test_optional_libraries_stay_optional():
    program = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "pyarrow", "matplotlib"]))
import pairswap_sklearn as ps, pairswap_sklearn.plots
print(ps.pairswap_test(list(range(40)), list(range(40)), ["a", "b"] * 20).n_pairs)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True
    )
    assert run.stdout == "20\n", run.stderr

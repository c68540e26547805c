import numpy as np
import pandas as pd
import pytest

from pairswap_sklearn import (
    FunctionKernel,
    PairSwapWarning,
    check_monotonicity,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

X, Y, Z = make_additive(300, effect=0.5)


@pytest.mark.parametrize(
    "twins",
    [("Male", "male"), ("Male", "Male "), ("no", "no."), ("caf\u00e9", "cafe\u0301")],
)
def test_spellings_are_named(twins):
    confounders = pd.DataFrame({"z": Z, "kind": [*twins, "other"] * 100})
    with pytest.warns(PairSwapWarning, match="'kind' has labels that differ") as caught:
        pairswap_test(X, Y, confounders)
    assert all(ascii(label) in str(caught[0].message) for label in twins)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (Y, [-999]),
        (Y, [-999, 999]),
        (np.round(Y) + 5, [98, 99]),
        (Y > 0, [9]),
        (np.round(1e4 * np.exp(Y)), [-9]),
        (np.round(50 + 10 * Y), [-1]),
        (Y, [32767]),
    ],
)
def test_missing_value_codes_are_named(values, codes):
    coded = pd.Series(np.r_[codes * 4, values[4 * len(codes) :]], name="dose")
    with pytest.warns(PairSwapWarning, match=f"'dose' has {codes[0]} in 4 rows"):
        pairswap_test(X, coded, Z)


@pytest.mark.parametrize(
    "values",
    [
        np.exp(2 * Y),
        np.round(np.exp(2 * Y)),
        np.where(Y > 0.5, 1000 + Y, 0),
        np.minimum(np.round(np.exp(2 + Y)), 99),
        np.minimum(np.round(400 * np.exp(Y)), 999),
        np.sign(np.round(Y)),
        9 * (Y > 0),
    ],
)
def test_ordinary_data_raises_no_alarm(values):
    assert pairswap_test(X, values, Z).notes == ()


@pytest.mark.parametrize(
    "labels",
    [
        ["1st", "2nd", "3rd"],
        ["1. Never married", "2. Married", "3. Widowed"],
        ["10mg", "20mg", "placebo"],
        ["18 to 24", "25 to 34", "65+"],
        ["0-9g/day", "10-19", "30+"],
        ["1a", "1b", "2a"],
    ],
)
def test_labels_with_digits_are_labels(labels):
    as_text, as_codes = (
        pd.DataFrame({"z": Z, "k": k * 100}) for k in (labels, [0, 1, 2])
    )
    expected = pairswap_test(X, Y, as_codes, monotone=[1, 0])
    assert pairswap_test(X, Y, as_text).pvalue == expected.pvalue


@pytest.mark.parametrize("odd", ["1,5", "12 kg"])
def test_a_stray_text_among_numbers_is_refused(odd):
    with pytest.raises(ValueError, match="numbers left as text"):
        pairswap_test(X, Y, [odd, "2", "3"] * 100)


@pytest.mark.parametrize("kind", [bool, int, float])
def test_a_category_of_zeros_and_ones_is_an_outcome(kind):
    flag = (X > 0).astype(kind)
    assert pairswap_test(pd.Categorical(flag), Y, Z) == pairswap_test(flag, Y, Z)


def test_a_flag_beside_a_time_is_never_added_silently():
    time, event = np.exp(X), Y > 0
    with pytest.raises(ValueError, match="survival record"):
        pairswap_test(pd.DataFrame({"days": time, "status": event + 1}), Y, Z)
    with pytest.warns(PairSwapWarning, match="an event and its time"):
        pairswap_test(np.c_[event, time], Y, Z)


def test_the_check_is_of_a_vectors_projection(rng):
    z, (a, b) = rng.random(4000), rng.normal(size=(2, 4000))
    rho = 1.98 * z - 0.99  # neither column depends on Z
    vector = np.exp(1.5 * np.c_[a, rho * a + np.sqrt(1 - rho**2) * b])
    assert check_monotonicity(vector, z).pvalue < 0.001
    assert check_monotonicity(vector, z, direction=[1, 0]) == check_monotonicity(a, z)


def test_a_kernel_may_be_valid_on_the_outcomes_range_alone():
    ratio = FunctionKernel(lambda a, b: np.log(a / b))
    expected = pytest.approx(pairswap_test(X, Y, Z).pvalue)
    assert pairswap_test(np.exp(X), Y, Z, kernel=ratio).pvalue == expected
    squares = FunctionKernel(lambda a, b: a**2 - b**2, domain=(0, np.inf))
    assert pairswap_test(np.sqrt(X + 9), Y, Z, kernel=squares).pvalue == expected
    with pytest.raises(ValueError, match="outside"):
        pairswap_test(X, Y, Z, kernel=squares)

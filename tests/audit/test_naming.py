"""Planted flaws: does the audit name the right slice, and claim no more?"""

import datetime as dt
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy
from scipy import sparse
from scipy.special import expit, softmax

from pairswap_sklearn import PairSwapWarning, audit_model
from pairswap_sklearn._inputs import features

from ..references import quiet
from ..released.cases5 import audits

N = 2000
KINDS = pytest.mark.parametrize("is_class", [True, False])


@pytest.fixture
def table(rng):
    return pd.DataFrame(rng.normal(size=(N, 3)), columns=list("abc"))


def drawn(rng, mean, is_class):
    return rng.random(N) < expit(mean) if is_class else mean + rng.normal(size=N)


def rules(audit):
    return audit.to_frame().rule.tolist()


@KINDS
@pytest.mark.parametrize("bug", [2, 15, -15])
@pytest.mark.parametrize("n_rows", [200, 400])
def test_a_bug_in_the_scores_is_blamed_on_its_own_slice(
    rng, table, is_class, bug, n_rows
):
    """With 400 rows, the slice fills whole bands of the score."""
    table["g"] = np.arange(N) < n_rows
    y = drawn(rng, 1.5 * table.a, is_class)
    assert rules(audit_model(1.5 * table.a + bug * table.g, table, y)) == ["g = True"]


@pytest.mark.parametrize("n_codes", [10, 40])
def test_one_code_of_a_label_encoded_column_is_singled_out(rng, table, n_codes):
    table["region"] = rng.integers(n_codes, size=N)
    y = drawn(rng, table.a + 1.5 * (table.region == 5), False)
    assert rules(audit_model(table.a, table, y)) == ["region = 5"]


@KINDS
@pytest.mark.parametrize("is_reversed", [True, False])
def test_a_slice_in_which_the_score_fails_comes_first(
    rng, table, is_class, is_reversed
):
    table["g"], truth = rng.random(N) < 0.25, 2 * table.a
    wrong = -truth if is_reversed else rng.permutation(truth)
    audit = audit_model(
        np.where(table.g, wrong, truth), table, drawn(rng, truth, is_class)
    )
    assert rules(audit)[0].startswith("g = True and score in the")
    assert (audit.members(table)[:, 0] == table.g).all()


def test_each_tail_of_a_column_is_a_finding(rng, table):
    y = drawn(rng, table.a + 1.5 * (table.c.abs() > 1.3), False)
    audit = audit_model(table.a, table, y)
    raised = audit.members(table)[:, audit.to_frame().direction > 0].any(axis=1)
    assert raised[table.c.abs() > 1.6].all() and not raised[table.c.abs() < 1].any()


@pytest.mark.filterwarnings("ignore:.*typical outcomes")
@pytest.mark.parametrize("wild", [123456.0, -1e12])
def test_one_wild_outcome_hides_nothing_and_pays_for_its_clip(rng, table, wild):
    table["g"] = table.b > 1
    y = drawn(rng, table.a + table.g, False).to_numpy()
    clean = audit_model(table.a, table, y, slices="g").to_frame().iloc[1]
    y = np.where(np.arange(N) == table.b.argmin(), wild, y)
    with pytest.warns(PairSwapWarning, match=f"a value of {wild:.10g}"[:14]):
        assert audit_model(table.a, table, y).members(table)[:, 0].tolist() == list(
            table.g
        )
        found = audit_model(table.a, table, y, slices="g").to_frame().iloc[1]
    assert found.low < 1 < found.high and found.is_finding
    # All ends together have 2% of the level, and these have a sixth of that or less.
    assert found.adjusted_pvalue / found.pvalue >= 2 * 50 * 6 - 1e-6
    assert clean.adjusted_pvalue / clean.pvalue == pytest.approx(2 / 0.98)


@KINDS
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_column_that_repeats_the_outcome_is_set_aside(rng, table, is_class, kind):
    flag = rng.random(N) < 0.3
    y = np.asarray(drawn(rng, table.a + 1.5 * flag, is_class))
    leak = 2.0 * y if is_class else np.exp(y)
    with pytest.warns(PairSwapWarning, match="column 1 only repeats the outcome"):
        assert rules(audit_model(table.a, kind(np.c_[flag, leak]), y)) == ["X[0] = 1"]


def test_a_flag_that_parts_the_outcome_is_a_flaw_and_no_leak(rng, table):
    table["g"] = rng.random(N) < 0.3
    assert rules(
        audit_model(table.a, table, drawn(rng, table.a + 30 * table.g, False))
    ) == ["g = True"]


def test_numbers_left_as_text_are_warned_of_and_iso_dates_are_searched(rng, table):
    days = np.datetime64("2024-01-01") + rng.integers(400, size=N)
    table = table.assign(
        day=days.astype(str), amount=["#DIV/0!", *map(str, table.b[1:])]
    )
    y = drawn(rng, table.a + 2 * (days > np.datetime64("2024-11-15")), False)
    with pytest.warns(PairSwapWarning, match="'amount' .* numbers left as text"):
        audit = audit_model(table.a, table, y)
    assert rules(audit)[0].startswith("day > 2024-11")
    assert audit.members(pd.DataFrame({"day": ["2024-02-01", "2025-02-01"]}))[
        :, 0
    ].tolist() == [False, True]


def test_a_time_of_day_is_shown_as_one(rng, table):
    minutes = rng.integers(1440, size=N)
    table["at"] = [dt.time(*divmod(k, 60)) for k in minutes.tolist()]
    y = drawn(rng, table.a + 2 * (minutes > 940), False)
    assert re.fullmatch(
        r"at > 1[456]:\d\d:00", rules(audit_model(table.a, table, y))[0]
    )


@pytest.mark.parametrize("cut", [0.1, 0.7])
@pytest.mark.parametrize(("first", "later"), [("f4", "f8"), ("f8", "f4")])
def test_a_rule_means_the_same_in_both_precisions(rng, table, cut, first, later):
    v = rng.integers(11, size=N) / 10
    y = drawn(rng, table.a + 2 * (v > cut + 0.05), False)
    audit = audit_model(table.a, v.astype(first)[:, None], y)
    at_cut, above = audit.members(np.array([[cut], [cut + 0.1]], later))[:, 0]
    assert at_cut != above


@pytest.mark.parametrize("share", [0.03, 0.1])
@pytest.mark.parametrize("is_zero", [True, False])
@quiet
def test_a_right_mean_with_a_long_tail_gets_no_silent_finding(rng, is_zero, share):
    fleet, mean = np.arange(N) < share * N, np.exp(0.4 * rng.normal(size=N))
    odd = 50 * (rng.random((8, N)) < 0.02) if is_zero else rng.lognormal(-2, 2, (8, N))
    draws = np.where(fleet, mean * odd, mean + rng.normal(0, 0.3, (8, N)))
    audits = [audit_model(mean, fleet, y) for y in draws]
    failed = [audit for audit in audits if audit.verdict == "fail"]
    assert failed and all("typical outcomes" in str(audit.notes) for audit in failed)


def test_a_large_shift_in_a_skewed_outcome_gets_no_warning(rng, table):
    y = table.a + rng.exponential(size=N) - 1.5 * (table.b > 0)
    assert audit_model(table.a, table.assign(b=table.b > 0), y).verdict == "fail"


@KINDS
@pytest.mark.parametrize("digits", [1, 9])
def test_copies_of_rows_are_warned_of_unless_groups_cover_them(
    rng, table, is_class, digits
):
    table, rows = table.round(digits), np.r_[np.arange(N), np.arange(300)]
    y = np.asarray(drawn(rng, table.a, is_class))
    given = table.a.to_numpy()[rows], table.to_numpy()[rows], y[rows]
    with pytest.warns(PairSwapWarning, match="identical copies"):
        assert "Not guaranteed" in str(
            audit_model(*given, slices={"b": given[1][:, 1] > 0})
        )
    assert not audit_model(*given, groups=rows, max_depth=1).notes


@pytest.mark.parametrize("rate", [0.01, 0.4, None])
def test_honest_ties_are_not_warned_of(rng, rate):
    table = pd.DataFrame(
        {"age": rng.integers(18, 80, N), "shop": rng.integers(9, size=N)}
    )
    if rate is None:  # the categories determine the outcome
        table["age"] //= 10
    y = table.age + table.shop > 8 if rate is None else rng.random(N) < rate
    assert not audit_model(table.age + table.shop, table, y).notes


def test_the_checks_of_data_cover_the_outcome_and_the_columns(rng, table):
    y = (50 + 10 * table.a + rng.normal(0, 10, N)).round().mask(np.arange(N) < 40, 999)
    table["shop"] = rng.choice(["north", "North ", "south"], N)
    with pytest.warns(PairSwapWarning) as caught:
        audit_model(table.a, table, y)
    said = " ".join(str(one.message) for one in caught)
    assert "999 in 40 rows" in said and "differ only by case" in said


def test_expected_is_blank_where_no_other_rows_score_alike(rng, table):
    table["g"] = rng.random(N) < 0.1
    row = (
        audit_model(table.a + 20 * table.g, table, drawn(rng, table.a, False))
        .to_frame()
        .iloc[0]
    )
    assert row.rule == "g = True" and np.isnan(row.expected)


def test_a_sparse_table_is_never_made_dense(rng, monkeypatch):
    table = sparse.csr_array(rng.poisson(0.05, (N, 40)) * rng.random((N, 40)))
    score = rng.normal(size=N)
    y = drawn(rng, score + 3 * (table[:, [7]].toarray()[:, 0] > 0), False)
    made, make = set(), features._SparseColumns.__getitem__
    monkeypatch.setattr(
        features._SparseColumns,
        "__getitem__",
        lambda self, k: made.add(k) or make(self, k),
    )
    audit = audit_model(score, table, y, max_depth=1)
    assert rules(audit) == ["X[7] > 0"] and 7 in made and len(made) < 10
    assert str(audit) == str(audit_model(score, table.toarray(), y, max_depth=1))


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.15.0",
    reason="its nnls changes the filters itself",
)
def test_threads_leave_the_filters_of_warnings_alone(rng, table):
    logits, before = np.c_[table, np.zeros(N)], list(warnings.filters)
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    for _ in range(3):
        audit_model(softmax(logits * [1, 0, 1, 1], 1), table, y, n_jobs=2, max_depth=1)
        assert warnings.filters == before


@pytest.mark.parametrize("kind", ["regressor", "classifier", "classes"])
def test_four_plain_flaws_are_not_taken_for_ranges_of_the_score(kind):
    rules = audits()[kind]().to_frame().rule
    assert sorted(rule.split()[0] for rule in rules) == [
        "amount",
        "day",
        "shop",
        "size",
    ]
    assert not rules.str.contains(" and ").any()

"""The slices of an audit, against brute force."""

from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.stats import rankdata

from pairswap_sklearn import audit_model
from pairswap_sklearn._audit.sliced_rows import SlicedRows
from pairswap_sklearn._audit.slices import list_slices
from pairswap_sklearn._inputs.features import cells_of, read_features
from pairswap_sklearn._inputs.held_out.cuts import Levels

N = 900
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "amount": np.where(RNG.random(N) < 0.1, np.nan, RNG.lognormal(5, 1, N)),
        "job": RNG.choice(["fixed", "part-time", "free", None], N),
        "grade": pd.Categorical(RNG.choice(list("CAB"), N), list("CAB"), ordered=True),
        "member": RNG.random(N) < 0.3,
        "joined": pd.Timestamp("2020")
        + pd.to_timedelta(RNG.integers(900, size=N), "D"),
        "ratio": np.where(RNG.random(N) < 0.1, np.inf, RNG.random(N).round(1)),
    }
)
SCORE, NOISE = RNG.normal(size=(2, N))


def test_sums_and_counts_agree_with_listing_every_slice():
    codes = np.arange(N) % 20
    table = read_features(
        TABLE.assign(copy=TABLE.member, code=codes), allows_infinity=True
    )
    slices = list_slices(table, {}, 2, 30).slices
    rows, percentiles = SlicedRows(slices, table), (rankdata(SCORE) - 0.5) / N
    members = np.array(
        [rows.members(slices.rule(k), percentiles) for k in range(len(slices))]
    )
    assert np.allclose(rows.sums(NOISE, percentiles), members @ NOISE)
    assert np.allclose(
        rows.sums(NOISE, percentiles, np.arange(99)), members[:, :99] @ NOISE[:99]
    )
    n_singles, n_pairs, *_ = slices.counts
    sizes = members[: n_singles + n_pairs].sum(axis=1)
    assert sizes.min() >= 30 and sizes.max() <= N - 30 and len(slices.lone) > 15

    masks = [
        (c.position, c.holds(table.columns[c.position]))
        for c in slices.paired + slices.lone
    ]
    assert n_singles == len({(m ^ m[0]).tobytes() for _, m in masks})
    assert n_pairs == sum(
        i != j and 30 <= (a & b).sum() <= 0.85 * min(a.sum(), b.sum())
        for (i, a), (j, b) in combinations(masks[: len(slices.paired)], 2)
    )
    for one in slices, list_slices(table, {}, 1, 30).slices:
        assert sum(2 * one.share_of(k) for k in range(len(one))) == pytest.approx(1)


@given(st.integers(-9, 12), st.sampled_from([0, 1, 3, 9]), st.floats(0, 1e4))
def test_a_printed_cut_is_the_cut(power, digits, offset):
    values = (offset + NOISE).round(digits) * 10.0**power
    table = read_features(values[:, None])
    for condition in Levels.of(cells_of(table, 0)).cuts(0):
        _, sign, cut = condition.text.split()
        printed = values > float(cut) if sign == ">" else values <= float(cut)
        assert (condition.holds(table.columns[0]) == printed).all()


PLANTED = {
    "job = part-time": TABLE.job == "part-time",
    "job is missing": TABLE.job.isna(),
    "job = free and member = True": (TABLE.job == "free") & TABLE.member,
    "ratio > 0.9": TABLE.ratio > 0.9,
}


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("rule", PLANTED)
def test_a_planted_rule_is_the_only_finding(library, rule):
    table = library(TABLE.assign(ratio=TABLE.ratio.replace(1.0, 0.5)))
    audit = audit_model(SCORE, table, SCORE + 3 * PLANTED[rule].to_numpy() + NOISE)
    assert audit.to_frame().rule.tolist() == [rule]
    assert audit.members(table).sum() == audit.to_frame().n_rows[0]


def test_an_ordered_scale_is_cut_and_new_rows_may_have_plain_labels():
    audit = audit_model(SCORE, TABLE, SCORE + 3 * (TABLE.grade == "C") + NOISE)
    assert audit.to_frame().rule.tolist() == ["grade <= C"]
    new = pd.DataFrame({"grade": list("ABCD")})
    assert audit.members(new)[:, 0].tolist() == [False, False, True, False]


def test_dates_are_cut_at_whole_days():
    audit = audit_model(SCORE, TABLE, SCORE + 3 * (TABLE.joined > "2021-08") + NOISE)
    name, sign, day = audit.to_frame().rule[0].split()
    assert (name, sign) == ("joined", ">") and "2021-07" < day < "2021-10"
    in_seconds = TABLE.astype({"joined": "datetime64[s]"})
    assert (audit.members(in_seconds)[:, 0] == (TABLE.joined > day)).all()


def test_states_are_searched_and_identifiers_are_named(rng):
    n = 4000
    table = pd.DataFrame(
        {
            "state": [f"S{k}" for k in rng.integers(50, size=n)],
            "row": rng.permutation(5 * n)[:n],
            "customer_id": rng.integers(10**15, size=n),
            "revenue": rng.integers(10**15, size=n),
            "comment": [f"text {k}" for k in rng.integers(10 * n, size=n)],
            "tags": [[k] for k in range(n)],
        }
    )
    score, noise = rng.normal(size=(2, n))
    audit = audit_model(
        score, table, score + 2 * table.state.isin(["S7", "S9"]) + noise
    )
    assert set(audit.to_frame().rule) == {"state = S7", "state = S9"}
    assert "Skipped row, customer_id and comment: an identifier" in str(audit)
    assert "Skipped tags" in str(audit)
    new = pd.DataFrame({"state": ["S7", "S9", "Atlantis", None]})
    assert audit.members(new).sum(axis=1).tolist() == [1, 1, 0, 0]
    with pytest.raises(ValueError, match="one column named 'state'"):
        audit.members(table[["row"]])


def test_arrays_and_sparse_matrices_agree_with_a_frame(rng):
    counts = rng.poisson(0.3, (N, 5))
    y = SCORE + 2 * (counts[:, 3] > 0) + NOISE
    kinds = np.array, sparse.csr_array, sparse.coo_matrix, pd.DataFrame
    audits = [audit_model(SCORE, kind(counts), y) for kind in kinds]
    assert {str(audit) for audit in audits} == {str(audits[0])}
    assert (
        audits[1].members(sparse.csr_array(counts))[:, 0] == (counts[:, 3] > 0)
    ).all()
    with pytest.raises(ValueError, match="X has 4 columns, but the audit had 5"):
        audits[0].members(counts[:, :4])
    with pytest.raises(ValueError, match="must hold a number"):
        audits[0].members(counts.astype(str))


def test_too_many_slices_are_refused_before_the_model_runs(rng):
    with pytest.raises(ValueError, match=r"over 20,000,000 slices.*max_depth=1"):
        audit_model(None, rng.normal(size=(2000, 400)), rng.normal(size=2000))

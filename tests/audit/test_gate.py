"""Named slices, a tolerance, the verdict, strata, groups, and the exported audit."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import expit, ndtri, softmax
from scipy.stats import nchypergeom_fisher
from scipy.stats.contingency import odds_ratio

from pairswap_sklearn import PairSwapWarning, audit_model, plots

from ..references import assert_coverage, assert_level, quiet

N = 3000
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "race": RNG.choice(list("abcd"), N, p=[0.5, 0.3, 0.195, 0.005]),
        "sex": RNG.choice(list("FM"), N),
        "age": np.where(RNG.random(N) < 0.05, np.nan, RNG.integers(18, 90, N)),
    }
)
SCORE, NOISE = RNG.normal(size=N), RNG.logistic(size=N)
CLEAN, FLAWED = (SCORE + NOISE + k * (TABLE.race == "c") > 0 for k in (0, 1.5))
KINDS = pytest.mark.parametrize("is_class", [True, False])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_every_named_slice_is_reported(library):
    table, mask = library(TABLE), (TABLE.age > 80).to_numpy()
    slices = ["race", "age", ("sex", "race"), {"old": mask}]
    audit = audit_model(SCORE, table, FLAWED.to_numpy(), slices=slices)
    frame, members = audit.to_frame().set_index("rule"), audit.members(table)
    assert len(frame) == 4 + 5 + 8 + 1 and (members.sum(axis=0) == frame.n_rows).all()
    assert (members[:, 4:9].sum(axis=1) == 1).all() and (members[:, -1] == mask).all()
    assert frame.observed.tolist() == pytest.approx(
        [FLAWED[m].mean() for m in members.T]
    )
    assert frame.is_finding[["race = c", "sex = F and race = c"]].all()
    assert (frame.is_finding == ((frame.low > 1) | (frame.high < 1))).all()
    assert frame.low["race = c"] < np.exp(1.5) < frame.high["race = c"]
    assert "fewer than min_rows=30" in frame.remark["race = d"]
    with pytest.raises(ValueError, match="'old' was given as a mask"):
        audit.members(library(TABLE[::-1]))


def test_at_one_score_the_interval_and_the_tolerance_are_fishers():
    inside, score = np.arange(300) < 60, np.where(np.arange(300) < 200, 0.5, 0.1)
    y, strata = (
        np.r_[np.arange(60) < 40, np.arange(140) < 30, np.zeros(100, bool)],
        score,
    )
    options = {"slices": 0, "tolerance": 2, "strata": strata}
    others, row = (
        audit_model(score, inside[:, None], y, **options).to_frame().itertuples()
    )
    classical = odds_ratio([[40, 20], [30, 110]])
    expected = classical.statistic, *classical.confidence_interval()
    assert [row.effect, row.low, row.high] == pytest.approx(expected, rel=1e-3)
    assert row.pvalue == pytest.approx(nchypergeom_fisher.sf(39, 200, 70, 60, 2))
    assert row.adjusted_pvalue == pytest.approx(2 * row.pvalue)
    assert (others.low, others.pvalue) == pytest.approx((1 / row.high, row.pvalue))


@pytest.mark.parametrize(
    ("y", "options", "verdict"),
    [
        (CLEAN, {"slices": "sex", "tolerance": 1.5}, "pass"),
        (CLEAN, {"slices": "sex", "tolerance": 1.05}, "inconclusive"),
        (CLEAN, {"slices": "sex"}, "inconclusive"),
        (CLEAN, {"slices": "race", "tolerance": 3}, "inconclusive"),
        (CLEAN, {"tolerance": 3}, "inconclusive"),
        (FLAWED, {"slices": "race", "tolerance": 1.5}, "fail"),
        (FLAWED, {"tolerance": 1.5}, "fail"),
        (FLAWED, {"tolerance": 5}, "inconclusive"),
        (SCORE + NOISE, {"slices": "sex", "tolerance": 0.4}, "pass"),
        (
            SCORE + NOISE + (TABLE.sex == "F"),
            {"slices": "sex", "tolerance": 0.4},
            "fail",
        ),
        (
            SCORE + NOISE + (TABLE.sex == "F"),
            {"slices": "sex", "tolerance": 1.5},
            "pass",
        ),
    ],
)
@pytest.mark.parametrize("groups", [None, np.arange(N) // 2])
def test_the_verdict(y, options, verdict, groups):
    audit = audit_model(SCORE, TABLE, y, groups=groups, **options)
    assert audit.verdict == verdict and f"Verdict: {verdict}." in str(audit)
    assert ("same at all scores" in " ".join(str(audit).split())) == (verdict == "pass")


def test_a_score_that_ranks_backwards_fails():
    with pytest.warns(PairSwapWarning, match="backwards"):
        audit = audit_model(-SCORE, TABLE, CLEAN, slices="sex", tolerance=10)
    assert audit.verdict == "fail" and not audit.to_frame().is_finding.any()


def test_each_class_of_each_slice_has_a_row(rng):
    logits = np.c_[SCORE, -SCORE, np.zeros(N)]
    y = (
        logits + np.outer(TABLE.sex == "F", [0, 0, 1]) + rng.gumbel(size=(N, 3))
    ).argmax(1)
    audit = audit_model(softmax(logits, 1), TABLE, y, slices="sex", n_jobs=2)
    frame = audit.to_frame()
    assert frame.direction.tolist() == [-1, -1, 1, 1, 1, -1]
    assert (frame.adjusted_pvalue / frame.pvalue).tolist() == pytest.approx([6] * 6)


@KINDS
@pytest.mark.parametrize("slices", [None, "long"])
def test_a_score_that_is_right_within_each_query_has_no_finding(rng, is_class, slices):
    query = np.arange(N) // 10
    table = pd.DataFrame(
        {"query": query, "long": query % 2 == 0, "ad": rng.random(N) < 0.3}
    )
    table["long"] ^= rng.random(N) < 0.1
    for flaw, expected in (0, []), (1.5, ["ad = True"] * (slices is None)):
        y = SCORE + 3 * (query % 2) + flaw * table.ad + NOISE - 1
        y = y > 0 if is_class else y
        frame = audit_model(SCORE, table, y, strata="query", slices=slices).to_frame()
        assert frame.rule[frame.is_finding].tolist() == expected
        assert audit_model(SCORE, table, y, slices="long").verdict == "fail"


def panel(rng, is_class, correlation, flaw=0.0, size=8, n_groups=120):
    groups = np.arange(n_groups).repeat(size)
    score, inside = rng.normal(size=len(groups)), groups % 3 == 0
    noise = correlation**0.5 * rng.normal(size=n_groups)[groups]
    noise += (1 - correlation) ** 0.5 * rng.normal(size=len(groups))
    mean = score + flaw * inside
    y = noise < ndtri(expit(mean)) if is_class else mean + noise
    return (score, inside[:, None], y), groups


@pytest.mark.slow
@quiet
@KINDS
def test_groups_keep_the_level_and_the_coverage(rng, is_class):
    ignored, pvalues, covered = [], [], []
    for _ in range(200):
        given, groups = panel(rng, is_class, 0.9, flaw=0.4, n_groups=60)
        options = {"slices": 0, "tolerance": np.exp(0.4) if is_class else 0.4}
        audit = audit_model(*given, groups=groups, **options)
        row = audit.to_frame().iloc[1]
        pvalues.append(audit.pvalue)
        covered.append(row.low <= options["tolerance"] <= row.high)
        if len(ignored) < 40:
            ignored.append(audit_model(*given, **options).pvalue)
    assert_level(pvalues)
    assert_coverage(covered)
    assert np.mean(np.less(ignored, 0.05)) > 0.12


@pytest.mark.slow
@quiet
@KINDS
def test_all_intervals_hold_together(rng, is_class):
    table, score = rng.integers(2, size=(300, 3)), rng.integers(5, size=300)
    table[:, 0] = score + rng.normal(size=300) > 2
    covered = []
    for noise in rng.logistic(size=(200, 300)):
        y = 2 * (score > 2) - 1 + noise
        frame = audit_model(
            score, table, y > 0 if is_class else y, slices=[0, 1, 2]
        ).to_frame()
        covered.append(((frame.low <= is_class) & (is_class <= frame.high)).all())
    assert_coverage(covered)
    assert not all(covered)


@KINDS
@pytest.mark.parametrize("scale", [1, 100])
def test_groups_use_every_row_and_no_seed(rng, is_class, scale):
    (score, table, y), groups = panel(rng, is_class, 0.1, flaw=0.8, n_groups=400)
    order, score = rng.permutation(len(y)), scale * score + scale - 1
    audit = audit_model(score, table, y, groups=groups)
    other = audit_model(
        score[order], table[order], y[order], groups=-groups[order], random_state=7
    )
    pd.testing.assert_frame_equal(audit.to_frame(), other.to_frame(), rtol=1e-6, atol=0)
    (row,) = audit.to_frame().itertuples()
    assert row.n_rows == table.sum() and 0 < row.low - is_class < row.effect - is_class
    one_of_each = audit_model(score[::8], table[::8], y[::8])
    assert audit.pvalue < one_of_each.pvalue and "in 400 groups" in str(audit)


def test_groups_of_one_row_get_the_test_by_sets():
    plain = audit_model(SCORE, TABLE, FLAWED, slices="race").to_frame()
    alone = audit_model(SCORE, TABLE, FLAWED, slices="race", groups=np.arange(N))
    assert alone.to_frame().equals(plain)
    groups = np.maximum(np.arange(N), 99)
    nearly = audit_model(SCORE, TABLE, FLAWED, slices="race", groups=groups).to_frame()
    rest = audit_model(SCORE[100:], TABLE[100:], FLAWED[100:], slices="race").to_frame()
    assert nearly.pvalue.equals(rest.pvalue) and nearly.n_rows.equals(plain.n_rows)


def test_the_exports_are_strict_json_and_one_inert_page():
    table = TABLE.rename(columns={"sex": "<script>$x"}).replace({"F": '"><img é'})
    audit = audit_model(
        SCORE, table, FLAWED, slices=["<script>$x", "race"], tolerance=1.5
    )
    audit, figures = pickle.loads(pickle.dumps(audit)), plt.get_fignums()
    data = json.loads(json.dumps(audit.to_dict(), allow_nan=False))
    assert data["verdict"] == "fail" and data["detectable"]["effect"] > 1.5
    assert [row["low"] for row in data["slices"]][-2:] == [
        audit.to_frame().low[4],
        None,
    ]
    page = audit.to_html()
    assert page.isascii() and "<script" not in page and page.count("<img") == 1
    assert "&lt;script&gt;$x" in page and "http" not in page.split("base64")[0]
    assert plt.get_fignums() == figures
    (ax,) = plots.plot_audit(audit)
    ends = np.array(
        [
            line[:, 0]
            for lines in ax.collections
            for line in lines.get_segments()
            if len(line)
        ]
    )
    assert sorted(ends[:, 0]) == pytest.approx(sorted(audit.to_frame().low.dropna()))
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slices": ["rase"]}, "slices names 'rase', which is not a column"),
        ({"slices": []}, "names no slice"),
        ({"slices": {"m": [True, False]}}, r"slices\['m'\] has 2 rows"),
        ({"slices": {"m": TABLE.age}}, "must be a mask"),
        ({"tolerance": 0.8}, "an odds ratio of at least 1"),
        ({"tolerance": np.nan}, "an odds ratio of at least 1"),
        ({"tolerance": -1, "y": NOISE}, "a shift in the outcome's unit"),
        ({"strata": "week"}, "strata names 'week'"),
        ({"strata": "age"}, "a label in strata"),
    ],
)
def test_bad_options_are_refused_with_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        audit_model(**{"model": SCORE, "X": TABLE, "y": CLEAN, **options})

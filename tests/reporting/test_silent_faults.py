"""Tables that would mislead without a word, and words that would mislead."""

import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from pairswap_sklearn import FullMatcher, PairSwapICI, PairSwapSelector, analyze
from pairswap_sklearn._results.latex_text import latex_text

from ..references import quiet

pytestmark = quiet


def fourfold(**sites):
    rows = {"treated": [1, 1, 0, 0], "cured": [1, 0, 1, 0]}
    parts = [pd.DataFrame({**rows, "site": s, "n": n}) for s, n in sites.items()]
    report = analyze(pd.concat(parts), "cured", "treated", strata="site", counts="n")
    return " ".join(str(report).split())


def test_a_stratum_of_totals_is_named():
    parts = {"A": [4, 3, 2, 8], "B": [9, 1, 3, 7]}
    assert "counted twice" in fourfold(**parts, Both=[13, 4, 5, 15])
    assert "counted twice" not in fourfold(**parts, C=[12, 5, 5, 15])


def test_strata_with_opposite_effects_are_named_and_unequal_ones_are_not():
    assert "differs in sign" in fourfold(A=[90, 210, 30, 270], B=[30, 270, 70, 230])
    assert "differs in sign" not in fourfold(A=[90, 210, 30, 270], B=[30, 270, 31, 269])


def test_a_pvalue_at_the_floor_is_printed_as_a_bound():
    assert "< 1e-307" in fourfold(A=[9000, 900, 800, 9000])


@pytest.mark.parametrize("is_copied", [False, True])
def test_a_final_status_on_every_row_is_noticed_without_clusters(rng, is_copied):
    rows = []
    for *changes, leaves in rng.exponential([2, 4, 3], (400, 3)):
        end = min(leaves, 5)
        for a, b in pairwise([0, *sorted(t for t in changes if t < end), end]):
            rows.append((a, b, a >= changes[0], leaves < 5 and (is_copied or b == end)))
    data = pd.DataFrame(rows, columns=["a", "b", "offer", "left"])
    notes = analyze(data, "b", "offer", event="left", entry="a").notes
    assert any("final status" in note for note in notes) == is_copied


@pytest.mark.parametrize("single", ["a", "b"])
def test_times_in_single_precision_still_meet(rng, single):
    week = rng.integers(12, size=3000)
    data = pd.DataFrame({"a": week / 7, "b": (week + 1) / 7})
    data["on"], data["failed"] = rng.random(3000) < week / 12, rng.random(3000) < 0.2
    right, found = (
        analyze(one, "b", "on", event="failed", entry="a").to_frame().estimate[0]
        for one in (data, data.astype({single: np.float32}))
    )
    assert found == pytest.approx(right)


def test_censored_pairs_are_weak_only_if_cox_compares_more_rows(rng):
    data = pd.DataFrame({"pair": np.arange(400) // 2, "y": np.arange(400) % 2})
    data["t"], data["seen"] = rng.exponential(size=400), rng.random(400) < 0.9
    assert "weak" not in str(analyze(data, "t", "y", event="seen", strata="pair"))
    assert "weak" in str(analyze(data, "t", "y", event="seen"))


def test_an_approximate_overall_test_is_left_out_of_the_guarantee(rng):
    data = pd.DataFrame({"x": rng.normal(size=150), "arm": list("abc") * 50})
    assert "except the overall test" in str(analyze(data, "x", "arm"))


def test_a_rare_count_keeps_the_name_of_its_scale(rng):
    data = pd.DataFrame({"x": rng.random(600) < 0.1, "y": rng.random(600) < 0.5})
    assert "risk" not in str(analyze(data, "x", "y", scale="rate ratio"))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("\N{NOT AN ELEMENT OF}", r"$\not\in$"),
        ("\N{SQUARE MU G}", r"$\mu$g"),
        ("x\N{COMBINING MACRON}", r"\={x}"),
        ("\N{SCRIPT SMALL L}", r"$\ell$"),
    ],
)
def test_latex_keeps_the_meaning_of_a_sign(text, latex):
    assert latex_text(text) == latex


def test_a_screen_names_the_higher_label(rng):
    test = PairSwapICI(FullMatcher()).fit(["KO", "ctrl"] * 40, rng.random(80))
    assert "'ctrl', the higher label" in str(test.test_each(rng.random((80, 2))))


def test_the_selector_refuses_fields_in_another_order_and_advises_what_it_takes(rng):
    X = pd.DataFrame(rng.normal(size=(80, 3)), columns=list("abc"))
    selector = PairSwapSelector().fit(X.to_records(index=False), X.a.to_numpy())
    with pytest.raises(ValueError, match="in the same order"):
        selector.transform(X[list("cba")].to_records(index=False))
    with pytest.raises(ValueError, match="give the selector a test"):
        PairSwapSelector().fit(X.mask(X > 2), X.a)


def test_a_progress_bar_needs_no_stream(rng, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    X = rng.normal(size=(80, 2))
    assert PairSwapSelector(verbose=True).fit(X, X[:, 0]).get_support()[0]

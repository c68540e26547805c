"""Weak exact designs, and ``method="either"``."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.tables import STUDIES
from pairswap_sklearn import PairSwapICI, analyze

from ..references import assert_level, quiet


def study(rng, n, d):
    names = [f"w{k}" for k in range(d)]
    data = pd.DataFrame(rng.normal(size=(n, d + 3)), columns=["x", "y", "z", *names])
    return data, {"rises_with": "z", "covariates": names}


def text(report):
    return " ".join(str(report).split())


@quiet
@pytest.mark.parametrize(
    ("n", "d", "is_weak"),
    [(60, 4, True), (300, 10, True), (1000, 4, False), (400, 0, False)],
)
def test_either_is_the_pooled_test_only_for_a_weak_design(rng, n, d, is_weak):
    data, roles = study(rng, n, d)
    default, either, pooled = (
        analyze(data, "x", "y", method=method, **roles)
        for method in ("auto", "either", "pooled")
    )
    assert default.to_frame().design[0] != "pooled"
    assert either.results == (pooled if is_weak else default).results
    assert ("pooled (approximate)" in text(default)) == is_weak
    assert ("as the exact design is weak" in text(either)) == is_weak


@quiet
def test_the_outcome_plays_no_part_in_the_choice(rng):
    data, roles = study(rng, 300, 5)  # near to the threshold
    outcomes = [data.x, data.x + 5 * data.y, np.exp(3 * data.z), -data.z]
    reports = [
        analyze(data.assign(x=x), "x", "y", method="either", **roles) for x in outcomes
    ]
    assert len({report.to_frame().design[0] for report in reports}) == 1


@quiet
def test_several_ordered_confounders_and_censored_pairs_are_weak(rng):
    data, _ = study(rng, 500, 2)
    data = data.assign(time=np.exp(data.x), event=data.w0 < 1)
    for outcome, roles in [
        ("x", {"rises_with": ["z", "w0", "w1"]}),
        ("time", {"rises_with": "z", "event": "event"}),
    ]:
        report = analyze(data, outcome, "y", method="either", **roles)
        assert report.to_frame().design[0] == "pooled"


def test_birth_weight_keeps_its_pvalue_and_shows_the_pooled_one():
    found = STUDIES["birthwt"]
    given = found.data, found.outcome, found.exposure
    report, pooled = (
        analyze(*given, method=m, **found.roles) for m in ("auto", "pooled")
    )
    assert report.results[0].pvalue == pytest.approx(0.09375) and not report.notes
    shown = f"p = {pooled.results[0].pvalue:.2g}. method='either'"
    assert f"{pooled.results[0].pvalue:.2g} 189 of 189 pooled (approx" in text(report)
    for view in (report.to_frame().notes[0], text(report.results[0])):
        assert "which is approximate" in view and shown in view


def test_each_row_gets_its_own_test_and_says_which(rng):
    data, roles = study(rng, 1500, 6)
    data["rare"] = data.y > 2
    report = analyze(data, "x", ["y", "rare"], method="either", **roles)
    frame = report.to_frame()
    assert frame.design.tolist() == ["blocks", "pooled"]
    assert frame.guaranteed.tolist() == [True, False]
    assert "except the pooled test" in text(report)
    assert "The pooled test assumes" in text(report)


def test_a_table_too_small_for_the_pooled_test_keeps_the_exact_one(rng):
    data, _ = study(rng, 8, 0)
    with pytest.warns(match="cannot reach"):
        report = analyze(data, "x", "y", method="either")
    assert report.to_frame().design[0] == "sets"


@quiet
@pytest.mark.slow
def test_either_holds_its_level_at_forty_rows(rng):
    def pvalue():
        data, roles = study(rng, 40, 2)
        data["x"] = data.z + np.exp(data.w0 / 2) * (rng.exponential(size=40) - 1)
        return analyze(data, "x", "y", method="either", **roles).results[0].pvalue

    assert_level([pvalue() for _ in range(200)])


def test_an_estimator_never_switches():
    with pytest.raises(ValueError, match="for analyze"):
        PairSwapICI(method="either").fit([1, 2, 3])

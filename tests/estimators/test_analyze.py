import pickle
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from benchmarks.tables import STUDIES
from pairswap_sklearn import (
    Censored,
    FullMatcher,
    PairSwapSelector,
    PairSwapWarning,
    analyze,
    pairswap_test,
)
from pairswap_sklearn.datasets import make_additive

from ..references import quiet

X, Y, Z = make_additive(240, effect=0.6)
DATA = pd.DataFrame(
    {
        "weight": X,
        "dose": Y,
        "age": Z,
        "site": ["north", "south"] * 120,
        "diet": np.select([Y > 0.5, Y < -0.5], ["rich", "lean"], "plain"),
        "bmi": np.sin(np.arange(240)),
        "days": np.exp(X),
        "died": np.arange(240) % 4 > 0,
    }
)


def test_it_is_the_estimator_with_the_strongest_design():
    z, roles = DATA[["age", "site"]], {"rises_with": "age", "strata": "site"}
    for outcome, x, more, params, design in [
        ("weight", X, {}, {"matcher": FullMatcher()}, "sets"),
        ("weight", X, {"covariates": "bmi"}, {"covariates": DATA.bmi}, "blocks"),
        ("days", Censored(DATA.days, DATA.died), {"event": "died"}, {}, "pairs"),
    ]:
        (row,) = analyze(DATA, outcome, "dose", **roles, **more).to_frame().itertuples()
        expected = pairswap_test(x, Y, z, **params)
        assert (row.pvalue, row.design, row.guaranteed) == (
            expected.pvalue,
            design,
            True,
        )
        assert (row.scale, row.estimate, row.low, row.high) == expected.effect()


def test_labels_are_contrasts_with_the_first_and_pvalues_are_adjusted():
    report = analyze(DATA, "weight", ["diet", "site"], rises_with="age")
    frame = report.to_frame()
    assert list(frame.contrast) == ["plain vs lean", "rich vs lean", "south vs north"]
    two = DATA.query("diet != 'plain'")
    alone = pairswap_test(
        two.weight, two.diet == "rich", two.age, matcher=FullMatcher()
    )
    assert frame.pvalue[1] == alone.pvalue and frame.n_rows[1] == len(two)
    assert frame.adjusted_pvalue[1] == 3 * alone.pvalue
    assert frame.sensitivity_value[1] == pytest.approx(alone.sensitivity_value())
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


@pytest.mark.slow
def test_polars_workers_and_progress_change_nothing(monkeypatch, capsys):
    before, call = DATA.copy(), {"outcome": "weight", "exposure": ["dose", "diet"]}
    expected = analyze(DATA, **call, rises_with="age").to_frame()
    assert not capsys.readouterr().err
    monkeypatch.setattr("pairswap_sklearn._base.progress.PATIENCE", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    found = analyze(pl.from_pandas(DATA), **call, rises_with="age", n_jobs=2)
    assert capsys.readouterr().err.endswith("5/5 tests\n")  # two for the overall test
    assert_frame_equal(found.to_frame(), expected)
    assert_frame_equal(DATA, before)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert found.to_frame()["pvalue"].to_list() == list(expected.pvalue)


def test_counts_stand_for_rows_and_agree_with_mantel_haenszel():
    study = STUDIES["Berkeley"]
    (row,) = (
        analyze(study.data, "Admit", "Gender", **study.roles).to_frame().itertuples()
    )
    assert row.n_rows == 4526 and row.pvalue > 0.05
    assert row.estimate == pytest.approx(1 / 0.9047, rel=0.03)  # odds of "Rejected"


@quiet
def test_a_report_states_its_assumptions_its_guarantee_and_its_warnings():
    data = DATA.assign(heavy=np.where(X > 0, "yes", "no"), flat=1)
    roles = {"falls_with": "age", "strata": "site", "covariates": "bmi"}
    with pytest.warns(PairSwapWarning) as caught:
        report = analyze(data, "heavy", ["dose", "flat"], **roles, method="normal")
    text = " ".join(str(report).split())
    assert "heavy = 'yes' tends to fall with age, at equal site" in text
    assert "bmi acts linearly on the log odds" in text and "Not guaranteed" in text
    assert "flat (per unit): No usable pairs" in text and "significantly breaks" in text
    assert [str(warning.message) for warning in caught] == list(report.notes)
    assert caught[0].filename == __file__
    assert "tends to fall with age" in str(report.results[0])
    grades = analyze(DATA.assign(grade=pd.qcut(X, 3)), "grade", "dose")
    assert np.isnan(grades.to_frame().estimate[0]) and "ordinal" in str(grades)


def test_html_keeps_names_and_labels_as_text():
    name = "<script>alert(1)</script> & $x$"
    data = DATA.assign(**{name: ["<b>a", "<i>b"] * 120})
    report = analyze(data, "weight", name, rises_with="age")
    for shown in (report, report.results[0]):
        tags, texts, parser = set(), [], HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.add(tag)
        parser.handle_data = texts.append
        parser.feed(shown._repr_html_())
        assert not tags & {"script", "b", "i"}
        assert name in " ".join(texts) and "<i>b" in " ".join(texts)


def test_results_and_the_selector_become_frames():
    result = pairswap_test(DATA.weight, DATA.dose, DATA.age)
    (record,) = result.to_frame().to_dict("records")
    assert (record["exposure"], record["pvalue"]) == ("dose", result.pvalue)
    assert record["low"] == result.effect().low and not any(k[0] == "_" for k in record)
    selector = PairSwapSelector(confounders="age").fit(DATA[["dose", "age", "bmi"]], X)
    frame = selector.to_frame().set_index("column")
    assert frame.selected.to_dict() == {"dose": True, "bmi": False}
    assert frame.pvalue["dose"] == result.pvalue


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outcome": "Wieght"}, "Did you mean 'weight'"),
        ({"strata": "dose"}, "named in exposure and again in strata"),
        ({"rises_with": "site"}, "Put it in strata"),
        ({"outcome": "diet"}, "unordered labels"),
        ({"clusters": ["site", "bmi"]}, "one column"),
        ({"exposure": []}, "must name a column"),
        ({"counts": "bmi"}, "whole numbers"),
        ({"counts": "n", "data": DATA.assign(n=10**15)}, "10,000,000"),
        ({"data": DATA.assign(dose=np.nan)}, "'dose' has 240 missing"),
        ({"data": DATA.to_numpy()}, "pandas or polars"),
        (
            {"outcome": "died", "covariates": "bmi", "method": "bound"},
            "method='pooled'",
        ),
        ({"confidence_level": 95}, "confidence_level"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        analyze(**{"data": DATA, "outcome": "weight", "exposure": "dose", **change})

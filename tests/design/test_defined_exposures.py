"""Exposures that the covariates define, and terms that take most of an exposure."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.datasets import load_diabetes

from benchmarks.tables import load
from pairswap_sklearn import PairSwapICI, PairSwapSelector, analyze

from ..references import quiet


def row(*args, **roles):
    return analyze(*args, **roles).to_frame().iloc[0]


@pytest.fixture
def table(rng):
    data = pd.DataFrame(rng.normal(size=(600, 3)), columns=["w", "v", "noise"])
    flags = pd.DataFrame(rng.integers(2, size=(600, 3)), columns=["a", "b", "c"])
    return data.join(flags).assign(z=rng.lognormal(size=600).round(3))


DEFINED = {
    "two differences": ("a * b", {"covariates": ["a", "b", "w"]}),
    "a cut in the tail": ("z > 3", {"covariates": ["z", "v"]}),
    "a cut with two slopes": ("w > 0.3", {"covariates": ["w", "above"]}),
    "a kink": ("above", {"covariates": "w"}),
    "bands of an amount": ("floor(6 * w)", {"covariates": "w"}),
    "two amounts": ("w * v", {"covariates": ["w", "v"]}),
    "a skewed confounder": ("a * z", {"rises_with": "z", "covariates": "a"}),
    "a stratum": ("a * w", {"strata": "a", "covariates": "w"}),
    "three differences": (
        "a * b * c",
        {"covariates": ["a", "b", "c", "ab", "ac", "bc"]},
    ),
}


@pytest.mark.parametrize("method", ["auto", "pooled"])
@pytest.mark.parametrize("name", DEFINED)
def test_the_form_that_was_given_is_kept_and_named(table, name, method):
    formula, roles = DEFINED[name]
    data = table.eval(
        "above = (w > 0.3) * (w - 0.3)\nab = a * b\nac = a * c\nbc = b * c"
    )
    data = data.assign(y=1.0 * data.eval(formula))
    data = data.assign(x=data.y + data.noise)
    report = analyze(data, "x", "y", method=method, **roles)
    if squared := {"two amounts": "wv", "a stratum": "w"}.get(name):
        data = data.assign(**{f"{k}2": data[k] ** 2 for k in squared})
        roles = roles | {"covariates": [*squared, *(f"{k}2" for k in squared)]}
    linear = row(data, "x", "y", method=method, adjust="linear", **roles)
    if not squared or method == "pooled":  # blocks move with the covariates' basis
        assert report.to_frame().estimate[0] == pytest.approx(linear.estimate)
    assert all(f"{k} squared" in str(report.results[0]) for k in squared or "")
    text = " ".join(str(report).split())
    assert "y is a function of the covariates" in text and "as they define y" in text


@pytest.mark.parametrize("as_strata", [False, True])
@pytest.mark.parametrize("n_periods", [8, 60])
def test_staggered_treatment_gets_the_two_way_estimate(rng, n_periods, as_strata):
    unit, period = np.divmod(np.arange(40 * n_periods), n_periods)
    law = period >= rng.integers(2, 2 * n_periods, 40)[unit]
    data = pd.DataFrame({"unit": unit, "period": period}).astype("category")
    data = data.assign(law=1 * law, x=law + rng.normal(size=len(law)))
    data = data.sample(frac=0.9, random_state=0)
    roles = {"covariates": ["unit", "period"]}
    if as_strata:
        roles = {"strata": "unit", "covariates": "period"}
    expected = smf.ols("x ~ law + unit + period", data).fit().params["law"]
    found = row(data, "x", "law", clusters="unit", **roles)
    assert found.estimate == pytest.approx(expected)


def test_a_curve_in_another_covariate_of_a_panel_is_still_found(rng):
    unit, period = np.divmod(np.arange(600), 6)
    w, blur, noise = rng.normal(size=(3, 600))
    data = pd.DataFrame({"unit": unit, "period": pd.Categorical(period), "w": w})
    data = data.assign(y=w**2 + blur, x=w**2 + noise)
    found = row(
        data, "x", "y", strata="unit", covariates=["period", "w"], clusters="unit"
    )
    assert "w squared" in found.notes and found.pvalue > 0.001


def textbook(name):
    if name == "whiteside":
        data = load("MASS whiteside").assign(after=lambda d: d.Insul == "After")
        roles = {"covariates": ["Temp", "after"]}
        return data.assign(both=data.Temp * data.after), "Gas", "both", roles
    if name == "injury":
        data = load("wooldridge injury").query("ky == 1")
        return data, "ldurat", "afhigh", {"covariates": ["afchnge", "highearn"]}
    data = load("AER Guns").astype({"year": "category"})
    controls = ["prisoners", "density", "income", "population", "afam", "cauc", "male"]
    roles = {"strata": "state", "covariates": ["year", *controls], "clusters": "state"}
    return data.assign(x=np.log(data.violent)), "x", "law", roles


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("whiteside", (0.115, 0.051, 0.180)),
        ("injury", (0.191, 0.056, 0.325)),
        ("Guns", (-0.028, -0.110, 0.054)),
    ],
)
def test_textbook_tables_come_close_to_their_regressions(name, expected):
    *given, roles = textbook(name)
    found = row(*given, method="pooled", **roles)[["estimate", "low", "high"]]
    width = expected[2] - expected[1]
    assert found.tolist() == pytest.approx(expected, abs=0.15 * width)


@quiet
def test_the_price_of_added_terms_is_stated_in_every_entry_point():
    columns, progression = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    given, pooled = ["s1", "s2", "s3", "s4"], PairSwapICI(method="pooled")
    report = analyze(columns.assign(x=progression), "x", "s5", covariates=given)
    result = pooled.fit(columns.s5, covariates=columns[given]).test(progression)
    selector = PairSwapSelector(pooled, covariates=given)
    selector.fit(columns[[*given, "s5"]], progression)
    for text in (report, result, selector.summary(), selector.to_frame().notes[0]):
        text = " ".join(str(text).split())
        assert "took nearly all" in text and "adjust='linear'" in text
    other = analyze(columns.assign(x=progression), "x", "bp", covariates=given)
    assert "adjust='linear'" not in str(other)

"""The strata of a survey's design, against R's survey package."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import stdtrit

from pairswap_sklearn import (
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    analyze,
    check_monotonicity,
    pairswap_test,
)
from pairswap_sklearn._pooled.variance.survey import SurveyStrata

from ..references import assert_standard_normal

RECORDED = Path(__file__).with_name("recorded")
R = json.loads((RECORDED / "designs.json").read_text())
TABLE = pd.read_csv(RECORDED / "survey.csv")
NHANES = pd.read_csv(
    Path(__file__).parents[2] / "docs/data/nhanes.csv", dtype={"race": "category"}
)
DESIGN = {"covariates": "w", "sample_weight": "weight", "survey_strata": "region"}
UNITS = {"clusters": "unit"}


@pytest.mark.parametrize(
    ("name", "outcome", "roles", "row"),
    [
        ("x", "x", UNITS, 0),
        ("ill", "ill", UNITS, 0),
        ("count", "count", {**UNITS, "scale": "rate ratio"}, 0),
        ("time", "time", {**UNITS, "event": "event"}, 0),
        ("rows", "x", {}, 0),
        ("domain", "x", {"by": "sex"}, 1),
        ("difference", "x", {**UNITS, "by": "sex"}, 2),
    ],
)
def test_estimates_and_errors_are_those_of_r(name, outcome, roles, row):
    report = analyze(TABLE, outcome, "y", adjust="linear", **DESIGN, **roles)
    row, expected = report.to_frame().iloc[row], R[f"survey, {name}"]
    estimate = row.estimate if row.scale == "slope" else np.log(row.estimate)
    assert estimate == pytest.approx(expected["estimate"], abs=1e-5)
    # R's errors have no correction for leverage, which is largest in Cox's model.
    assert (
        1 <= row.standard_error / expected["error"] < (1.07 if name == "time" else 1.02)
    )


def test_the_covariance_of_totals_is_that_of_r():
    """R centres a lone unit on 0, so the two agree for scores whose mean is 0."""
    weighted = TABLE[["x", "count"]].mul(TABLE.weight, axis=0)
    units = weighted.groupby([TABLE.region, TABLE.unit]).sum()
    strata, scores = units.index.codes[0].astype(int), units.to_numpy()
    survey = SurveyStrata.of(strata, np.zeros(len(strata), int), None, 1.0)
    lone = scores[-1]
    expected = np.reshape(R["survey, totals"]["covariance"], (2, 2)) - np.outer(
        lone, lone
    )
    found = survey.covariance(scores - scores.mean(axis=0))
    centred = lone - scores.mean(axis=0)
    assert found == pytest.approx(expected + np.outer(centred, centred))


def test_nhanes_matches_its_reference_with_the_defaults():
    roles = {
        "covariates": ["race", "age"],
        "sample_weight": "weight",
        "clusters": "psu",
    }
    roles |= {"reference": "M", "nan_policy": "omit"}
    report = analyze(
        NHANES, "high_cholesterol", "sex", survey_strata="stratum", **roles
    )
    assert report.results[0].effect()[1:] == pytest.approx(
        [1.24, 1.03, 1.48], rel=0.015
    )
    assert "Clusters: 31, from psu" in str(report)
    with pytest.warns(PairSwapWarning, match="name those strata in survey_strata"):
        analyze(NHANES, "high_cholesterol", "sex", **roles)


def test_the_degrees_of_freedom_are_the_units_less_the_strata(rng):
    region, unit = np.divmod(np.arange(240) // 10, 2)
    result = pairswap_test(
        rng.normal(size=240),
        np.arange(240) % 2,
        clusters=unit,
        survey_strata=region,
        method="pooled",
    )
    score = result.details.inversion.sides[1].regression.null.side(1)
    assert 11.5 < score.distribution.df <= 12  # the fitted terms take a little


def test_strata_that_carry_no_information_add_no_degrees_of_freedom(rng):
    """The exposure varies in 10 of the 30 strata, which have two units each."""
    region, unit = np.divmod(np.arange(600) // 10, 2)
    y = (region < 10) * (-1) ** np.arange(600)
    result = pairswap_test(
        rng.normal(size=600), y, clusters=unit, survey_strata=region, method="pooled"
    )
    score = result.details.inversion.sides[1].regression.null.side(1)
    assert score.distribution.df == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("role", ["Z", "covariates"])
def test_strata_that_the_model_fits_are_not_centred_again(role):
    """The two units of a stratum then have one score, and would show no variance."""
    region, unit = np.divmod(np.arange(200) // 5, 2)
    given = {role: pd.Categorical(region), "clusters": unit, "survey_strata": region}
    results = []
    for rng in map(np.random.default_rng, range(100)):
        x = rng.normal(size=40).repeat(5) + rng.normal(size=200)
        results.append(
            pairswap_test(x, unit, method="pooled", adjust="linear", **given)
        )
    assert_standard_normal(results)


def test_a_lone_unit_gets_a_remark_and_too_many_a_refusal():
    report = analyze(TABLE, "x", "y", **DESIGN, **UNITS)
    assert "In 1 of the strata of region" in report.to_frame().notes[0]
    with pytest.warns(PairSwapWarning, match="too few degrees of freedom"):
        analyze(TABLE.assign(unit=1), "x", "y", **DESIGN, **UNITS)


def test_every_entry_point_takes_survey_strata():
    given = {"clusters": TABLE.unit, "survey_strata": TABLE.region.map("r{}".format)}
    expected = analyze(TABLE, "x", "y", clusters="unit", survey_strata="region")
    test = PairSwapICI(method="pooled")
    found = [
        test.fit(TABLE.y, **given).test(TABLE.x).pvalue,
        PairSwapSelector(test).fit(TABLE[["y"]], TABLE.x, **given).pvalues_[0],
    ]
    assert found == pytest.approx([expected.results[0].pvalue] * 2)
    assert (
        check_monotonicity(TABLE.x, TABLE.w, -1, method="pooled", **given).pvalue < 0.01
    )
    with pytest.raises(ValueError, match="No exact test takes survey_strata"):
        pairswap_test(TABLE.x, TABLE.y, survey_strata=TABLE.region)


def test_counts_are_the_rows_that_they_stand_for(rng):
    lines = pd.DataFrame(
        {"ill": [0, 1] * 8, "y": [0, 0, 1, 1] * 4, "region": np.arange(16) // 4}
    )
    lines["n"] = rng.integers(1000, 3000, 16)
    rows = lines.loc[lines.index.repeat(lines.n)]
    found, expected = (
        analyze(table, "ill", "y", survey_strata="region", counts=counts).to_frame()
        for table, counts in [(lines, "n"), (rows, None)]
    )
    assert found.standard_error[0] == pytest.approx(
        expected.standard_error[0], rel=1e-4
    )


def test_the_degrees_of_freedom_are_at_most_the_units_less_the_strata(rng):
    """The strata have absent units, so Satterthwaite's formula alone gives more."""
    unit = np.arange(400) // 10
    data = pd.DataFrame({"unit": unit, "stratum": unit // 4, "y": rng.normal(size=400)})
    data = data.assign(x=rng.normal(size=400)).mask(lambda d: d.unit % 4 > 1, axis=0)
    data[["unit", "stratum"]] = np.c_[unit, unit // 4]
    roles = {"clusters": "unit", "survey_strata": "stratum", "nan_policy": "omit"}
    row = analyze(data, "x", "y", **roles).to_frame().iloc[0]
    quantile = (row.high - row.low) / 2 / row.standard_error
    assert quantile == pytest.approx(stdtrit(20 - 10, 0.975), rel=0.01)

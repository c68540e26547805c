"""Tables as people really have them give the right answer, a refusal or a warning."""

import datetime as dt
import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

from benchmarks.tables import STUDIES
from pairswap_sklearn import (
    Censored,
    FullMatcher,
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    analyze,
    check_monotonicity,
    pairswap_test,
)

from ..references import assert_level, quiet

N = 240
RNG = np.random.default_rng(5)
Z, W, NOISE = RNG.normal(size=(3, N))
Y, ARM = RNG.integers(2, size=N), RNG.choice(["sham", "mild", "firm"], N)
DATA = pd.DataFrame({"pain": Z + 0.7 * Y + NOISE, "drug": Y, "age": Z, "bmi": W})
ILL = (DATA.pain > 0).to_numpy()


def report(changes, exposure="drug", **roles):
    return analyze(
        DATA.assign(**changes), "pain", exposure, **{"rises_with": "age"} | roles
    )


def words(shown):
    return " ".join(str(shown).split())


def ordered(codes, *labels):
    return pd.Categorical.from_codes(codes, labels, ordered=True)


def spoiled(values, odd, count=6):
    return pd.Series([odd] * count + list(values[count:]))


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_textbook_tables_raise_no_warning(name):
    study = STUDIES[name]
    assert analyze(study.data, study.outcome, study.exposure, **study.roles).notes == ()


@pytest.mark.parametrize(
    ("changes", "roles", "message", "is_guaranteed"),
    [
        ({"pain": spoiled(1 * ILL, -1)}, {}, "-1 in 6 rows", False),
        ({"pain": spoiled(1 + ILL, 9, 1)}, {}, "9 in 1 row", False),
        (
            {"drug": ordered(spoiled(Y, 2), "No", "Yes", "Don't know")},
            {},
            "ordered scale",
            False,
        ),
        (
            {"age": ordered(spoiled(1 * (Z > 0), 2), "young", "old", "Refused")},
            {},
            "Refused",
            False,
        ),
        ({"drug": spoiled(ARM, " ", 30)}, {}, "a blank label", True),
        ({"drug": spoiled(ARM, "None", 30)}, {}, "'None'", True),
        ({"drug": spoiled(ARM, "mild\t", 30)}, {}, "differ only", True),
        ({"site": spoiled(ARM, "<NA>")}, {"strata": "site"}, "'<NA>'", True),
        ({"site": spoiled(ARM, "mild\r\n")}, {"strata": "site"}, "differ only", True),
        (
            {"site": spoiled(ARM, "mild\tsee note")},
            {"strata": "site"},
            "differ only",
            True,
        ),
        (
            {"site": spoiled(ARM, "<b>mild</b>")},
            {"strata": "site"},
            "differ only",
            True,
        ),
        ({"bmi": spoiled(W, 99999, 1)}, {"covariates": "bmi"}, "99999 in 1 row", False),
        (
            {"pain": np.digitize(DATA.pain, [0, 1])},
            {"covariates": "bmi"},
            "3 values",
            False,
        ),
        (
            {"pain": np.exp(DATA.pain), "alive": W > 0},
            {"event": "alive"},
            "negate it",
            False,
        ),
        ({"n": 20}, {"counts": "n"}, "means or totals", False),
        ({"id": np.arange(N)}, {"strata": "id"}, "alone in its stratum", False),
        ({"age": -Z}, {}, "significantly breaks", False),
    ],
)
def test_warnings_name_the_cause_in_the_callers_words(
    changes, roles, message, is_guaranteed
):
    with pytest.warns(PairSwapWarning, match=message):
        found = report(changes, **roles)
    frame = found.to_frame()
    assert message in frame.notes[0] and message in " ".join(found.results[0].notes)
    assert frame.guaranteed.all() == is_guaranteed
    was_run = frame.n_rows_used.any()
    assert ("Guaranteed" in str(found)) == (is_guaranteed and was_run)
    assert not re.search(r"\b[XYZ]\b", str(found))


@pytest.mark.parametrize(
    ("changes", "roles", "message"),
    [
        (
            {"pain": np.where(W > 0, 1.0, np.nan), "died": W > 0},
            {"event": "died", "nan_policy": "omit"},
            "end of its follow-up",
        ),
        (
            {"pain": np.exp(Z) * (W > 0), "died": W > 0},
            {"event": "died"},
            "has no time",
        ),
        ({"pain": np.exp(Z), "dead": 1 + Y}, {"event": "dead"}, r"data\['dead'\] == 2"),
        (
            {"pain": RNG.integers(11, size=N) / 10, "n": 10},
            {"counts": "n"},
            "non-cases",
        ),
        ({"pain": spoiled(np.where(ILL, "Yes", "No"), "yes")}, {}, "'Yes', 'yes'"),
        ({"pain": spoiled(np.where(ILL, "Yes", "No"), "")}, {}, "a blank label"),
        (
            {"bmi": np.r_[1e20 * np.arange(1, 9), W[8:]]},
            {"covariates": "bmi"},
            "rounding",
        ),
        ({"drug": ARM}, {"reference": "Sham"}, "have the labels"),
        ({}, {"reference": {"dose": 1}}, "not an exposure"),
    ],
)
def test_refusals_name_the_cause_and_the_cure(changes, roles, message):
    with pytest.raises(ValueError, match=message):
        report(changes, **roles)


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATA.to_csv(sep=";", index=False), "separator is ';'"),
        (DATA.to_csv(sep="\t", index=False), r"separator is '\\t'"),
        ("Trial of 2020,,,\n" + DATA.to_csv(index=False), "title above"),
    ],
    ids=["semicolons", "tabs", "title"],
)
def test_a_misread_file_is_recognised(read, text, message):
    with pytest.raises(ValueError, match=message):
        analyze(read(io.StringIO(text)), "pain", "drug")


@quiet
@pytest.mark.parametrize("far", [99999, -1e20])
def test_one_huge_covariate_hides_no_confounding(rng, far):
    z, w, blur = rng.normal(size=(3, 150))
    test = PairSwapICI().fit(w + blur, z, covariates=np.r_[far, w[1:]])
    assert_level([test.test(w + e).pvalue for e in rng.normal(size=(200, 150))])


def test_rounded_times_are_warned_of_only_if_censoring_follows_the_exposure(rng):
    y, time = rng.integers(2, size=600), rng.exponential(1.5, 600)

    def outcome(stop):
        return Censored(np.ceil(np.minimum(time, stop)), time <= stop)

    assert pairswap_test(outcome(rng.exponential(3, 600)), y).guaranteed
    biased = outcome(rng.exponential(np.where(y, 0.7, 8)))
    with pytest.warns(PairSwapWarning, match="if the times were rounded"):
        assert not pairswap_test(biased, y).guaranteed
    with pytest.warns(PairSwapWarning, match="if the times were rounded"):
        assert not PairSwapSelector().fit(y[:, None], biased).to_frame().guaranteed[0]


@pytest.mark.slow
def test_an_interval_is_widened_when_the_exposure_changes_the_spread(rng):
    def covers():
        rare = rng.random(N) < 0.12
        pain = rng.poisson(1 + 6 * rare)
        low, high = pairswap_test(pain, rare, Z, matcher=FullMatcher()).effect(0.8)[2:]
        return low <= 6 <= high

    coverage = np.mean([covers() for _ in range(60)])
    assert coverage >= 0.7  # two standard errors; unwidened, 0.55
    rare = rng.random(N) < 0.12
    assert "widened" in str(report({"pain": rng.poisson(1 + 6 * rare), "drug": rare}))
    assert "widened" not in str(report({}))


def test_one_report_has_one_scale():
    falls = 1 * ILL + 2 * ((ARM == "sham") & (W > 1))
    assert set(report({"pain": falls, "drug": ARM}).to_frame().scale) == {"slope"}


@pytest.mark.parametrize("convert", [list, pd.to_datetime])
def test_two_dates_are_compared_as_labels(convert):
    dates = convert([dt.date(2022, 1, 8 + 7 * k) for k in Y])
    frame, expected = report({"drug": dates}).to_frame(), report({}).to_frame()
    assert frame.contrast[0] == "2022-01-15 vs 2022-01-08"
    assert frame.estimate[0] == expected.estimate[0]


def test_times_and_extreme_ratios_print_in_readable_units():
    slope = report({}).to_frame().estimate[0]
    days = report({"pain": pd.to_timedelta(DATA.pain + 9, "D")})
    assert "slope (days)" in str(days) and f"{slope:.3g}" in str(days)
    assert days.to_frame().estimate[0] == pytest.approx(86400 * slope)
    dates = pd.Timestamp("2020") + pd.to_timedelta(30 * W, "D")
    assert "per day" in str(report({"drug": dates}))
    ill = DATA.pain + W > 0
    ratio = report({"pain": ill}, "bmi").to_frame().estimate[0]
    for unit, step in [(1e4, "10,000"), (1e-6, "1e-06")]:
        line = str(report({"pain": ill, "bmi": unit * W}, "bmi")).splitlines()[3]
        assert f"per {step} units  {ratio:.3g}" in line


def test_a_report_says_what_it_assumed_dropped_and_compared():
    gaps = report({"age": spoiled(Z, np.nan, 40)}, nan_policy="omit")
    for text in (words(gaps), gaps.to_frame().notes[0], words(gaps.results[0])):
        assert "40 rows" in text and "missing values in age" in text
    assert "errors are symmetric, or" in words(report({}, covariates="bmi"))
    by_bh = words(report({}, ["drug", "bmi"], correction="bh"))
    assert "The adjusted p-values are not guaranteed" in by_bh
    assert "on pain = 'No'" in str(report({"pain": ordered(1 * ILL, "Yes", "No")}))
    assert "on pain = 2" in str(report({"pain": 1 + ILL}))
    died = report({"pain": np.exp(DATA.pain), "died": W > 0}, event="died")
    assert died.to_frame().filter(like="events_").to_numpy().sum() == (W > 0).sum()
    text = words(report({"drug": ordered(2 * Y, "never", "former", "current")}))
    assert "never < former < current" in text and "no row is former" in text
    gappy = DATA.assign(age=spoiled(Z, np.nan, 40))
    checked = check_monotonicity(gappy.pain, gappy.age, nan_policy="omit")
    assert "40 rows" in str(checked)


def test_reference_chooses_the_label_that_the_others_are_compared_with():
    def contrasts(values, **roles):
        return report({"drug": values}, **roles).to_frame().contrast.tolist()

    expected = ["firm vs sham", "mild vs sham"]
    assert contrasts(ARM, reference="sham") == expected
    assert contrasts(pd.Categorical(ARM, ordered=True), reference="sham") == expected
    assert contrasts(Y + (W > 0), reference={"drug": 0}) == ["1 vs 0", "2 vs 0"]
    both = report({"arm": ARM}, ["drug", "arm"], reference="sham").to_frame()
    assert both.contrast.tolist() == ["1 vs 0", *expected]
    turned, plain = (report({}, reference=k).to_frame().estimate[0] for k in (1, 0))
    assert turned == pytest.approx(-plain)
    declared = report({"drug": pd.Categorical(ARM, ["sham", "mild", "firm"])})
    assert "reference='sham'" in declared.notes[0]
    lost = report(
        {"drug": ARM, "age": np.where(ARM == "firm", np.nan, Z)}, nan_policy="omit"
    )
    assert (
        lost.to_frame().contrast.tolist() == ["sham vs mild"]
        and "'firm'" in lost.notes[0]
    )


def test_a_number_with_a_labelled_value_is_recognised():
    years = pd.Series(np.arange(N) % 14 + 77).replace(90, "90 or older")
    with pytest.warns(PairSwapWarning, match="convert_categoricals=False"):
        report(
            {"years": pd.Categorical(years, years.unique(), ordered=True)},
            covariates="years",
        )


@pytest.mark.parametrize(
    "labels",
    [["<=20", "20-50", ">50"], ["0", "1", "2+"], ["(0, 1]", "(1, 2]", "(2, 9]"]],
)
def test_ranges_are_labels(labels):
    codes = np.arange(N) % 3
    found = [report({"k": k}, strata="k") for k in (np.array(labels)[codes], codes)]
    assert found[0].results[0].pvalue == found[1].results[0].pvalue


def test_tuples_and_patterns_are_names():
    expected = report({}).results[0].pvalue
    wide = DATA.set_axis(pd.MultiIndex.from_product([DATA.columns, ["mean"]]), axis=1)
    names = [(name, "mean") for name in ("pain", "drug", "age")]
    assert analyze(wide, *names[:2], rises_with=names[2]).results[0].pvalue == expected
    odd = pl.from_pandas(DATA.set_axis(["^p$", "*", "^.*$", "w"], axis=1))
    assert analyze(odd, "^p$", "*", rises_with="^.*$").results[0].pvalue == expected
    features = pl.from_pandas(DATA[["drug", "age"]].set_axis(["^d$", "^a$"], axis=1))
    selector = PairSwapSelector(confounders="^a$").fit(features, DATA.pain)
    assert selector.transform(features).shape == (N, 2)


def test_identifiers_are_refused_before_they_are_expanded():
    names = [f"id{k}" for k in range(2000)]
    table = pd.DataFrame({"a": np.arange(2000.0), "id": names})
    with pytest.raises(ValueError, match="If it names the rows"):
        PairSwapSelector().fit(table[["a"]], names)
    with pytest.raises(ValueError, match="drop it if it names the rows"):
        pairswap_test(table.a, table.a % 7, covariates=table.id)

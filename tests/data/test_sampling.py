"""Clusters, weights, person-time and counts get the checks that other columns get."""

import io
import tracemalloc
import uuid
from itertools import product

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from statsmodels.genmod.families import Binomial

import pairswap_sklearn as ps
from benchmarks.tables import load
from pairswap_sklearn import PairSwapWarning, analyze
from pairswap_sklearn._inputs import sampling as counts_module

from ..references import quiet

RNG, N = np.random.default_rng(5), 400
DATA = pd.DataFrame(RNG.normal(size=(N, 3)), columns=["x", "z", "w"]).assign(
    y=np.arange(N) % 2,
    clinic=np.arange(N) // 10 + 1,
    k=RNG.uniform(1, 3, N).round(2),
    t=RNG.uniform(1, 5, N).round(1),
    events=RNG.poisson(12, N),
    died=RNG.random(N) < 0.2,
)
DATA["x"] += DATA.z
EVERY_20TH = np.arange(N) % 20 == 0
COLUMNS = {"clusters": "clinic", "sample_weight": "k", "person_time": "t"}


def by_analyze(data, **roles):
    return analyze(data, "events", "y", rises_with="z", **roles).results[0].pvalue


def by_function(data, **roles):
    given = {role: data[name] for role, name in roles.items()}
    return ps.pairswap_test(
        data.events, data.y, data.z, method="pooled", **given
    ).pvalue


def by_estimator(data, **roles):
    given = {role: data[name] for role, name in roles.items()}
    test = ps.PairSwapICI(method="pooled").fit(data.y, data.z, **given)
    return test.test(data.events).pvalue


def by_selector(data, **roles):
    given = {role: data[name] for role, name in roles.items()}
    selector = ps.PairSwapSelector(ps.PairSwapICI(method="pooled"), confounders="z")
    return selector.fit(data[["y", "z"]], data.events, **given).pvalues_[0]


def by_check(data, **roles):
    given = {role: data[name] for role, name in roles.items()}
    return ps.check_monotonicity(data.events, data.z, method="pooled", **given).pvalue


WAYS = [by_analyze, by_function, by_estimator, by_selector, by_check]
ENTRY_POINTS = pytest.mark.parametrize("pvalue", WAYS)


@pytest.mark.parametrize(
    ("pvalue", "role"),
    [pair for pair in product(WAYS, COLUMNS) if pair != (by_selector, "person_time")],
)
def test_a_code_for_missing_values_gets_a_warning(pvalue, role):
    name = COLUMNS[role]
    data = DATA.assign(**{name: np.where(EVERY_20TH, 999, DATA[name])})
    with pytest.warns(PairSwapWarning, match="has 999 in 20 rows"):
        pvalue(data, **{role: name})


def test_weights_that_merely_differ_much_get_none():
    weights = np.where(EVERY_20TH, 150, np.arange(N) % 6 + 1)
    assert by_function(DATA.assign(k=weights, y=DATA.w), sample_weight="k") < 1


@ENTRY_POINTS
@pytest.mark.parametrize("form", [str, "{:03}".format, "{:.1f}".format])
def test_a_cluster_that_is_written_two_ways_gets_a_warning(pvalue, form):
    labels = [form(k) if row % 2 else k for row, k in enumerate(DATA.clinic)]
    with pytest.warns(PairSwapWarning, match="the way a number is written"):
        pvalue(DATA.assign(clinic=labels), clusters="clinic")


@ENTRY_POINTS
@pytest.mark.parametrize("label", [lambda k: uuid.UUID(int=k), lambda k: divmod(k, 7)])
def test_clusters_may_have_labels_of_any_type(pvalue, label):
    data = DATA.assign(clinic=DATA.clinic.map(label))
    assert pvalue(data, clusters="clinic") == pytest.approx(
        pvalue(DATA, clusters="clinic")
    )


def test_such_labels_serve_as_strata_and_in_a_list_too():
    labels = [divmod(k, 7) for k in DATA.clinic]
    found = ps.pairswap_test(
        DATA.events, DATA.y, DATA.z, clusters=labels, method="pooled"
    )
    assert found.pvalue == pytest.approx(by_function(DATA, clusters="clinic"))
    reports = [
        analyze(DATA.assign(s=s), "x", "y", strata="s") for s in (labels, DATA.clinic)
    ]
    assert reports[0].results[0].pvalue == reports[1].results[0].pvalue
    with pytest.raises(ValueError, match="holds objects of type list"):
        by_analyze(DATA.assign(clinic=[[k] for k in DATA.clinic]), clusters="clinic")


@ENTRY_POINTS
def test_rows_of_weight_zero_shape_nothing(pvalue):
    junk = DATA[:100].assign(events=-999, z=np.nan, y=7, clinic=999, k=0)
    padded = pd.concat([junk, DATA], ignore_index=True)
    roles = {"clusters": "clinic", "sample_weight": "k"}
    assert pvalue(padded, **roles) == pvalue(DATA, **roles)
    reports = [analyze(data, "events", "y", **roles) for data in (padded, DATA)]
    assert str(reports[0]) == str(reports[1])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"status": DATA.died + 1}, r"only the values \[1, 2\].*== 2"),
        ({"status": DATA.died + (DATA.z > 1) * 1}, r"only the values \[0, 1, 2\]"),
        ({"status": np.where(DATA.died, "died", "survived")}, "Each 'survived'"),
        ({"status": np.where(DATA.died, "case", "control")}, "== 'case'"),
    ],
)
def test_codes_and_labels_are_not_taken_for_counts_in_silence(column, message):
    with pytest.warns(PairSwapWarning, match=message):
        analyze(DATA.assign(**column), "status", "y", person_time="t")


def test_two_labels_with_person_time_count_the_later_one():
    scale = ["unknown", "no", "maybe", "yes"]
    labels = pd.Categorical(np.where(DATA.died, "yes", "no"), scale, ordered=True)
    report = analyze(DATA.assign(x=labels), "x", "y", person_time="t")
    assert "Effect on x = 'yes'" in str(report)
    expected = analyze(DATA, "died", "y", person_time="t").results[0].effect()
    assert report.results[0].effect()[1:] == pytest.approx(expected[1:])


def test_every_row_may_have_the_event():
    found = analyze(DATA.assign(died=1), "died", "y", person_time="t").to_frame()
    times = DATA.groupby("y").t.sum()
    assert found.estimate[0] == pytest.approx(times[0] / times[1], rel=1e-4)


def test_cluster_numbers_as_a_covariate_get_a_warning():
    with pytest.warns(PairSwapWarning, match="also labels the clusters"):
        by_analyze(DATA, covariates="clinic", clusters="clinic")
    with pytest.warns(PairSwapWarning, match="also labels the clusters"):
        by_function(DATA, covariates="clinic", clusters="clinic")


@pytest.mark.parametrize("method", ["auto", "pooled"])
@pytest.mark.parametrize(
    ("exposure", "strata", "message"),
    [
        ("w", ["clinic", "visit"], "alone in its stratum.*two-way fixed effects"),
        ("arm", ["clinic"], "arm is constant within every stratum.*clusters"),
    ],
)
def test_strata_that_leave_no_comparison_give_the_true_reason(
    exposure, strata, message, method
):
    data = DATA.assign(visit=np.arange(N) % 10, arm=DATA.clinic % 2)
    with pytest.warns(PairSwapWarning, match=message):
        report = analyze(data, "x", exposure, strata=strata, method=method)
    assert "No test was run" in str(report) and "uaranteed" not in str(report)


def test_a_short_table_of_rates_names_a_call_that_works():
    table = load("boot breslow").astype({"age": "category"})
    with pytest.warns(PairSwapWarning, match="8 lines are too few.*'risk ratio'"):
        analyze(table[table.age != 40], "y", "smoke", covariates="age", person_time="n")
    whole = analyze(table, "y", "smoke", covariates="age", person_time="n")
    assert "from only 10 lines" in whole.to_frame().notes[0]
    both = pd.concat(
        [table.assign(died=1, k=table.y), table.assign(died=0, k=table.n - table.y)]
    )
    found = analyze(
        both,
        "died",
        "smoke",
        covariates="age",
        counts="k",
        scale="risk ratio",
        adjust="linear",
    )
    assert found.results[0].effect()[1:] == pytest.approx((1.43, 1.16, 1.76), abs=0.01)


@pytest.mark.parametrize("exposure", ["y", "dose"])
def test_cases_with_their_trials_as_counts_get_a_warning(rng, exposure):
    size = rng.integers(10, 60, 50)
    data = pd.DataFrame({"cases": rng.binomial(size, 0.2), "size": size})
    data = data.assign(y=np.arange(50) % 2, dose=rng.normal(size=50))
    with pytest.warns(PairSwapWarning, match="cases out of trials"):
        analyze(data, "cases", exposure, counts="size")


def test_a_true_table_of_frequencies_gets_none():
    data = pd.DataFrame({"score": np.arange(10) % 5, "y": np.arange(10) // 5})
    assert not analyze(
        data.assign(n=10 + 9 * data.score), "score", "y", counts="n"
    ).notes


def lines(rng, mean_count):
    index = pd.MultiIndex.from_product([range(4), range(2), range(4), range(10)])
    data = index.to_frame(index=False, name=["x", "y", "z", "site"])
    share = np.exp(0.1 * data.x * (data.y + data.z) + 0.1 * data.y * data.z)
    share *= rng.lognormal(0, 0.05, len(data))
    return data.assign(
        n=rng.poisson(mean_count * share / share.mean()),
        ill=data.x > 1,
        grade=pd.Categorical(data.x, ordered=True),
        amount=data.x**2,
        time=data.x + 1,
        event=data.x != 2,
        years=1 + data.site % 3,
        weight=1 + data.site % 2 * data.x,
        w=np.sqrt(data.site),
    )


@quiet
@pytest.mark.parametrize(
    "more", [{}, {"clusters": "site"}, {"sample_weight": "weight"}], ids=str
)
@pytest.mark.parametrize(
    ("outcome", "roles"),
    [
        ("amount", {}),
        ("ill", {}),
        ("grade", {}),
        ("x", {"person_time": "years"}),
        ("time", {"event": "event"}),
    ],
)
@pytest.mark.slow
def test_large_counts_give_the_pooled_result_of_their_rows(
    rng, monkeypatch, outcome, roles, more
):
    monkeypatch.setattr(counts_module, "_KEPT_ROWS", 500)
    monkeypatch.setattr(counts_module, "_LEAST_SAVING", 1)
    data = lines(rng, 45)
    roles = {**roles, **more, "rises_with": "z", "covariates": "w", "method": "pooled"}
    found = analyze(data, outcome, "y", counts="n", **roles)
    expected = analyze(data.loc[data.index.repeat(data.n)], outcome, "y", **roles)
    assert len(found.results[0].details.plot_data.rows) < data.n.sum() / 2
    effect = expected.results[0].effect()
    width = effect.high - effect.low
    assert found.results[0].effect()[1:] == pytest.approx(effect[1:], abs=0.03 * width)
    columns = ["n_rows", "n_rows_used", "n_dropped_rows"]
    assert found.to_frame()[columns].equals(expected.to_frame()[columns])


@pytest.mark.parametrize("curve", [0, 0.003])
def test_large_counts_find_the_curves_that_their_rows_show(rng, curve):
    data = pd.MultiIndex.from_product([range(2), range(2), range(9)])
    data = data.to_frame(index=False, name=["x", "y", "w"])
    chance = 0.3 + curve * (data.w - 4) ** 2
    data["n"] = rng.poisson(4000 * np.where(data.y, chance, 1 - chance))
    found = analyze(data, "x", "y", covariates="w", counts="n").to_frame().notes[0]
    rows = data.loc[data.index.repeat(data.n)]
    assert found == analyze(rows, "x", "y", covariates="w").to_frame().notes[0]
    assert "terms: none" not in found or not curve


def peak_megabytes(job):
    tracemalloc.start()
    try:
        job()
    except ValueError as error:
        return error, tracemalloc.get_traced_memory()[1] / 1e6
    else:
        return None, tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_billion_counts_take_the_memory_of_their_lines(rng):
    data = lines(rng, 3e6)
    roles = {"covariates": "z", "counts": "n", "adjust": "linear"}
    assert peak_megabytes(lambda: analyze(data, "ill", "y", **roles))[1] < 20
    fit = smf.glm(
        "I(1 * ill) ~ y + z", data, family=Binomial(), freq_weights=data.n
    ).fit()
    _, *found = analyze(data, "ill", "y", **roles).results[0].effect()
    expected = [fit.params["y"], *fit.conf_int().loc["y"]]
    assert np.log(found) == pytest.approx(expected, abs=0.02 * fit.bse["y"])


def test_counts_that_are_too_wide_are_refused_before_the_memory_is_spent():
    data = pd.DataFrame({"x": np.arange(120) % 3 * 1.5, "y": np.arange(120) // 3 % 2})
    data = data.assign(site=pd.Categorical(np.arange(120) // 6), n=80_000)
    error, peak = peak_megabytes(
        lambda: analyze(data, "x", "y", covariates="site", counts="n")
    )
    assert "too many for indicators" in str(error) and peak < 5


def test_the_selector_takes_weights_for_the_pooled_test_alone():
    assert by_selector(DATA, sample_weight="k") == pytest.approx(
        by_function(DATA, sample_weight="k")
    )
    table = DATA[["y", "z"]]
    with pytest.raises(ValueError, match="No exact test takes sample_weight"):
        ps.PairSwapSelector().fit(table, DATA.x, sample_weight=DATA.k)
    with sklearn.config_context(enable_metadata_routing=True):
        selector = ps.PairSwapSelector(ps.PairSwapICI(method="pooled"), confounders="z")
        last = LinearRegression().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(selector.set_fit_request(sample_weight=True), last)
        pipeline.fit(table, DATA.events, sample_weight=DATA.k)
    assert selector.pvalues_[0] == by_selector(DATA, sample_weight="k")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATA.to_csv(sep=";", decimal=",", index=False), "numbers left as text"),
        (DATA.to_csv(sep=";", index=False) + ";;;;;;;;\n", "missing value"),
        ("Trial;;;;;;;;\n" + DATA.to_csv(sep=";", index=False), "title above"),
    ],
)
def test_a_csv_as_people_save_it_is_refused_with_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        analyze(pd.read_csv(io.StringIO(text), sep=";"), "events", "y", **COLUMNS)


def test_blank_rows_can_be_omitted_although_they_have_no_weight():
    text = DATA.to_csv(index=False) + ",,,,,,,,\n"
    found = by_analyze(pd.read_csv(io.StringIO(text)), nan_policy="omit", **COLUMNS)
    assert found == pytest.approx(by_analyze(DATA, **COLUMNS))

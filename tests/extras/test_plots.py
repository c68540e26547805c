import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from benchmarks.tables import STUDIES
from pairswap_sklearn import (
    Censored,
    FullMatcher,
    PairSwapCV,
    PairSwapICI,
    PairSwapSelector,
    analyze,
    plots,
)
from pairswap_sklearn.datasets import make_additive

from ..references import quiet


@pytest.fixture
def ax():
    return Figure().subplots()


def frame(n_rows):
    columns = np.column_stack(make_additive(n_rows, effect=0.6))
    return pd.DataFrame(columns, columns=["risk", "dose", "age"])


@pytest.mark.parametrize(("n_rows", "side"), [(40, None), (5000, "less")])
def test_matching_shows_real_pairs_and_never_too_many(ax, n_rows, side):
    table = frame(n_rows)
    design = PairSwapICI().fit(table.dose, table.age)
    assert plots.plot_matching(design, side=side, ax=ax) is ax
    pairs = design.matchings_[side == "less"].pairs
    assert len(ax.lines) == min(len(pairs), 80)
    drawn = {tuple(line.get_ydata()) for line in ax.lines}
    assert drawn <= set(map(tuple, table.dose.to_numpy()[pairs]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", "dose")


def test_swaps_mark_the_observed_statistic(ax):
    table = frame(200)
    result = PairSwapCV().fit(table.dose, table.age).test(table.risk)
    plots.plot_swaps(result.folds[-1], ax=ax)
    assert ax.lines[0].get_xdata()[0] == result.folds[-1].statistic
    assert "risk and dose, given age" in ax.get_title()
    with pytest.raises(ValueError, match=r"result\.folds"):
        plots.plot_swaps(result)


def test_monotonicity_draws_quantiles_or_shares(ax):
    Z = np.repeat([0, 1], 101)
    plots.plot_monotonicity(np.arange(202), Z, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), [50, 151])
    ax.clear()
    plots.plot_monotonicity(np.arange(202), Z, monotone=-1, ax=ax)
    assert ax.lines[1].get_label() == "declared: falls" and len(ax.collections) == 3
    assert_allclose(ax.lines[1].get_ydata(), 100.5)
    ax.clear()
    # Of the first bin 2 in 3 are left at the median time, whatever is censored later.
    plots.plot_monotonicity(
        Censored([1, 5, 6, 2, 3, 7], [1, 0, 0, 0, 0, 1]), Z[98:104], ax=ax
    )
    assert_allclose(ax.lines[0].get_ydata(), [2 / 3, 1])
    ax.clear()
    plots.plot_monotonicity(Z == 1, Z.astype("M8[D]"), ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), [0, 1])
    ax.figure.draw_without_rendering()


@quiet
def test_pvalues_are_drawn_against_holms_threshold_without_untested_columns(ax):
    table = frame(200).assign(other=np.arange(200) % 7, flat=1)
    selector = PairSwapSelector(confounders="age")
    plots.plot_pvalues(selector.fit(table.drop(columns="risk"), table.risk), ax=ax)
    assert_allclose(ax.lines[0].get_xdata(), [0.05 / 3, 0.025])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["dose", "other"]
    assert "1 not tested: flat" in ax.get_title()


@pytest.mark.parametrize("matcher", [None, FullMatcher()])
def test_a_negative_effect_lies_left_of_swaps_centred_on_zero(ax, matcher):
    table = frame(200)
    result = PairSwapICI(matcher).fit(-np.exp(table.dose), table.age).test(table.risk)
    plots.plot_swaps(result, ax=ax)
    observed = ax.lines[0].get_xdata()[0]
    centres, counts = zip(
        *((bar.get_center()[0], bar.get_height()) for bar in ax.patches), strict=True
    )
    assert observed < 0 and abs(np.average(centres, weights=counts)) < -observed / 30


def test_balance_is_the_standardised_difference_and_then_zero(ax):
    study = STUDIES["lalonde"]
    data = study.data
    plots.plot_balance(analyze(data, "re78", "treat", **study.roles), ax=ax)
    row = [label.get_text() for label in ax.get_yticklabels()].index("age")
    before, after = (points.get_offsets()[row, 0] for points in ax.collections[1:])
    means = data.groupby("treat").age.mean()
    assert_allclose(
        [before, after], [(means[1] - means[0]) / data.age.std(ddof=0), 0], atol=1e-9
    )


def test_effects_and_sensitivity_show_the_reports_numbers(ax):
    table = frame(300).eval("ill = risk > 0")
    report = analyze(table, "ill", "dose", rises_with="age", alternative="greater")
    (row,) = report.to_frame().itertuples()
    plots.plot_effects(report, ax=ax)
    assert ax.get_xscale() == "log" and ax.lines[1].get_xdata() == [row.estimate]
    assert_allclose(
        ax.collections[0].get_segments()[0][:, 0], [row.low, ax.get_xlim()[1]]
    )
    curve = plots.plot_sensitivity(report, ax=Figure().subplots()).lines[0]
    assert curve.get_ydata()[0] == row.pvalue
    assert curve.get_xdata()[0] == 1 < row.sensitivity_value < curve.get_xdata()[-1]


@pytest.mark.parametrize("name", ["plot_matching", "plot_swaps", "plot_balance"])
def test_long_names_stay_on_the_figure_and_the_legend_off_the_data(name):
    table = frame(200).assign(size=lambda t: t.age + np.arange(200) % 3)
    table = table.add_suffix(r" in $\bad{ units, as measured at the $ first visit")
    risk, dose, *confounders = table
    ax = Figure(layout="constrained").subplots()
    getattr(plots, name)(analyze(table, risk, dose, rises_with=confounders), ax=ax)
    ax.figure.draw_without_rendering()
    title = ax.title.get_window_extent()
    assert title.x0 >= 0 and title.x1 <= ax.figure.bbox.x1
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_long_names_stay_apart_many_strata_are_drawn_and_a_grid_keeps_its_shape(rng):
    question = "Which treatment did the participant receive at the first visit?"
    x, z = rng.normal(size=(2, 2400))
    data = pd.DataFrame({"x": x + z, "z": z, "y": np.arange(2400) % 2})
    data = data.assign(twins=[f"t{k // 2}" for k in range(2400)])
    arms = data[:200].assign(**{question: rng.choice(["a", "b", "c"], 200)})
    labels = plots.plot_effects(analyze(arms, "x", question)).get_yticklabels()
    assert [label.get_text()[-6:] for label in labels] == ["b vs a", "c vs a"]

    report = analyze(data, "x", "y", strata="twins")
    figure = Figure((15, 8), layout="constrained")
    names = ["matching", "balance", "swaps", "sensitivity", "effects", "effects"]
    for name, ax in zip(names, figure.subplots(2, 3).flat, strict=True):
        getattr(plots, f"plot_{name}")(report, ax=ax)
    figure.draw_without_rendering()
    assert min(ax.get_position().width for ax in figure.axes) > 0.2


@pytest.mark.parametrize("matcher", [None, FullMatcher()])
def test_a_design_with_no_pairs_has_its_swaps_at_zero(ax, matcher):
    z = np.arange(8.0)
    with pytest.warns(UserWarning, match="No usable pairs"):
        result = PairSwapICI(matcher).fit(np.ones(8), z).test(z)
    plots.plot_swaps(result, ax=ax)
    assert sum(bar.get_height() > 0 for bar in ax.patches) == 1

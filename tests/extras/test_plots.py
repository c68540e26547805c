import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from pairswap_sklearn import PairSwapCV, PairSwapICI, PairSwapSelector, plots
from pairswap_sklearn.datasets import make_additive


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
    assert len(ax.lines) == min(len(pairs), 150)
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
    assert_allclose(ax.lines[2].get_ydata(), [50, 151])
    ax.clear()
    plots.plot_monotonicity(Z == 1, Z.astype("M8[D]"), ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), [0, 1])
    ax.figure.draw_without_rendering()


def test_pvalues_are_drawn_against_holms_threshold():
    table = frame(200).assign(other=np.arange(200) % 7)
    selector = PairSwapSelector(confounders="age").fit(
        table.drop(columns="risk"), table.risk
    )
    ax = plots.plot_pvalues(selector)
    assert_allclose(ax.lines[0].get_ydata(), [0.025, 0.05])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["dose", "other"]

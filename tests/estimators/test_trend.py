"""The exact Cochran-Armitage test of ``analyze``, against enumeration."""

import pickle
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pairswap_sklearn import analyze, plots

from ..references import quiet

pytestmark = quiet


def study(seed, doses):
    rng = np.random.default_rng(seed)
    dose, site = rng.choice(doses, 20), np.arange(20) % 2
    case = rng.random(20) < 0.2 + 0.5 * dose / max(doses)
    return pd.DataFrame({"dose": dose, "site": site, "case": case})


def sums_of_doses(data):
    """Return the cases' sum of doses for every choice of cases in each site."""
    by_site = [
        list(map(sum, combinations(part.dose, part.case.sum())))
        for _, part in data.groupby("site")
    ]
    return np.array(list(map(sum, product(*by_site)))) - data.dose[data.case].sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("doses", [[0, 1, 2, 3], [0, 0.5, np.pi, 10]])
def test_the_pvalue_the_estimate_and_the_interval_are_those_of_enumeration(seed, doses):
    changes = sums_of_doses(data := study(seed, doses))
    row = analyze(data, "case", "dose", strata="site").to_frame().iloc[0]
    above, below = changes >= -1e-9, changes <= 1e-9

    def mean(values, ratio):
        return np.average(values, weights=ratio**changes)

    assert row.pvalue == pytest.approx(min(1, 2 * above.mean(), 2 * below.mean()))
    assert mean(changes, row.estimate) == pytest.approx(0, abs=5e-3)
    tails = mean(above, row.low), mean(below, row.high)
    assert tails == pytest.approx([0.025, 0.025], rel=0.01)


def test_counts_order_and_storage_change_nothing():
    data = pd.concat([study(0, [0, 1, 2, 3])] * 300)
    counts = data.value_counts().reset_index(name="n")
    reports = [
        analyze(data, "case", "dose", strata="site"),
        analyze(data[::-1], "case", "dose", strata="site", random_state=5),
        pickle.loads(
            pickle.dumps(analyze(counts, "case", "dose", strata="site", counts="n"))
        ),
    ]
    first, *others = (
        r.to_frame()[["pvalue", "estimate", "low", "high"]].to_numpy() for r in reports
    )
    assert all(one == pytest.approx(first, rel=1e-4, abs=0) for one in others)
    for draw in (plots.plot_matching, plots.plot_swaps, plots.plot_effects):
        assert draw(reports[2], ax=Figure().subplots()).has_data()


def test_one_side_gaps_and_subgroups():
    data = study(1, [0, 1, 2, 3]).astype({"dose": float})
    changes = sums_of_doses(data.drop(index=3))
    data.loc[3, "dose"] = np.nan
    both = pd.concat([data.assign(sex="f"), data.assign(sex="m")])
    options = {"alternative": "less", "nan_policy": "omit", "by": "sex"}
    frame = analyze(both, "case", "dose", strata="site", **options).to_frame()
    assert frame.pvalue[:2].tolist() == pytest.approx([np.mean(changes <= 0)] * 2)
    assert frame.n_dropped_rows[0] == 1


def test_a_design_that_alone_makes_the_ratio_infinite_says_so():
    data = pd.DataFrame({"dose": np.arange(4).repeat(50), "age": 1, "case": 0})
    data.loc[[100, 101, 102, 150, 151, 152], "case"] = 1
    data.loc[0, "age"] = 2
    report = analyze(data, "case", "dose", rises_with="age")
    assert (
        report.to_frame().estimate[0] == np.inf and "point one way" in report.methods()
    )
    separated = data.assign(dose=data.dose >= 2)
    assert "point one way" not in analyze(separated, "case", "dose").methods()

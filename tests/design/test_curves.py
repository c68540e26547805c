"""Curved covariates and rare exposures."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import ndtr

from benchmarks.curves import SHAPES
from benchmarks.tables import STUDIES
from pairswap_sklearn import (
    PairSwapICI,
    PairSwapSelector,
    PairSwapWarning,
    analyze,
    pairswap_test,
    plots,
)
from pairswap_sklearn._curves.search import with_curves
from pairswap_sklearn._curves.space import Space
from pairswap_sklearn.power import predict_power

from ..references import assert_level, quiet


def curved(rng, shape="square", n=400):
    (z, blur, noise), w = rng.normal(size=(3, n)), rng.normal(size=(n, 3))
    curve = SHAPES[shape][0](z, w)
    return curve + z + noise, curve + blur, z, w


def null_pvalues(test, mean, count, rng):
    return [test.test(mean + e).pvalue for e in rng.normal(size=(count, len(mean)))]


@quiet
@pytest.mark.parametrize("method", ["auto", "pooled"])
@pytest.mark.slow
def test_a_shared_curve_is_adjusted_for(rng, method):
    pvalues = []
    for shape in ["square", "step", "product"] * 4:
        x, y, z, w = curved(rng, shape)
        linear = pairswap_test(x, y, z, covariates=w, method=method, adjust="linear")
        assert linear.pvalue < 0.001
        test = PairSwapICI(method=method).fit(y, z, covariates=w)
        pvalues += null_pvalues(test, SHAPES[shape][0](z, w) + z, 20, rng)
    assert_level(pvalues)


@quiet
@pytest.mark.slow
def test_a_shared_curve_is_found_in_thirty_rows(rng):
    tables = [curved(rng, n=30) for _ in range(200)]
    results = [pairswap_test(*t[:3], covariates=t[3], method="pooled") for t in tables]
    assert_level([result.pvalue for result in results])


def clustered(rng, effect, curve):
    """Two covariates and the exposure are the same within each of 30 clusters."""
    groups, (z, noise) = np.repeat(np.arange(30), 12), rng.normal(size=(2, 360))
    *w, blur, shared = rng.normal(size=(4, 30))[:, groups]
    y = curve * w[0] ** 2 + blur
    x = effect * y + curve * w[0] ** 2 + z + shared / 2 + noise
    return pairswap_test(
        x, y, z, covariates=np.transpose(w), clusters=groups, method="pooled"
    ).pvalue


def test_chance_patterns_among_clusters_are_not_taken_for_curves(rng):
    # A t test on the 30 means has a power of 0.99.
    assert np.mean([clustered(rng, 0.6, 0) <= 0.05 for _ in range(20)]) >= 0.8


@pytest.mark.slow
def test_a_curve_in_a_covariate_of_the_clusters_is_adjusted_for(rng):
    assert_level([clustered(rng, 0, 1) for _ in range(200)])


def test_terms_are_named_drawn_and_chosen_without_the_outcome(rng):
    x, y, z, w = curved(rng)
    data = pd.DataFrame(w, columns=["age", "bmi", "salt"]).assign(
        x=x, z=z, noise=x[::-1]
    )
    data = data.assign(site=rng.choice(["a", "b"], 400))
    data["y"] = y + 2 * data.bmi * (data.site == "b")
    roles = {"rises_with": "z", "covariates": ["age", "bmi", "salt", "site"]}
    reports = [analyze(data, outcome, "y", **roles) for outcome in ("x", "noise")]
    for report in reports:
        text = " ".join(str(report).split())
        assert "× (site = b)" in text and "age squared" in text
    labels = plots.plot_balance(reports[0], ax=Figure().subplots()).get_yticklabels()
    assert "age squared" in [label.get_text() for label in labels]
    assert "Added" not in str(analyze(data, "x", "y", **roles, adjust="linear"))


def added_terms(y, z, w, **more):
    design = PairSwapICI(method="pooled", **more).fit(y, z, covariates=w).design_
    return [column.caption for column in design.sample.covariates.added]


# Each kind of term, as a function of a table, and the start of its name.
TERMS = {
    "a squared": lambda d: d.a**2,
    "a step at a > 0.": lambda d: 3.0 * (d.a > 0.4),
    "a spline in a (knot at 0.": lambda d: 4 * np.maximum(d.a - d.a.quantile(0.75), 0),
    "the normal score of skewed": lambda d: 3 * np.log(d.skewed),
    "a × b": lambda d: d.a * d.b,
    "(rank of a) × (rank of skewed)": lambda d: (
        20 * (ndtr(d.a) - 0.5) * (d.skewed.rank(pct=True) - 0.5)
    ),
    "a × z": lambda d: d.a * d.z,
    "a × (site = 1)": lambda d: 2 * d.a * d.site,
    "a spline in the predicted Y": lambda d: 4 * np.maximum(d.a + d.b + d.c, 0),
}


@pytest.mark.parametrize("name", TERMS)
def test_each_kind_of_term_is_found_first_where_it_is_the_truth(rng, name):
    data = pd.DataFrame(rng.normal(size=(1500, 4)), columns=list("abcz"))
    data = data.assign(skewed=rng.lognormal(size=1500), site=np.arange(1500) % 2)
    y = (TERMS[name](data) + rng.normal(size=1500) / 3).to_numpy()
    z, w = data[["z", "site"]], data[["a", "b", "c", "skewed"]]
    assert added_terms(y, z, w, monotone=[1, 0])[0].startswith(name)


@pytest.mark.parametrize("exposure", ["normal", "rare", "curved in Z"])
def test_chance_seldom_adds_a_term(rng, exposure):
    def n_terms():
        (z, y), w = rng.normal(size=(2, 400)), rng.lognormal(0, 0.5, size=(400, 5))
        if exposure == "curved in Z":  # which the spline takes, whatever W does
            y, w[:, 0] = y + 2 * np.abs(z - np.median(z)), z + rng.normal(size=400)
        return len(added_terms(y > 1.9 if exposure == "rare" else y, z, w))

    assert np.mean([n_terms() for _ in range(30)]) < 0.4


def test_a_faint_curve_is_added_only_if_the_rows_can_afford_it():
    w = np.tile([-1.0, 0, 1], 40)[:, None]
    noise = np.repeat(np.tile([-1.0, 1], 20), 3)
    y = noise + 0.68 * w[:, 0] ** 2  # a t statistic of 3.5
    sample = PairSwapICI(adjust="linear").fit(y, covariates=w).design_.sample
    y = y[sample.positions]
    assert [len(with_curves(sample, y, room).covariates.added) for room in (1, 0)] == [
        1,
        0,
    ]


def test_a_step_needs_eight_rows_on_each_side(rng):
    w = np.sort(rng.uniform(size=400))

    def has_step(n_rows):
        y = rng.normal(size=400) / 10 + 3 * (np.arange(400) >= 400 - n_rows)
        return f"a step at covariates > {w[-n_rows - 1]:.4g}" in added_terms(y, None, w)

    assert has_step(8) and not has_step(5)


def test_the_search_stops_at_twelve_terms(rng):
    w = rng.normal(size=(3000, 16))
    assert len(added_terms((w**2).sum(axis=1), None, w)) == 12


def test_the_selector_adds_curves(rng):
    x, y, z, w = curved(rng)
    selectors = [
        PairSwapSelector(PairSwapICI(adjust=adjust), confounders=0, covariates=[2])
        for adjust in ("linear", "auto")
    ]
    assert [s.fit(np.c_[z, y, w[:, 0]], x).get_support()[1] for s in selectors] == [
        True,
        False,
    ]


def test_more_candidates_than_rows(rng):
    w, (x, y) = rng.normal(size=(120, 30)), rng.normal(size=(2, 120))
    assert pairswap_test(x, y, covariates=w, method="pooled").n_paired_rows == 120


@quiet
def test_a_blatant_curve_is_added_even_if_the_blocks_can_ill_afford_it(rng):
    pvalues = []
    for _ in range(20):
        w, y = rng.normal(size=(100, 4)), rng.normal(size=100)
        test = PairSwapICI().fit(y + w[:, 0] ** 2, covariates=w)
        pvalues += null_pvalues(test, w[:, 0] ** 2, 10, rng)
    assert_level(pvalues)


def rare(seed=0, n=900, n_exposed=30, d=3):
    rng = np.random.default_rng(seed)
    (z, blur), w = rng.normal(size=(2, n)), rng.normal(size=(n, d))
    pull = blur + w[:, 0] / 3
    return 1.0 * (pull >= np.sort(pull)[-n_exposed]), z, w


@pytest.mark.parametrize(
    ("alternative", "flip"), list(product(["greater", "less"], [1, -1]))
)
def test_a_rare_exposure_gets_ordered_balanced_blocks_of_sets(alternative, flip):
    y, z, w = rare()
    strata = np.arange(900) % 2
    design = PairSwapICI(alternative=alternative, monotone=[1, 0])
    (found,) = design.fit(flip * y, np.c_[z, strata], covariates=w).matchings_
    (first, second), sums = (
        found.pairs.T,
        np.eye(found.blocks.max() + 1)[found.blocks].T,
    )
    assert (z[first] <= z[second]).all() and (strata[first] == strata[second]).all()
    assert_allclose(sums * found.weights @ (w[first] - w[second]), 0, atol=1e-10)
    assert len(np.unique(found.pairs)) == len(found) + found.sets.max() + 1


@quiet
def test_the_pvalue_of_blocks_of_sets_is_that_of_brute_force(rng):
    y, z, w = rare(n=400, n_exposed=12, d=2)
    x = y + rng.normal(size=400)
    result = pairswap_test(x, y, z, covariates=w, alternative="greater")
    found, units = result.matching, {}
    for block in range(found.blocks.max() + 1):
        own = found.blocks == block
        term = found.weights[own] @ (x[found.pairs[own]] @ [1, -1])
        units.setdefault(frozenset(found.sets[own]), [0]).append(term)
    swapped = [sum(terms) <= 0 for terms in product(*units.values())]
    assert result.pvalue == pytest.approx(np.mean(swapped))
    assert pickle.loads(pickle.dumps(result)).effect() == result.effect()


@pytest.mark.slow
def test_a_rare_exposure_keeps_its_level_and_has_the_predicted_power(rng):
    y, z, w = rare(n=2000, n_exposed=64, d=10)
    design = PairSwapICI().fit(y, z, covariates=w)
    errors, mean = (
        rng.exponential(size=(300, 2000)),
        0.42 * y + (z + w.sum(axis=1)) / 3.3,
    )
    assert_level([design.test(w.sum(axis=1) + e).pvalue for e in errors])
    power = np.mean(
        [design.test(mean + e).pvalue <= 0.05 for e in rng.normal(size=(300, 2000))]
    )
    assert power > 0.55 and predict_power(design, mean) == pytest.approx(
        power, abs=0.08
    )


def test_a_design_that_cannot_reach_the_level_says_so(rng):
    x, y, z, w = curved(rng, n=100)
    data = pd.DataFrame(w).add_prefix("w").assign(x=x, y=y - w[:, 0] ** 2, z=z)
    with pytest.warns(PairSwapWarning, match="cannot reach the level.*method='pooled'"):
        analyze(data, "x", "y", covariates=["w0", "w1", "w2"], confidence_level=0.9999)


def test_the_seed_decides_only_among_tied_rows():
    study = STUDIES["CASchools"]
    reports = [
        analyze(
            study.data, study.outcome, study.exposure, **study.roles, random_state=k
        )
        for k in range(3)
    ]
    assert len({report.results[0].pvalue for report in reports}) == 1


@pytest.mark.parametrize("has_copies", [False, True])
def test_the_quick_bound_is_never_below_a_candidates_t_statistic(rng, has_copies):
    copies = 1.0 * rng.integers(1, 9, 300) if has_copies else None
    space, w = Space(np.arange(300) % 3, copies), rng.normal(size=(300, 4))
    basis = space.orthonormal(w, w[:, :0])
    residual = space.fresh(rng.normal(size=(300, 1)), basis)[:, 0]
    # Ever less of each candidate is new.
    new = rng.normal(size=(300, 60)) * np.logspace(1, -7, 60)
    columns = w @ rng.normal(size=(4, 60)) + new
    t = space.t_statistics(space.fresh(columns, basis), residual, None)[0]
    bounds = space.t_bounds(columns, basis, residual)
    assert (bounds >= t).all() and bounds[:10] == pytest.approx(t[:10], rel=1e-3)

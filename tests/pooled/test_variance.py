"""Each variance against dense matrices, and against recorded figures of R."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import t as student
from statsmodels.stats.contingency_tables import StratifiedTable

from pairswap_sklearn import Censored, PairSwapICI, analyze, pairswap_test
from pairswap_sklearn._inputs.containers import read_table
from pairswap_sklearn._inputs.outcomes import classify
from pairswap_sklearn._pooled import joint
from pairswap_sklearn._pooled.estimates import df_of_labels
from pairswap_sklearn._pooled.fitting import Fit
from pairswap_sklearn._pooled.matrix import LabelledMatrix, Matrix
from pairswap_sklearn._pooled.models.linear import LinearModel
from pairswap_sklearn._pooled.projection import Projection
from pairswap_sklearn._pooled.variance import block_roots, cr2, residuals
from pairswap_sklearn._pooled.variance.covariance import WorkingCovariance
from pairswap_sklearn._pooled.variance.sandwich import SandwichVariance

RECORDED = Path(__file__).with_name("recorded")
TABLE = pd.read_csv(RECORDED / "table.csv")
FIGURES = json.loads((RECORDED / "figures.json").read_text())


@pytest.fixture
def plain_covariance(monkeypatch):
    """R's default working model has independent rows with the model's variances."""
    monkeypatch.setattr(
        WorkingCovariance, "relative_variances", lambda _, fit, c: np.ones(len(c))
    )


def pooled(x, strata=None, **more):
    return pairswap_test(
        x,
        TABLE.y,
        TABLE.get(strata),
        monotone=0,
        covariates=TABLE.w,
        method="pooled",
        adjust="linear",
        **more,
    )


def robust_error(result):
    """Return the sandwich's standard error of the coefficient, and its df."""
    regression = result.details.inversion.sides[1].regression
    robust = regression.variance.of_exposure
    error = np.sqrt(robust.design_effect * robust.model_variance)
    return regression.unit * error / regression.full.exposure_information, robust.df


def dense_cr2(columns, weights, clusters, q):
    """Return each cluster's A q, and Satterthwaite's df, as the papers write them."""
    hat = columns @ np.linalg.pinv(columns.T * weights @ columns) @ columns.T * weights
    maker = np.eye(len(q)) - hat
    covariance, terms = maker @ maker.T, []
    for label in np.unique(clusters):
        own = clusters == label
        sizes, vectors = np.linalg.eigh(covariance[np.ix_(own, own)])
        terms.append(np.zeros(len(q)))
        terms[-1][own] = vectors / np.sqrt(sizes) @ vectors.T @ q[own]
    products = np.array(terms) @ covariance @ np.transpose(terms)
    return np.sum(terms, axis=0), np.trace(products) ** 2 / (products**2).sum()


@pytest.mark.parametrize(("n_labels", "is_reused"), [(0, False), (5, False), (5, True)])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("n_strata", "size"), list(product([1, 4, 30], [1, 10])))
def test_cr2_is_that_of_dense_matrices(
    rng, monkeypatch, n_strata, size, is_weighted, is_sparse, n_labels, is_reused
):
    if is_sparse:
        monkeypatch.setattr(residuals, "_MAX_DENSE_ENTRIES", 0)
    if n_labels:  # which leave so few df that the default has only three digits
        monkeypatch.setattr(block_roots, "_LANCZOS_TOLERANCE", 1e-12)
    strata, clusters = np.arange(120) % n_strata, np.arange(120) // size
    columns = rng.normal(size=(120, 3)) + rng.normal(size=(120, 3))[clusters]
    weights = rng.lognormal(0, 0.6 * is_weighted, 120)
    roots = rng.uniform(0.5, 1.5, 120)  # of the curvature
    labels = rng.integers(n_labels + 1, size=120)
    matrix = LabelledMatrix(columns, labels, n_labels) if n_labels else Matrix(columns)
    projection = Projection(matrix, strata, weights * roots**2)
    targets = np.array([columns[:, 2], rng.normal(size=120)])
    directions = projection.first(n_labels + 2).regress(targets)[1]
    sandwich = cr2.CR2(
        projection, weights, clusters if size > 1 else None, 1, is_reused
    )
    found = sandwich.adjust(directions)
    indicators = np.eye(n_strata)[strata], np.eye(n_labels + 1)[labels, :-1]
    whole = np.hstack([columns, *indicators]) * roots[:, None]
    u, df = dense_cr2(whole, weights, clusters, weights * roots * directions[0])
    assert found.direction[0] * weights * roots == pytest.approx(u, abs=1e-4)
    assert (sandwich.df(found)[0], found.seen[0]) == pytest.approx((df, 1), rel=1e-4)
    alone = sandwich.adjust(directions[1:])
    assert found.direction[1:] == pytest.approx(alone.direction)
    assert sandwich.df(found)[1:] == pytest.approx(sandwich.df(alone))


@pytest.mark.parametrize("unit", ["rows", "clusters"])
@pytest.mark.parametrize("strata", ["none", "nested", "crossed"])
@pytest.mark.parametrize("kind", ["linear", "weighted", "logistic", "poisson"])
def test_errors_and_degrees_of_freedom_are_clubsandwichs(
    kind, strata, unit, plain_covariance
):
    expected = FIGURES[f"{kind}, {strata}, {unit}"]
    x, more = {
        "linear": (TABLE.x, {}),
        "weighted": (TABLE.x, {"sample_weight": TABLE.weight}),
        "logistic": (TABLE.ill, {}),
        "poisson": (TABLE["count"], {"scale": "rate ratio"}),
    }[kind]
    clusters = TABLE.cluster if unit == "clusters" else TABLE.index
    result = pooled(x, strata, clusters=clusters.to_numpy(), **more)
    scale, estimate, *_ = result.effect()
    estimate = estimate if scale == "slope" else np.log(estimate)
    assert estimate == pytest.approx(expected["estimate"], rel=1e-5)
    # Where the variances differ within a cluster, the matrix root is not unique.
    # clubSandwich takes another than ours, and both are unbiased.
    is_same_root = scale == "slope" or unit == "rows"
    assert robust_error(result) == pytest.approx(
        (expected["error"], expected["df"]), rel=1e-3 if is_same_root else 0.02
    )


@pytest.mark.parametrize("unit", ["rows", "clusters"])
def test_a_slopes_interval_is_the_t_interval_but_for_skewness(unit, plain_covariance):
    expected = FIGURES[f"linear, none, {unit}"]
    clusters = TABLE.cluster if unit == "clusters" else None
    _, estimate, low, high = pooled(TABLE.x, clusters=clusters).effect()
    reach = expected["error"] * student.ppf(0.975, expected["df"])
    narrow, wide = sorted([estimate - low, high - estimate])
    assert narrow == pytest.approx(reach, rel=1e-3) and wide < 1.05 * reach


def test_the_sandwich_of_strata_within_clusters_needs_no_leverage(rng):
    """Weighted pairs: the differences are a weighted sample with one mean."""
    x, weights = rng.normal(size=(60, 2)), rng.lognormal(0, 0.7, (60, 2))
    pairs = np.arange(120) // 2
    result = pairswap_test(
        x.ravel(),
        np.arange(120) % 2,
        pairs,
        monotone=0,
        clusters=pairs,
        sample_weight=weights.ravel(),
        method="pooled",
    )
    shares = 1 / (1 / weights).sum(axis=1)
    shares, gaps = shares / shares.sum(), x[:, 1] - x[:, 0]
    plain = np.linalg.norm(shares * (gaps - shares @ gaps))
    assert 1 < robust_error(result)[0] / plain < 1.04


@pytest.mark.parametrize("name", ["cox, clusters", "cox, weights"])
def test_coxs_sandwich_is_survivals_with_leverage_added(name, monkeypatch):
    more = {"clusters": TABLE.cluster}
    if name == "cox, weights":
        more = {"sample_weight": TABLE.weight}

    def fit():
        return pooled(Censored(TABLE.time, TABLE.event), "crossed", **more)

    expected, result = FIGURES[name], fit()
    assert np.log(result.effect().estimate) == pytest.approx(expected["estimate"], 1e-5)
    assert 1.01 < robust_error(result)[0] / expected["error"] < 1.25
    ones = np.ones(1)
    monkeypatch.setattr(cr2.CR2, "adjust", lambda _, c: cr2.Adjusted(c, ones, c))
    monkeypatch.setattr(cr2.CR2, "df", lambda *_: 99 * ones)
    assert robust_error(fit())[0] == pytest.approx(expected["error"], rel=1e-3)


def test_coxs_own_variance_gives_survivals_score_test():
    result = pooled(Censored(TABLE.time, TABLE.event), "crossed")
    estimate = np.log(result.effect().estimate)
    assert estimate == pytest.approx(FIGURES["cox"]["estimate"], rel=1e-5)
    # Ours is smaller by the leverage of one covariate in 160 events.
    ratio = result.statistic**2 / FIGURES["cox, score test"]["chi_square"]
    assert 0.98 < ratio < 1


@pytest.mark.parametrize("name", ["conditional", "conditional, weights"])
def test_matched_sets_give_survivals_conditional_fit(name):
    weights = None if name == "conditional" else np.ceil(TABLE.set_weight)
    _, estimate, low, high = pooled(TABLE.ill, "set", sample_weight=weights).effect()
    assert np.log(estimate) == pytest.approx(FIGURES[name]["estimate"], rel=1e-3)
    if weights is None:
        error = np.log(high / low) / 2 / 1.96
        assert error == pytest.approx(FIGURES[name]["error"], rel=0.04)


def test_strongly_correlated_rows_have_the_df_of_their_clusters_means(rng):
    """With no noise within clusters, the study is a weighted one of 20 rows."""
    sizes = np.r_[60, 50, rng.integers(4, 15, 18)]
    (x, y), clusters = rng.normal(size=(2, 20)), np.repeat(np.arange(20), sizes)
    rows = pairswap_test(x[clusters], y[clusters], clusters=clusters, method="pooled")
    means = pairswap_test(x, y, sample_weight=sizes, method="pooled")
    assert robust_error(rows) == pytest.approx(robust_error(means), rel=0.03)


def test_amounts_have_the_df_of_a_variance_that_grows_as_the_squared_mean(rng):
    y, w = rng.normal(size=(2, 80))
    x = np.exp(w) * rng.gamma(0.7, size=80)
    result = pairswap_test(
        x, y, covariates=w, method="pooled", scale="rate ratio", adjust="linear"
    )
    fit = result.details.inversion.sides[1].regression.full
    mean = fit.moments.curvature
    # Relative errors have one variance, and the fit weights them by the mean.
    _, df = dense_cr2(
        np.c_[fit.matrix.dense, np.ones(80)],
        mean,
        np.arange(80),
        mean * fit.exposure[1],
    )
    assert robust_error(result)[1] == pytest.approx(df, rel=0.03)


def test_a_cluster_that_is_fitted_exactly_shows_no_variance():
    """The sum of the means of three sites, of which one has a single cluster."""
    clusters = np.arange(40) // 2
    site = np.minimum(clusters, 1 + clusters % 2)
    matrix = Matrix(1.0 * (site[:, None] == [1, 2]))
    projection = Projection(matrix, 0 * site, np.ones(40))
    c = 1 / np.bincount(site)[site]
    (direction,), (seen,), _ = cr2.CR2(projection, np.ones(40), clusters).adjust(
        c[None]
    )
    assert seen == pytest.approx(c[site > 0] @ c[site > 0] / (c @ c))
    assert direction[site == 0] == pytest.approx(0)


def test_the_sandwich_makes_up_for_a_cluster_that_it_cannot_see(rng, plain_covariance):
    """One cluster has its own slope in w, along which a third of the score lies."""
    clusters, w = np.arange(400) // 20, np.tile([-1.0, 1], 200)
    is_own = clusters == 0
    y = np.where(is_own, 3 * w, np.tile([-1.0, -1, 1, 1], 100))
    fit = Fit(
        LinearModel(rng.normal(size=400), np.ones(400), 0 * clusters).start(0 * w),
        Matrix(np.c_[is_own * w, y]),
        np.zeros(2),
    ).maximised(fit_exposure=True)
    variance = SandwichVariance(fit, clusters, has_estimate=True)
    (whole, others), _, _, seen = variance.robust(np.array([y, y * ~is_own]))
    assert seen[0] == pytest.approx(380 / 560, rel=1e-3)
    assert whole == pytest.approx(others, rel=1e-3)


def test_a_table_gives_the_test_of_mantel_and_haenszel(rng):
    strata, y = np.arange(48) % 4, np.arange(48) // 4 % 2
    x = rng.random(48) < 0.3 + 0.4 * y
    tables = [pd.crosstab(y[strata == k], x[strata == k]) for k in range(4)]
    expected = StratifiedTable([t.to_numpy() for t in tables]).test_null_odds()
    result = pairswap_test(x, y, strata, monotone=0, method="pooled")
    assert result.statistic**2 == pytest.approx(expected.statistic, rel=1e-4)
    assert result.pvalue == pytest.approx(expected.pvalue, rel=0.02)


def test_uneven_chances_in_matched_sets_get_the_conditional_variance(rng):
    y, w = rng.normal(size=(2, 800, 5))
    is_case = (u := 3 * w + rng.gumbel(size=w.shape)) == u.max(axis=1, keepdims=True)
    result = pairswap_test(
        is_case.ravel(),
        y.ravel(),
        np.arange(4000) // 5,
        monotone=0,
        covariates=w.ravel(),
        method="pooled",
        adjust="linear",
    )
    null = result.details.inversion.sides[1].regression.null
    c, strata = null.fit.exposure[1], null.fit.model.strata
    chances = null.fit.model.x - null.fit.moments.residual
    exact = chances @ c**2 - (np.bincount(strata, chances * c) ** 2).sum()
    assert null.fit.model_variance(c) == pytest.approx(exact, rel=0.04)


def test_weighted_pairs_of_times_give_the_sign_test(rng):
    """Only the first event of a pair tells anything, and so only it is leverage."""
    time, y, pairs = rng.exponential(size=400), np.arange(400) % 2, np.arange(400) // 2
    result = pairswap_test(
        Censored(time, np.ones(400)),
        y,
        pairs,
        monotone=0,
        sample_weight=1 + 1e-6 * pairs,
        method="pooled",
    )
    signs = np.sign(time[1::2] - time[::2])
    assert result.statistic == pytest.approx(signs.sum() / 200**0.5, rel=0.01)


@pytest.mark.slow
def test_many_covariates_do_not_shrink_a_logistic_variance(rng):
    """The fitted risks imply a variance that is a fifth too small here."""
    y, w = rng.normal(size=150), rng.normal(size=(150, 25))
    design = PairSwapICI(method="pooled", adjust="linear").fit(y, covariates=w).design_
    scores, variances = [], []
    for x in rng.random((1000, 150)) < expit(w[:, 0]):
        score = design.regression(classify(read_table(x, "X")), ()).null.side(1)
        scores.append(score.efficient)
        variances.append(score.distribution.variance)
    # Three standard errors.
    assert np.mean(np.square(scores)) / np.mean(variances) == pytest.approx(
        1, abs=0.135
    )


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("unit", ["rows", "clusters"])
@pytest.mark.parametrize("kind", ["linear", "weighted"])
def test_the_overall_test_of_labels_is_clubsandwichs_htz(
    kind, unit, is_sparse, plain_covariance, monkeypatch
):
    """Without the allowances, which that package does not make."""
    monkeypatch.setattr(joint, "_recovered", lambda plain, *_: plain)
    monkeypatch.setattr(residuals, "_MAX_DENSE_ENTRIES", 0 if is_sparse else np.inf)
    data = TABLE.assign(label=pd.Categorical(np.digitize(TABLE.y, [-0.6, 0, 0.9])))
    roles = {"strata": "crossed", "covariates": "w", "adjust": "linear"}
    roles["clusters"] = "cluster" if unit == "clusters" else None
    roles["sample_weight"] = "weight" if kind == "weighted" else None
    report = analyze(data, "x", "label", method="pooled", **roles)
    expected = FIGURES[f"labels, {kind}, {unit}"]
    df = df_of_labels(report.results[0].details.inversion)
    assert df - 2 == pytest.approx(expected["df"], rel=1e-3)
    found = report.to_frame().overall_pvalue[0]
    assert found == pytest.approx(expected["pvalue"], rel=0.01)

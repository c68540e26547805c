"""``screen_outcomes``: its sets, its p-values, its input and its results."""

import math
import pickle
from collections import Counter
from functools import reduce
from itertools import combinations

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from matplotlib.figure import Figure
from scipy import sparse, stats

from pairswap_sklearn import (
    Matcher,
    Matching,
    PairSwapICI,
    PairSwapWarning,
    plots,
    screen_outcomes,
)
from pairswap_sklearn._inputs import screen_counts
from pairswap_sklearn._screen import lattice, laws, tiles
from pairswap_sklearn._screen.engine import whole_scores
from pairswap_sklearn._screen.sets import Line, both_ways

from ..references import assert_level, quiet

RNG = np.random.default_rng(0)
N = 900
CELLS = pd.DataFrame(
    {
        "guide": RNG.choice(["a", "b", "control"], N, p=[0.1, 0.3, 0.6]),
        "depth": RNG.integers(200, 900, N),
        "batch": RNG.choice(["one", "two"], N),
    }
).rename(str)
MEANS = np.outer(CELLS.depth / 300, [1, 3, 0.2, 10, 1])
MEANS[CELLS.guide == "a", 1] /= 4
MEANS[CELLS.guide == "b", 4] *= 2
COUNTS = RNG.poisson(MEANS)
GENES = pd.DataFrame(index=list("vwxyz"))
ROLES = {"reference": "control", "rises_with": CELLS.depth, "strata": CELLS.batch}
NAMES = {"reference": "control", "rises_with": "depth", "strata": "batch"}


def screened(counts=COUNTS, guide=CELLS.guide, **options):
    return screen_outcomes(counts, guide, **{**ROLES, **options}).to_frame()


def sets_of(is_exposed, depth, strata=None, has_exposed=False):
    """Return, for each way, the exposed rows and the controls of every set."""
    strata = (
        np.zeros(len(depth), int)
        if strata is None
        else np.unique(strata, return_inverse=True)[1]
    )
    levels = np.unique(np.c_[strata, depth], axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((levels, is_exposed & (not has_exposed)))
    n_pool = len(depth) if has_exposed else int(np.sum(~is_exposed))
    line, own = (
        Line.of(levels[order], strata[order], n_pool, has_exposed),
        order[is_exposed[order]],
    )
    return [
        [
            (own[a:b], [row for row in order[c:d] if not is_exposed[row]], size)
            for (a, b), (c, d), size in zip(
                sets.exposed.T, sets.pool.T, sets.sizes[1], strict=True
            )
        ]
        for sets in both_ways(levels[own], line, line.mirrored())
    ]


@given(
    st.lists(
        st.tuples(st.booleans(), st.integers(0, 25), st.integers(0, 2)),
        min_size=1,
        max_size=90,
    ),
    st.booleans(),
)
def test_sets_are_disjoint_and_ordered_and_part_no_equal_cells(rows, has_exposed):
    is_exposed, depth, strata = map(np.array, zip(*rows, strict=True))
    for sign, sets in zip(
        (1, -1), sets_of(is_exposed, depth, strata, has_exposed), strict=True
    ):
        owners = np.full(len(rows), -1)
        for number, (exposed, controls, size) in enumerate(sets):
            both = [*exposed, *controls]
            assert (
                len(exposed) and len(controls) == size > 0 and (owners[both] < 0).all()
            )
            assert (sign * depth[exposed]).max() <= (sign * depth[controls]).min()
            assert len(set(strata[both])) == 1
            owners[both] = number
        assert len(set(zip(rows, owners, strict=True))) == len(set(rows))


def convolved(sets, x):
    """Count all permutations, in whole numbers."""
    laws = (
        np.bincount(
            [sum(c) for c in combinations(x[[*exposed, *controls]], len(exposed))]
        )
        for exposed, controls, _ in sets
    )
    law = reduce(np.convolve, (law / law.sum() for law in laws))
    return law[sum(x[exposed].sum() for exposed, *_ in sets) :].sum()


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
@pytest.mark.parametrize("reference", [0, None])
@pytest.mark.parametrize("sign", [1, -1])
def test_pvalues_lie_just_above_a_count_of_all_permutations(
    rng, share, reference, sign
):
    """The effects reach far into the tail, and some columns have one wild count."""
    y, depth = rng.random(500) < share, rng.integers(300, 1000, 500)
    folds = np.tile([1.3, 1.6, 3, 40], 3) ** (sign * y[:, None])
    counts = rng.poisson(np.outer(depth / 500, np.repeat([0.1, 1, 8], 4)) * folds)
    counts[np.flatnonzero(y)[0], ::3], counts[np.flatnonzero(~y)[0], 1::3] = (
        10**9,
        10**6,
    )
    options = {"reference": reference, "alternative": "greater" if sign > 0 else "less"}
    frame = (
        screen_outcomes(counts, 1 * y, rises_with=depth, **options)
        .to_frame()
        .query("label == 1")
    )
    sets, scores = (
        sets_of(y, depth, has_exposed=reference is None)[sign < 0],
        whole_scores(counts).astype(int),
    )
    exact = np.array(
        [convolved(sets, x if sign > 0 else x.max() - x) for x in scores.T]
    )
    is_small = (frame.pvalue <= 0.1).to_numpy()
    assert (
        is_small.sum() >= 6 and exact.min() < 1e-25 and (exact[~is_small] > 0.03).all()
    )
    ratios = frame.pvalue[is_small] / exact[is_small]
    assert ratios.min() >= 1 and ratios.max() < 1.02


@given(st.lists(st.integers(0, 7), min_size=1, max_size=10), st.data())
def test_subsets_are_counted_as_a_list_of_them_would(values, data):
    size = data.draw(st.integers(1, len(values)))
    counts, _ = laws.distinct_tallies(np.array([values]), np.array([len(values)]))
    found = np.trim_zeros(laws.subsets_by_sum(counts, size).ravel(), "b")
    listed = np.bincount(list(map(sum, combinations(values, size))))
    assert found == pytest.approx(listed, rel=1e-12, abs=0)


@pytest.mark.parametrize("n_values", [1, 3, 22, 23, 40])
def test_sets_with_equal_tallies_are_listed_once_where_a_code_holds_them(rng, n_values):
    """With at most six items in a set, 22 digits fit in an integer."""
    sizes = np.r_[6, rng.integers(1, 7, 200)]
    values = rng.integers(n_values, size=(3, sizes.sum()))
    values[0], values[1, :6] = 0, n_values - 1
    counts, copies = laws.distinct_tallies(values, sizes)
    for row, own, repeats in zip(values, counts, copies.astype(int), strict=True):
        sets = np.split(row, sizes.cumsum()[:-1])
        expected = sorted(np.bincount(s, minlength=n_values).tolist() for s in sets)
        assert sorted(own.T.repeat(repeats, axis=0).tolist()) == expected
    assert np.count_nonzero(copies[0]) == (6 if n_values <= 22 else len(sizes))


def hypergeometric_law(x, size):
    """Count subsets in Python's integers, taking the equal values together."""
    ways = Counter({(0, 0): 1})
    for value, count in Counter(x.tolist()).items():
        earlier, ways = ways, Counter()
        for (n, total), number in earlier.items():
            for k in range(min(count, size - n) + 1):
                ways[n + k, total + k * value] += number * math.comb(count, k)
    law = np.zeros(size * x.max() + 1)
    for (n, total), number in ways.items():
        law[total] += (n == size) * number / math.comb(len(x), size)
    return law


@pytest.mark.parametrize("sign", [1, -1])
def test_large_sets_of_equal_depth_get_their_exact_tail(rng, sign):
    """The last columns need a tilt that would overflow, or have a wild count."""
    depth = np.repeat([1, 2, 3], [300, 200, 30])
    y = np.r_[np.arange(300) < 45, np.arange(200) < 20, np.arange(30) < 25]
    folds = np.array([1.6, 2, 4, 40]) ** (sign * y[:, None])
    counts = rng.poisson(np.outer(depth, [0.5, 0.3, 1, 0.1 if sign > 0 else 1]) * folds)
    apart = np.where(y == (sign > 0), 40, 30)
    apart[np.flatnonzero(y != (sign > 0))[::9]] = 0
    counts = np.c_[counts, apart, counts[:, 3]]
    counts[0, -1] = 10**4
    alternative = "greater" if sign > 0 else "less"
    found = screen_outcomes(counts, y, strata=depth, alternative=alternative)
    pvalues = found.to_frame().pvalue
    is_small = pvalues <= 0.1  # the others are approximate
    assert is_small[2:].all()
    for pvalue, x in zip(
        pvalues[is_small], whole_scores(counts).T[is_small], strict=True
    ):
        x = (x if sign > 0 else x.max() - x).astype(int)
        own = [
            hypergeometric_law(x[depth == d], int(y[depth == d].sum()))
            for d in (1, 2, 3)
        ]
        exact = reduce(np.convolve, own)[x[y].sum() :].sum()
        assert 1 - 1e-9 <= pvalue / exact < 1.02


def test_nodes_that_are_not_computed_are_allowed_for(monkeypatch):
    exact = screened().pvalue
    monkeypatch.setattr(lattice, "_NEGLIGIBLE", 50.0)
    monkeypatch.setattr(lattice, "_NODES_A_STEP", 1)
    loose = screened().pvalue
    assert (loose >= 0.998 * exact).all() and (loose > 1.1 * exact).any()


@quiet
@pytest.mark.parametrize("is_count", [True, False])
def test_pvalues_are_those_of_test_on_the_same_sets(rng, is_count):
    y, depth = rng.random(600) < 0.2, rng.permutation(600) + 300
    x = rng.gamma(3, depth * (1 + y) / 900)
    x = x.round() if is_count else x
    sets = sets_of(y, depth)[0]

    class Same(Matcher):
        def match(self, score, order):
            place = np.argsort(order.ranks[:, 0])[depth - 300]
            pairs = [
                (place[e], place[c], k)
                for k, (es, cs, _) in enumerate(sets)
                for e in es
                for c in cs
            ]
            return Matching(
                np.array(pairs)[:, :2], np.ones(len(pairs)), np.array(pairs)[:, 2]
            )

    test = PairSwapICI(Same(), alternative="greater").fit(y, depth)
    expected = test.test(whole_scores(x) if is_count else x).pvalue
    (found,) = (
        screen_outcomes(x, y, rises_with=depth, alternative="greater").to_frame().pvalue
    )
    assert expected < 1e-8 and found == pytest.approx(expected, rel=0.05)


def test_flags_with_no_depth_get_fishers_test():
    y, x = np.arange(300) < 100, np.r_[np.arange(100) < 45, np.arange(200) < 50]
    (row,) = screen_outcomes(x, y).to_frame().itertuples()
    assert row.pvalue == pytest.approx(
        2 * stats.fisher_exact([[45, 55], [50, 150]], "greater").pvalue
    )
    assert [
        2**row.log2_fold_change,
        row.share_exposed,
        row.share_reference,
    ] == pytest.approx([1.8, 0.45, 0.25])


@pytest.mark.parametrize("n_depths", [4, 3000])
def test_the_level_holds_where_depth_confounds_and_genes_are_wild(rng, n_depths):
    depth = 1 + rng.integers(n_depths, size=600) / n_depths
    guide = rng.random(600) < 0.4 * (depth - 1)
    counts = rng.poisson(rng.lognormal(0, 1.5, (600, 600)) * depth[:, None] ** 3 / 4)
    frame = screen_outcomes(counts, guide, rises_with=depth).to_frame()
    assert_level(frame.pvalue, alphas=(0.01, 0.1))
    assert np.mean(frame.pvalue <= 0.1) > 0.03 and abs(frame.z_score.mean()) < 0.15
    assert np.mean(screen_outcomes(counts, guide).to_frame().pvalue <= 0.1) > 0.5


def test_a_gene_that_falls_with_depth_is_tested_under_both_directions(rng):
    """Shallow cells are exposed, so the gaps in depth now work for a false finding."""
    depth = np.arange(1, 601)
    guide = rng.random(600) < 0.6 - depth / 1200
    falling = rng.poisson(1e5 * np.exp(-depth / 60))
    counts = np.c_[
        falling, rng.poisson((1 + 2 * guide) * 900 / (300 + depth)), 601.5 - depth
    ]
    frame = screen_outcomes(counts, guide, rises_with=depth).to_frame()
    assert frame.falls_with_depth.all() and (frame.pvalue < 0.01).tolist() == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize("fold", [0.3, 2])
@pytest.mark.parametrize("reference", ["control", None])
def test_fold_changes_are_unbiased_and_covered(rng, fold, reference):
    means = np.outer(
        CELLS.depth / 300 * np.where(CELLS.guide == "b", fold, 1), np.ones(400)
    )
    counts = rng.negative_binomial(2, 2 / (2 + means))
    frame = screened(counts, reference=reference).query("label == 'b'")
    assert frame.log2_fold_change.mean() == pytest.approx(np.log2(fold), abs=0.05)
    assert (
        0.92
        <= np.mean((frame.low <= np.log2(fold)) & (np.log2(fold) <= frame.high))
        < 0.99
    )


def test_a_side_with_no_counts_gets_an_open_interval():
    counts = COUNTS * np.c_[CELLS.guide != "a", CELLS.guide == "a", np.zeros((N, 3))]
    frame = screened(counts)[:3]
    assert (
        frame.low[0] == -np.inf == -frame.high[1]
        and frame.high[0] < -3 < 3 < frame.low[1]
    )
    assert np.isnan(frame.log2_fold_change[2]) and frame.pvalue[2] == 1


def test_neither_the_order_of_rows_nor_the_chunks_change_anything(rng, monkeypatch):
    expected, order = screened(), rng.permutation(N)
    cells = CELLS.iloc[order]
    found = screened(
        COUNTS[order], cells.guide, rises_with=cells.depth, strata=cells.batch
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=0)
    with parallel_config("threading"):
        assert screened(n_jobs=2).equals(expected)
    monkeypatch.setattr(tiles, "_COLUMNS", 1)
    assert screened().equals(expected)
    assert expected.query("adjusted_pvalue < 0.05")[
        ["label", "outcome"]
    ].values.tolist() == [["a", 1], ["b", 4]]
    assert expected.adjusted_pvalue.tolist() == pytest.approx(
        stats.false_discovery_control(expected.pvalue, method="by")
    )


@pytest.mark.parametrize("reference", [0, None])
@pytest.mark.parametrize("has_pairs", [False, True])
def test_panels_of_labels_change_nothing(rng, monkeypatch, reference, has_pairs):
    guide = np.where(CELLS.guide == "control", 0, rng.integers(1, 8, N))
    guide[:2] = 8  # too few to test
    every = [(label, gene) for label in range(1, 9) for gene in range(5)]
    pairs = [every[k] for k in rng.permutation(40)[:15]] if has_pairs else None
    options = {"guide": guide, "reference": reference, "pairs": pairs}
    expected = screened(**options)
    monkeypatch.setattr(tiles, "_CELLS_OVER_POOL", 0)
    monkeypatch.setattr(tiles, "_FEWEST_PANEL_CELLS", 100)
    monkeypatch.setattr(tiles, "_COLUMNS", 3)
    found = screened(sparse.csr_array(COUNTS), **options)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_in_memory_in_a_layer_or_in_a_file(kind, tmp_path, monkeypatch):
    expected, adata = (
        screened().pvalue,
        anndata.AnnData(kind(COUNTS), CELLS.copy(), GENES),
    )
    layered = anndata.AnnData(obs=CELLS, var=GENES, layers={"counts": kind(COUNTS)})
    adata.obs = adata.obs.astype({"guide": object, "batch": object})
    with anndata.settings.override(
        **dict.fromkeys(
            {"allow_write_nullable_strings"} & set(dir(anndata.settings)), True
        )
    ):
        adata.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    monkeypatch.setattr(screen_counts, "_ENTRIES_AT_ONCE", 200)
    for data, layer in (adata, None), (layered, "counts"), (backed, None):
        frame = screen_outcomes(data, "guide", layer=layer, **NAMES).to_frame()
        assert frame.pvalue.equals(expected) and frame.outcome[1] == "w"
    some = screen_outcomes(
        backed, "guide", pairs=[("b", "z"), ("a", "w")], **NAMES
    ).to_frame()
    assert some.pvalue.tolist() == expected[[9, 1]].tolist()
    assert some.adjusted_pvalue.tolist() == pytest.approx(
        stats.false_discovery_control(some.pvalue, method="by")
    )
    with pytest.raises(ValueError, match=r"one of its layers, which are \['counts'\]"):
        screen_outcomes(layered, "guide")


@pytest.mark.parametrize(
    "kind",
    [
        sparse.coo_array,
        pl.DataFrame,
        np.ndarray.tolist,
        lambda c: pd.DataFrame(c, CELLS.index),
    ],
)
def test_other_containers_give_the_same_tests(kind):
    assert screened(kind(COUNTS)).pvalue.equals(screened().pvalue)


@pytest.mark.parametrize("is_sparse", [True, False])
def test_cells_may_carry_several_guides(rng, is_sparse):
    flags = pd.get_dummies(CELLS.guide).assign(c=rng.random(N) < 0.2)
    given, control = (sparse.csr_array(flags), 2) if is_sparse else (flags, "control")
    against_rest = screened(guide=given, reference=None)
    alone = screened(guide=flags.c, reference=None)
    assert against_rest.share_reference[15:].tolist() == alone.share_reference.tolist()
    assert against_rest.z_score[15:].tolist() == pytest.approx(
        alone.z_score.tolist(), abs=0.3
    )
    labels = np.where(flags.a, "a", np.where(flags.control & ~flags.c, "control", None))
    assert (
        screened(guide=given, reference=control)
        .pvalue[:5]
        .equals(screened(guide=labels).pvalue)
    )


def test_labels_that_cannot_be_tested_are_listed_and_do_not_count():
    guide, batch = CELLS.guide.copy(), CELLS.batch.copy()
    guide.iloc[:2], guide.iloc[2:22], batch.iloc[2:22], guide.iloc[30] = (
        "few",
        "lone",
        "three",
        None,
    )
    screen = screen_outcomes(COUNTS, guide, **{**ROLES, "strata": batch})
    frame, text = screen.to_frame(), " ".join(str(screen).split())
    assert (
        frame.tested.tolist() == [True] * 10 + [False] * 10
        and (frame.pvalue[10:] == 1).all()
    )
    assert (
        "fewer than 3 rows: 'few'" in text and "no comparable controls: 'lone'" in text
    )
    assert "2 of 10 tests" in text and "1 row with no label" in text


def test_the_result_is_stored_drawn_and_handed_to_scanpy():
    adata = anndata.AnnData(COUNTS, CELLS, GENES)
    screen = pickle.loads(pickle.dumps(screen_outcomes(adata, "guide", **NAMES)))
    found, frame = screen.to_scanpy(), screen.to_frame().set_index(["label", "outcome"])
    assert (found["names"]["b"][0], found["names"]["a"][-1]) == ("z", "w")
    assert (
        found["pvals"]["a"].tolist() == frame.pvalue["a"][found["names"]["a"]].tolist()
    )
    assert (found["params"]["groupby"], found["params"]["reference"]) == (
        "guide",
        "control",
    )
    ax = plots.plot_volcano(screen, ax=Figure().subplots())
    assert {text.get_text() for text in ax.texts} == {"a: w", "b: z"}
    ax = plots.plot_pvalues(screen, kind="quantiles", ax=Figure().subplots())
    assert len(ax.collections[1].get_offsets()) == 2


def test_normalized_counts_get_a_warning():
    with pytest.warns(PairSwapWarning, match="normalized"):
        screen = screen_outcomes(
            np.log1p(COUNTS / CELLS[["depth"]].to_numpy()), CELLS.guide, **ROLES
        )
    assert "Not guaranteed" in str(screen)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reference": "ctrl"}, "reference is 'ctrl'.*'control'"),
        ({"rises_with": CELLS.depth.mask(CELLS.depth > 890)}, "'depth' has .* missing"),
        ({"rises_with": "depth"}, "only an AnnData object"),
        ({"rises_with": CELLS[["depth", "batch"]]}, "one column of numbers"),
        ({"counts": COUNTS - 1}, "negative values, such as -1 in column 0"),
        (
            {"counts": np.where(COUNTS > 30, np.nan, COUNTS)},
            "column 3 has values that are missing",
        ),
        ({"guide": CELLS.guide[1:]}, "899 rows"),
        ({"guide": MEANS[:, 0] + np.arange(N)}, "no labels"),
        ({"guide": COUNTS}, "True or False"),
        ({"pairs": [("a", 9)]}, "pairs names the outcome 9"),
        ({"pairs": ["a"]}, "pairs of a label and an outcome"),
        ({"layer": "counts"}, "needs an AnnData"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        screened(**change)


def test_an_outcome_gets_one_answer_whatever_stands_beside_it(rng):
    depth, guide = rng.lognormal(size=400), rng.random(400) < 0.3
    counts = np.c_[rng.poisson(depth * (1 + guide)), rng.gamma(1, depth)]
    both, *alone = (
        screen_outcomes(x, guide, rises_with=depth).to_frame()[["pvalue", "z_score"]]
        for x in (counts, counts[:, :1], counts[:, 1:])
    )
    assert both.to_numpy() == pytest.approx(np.vstack(alone), rel=1e-6, abs=0)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import kstest
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    PredefinedSplit,
    ShuffleSplit,
    StratifiedKFold,
)
from sklearn.neighbors import KNeighborsRegressor

from pairswap_sklearn import (
    PairSwapCV,
    PairSwapICI,
    PairSwapWarning,
    PlugInMeanModel,
    RandomMatcher,
)
from pairswap_sklearn._results.corrections import merge
from pairswap_sklearn.datasets import make_additive, make_multivariate

from ..references import assert_level, pair_set, quiet

EVEN, ODD = np.arange(0, 90, 2), np.arange(1, 90, 2)


@quiet
@pytest.mark.parametrize(
    "cv",
    [
        3,
        0.5,
        KFold(2),
        ShuffleSplit(2, test_size=0.5, random_state=0),
        [(EVEN, ODD), (ODD, EVEN)],
    ],
)
@pytest.mark.slow
def test_level_holds_with_a_model_that_overfits(rng, cv):
    model = PlugInMeanModel(KNeighborsRegressor(1))
    test = PairSwapCV(PairSwapICI(mean_model=model), cv=cv)

    def pvalue(sorted_with_ties):
        X, Y, Z = rng.normal(size=(3, 90))
        if sorted_with_ties:
            X, Y, Z = np.sort(X)[::-1], np.round(Y), np.round(Z)
        return test.fit(Y, Z).test(X).pvalue

    assert_level([pvalue(k % 2) for k in range(200)])


@quiet
@pytest.mark.parametrize("fold", range(4))
def test_a_folds_design_ignores_its_own_x_and_all_later_x(rng, fold):
    X, Y, Z = make_additive(200, effect=0.5)
    test = PairSwapCV().fit(Y, Z)
    changed = X.copy()
    later = np.concatenate([rows for _, rows in test.splits_[fold:]])
    changed[later] = rng.normal(size=len(later))
    before, after = (test.test(values).folds for values in (X, changed))
    assert_array_equal(before[fold].matching.pairs, after[fold].matching.pairs)
    assert_array_equal(before[fold].matching.weights, after[fold].matching.weights)
    assert fold == 3 or pair_set(before[3].matching) != pair_set(after[3].matching)


def test_forward_folds_train_on_exactly_the_earlier_ones():
    splits = PairSwapCV().fit(*make_multivariate(203)[1:]).splits_
    seen = set(splits[0][0])
    for train, test in splits:
        assert set(train) == seen
        assert seen.isdisjoint(test)
        seen |= set(test)
    assert seen == set(range(203))


def test_the_forward_merge_is_exact_for_uniforms_and_survives_a_one(rng):
    merged = [merge(pvalues, forward=True)[1] for pvalues in rng.random((3000, 4))]
    assert kstest(merged, "uniform").pvalue > 0.001
    assert merge([1e-4, 1e-4, 1e-4, 1.0], forward=True)[1] < 1e-5


def test_other_splits_are_merged_by_bonferroni_and_shown():
    X, Y, Z = make_additive(300, effect=0.5)
    result = PairSwapCV(cv=KFold(3)).fit(Y, Z).test(X)
    assert result.pvalue == 3 * min(fold.pvalue for fold in result.folds)
    assert f"fold 3        p = {result.folds[2].pvalue:.3g}" in str(result)


def test_a_fraction_is_the_papers_single_split():
    X, Y, Z = make_additive(300, effect=0.5)
    test = PairSwapCV(cv=0.3).fit(Y, Z)
    ((train, rest),) = test.splits_
    model = PlugInMeanModel().fit(Y[train], Z[train], X[train])
    by_hand = PairSwapICI(mean_model=model).fit(Y[rest], Z[rest]).test(X[rest])
    assert len(train) == 90
    assert test.test(X).pvalue == pytest.approx(by_hand.pvalue)


def test_splitters_get_shuffled_rows_and_their_groups_or_classes():
    _, Y, Z = make_additive(90)
    groups = np.arange(90) // 10
    assert PairSwapCV(cv=KFold(3)).fit(Y, Z).splits_[0][1].max() > 30
    with pytest.warns(PairSwapWarning, match="depend on each other"):
        fitted = PairSwapCV(cv=GroupKFold(3)).fit(Y, Z, groups=groups)
    for train, test in fitted.splits_:
        assert set(groups[train]).isdisjoint(groups[test])
    for _, test in PairSwapCV(cv=StratifiedKFold(3)).fit(groups < 3, Z).splits_:
        assert np.sum(groups[test] < 3) == 10
    assert set(PairSwapCV(cv=PredefinedSplit(groups)).fit(Y, Z).splits_[0][1]) == set(
        range(10)
    )


@pytest.mark.parametrize(
    ("cv", "message"),
    [
        ([(np.arange(50), np.arange(49, 90))], "overlap in 1 row"),
        ([([89], [-1, 3])], "positions from 0 to 89"),
        ([EVEN], r"not a \(train, test\) pair"),
        ([], "no splits"),
        (1, "cv must be an integer of at least 2"),
        (1.5, "strictly between 0 and 1"),
        ("five", "cv must be"),
    ],
)
def test_bad_splits_are_refused(cv, message):
    with pytest.raises(ValueError, match=message):
        PairSwapCV(cv=cv).fit(*make_additive(90)[1:])


@pytest.mark.slow
def test_default_finds_a_faint_u_shape():
    draws = (
        make_additive(400, effect=0.22, shape="quadratic", random_state=seed)
        for seed in range(80)
    )
    assert (
        np.mean([PairSwapCV().fit(Y, Z).test(X).pvalue <= 0.05 for X, Y, Z in draws])
        >= 0.8
    )


@quiet
@pytest.mark.parametrize("shape", ["linear", "quadratic", "interaction"])
@pytest.mark.slow
def test_optimal_matching_needs_at_most_half_the_rows_of_random_pairing(shape):
    def power(n_rows, matcher):
        test = PairSwapCV(PairSwapICI(matcher), cv=0.5)
        draws = (
            make_multivariate(n_rows, effect=0.5, shape=shape, random_state=s)
            for s in range(50)
        )
        return np.mean([test.fit(Y, Z).test(X).pvalue <= 0.1 for X, Y, Z in draws])

    assert power(150, None) >= power(300, RandomMatcher())


def test_categories_strata_and_gaps_together(rng):
    table = pd.DataFrame(
        {
            "diet": rng.choice(["fish", "meat", "plant"], 300),
            "site": rng.choice(["north", "south"], 300),
            "age": rng.normal(size=300),
        }
    )
    X = table.age + 1.5 * (table.diet == "meat") + rng.normal(size=300)
    table.loc[:9, "diet"], X[10:15] = None, np.nan
    test = PairSwapCV(PairSwapICI(nan_policy="omit"))
    result = test.fit(table.diet, table[["site", "age"]]).test(X)
    assert result.pvalue < 1e-4
    assert result.n_dropped_rows == 15
    assert min(fold.matching.pairs.min() for fold in result.folds) >= 15


def test_n_jobs_changes_nothing_even_with_an_unseeded_regressor():
    X, Y, Z = make_additive(150, effect=0.5)
    test = PairSwapICI(mean_model=PlugInMeanModel(RandomForestRegressor(5)))
    one, two = (PairSwapCV(test, n_jobs=k).fit(Y, Z).test(X) for k in (1, 2))
    assert one == two


@pytest.mark.parametrize("n_rows", [5, 12])
def test_too_few_rows_are_reported(n_rows):
    X, Y, Z = make_additive(n_rows, effect=3)
    with pytest.warns(PairSwapWarning, match="No usable pairs|cannot reach"):
        assert PairSwapCV().fit(Y, Z).test(X).pvalue > 0.05


def test_two_labels_are_an_outcome_and_folds_need_rows(rng):
    x, y, z = rng.normal(size=(3, 200))
    test = PairSwapCV().fit(y, z)
    result = test.test(np.where(x + y > 0, "yes", "no"))
    assert result.pvalue == test.test(x + y > 0).pvalue and "X = 'yes'" in str(result)
    with pytest.raises(ValueError, match="cv=201 asks for more folds than"):
        PairSwapCV(cv=201).fit(y, z)


def test_both_columns_of_predict_proba_get_advice_that_fits(rng):
    x, y, z = rng.random((3, 200))
    with pytest.warns(PairSwapWarning) as caught:
        result = PairSwapICI().fit(y, np.c_[1 - z, z]).test(x)
    assert any("such as Z[:, 1]" in str(one.message) for one in caught)
    assert "covariates" not in str(result)

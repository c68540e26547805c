"""The rule by which a model or an array becomes one score for each class."""

import numpy as np
import pandas as pd
import pytest
import xgboost
from lightgbm import LGBMClassifier
from scipy.special import expit, softmax
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from pairswap_sklearn import Censored, PairSwapWarning, audit_model
from pairswap_sklearn._inputs.held_out.rows import HeldOut

from ..references import quiet

N = 900
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 3)), columns=["a", "b b", "c"])
CHANCES = softmax(np.c_[2 * X.a, 2 * X["b b"], np.zeros(N)], axis=1)
CODES = (RNG.random(N)[:, None] > CHANCES.cumsum(axis=1)).sum(axis=1)
NAMES = np.array(["low", "medium", "high"])
ORDERED = pd.Categorical(NAMES[CODES], NAMES, ordered=True)
P = expit(2 * X.a.to_numpy())
FLAG = 1 * (RNG.random(N) < P)
HEALTH = np.array(["well", "ill"])


def read(model, y, table=X):
    held_out = HeldOut.of(table, y)
    return {
        one.label: one.score for one in held_out.scored(held_out.read(model, table))
    }


@pytest.mark.parametrize(
    ("scores", "y"),
    [
        (CHANCES[:, [2, 0, 1]], NAMES[CODES]),
        (CHANCES[:, [2, 0, 1]], ORDERED),
        (CHANCES, ORDERED),
        (pd.DataFrame(CHANCES, columns=NAMES).add_prefix("p_"), NAMES[CODES]),
        (
            pd.DataFrame(CHANCES, columns=NAMES)
            .add_suffix(" (%)")
            .rename(columns=str.upper),
            ORDERED,
        ),
        (
            pd.DataFrame(CHANCES, columns=["p_10", "p_2", "p_1"]),
            np.array([10.0, 2, 1])[CODES],
        ),
        (pd.DataFrame(CHANCES, columns=["setosa", "other", "any"]), CODES),
        (np.c_[np.zeros(N), CHANCES], CODES + 1),
    ],
)
def test_each_class_gets_its_own_column(scores, y):
    found = read(scores, y)
    for code in range(3):
        assert (
            found[np.asarray(y)[code == CODES][0]].tolist() == CHANCES[:, code].tolist()
        )


@pytest.mark.parametrize(
    ("scores", "y", "label", "expected"),
    [
        (np.c_[1 - P, P].round(2), FLAG, 1, P.round(2)),
        (np.log(np.c_[1 - P, P]), FLAG, 1, np.log(P)),
        (np.c_[X.c - X.a, X.c + 3 * X.a], FLAG, 1, 4 * X.a),
        (pd.Series(P, name="p_ill"), HEALTH[FLAG], "ill", P),
        (pd.Series(1 - P, name="not_ill"), HEALTH[FLAG], "well", 1 - P),
        (pd.Series(P, name=0), FLAG, 1, P),
        (pd.DataFrame({"predict": P}), FLAG, 1, P),
        (P, pd.Categorical(HEALTH[FLAG], HEALTH, ordered=True), "ill", P),
        (1 - P, pd.Categorical(HEALTH[FLAG], HEALTH, ordered=True), "well", 1 - P),
    ],
)
def test_two_classes_have_one_score(scores, y, label, expected):
    ((found, score),) = read(scores, y).items()
    assert found == label and np.allclose(score, expected)


FLAGS = np.c_[FLAG, X.c > 0]
OVO = SVC(kernel="linear", decision_function_shape="ovo")


@pytest.mark.parametrize(
    ("make", "y", "message"),
    [
        (lambda: np.c_[CHANCES, np.zeros(N)], CODES + 1, "1 with column 0"),
        (lambda: CHANCES, NAMES[CODES], "not to be in the order"),
        (
            lambda: pd.DataFrame({"champion": P, "other": P**2}),
            FLAG,
            "'champion' and 'other'",
        ),
        (
            lambda: OneVsRestClassifier(LogisticRegression()).fit(X, FLAGS),
            FLAG,
            "multilabel",
        ),
        (lambda: RandomForestClassifier(2).fit(X, FLAGS), FLAG, "has 2 outputs"),
        (lambda: make_pipeline(OVO).fit(X, CODES), CODES, "'ovo'"),
        (lambda: LinearRegression().fit(X, X[["a", "c"]]), P, "several outputs"),
        (lambda: P, Censored(P, FLAG > 0), "with analyze"),
    ],
)
def test_what_is_ambiguous_is_refused_by_name(make, y, message):
    with pytest.raises(ValueError, match=message):
        audit_model(make(), X, y)


@quiet
def test_predicted_codes_are_classes_or_come_with_a_warning():
    settings = {"objective": "multi:softmax", "num_class": 3, "nthread": 1}
    booster = xgboost.train(settings, xgboost.DMatrix(X, CODES), 2)
    predicted = booster.inplace_predict(X)
    assert (read(booster, CODES)[2] == (predicted == 2)).all()
    with pytest.warns(PairSwapWarning, match="codes 0 to 2"):
        audit_model(predicted, X, CODES, max_depth=1)


def test_a_model_gets_its_own_columns_in_its_own_order():
    model = LGBMClassifier(n_estimators=5, verbose=-1, n_jobs=1).fit(X, FLAG)
    shuffled = X[["c", "b b", "a"]].assign(sex=FLAG[::-1])
    for one in model, model.booster_, LogisticRegression().fit(X, FLAG):
        assert np.allclose(read(one, FLAG, shuffled)[1], read(one, FLAG)[1])


def test_models_that_only_look_unfitted_or_like_classifiers_are_read():
    class Regressor:  # as CatBoost's
        classes_ = np.array([], object)

        def predict(self, table):
            return table.a.to_numpy()

    assert (read(Regressor(), P)[None] == X.a).all()
    inner = LogisticRegression().fit(X, FLAG)
    wrapped = FixedThresholdClassifier(FrozenEstimator(inner))
    assert (read(wrapped, FLAG)[1] == read(inner, FLAG)[1]).all()


def test_ordered_numbers_keep_their_values_and_one_column_is_a_table():
    amounts = np.array([10, 20, 50])[CODES]
    y = pd.Categorical(amounts, ordered=True)
    frame = audit_model(
        -X.a, pd.Series(X.c > 0, name="sex"), y, slices="sex"
    ).to_frame()
    assert frame.observed[1] == pytest.approx(amounts[X.c > 0].mean())

"""The audit's guarantee, its models, its report and its refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from matplotlib.figure import Figure
from scipy.special import expit
from scipy.stats import fisher_exact, ttest_ind
from scipy.stats.contingency import odds_ratio
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.multiclass import OutputCodeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

from pairswap_sklearn import PairSwapWarning, audit_model, plots
from pairswap_sklearn._audit.confirm import SliceTest
from pairswap_sklearn._inputs.held_out.rows import Scored

N = 2400
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"a": RNG.normal(size=N), "b": RNG.integers(4, size=N)})
TABLE["c"] = RNG.integers(3, size=N)
FLAWED = ((TABLE.b > 2) & (TABLE.c > 1)).to_numpy()
SCORE, NOISE = expit(TABLE.a.to_numpy() - 1), RNG.logistic(size=N)
CLEAN, ILL = (TABLE.a + NOISE + 3 * shift > 1 for shift in (0, FLAWED))
RULE = "b > 2 and c > 1"


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), LogisticRegression()),
        RidgeClassifier(),
        OutputCodeClassifier(LogisticRegression(), code_size=4, random_state=0),
        LGBMClassifier(n_estimators=10, verbose=-1, n_jobs=1),
    ],
)
@pytest.mark.parametrize(("labels", "direction"), [("no yes", 1), ("well ill", -1)])
def test_the_positive_class_is_the_models(model, labels, direction):
    labels = np.array(labels.split())
    model.fit(TABLE.assign(b=0, c=0), labels[1 * CLEAN])
    first = audit_model(model, TABLE, labels[1 * ILL]).to_frame().iloc[0]
    assert (first.rule, first.direction, first.label) == (RULE, direction, max(labels))
    assert first.observed == pytest.approx(
        (labels[1 * ILL] == max(labels))[FLAWED].mean()
    )


def test_a_model_its_booster_and_its_scores_give_one_audit():
    model = XGBClassifier(n_estimators=5, max_depth=2, n_jobs=1).fit(TABLE, CLEAN)
    both = model.predict_proba(TABLE)
    models = model, model.get_booster(), both, both[:, 1]
    audits = [audit_model(one, TABLE, 1 * ILL) for one in models]
    assert len(set(map(str, audits))) == 1
    assert audits[0].to_frame().rule.tolist() == [RULE]


def test_one_flaw_among_three_classes_is_reported_once():
    def classes(shift):
        return np.array(list("uvw"))[np.digitize(TABLE.a + NOISE + shift, [0, 2])]

    model = LogisticRegression().fit(TABLE, classes(0))
    frame = audit_model(model, TABLE, classes(4 * FLAWED), n_jobs=2).to_frame()
    assert frame[["rule", "label", "direction"]].values.tolist() == [[RULE, "w", 1]]
    scores = pd.DataFrame(model.predict_proba(TABLE), columns=list("uvw"))
    assert (
        audit_model(scores[list("wuv")], TABLE, classes(4 * FLAWED))
        .to_frame()
        .equals(frame)
    )
    alone = audit_model(scores.w, TABLE, classes(4 * FLAWED) == "w")
    assert frame.adjusted_pvalue[0] / alone.pvalue == pytest.approx(3)


def test_a_slice_at_one_score_gets_fishers_test_and_limit():
    inside, score = np.arange(300) < 60, np.where(np.arange(300) < 200, 0.5, 0.1)
    y = np.r_[np.arange(60) < 40, np.arange(140) < 30, np.zeros(100, bool)]
    row = audit_model(score, inside[:, None], y, max_depth=1).to_frame().iloc[0]
    table = [[40, 20], [30, 110]]
    assert row.pvalue == pytest.approx(
        fisher_exact(table, alternative="greater").pvalue
    )
    assert row.adjusted_pvalue == pytest.approx(2 * row.pvalue)
    classical = odds_ratio(table)
    expected = classical.statistic, classical.confidence_interval().low, 30 / 140
    assert [row.effect, row.bound, row.expected] == pytest.approx(expected, 1e-3)


def test_a_regressors_shift_is_bounded_and_has_no_echoes():
    y = 100 * (TABLE.a + NOISE / 4 - 2 * FLAWED)
    model = LinearRegression().fit(TABLE, TABLE.a)
    (row,) = audit_model(model, TABLE, y).to_frame().itertuples()
    assert (row.rule, row.direction) == (RULE, -1) and -200 < row.bound < -170
    assert [row.effect, row.observed - row.expected] == pytest.approx(
        [-200] * 2, abs=10
    )


def test_a_smooth_flaw_and_a_second_one_are_two_findings():
    table = TABLE.assign(hidden=TABLE.a.to_numpy()[::-1])
    y = TABLE.a + table.hidden + (TABLE.b == 0) + NOISE / 4
    frame = audit_model(TABLE.a, table, y).to_frame()
    assert [rule.split()[0] for rule in frame.rule] == ["hidden", "b"]
    assert "stopped at max_slices=1" in str(
        audit_model(TABLE.a, table, y, max_slices=1)
    )


@pytest.mark.slow
def test_false_findings_are_rare_under_a_step_in_the_score(rng):
    """The Bonferroni bound is nearly attained by a few unrelated slices."""
    table, score = rng.integers(2, size=(300, 3)), rng.random(300)
    table[:, 0] = score + rng.normal(0, 0.3, 300) > 0.5
    draws = rng.random((200, 300)) < np.where(score > 0.5, 0.8, 0.2)
    found = np.array([audit_model(score, table, y, max_depth=1).pvalue for y in draws])
    assert np.mean(found <= 0.05) <= 0.08 and 0.1 < np.mean(found <= 0.4) <= 0.4


@pytest.mark.parametrize("digits", [0, 9])
def test_a_slice_that_is_only_noisier_is_not_confirmed(rng, digits):
    score, inside = rng.normal(size=400).round(digits), np.arange(400) < 40
    draws = rng.normal(size=(60, 400)) * np.where(inside, 5, 1)
    found = [SliceTest(Scored(x, score, "", False), inside).pvalue(1) for x in draws]
    # Without the allowance for spread, a sixth of these would be below 0.01.
    assert np.sum(np.less(found, 0.01)) <= 3 and np.mean(np.less(found, 0.5)) > 0.3


def test_a_spread_too_faint_to_be_seen_is_allowed_for_as_welch_does(rng):
    inside = np.arange(300) < 15
    for x in rng.normal(size=(10, 300)) * np.where(inside, 1.3, 1) + inside:
        found = SliceTest(Scored(x, np.zeros(300), "", False), inside).pvalue(1)
        welch = ttest_ind(x[inside], x[~inside], equal_var=False, alternative="greater")
        assert found >= 0.9 * welch.pvalue


def test_the_order_of_rows_and_the_seed_play_no_part(rng):
    order, score = rng.permutation(N), SCORE.round(1)
    expected = audit_model(score, TABLE, ILL)
    found = audit_model(
        score[order], TABLE.iloc[order], ILL.iloc[order], random_state=5
    )
    pd.testing.assert_frame_equal(
        found.to_frame(), expected.to_frame(), rtol=1e-9, atol=0
    )


def test_an_empty_audit_says_what_it_would_have_seen(rng):
    table = pd.DataFrame({"flag": np.arange(1000) < 100, "other": rng.random(1000)})
    score, noise = rng.normal(size=1000), 5 * rng.normal(size=(21, 1000))
    audit = audit_model(score, table, score + noise[0])
    assert audit.to_frame().empty and audit.members(table).shape == (1000, 0)
    size = float(str(audit).split("A shift of about ")[1].split()[0])
    found = [
        audit_model(score, table, score + size * table.flag + e) for e in noise[1:]
    ]
    assert 0.6 <= np.mean([one.pvalue <= 0.05 for one in found]) <= 0.95
    assert (
        "Nothing found"
        in plots.plot_audit(audit, ax=Figure().subplots())[0].get_title()
    )


def test_the_result_is_small_and_names_stay_text():
    table, before = TABLE.rename(columns={"b": "<b>$x$"}), TABLE.copy()
    audit = pickle.loads(stored := pickle.dumps(audit_model(SCORE, table, ILL)))
    assert len(stored) < 4000 and TABLE.equals(before)
    assert (audit.members(table)[:, 0] == FLAWED).all()
    assert "&lt;b&gt;$x$ &gt; 2" in audit._repr_html_()
    (ax,) = plots.plot_audit(audit)
    ax.figure.canvas.draw()
    inside, outside = (line.get_ydata() for line in ax.lines)
    assert inside.mean() == pytest.approx(ILL[FLAWED].mean(), abs=0.02)
    assert outside.mean() == pytest.approx(ILL[~FLAWED].mean(), abs=0.02)


def test_scores_for_the_wrong_class_are_warned_of():
    with pytest.warns(PairSwapWarning, match="ranks all rows backwards"):
        audit_model(1 - SCORE, TABLE[["b"]], CLEAN)


def test_outcomes_that_the_score_separates_are_no_trouble():
    assert "Even a large flaw" in str(audit_model(SCORE, TABLE, SCORE > 0.3))


FITTED = LogisticRegression().fit(TABLE, CLEAN)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"model": LogisticRegression()}, NotFittedError, "not fitted"),
        ({"model": len}, TypeError, "must have predict_proba"),
        ({"model": np.ones(N)}, ValueError, "the same score"),
        ({"model": np.r_[np.nan, SCORE[1:]]}, ValueError, "score has 1 missing"),
        ({"model": SCORE[1:]}, ValueError, "2399 rows but X has 2400"),
        ({"model": pd.Series(SCORE)[::-1]}, ValueError, "different pandas indexes"),
        ({"model": np.where(ILL, "a", "b")}, ValueError, "where numbers are needed"),
        ({"y": np.ones(N)}, ValueError, "only one class"),
        ({"y": ILL[::-1]}, ValueError, "different pandas indexes"),
        ({"y": np.c_[ILL, ILL]}, ValueError, "one output at a time"),
        ({"y": np.r_[np.nan, ILL[1:]]}, ValueError, "outcome is known"),
        (
            {"model": FITTED, "y": 1 + ILL},
            ValueError,
            "y has 2, but the model's classes",
        ),
        (
            {"y": "class " + TABLE.c.astype(str)},
            ValueError,
            "one column of scores for each",
        ),
        ({"model": np.c_[SCORE, SCORE], "y": TABLE.c}, ValueError, "3 classes, but 2"),
        ({"min_rows": 1300}, ValueError, "min_rows=1300"),
        ({"max_depth": 3}, ValueError, "1 or 2"),
        ({"alpha": 1}, ValueError, "alpha"),
        ({"groups": [1, 2]}, ValueError, "groups has 2 rows"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, error, message):
    with pytest.raises(error, match=message):
        audit_model(**{"model": SCORE, "X": TABLE, "y": ILL, **change})


def test_a_finding_must_pass_at_its_own_share_of_the_level(rng):
    """The best of these 1,500 slices nearly always has a p-value below 0.05."""
    table, score = rng.normal(size=(500, 3)), rng.random(500)
    draws = rng.random((20, 500)) < score
    frames = [audit_model(score, table, y).to_frame() for y in draws]
    assert sum(len(frame) > 0 for frame in frames) <= 3


def test_a_class_that_is_absent_keeps_its_share_of_the_level():
    scores = pd.DataFrame({0: 0.9 - 0.9 * SCORE, 1: 0.9 * SCORE, 2: 0.1})
    of_three, of_two = (audit_model(s, TABLE, 1 * ILL) for s in (scores, scores[1]))
    ratios = [
        (f := a.to_frame()).adjusted_pvalue[0] / f.pvalue[0] for a in (of_three, of_two)
    ]
    assert ratios[0] / ratios[1] == pytest.approx(3)

"""The monitor: its guarantee, its alarms, broken pipelines, and its life in a job."""

import copy
import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression

from pairswap_sklearn import ModelMonitor, PairSwapWarning, plots
from pairswap_sklearn._audit.monitor import accounts

from ..references import assert_rate, quiet

KINDS = pytest.mark.parametrize("is_class", [True, False])


def batch(rng, n=600, flaw=None, is_class=True, drift=0.0):
    table = pd.DataFrame(
        {
            "amount": rng.normal(size=n).round(2),
            "shop": rng.choice(list("pqrs"), n),
            "plan": rng.integers(3, size=n),
            "member": rng.random(n) < 0.3,
        }
    )
    score = rng.normal(drift, 1, n)
    mean = (1 + drift / 2) * score - drift + (flaw(table).to_numpy() if flaw else 0)
    y = mean + rng.logistic(size=n)
    return (expit(score), table, 1 * (y > 0)) if is_class else (score, table, y)


def in_shop(size):
    return lambda table: size * (table.shop == "q")


@pytest.fixture
def monitor(rng):
    return ModelMonitor().fit(*batch(rng, 2000))


def test_the_budgets_add_up_to_alpha_and_to_half_by_the_horizon():
    budgets = accounts.budget(0.05, 52, np.arange(1, 10**6))
    assert budgets[:52].sum() == pytest.approx(0.025) and 0.0499 < budgets.sum() <= 0.05


def test_no_more_than_the_budget_is_ever_paid_in(rng, monkeypatch):
    """With bets that neither win nor lose, the wealth is what was paid in."""
    monkeypatch.setattr(accounts.Bet, "log_evalue_at", lambda *_: 0.0)
    monkeypatch.setattr(accounts, "_LEAST_Z", -np.inf)
    chances = softmax(rng.normal(size=(400, 3)), axis=1)

    def rows():
        return (
            chances,
            rng.random((400, 1)) < 0.5,
            (np.log(chances) + rng.gumbel(size=(400, 3))).argmax(1),
        )

    monitor = ModelMonitor(max_depth=1).fit(*rows())
    for number in range(1, 8):
        monitor.update(*rows())
        wealth = [logs for t in monitor.details_.tracks for logs in t.wealth.values()]
        paid = accounts.budget(0.05, 52, np.arange(1, number + 1)).sum()
        assert 0.1 * paid < np.exp(wealth).sum() <= paid


@pytest.mark.slow
@quiet
@KINDS
def test_false_alarms_are_rare_while_everything_but_the_ranking_drifts(rng, is_class):
    """A level of a half, which is spent at once, makes a fault show in few streams."""
    reference = batch(rng, is_class=is_class)
    fitted = ModelMonitor(alpha=0.5, horizon=1, max_depth=1).fit(*reference)

    def fires(flaw):
        monitor, drifts = copy.copy(fitted), rng.uniform(-1, 1, 4)
        return any(monitor.update(*batch(rng, 150, flaw, is_class, d)) for d in drifts)

    assert_rate([fires(None) for _ in range(200)], 0.5 * 4 / 5)
    # The streams are long enough for an alarm, so their silence means something.
    assert np.mean([fires(in_shop(1.5)) for _ in range(20)]) > 0.5


@KINDS
def test_each_flaw_raises_one_alarm_that_says_since_when(rng, is_class):
    monitor, found = ModelMonitor().fit(*batch(rng, 2000, is_class=is_class)), {}
    for week in range(1, 17):

        def flaw(table, week=week):
            return in_shop(1.2 * (week >= 4))(table) - 2.0 * (week >= 11) * (
                table.plan == 1
            )

        found[week] = monitor.update(
            *batch(rng, 800, flaw, is_class, np.sin(week) / 2), name=f"w{week}"
        )
    frame = monitor.to_frame()
    assert (
        frame.rule.tolist()
        == ["shop = q", "plan = 1"]
        == [r for v in found.values() for r in v]
    )
    assert (
        frame.direction.tolist()
        == [1, -1]
        == np.sign(frame.observed - frame.expected).tolist()
    )
    assert [int(name[1:]) for name in frame.since] == pytest.approx([4, 11], abs=1)
    assert (
        all(found[int(name[1:])] for name in frame.batch)
        and frame.adjusted_pvalue.max() <= 0.05
    )
    if not is_class:
        assert (frame.observed - frame.expected).tolist() == pytest.approx(
            [1.2, -2], abs=0.5
        )
    assert monitor.history().n_alarms.sum() == 2
    table = batch(rng)[1]
    assert (monitor.members(table)[:, 0] == (table.shop == "q")).all()


def test_a_flaw_of_the_reference_rows_is_known_and_does_not_fire(rng):
    monitor = ModelMonitor().fit(*batch(rng, 2000, in_shop(2)))
    assert monitor.known_.to_frame().rule.tolist() == ["shop = q"]
    assert not any(monitor.update(*batch(rng, 1000, in_shop(2))) for _ in range(8))
    assert "no alarm: 'shop = q'" in str(monitor)


@pytest.mark.parametrize("slices", [None, ["shop", "member"]])
@pytest.mark.parametrize(("size", "expected"), [(0.8, []), (3.5, ["shop = q"])])
def test_an_alarm_must_exceed_the_tolerance(rng, slices, size, expected):
    monitor = ModelMonitor(slices=slices, tolerance=3).fit(*batch(rng, 2000))
    assert [
        r for _ in range(4) for r in monitor.update(*batch(rng, 3000, in_shop(size)))
    ] == expected


def test_a_bug_in_the_scores_is_blamed_on_its_own_slice(rng):
    monitor = ModelMonitor().fit(*batch(rng, 2000, is_class=False))
    batches = (batch(rng, 2000, is_class=False) for _ in range(4))
    found = [
        monitor.update(s + 8 * (t.shop == "q").to_numpy(), t, y) for s, t, y in batches
    ]
    assert found == [["shop = q"], [], [], []]


@pytest.mark.parametrize("slices", [None, ["amount", "shop", "plan"]])
@pytest.mark.parametrize(
    ("column", "value", "rule"),
    [
        ("amount", np.nan, "amount is missing"),
        ("shop", "t", "shop has a new label"),
        ("plan", 7, "plan has a new value"),
    ],
)
def test_a_broken_column_is_a_slice(rng, slices, column, value, rule):
    monitor = ModelMonitor(slices=slices).fit(*batch(rng, 2000))
    score, table, y = batch(rng, 3000)
    is_broken = np.arange(3000) < 500
    table[column] = table[column].mask(is_broken, value)
    assert monitor.update(score, table, y * ~is_broken) == [rule]


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t[t.columns[::-1]].assign(extra=1),
        lambda t: t.astype(
            {"amount": "f4", "shop": "category", "plan": float, "member": int}
        ),
        lambda t: t.astype(str),
        lambda t: t.astype({"plan": "category", "member": "boolean", "shop": "string"}),
        pl.from_pandas,
    ],
)
def test_the_order_and_the_types_of_columns_play_no_part(rng, monitor, change):
    other, (score, table, y) = copy.copy(monitor), batch(rng, 2000, in_shop(2))
    assert (
        monitor.update(score, table, y)
        == other.update(score, change(table), y > 0)
        != []
    )
    assert monitor.to_frame().equals(other.to_frame())
    with pytest.warns(PairSwapWarning, match="already given as batch 1"):
        monitor.update(score, change(table), y)


def test_a_model_without_names_gets_the_columns_in_their_first_order(rng):
    class Positional:
        def predict(self, table):
            return table.iloc[:, 0].to_numpy()

    def rows():
        table = batch(rng)[1]
        return table, table.amount + rng.normal(size=600)

    monitor, (table, y) = ModelMonitor().fit(Positional(), *rows()), rows()
    monitor.update(Positional(), table[table.columns[::-1]], y)
    assert monitor.history().expected[0] == pytest.approx(table.amount.mean())


@KINDS
def test_a_batch_may_be_empty_tiny_or_of_one_class(rng, is_class):
    monitor = ModelMonitor().fit(*batch(rng, is_class=is_class))
    for n in 0, 1, 2, 7:
        assert monitor.update(*batch(rng, n, is_class=is_class)) == []
    score, table, y = batch(rng, is_class=is_class)
    assert (
        monitor.update(score, table, 0 * y) == monitor.update(0 * score, table, y) == []
    )
    assert monitor.history().n_rows.tolist() == [0, 1, 2, 7, 600, 600]


def test_a_batch_never_counts_twice(rng):
    reference, (score, table, y) = batch(rng), batch(rng)
    monitor = ModelMonitor().fit(*reference)
    monitor.update(score, table, y, name="May")
    before = pickle.dumps(monitor)
    with pytest.warns(PairSwapWarning, match="already given as batch May"):
        assert monitor.update(score[::-1], table[::-1], y[::-1], name="retry") == []
    with pytest.warns(PairSwapWarning, match="as the reference rows"):
        monitor.update(*reference)
    with pytest.raises(ValueError, match="name='May' was already given"):
        monitor.update(*batch(rng), name="May")
    assert pickle.dumps(monitor) == before


def test_an_error_or_an_interrupt_changes_nothing(rng, monitor, monkeypatch):
    monitor.update(*batch(rng, flaw=in_shop(0.5)))
    before, (score, table, y) = pickle.dumps(monitor), batch(rng, 3000, in_shop(2))
    with pytest.raises(ValueError, match="X lacks 'plan'"):
        monitor.update(score, table.drop(columns="plan"), y)
    with pytest.raises(ValueError, match="y has 2"):
        monitor.update(score, table, 2 * y)
    with warnings.catch_warnings(), pytest.raises(PairSwapWarning, match="backwards"):
        warnings.simplefilter("error")
        monitor.update(1 - score, table, y)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(accounts.Round, "track", interrupt)
    with pytest.raises(KeyboardInterrupt):
        monitor.update(score, table, y)
    assert pickle.dumps(monitor) == before


def test_it_pickles_between_batches_and_holds_no_row(rng, monitor):
    stored, sizes = monitor, []
    for number in range(12):
        given = batch(rng, 500 * (1 + 7 * (number == 11)), in_shop(0.6))
        stored = pickle.loads(written := pickle.dumps(stored))
        assert monitor.update(*given) == stored.update(*given)
        sizes.append(len(written))
    assert monitor.history().equals(stored.history()) and len(monitor.to_frame()) == 1
    assert len(pickle.dumps(stored)) - sizes[2] < 10 * 300 + 3000
    assert clone(monitor).get_params() == monitor.get_params()
    with pytest.raises(NotFittedError):
        clone(monitor).update(*batch(rng))


def test_several_classes_with_a_model_and_a_sparse_table(rng):
    def rows(flaw):
        table = np.c_[rng.normal(size=1500), rng.random(1500) < 0.2]
        logits = np.c_[table[:, 0], -table[:, 0], flaw * table[:, 1]]
        y = np.array(list("uvw"))[(logits + rng.gumbel(size=(1500, 3))).argmax(1)]
        return sparse.csr_array(table), y

    model = LogisticRegression().fit(*rows(0))
    monitor = ModelMonitor().fit(model, *rows(0))
    for _ in range(4):
        monitor.update(model, *rows(2))
    assert monitor.to_frame()[["rule", "label"]].values.tolist() == [["X[1] = 1", "w"]]
    with pytest.raises(ValueError, match="Fit the monitor again"):
        table, y = rows(0)
        monitor.update(clone(model).fit(table, y == "u"), table, y == "u")


@quiet
def test_groups_allow_for_copies(rng, monitor):
    other, rows = copy.copy(monitor), np.arange(100).repeat(30)
    for _ in range(4):
        score, table, y = batch(rng, 100)
        given = score[rows], table.iloc[rows].assign(who=rows), y[rows]
        assert monitor.update(*given, groups="who") == []
        other.update(*given)
    assert len(other.to_frame()) and "identical copies" in other.history().notes[0]


def test_it_says_what_it_cannot_see(rng, monitor):
    score, table, y = batch(rng, 2000, lambda table: 1.0 + 0 * table.plan)
    with pytest.warns(PairSwapWarning, match="'amount' is missing in every row"):
        assert monitor.update(score, table.assign(amount=None), y) == []
    (line,) = monitor.history().itertuples()
    assert (line.observed, line.expected) == pytest.approx((y.mean(), score.mean()))
    with pytest.raises(ValueError, match="slices has a mask"):
        ModelMonitor(slices={"m": y > 0}).fit(score, table, y)


def test_it_prints_draws_and_exports(rng, monitor):
    assert (
        "no alarm in 0 batches" in str(monitor)
        and len(plots.plot_monitor(monitor)) == 2
    )
    for day, size in enumerate([0, 3], start=1):
        monitor.update(
            *batch(rng, 2000, in_shop(size)), name=pd.Timestamp(2026, 1, day)
        )
    data = json.loads(json.dumps(monitor.to_dict(), allow_nan=False))
    assert (
        data["alarms"][0]["since"].startswith("2026-01-02")
        and len(data["history"]) == 2
    )
    assert "shop = q" in monitor.to_html() and monitor.to_html().count("<img") == 1
    evidence, calibration, alarm = plots.plot_monitor(monitor)
    assert evidence.lines[0].get_ydata()[1] > 2 and "shop = q" in alarm.get_title()
    assert calibration.lines[0].get_ydata() == pytest.approx(monitor.history().observed)
    assert "shop = q" in plots.plot_audit(monitor)[0].get_title()
    plt.close("all")

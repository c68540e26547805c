import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest

import pairswap_sklearn as ps
from pairswap_sklearn._base import progress

X, Y, Z = np.random.default_rng(0).normal(size=(3, 120))
DATA = pd.DataFrame({"x": X, "y": Y, "z": Z})


@pytest.fixture
def terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(progress, "_REDRAW", 0.001)

    def output_of(call, is_terminal=True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
        call()
        return capsys.readouterr().err

    return output_of


@pytest.mark.parametrize(
    "call",
    [
        lambda: ps.analyze(DATA, "x", "y", rises_with="z"),
        lambda: ps.pairswap_test(X, Y, Z),
        lambda: ps.PairSwapCV().fit(Y, Z),
        lambda: ps.PairSwapSelector().fit(DATA[["y", "z"]], X),
        lambda: ps.check_monotonicity(X, Z),
    ],
)
def test_each_call_has_one_bar_and_only_on_a_terminal(terminal, call):
    assert terminal(call, is_terminal=False) == ""
    shown = terminal(call)
    assert shown.count("\n") == 1 and "#" * 30 in shown.split("\r")[-1]


def test_the_bar_moves_during_one_long_step(terminal, capsys):
    frames = set()

    @progress.shows_progress
    def step():
        for _ in range(5000):
            time.sleep(0.001)
            frames.update(capsys.readouterr().err.split("\r")[1:])
            if len(frames) > 3:
                return

    n_threads = threading.active_count()
    terminal(step)
    assert len(frames) > 3 and threading.active_count() == n_threads


def test_a_quick_call_and_a_worker_show_nothing(terminal, monkeypatch):
    def in_a_worker():
        worker = threading.Thread(target=ps.pairswap_test, args=(X, Y, Z))
        worker.start()
        worker.join()

    assert terminal(in_a_worker) == ""
    monkeypatch.setattr(progress, "PATIENCE", 1e6)
    assert terminal(lambda: ps.pairswap_test(X, Y, Z)) == ""

"""The harness behind the measured claims. ``python -m benchmarks`` runs them all."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.__main__ import EXPERIMENTS, main
from benchmarks.harness import Run, peak_megabytes

DOCS = Path(__file__).parents[1] / "docs"


def test_each_trial_has_its_own_seed_and_each_setting_its_mean_and_error():
    def trial(seed, factor):
        return {"product": factor * seed}

    table = Run("", full=True).simulate(trial, 3, factor=[1, 10])
    assert table.value.tolist() == [1, 40]
    assert table.se.tolist() == pytest.approx([3**-0.5, 10 * 3**-0.5])


def test_memory_is_measured_at_its_peak():
    assert peak_megabytes(lambda: np.ones(10**6).sum()) == pytest.approx(8, rel=0.02)


def test_an_experiment_writes_the_table_that_it_prints(tmp_path, capsys):
    main(["sets", "--jobs", "1", "--output", str(tmp_path)])
    table = pd.read_csv(tmp_path / "sets.csv")
    shares = table[table.Y == "binary, 3%"].set_index("measure").value
    assert shares["share, pairs"] < shares["share, sets"] <= 1
    assert f"{shares['share, sets']:.3f}" in capsys.readouterr().out


def test_the_manual_names_every_experiment():
    text = " ".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    assert [n for n in EXPERIMENTS if not re.search(rf"[` ]{n}[` ]", text)] == []

import importlib
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import pima
from benchmarks.__main__ import EXPERIMENTS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_code_in_the_docs_runs(page, capsys):
    exec("\n".join(blocks(page, "python")), {})
    assert "p-value" in capsys.readouterr().out


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name
)
def test_examples_run(script, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [script.name, str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search("p-value|kept: bmi|Saved", capsys.readouterr().out)


def test_ci_runs_the_readmes_test_command():
    (command,) = [c for c in blocks(PAGES[0], "sh") if "pytest" in c]
    assert command.strip() in (ROOT / ".ci" / "run").read_text()


@pytest.mark.parametrize("module", ["", ".power", ".plots", ".baselines", ".datasets"])
def test_the_api_page_lists_every_public_name(module):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = importlib.import_module(f"pairswap_sklearn{module}").__all__
    assert [name for name in names if f"`{name}" not in page] == []


@pytest.mark.filterwarnings("ignore::RuntimeWarning:causallearn")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_quick_benchmarks_write_their_tables(name, rng, tmp_path):
    stand_in = pd.DataFrame(rng.integers(40, size=(200, 9)), columns=pima.COLUMNS)
    stand_in.assign(Outcome=stand_in.Outcome % 2).to_csv(csv := tmp_path / "data.csv")
    main([name, "--jobs", "1", "--csv", str(csv), "--output", str(tmp_path)])
    table = pd.read_csv(tmp_path / f"{name}.csv")
    assert np.isfinite(table.filter(regex="value|seconds|share|PairSwap|speedup")).all(
        axis=None
    )
    assert len(table)

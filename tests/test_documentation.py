import pkgutil
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pairswap_sklearn
from benchmarks import pima
from benchmarks.__main__ import EXPERIMENTS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
DECIMAL = r"\d+\.\d+(?:e-\d+)?"


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda p: p.name
)
def test_code_in_the_docs_prints_what_its_page_quotes(page, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec("\n".join(blocks(page, "python")), {})
    printed = capsys.readouterr().out
    assert printed.strip() or plt.get_fignums()
    plt.close("all")
    assert [text for text in blocks(page, "text") if text not in printed] == []
    sentence = " ".join(re.findall("^> (.*)", page.read_text("utf-8"), re.MULTILINE))
    assert set(re.findall(DECIMAL, sentence)) <= set(re.findall(DECIMAL, printed))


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


def test_the_reference_lists_every_public_name():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*"))
    listed = re.findall(r"auto\w+:: (?:pairswap_sklearn\.)?(\w+)", text)
    modules = [
        module.name for module in pkgutil.iter_modules(pairswap_sklearn.__path__)
    ]
    public = {*pairswap_sklearn.__all__, *(m for m in modules if m[0] != "_")}
    assert sorted(listed) == sorted(public)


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

import pkgutil
import re
import runpy
import sys
from pathlib import Path

import pytest

import pairswap_sklearn
from docs._site.quotations import misquoted

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_readme_prints_what_it_quotes(capsys):
    """The build of the manual does the same for each of its pages."""
    exec("\n".join(blocks(README, "python")), {})
    assert misquoted(README.read_text("utf-8"), capsys.readouterr().out) == []


def test_a_misquoted_output_or_figure_is_found():
    page = "```text\np = 0.5\n```\n\n> The ratio was 1.25.\n"
    assert misquoted(page, "p = 0.5\nratio 1.25") == []
    assert misquoted(page, "p = 0.4\nratio 1.26") == ["p = 0.5\n", "1.25"]


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name
)
def test_examples_run(script, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [script.name, str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(
        "p-value|kept: bmi|Saved|ranked wrongly|: 1 alarm", capsys.readouterr().out
    )


def test_ci_runs_the_readmes_test_command():
    (command,) = [c for c in blocks(README, "sh") if "pytest" in c]
    assert command.strip() in (ROOT / ".ci" / "run").read_text()


def test_the_reference_lists_every_public_name():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*"))
    listed = re.findall(r"auto\w+:: (?:pairswap_sklearn\.)?(\w+)", text)
    modules = [
        module.name for module in pkgutil.iter_modules(pairswap_sklearn.__path__)
    ]
    public = {*pairswap_sklearn.__all__, *(m for m in modules if m[0] != "_")}
    assert sorted(listed) == sorted(public)

"""The rules of docs/architecture.md that can be read off the source."""

import ast
import copy
import inspect
import pickle
import pkgutil
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pairswap_sklearn
from pairswap_sklearn import _exact, _pairswap, baselines
from pairswap_sklearn._base import notes, storage

from .references import quiet
from .released import cases3

ROOT = Path(pairswap_sklearn.__file__).parent
STAGES = ["_base", "_inputs", "_pairswap", "_results", "_curves", "_settings.py"]
STAGES += ["_exact", "_pooled", "_assumption", "_audit", "_screen", "_api"]
STAGES += ["datasets.py power.py plots baselines", "_compat", "__init__.py"]
SOURCES = {p.relative_to(ROOT): ast.parse(p.read_bytes()) for p in ROOT.rglob("*.py")}
MODULES = {
    ".".join([ROOT.name, *p.with_suffix("").parts]).removesuffix(".__init__"): p
    for p in SOURCES
}


def imported_by(path):
    """Return the package's own modules that a file imports, wherever it does so."""
    package, found = ".".join(["pairswap_sklearn", *path.parts[:-1]]), set()
    for node in ast.walk(SOURCES[path]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            parts = {f"{module}.{alias.name}" for alias in node.names}
            found |= {part if part in MODULES else module for part in parts}
    return {MODULES[name] for name in found if name in MODULES}


def stage(path):
    return next(k for k, names in enumerate(STAGES) if path.parts[0] in names.split())


def test_imports_point_to_earlier_stages_only():
    edges = [(path, other) for path in SOURCES for other in imported_by(path)]
    assert len(edges) > len(SOURCES)
    assert [(a, b) for a, b in edges if stage(b) > stage(a)] == []


def test_imports_have_no_cycle():
    graph = TopologicalSorter({path: imported_by(path) for path in SOURCES})
    assert len(list(graph.static_order())) == len(SOURCES)


def test_the_folders_of_the_exact_test_import_in_the_order_of_their_list():
    folders = re.findall(r"^(\w+)/ ", _exact.__doc__, re.MULTILINE)
    inside = {
        path: folders.index(path.parts[1])
        for path in SOURCES
        if path.parts[0] == "_exact" and len(path.parts) > 2
    }
    edges = [(a, b) for a in inside for b in imported_by(a) if b in inside]
    assert len(folders) == 5 and len(edges) > 30
    assert [(a, b) for a, b in edges if inside[b] > inside[a]] == []


def test_the_papers_folder_names_functions_that_exist():
    named = re.findall(r"``(\w+\.[\w.]+)``", _pairswap.__doc__)
    assert len(named) > 12
    for name in named:
        home = "_inputs.order" if name.startswith("Order") else "_pairswap"
        assert callable(pkgutil.resolve_name(f"pairswap_sklearn.{home}.{name}"))


def test_the_architecture_page_names_files_that_exist_and_every_folder():
    page = (ROOT.parent / "docs" / "architecture.md").read_text("utf-8")
    paths = set(re.findall(r"`(_\w+/[\w/.]*)`", page))
    assert [path for path in paths if not (ROOT / path).exists()] == []
    assert {
        f"{p.parts[0]}/" for p in SOURCES if re.match(r"_\w+/", p.as_posix())
    } <= paths


def test_no_module_reads_an_underscore_member_of_another():
    foreign = []
    for path, tree in SOURCES.items():
        own, used = set(), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                own.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                own.add(node.id)
            elif isinstance(node, ast.Attribute):
                is_own = getattr(node.value, "id", "") == "self"
                (own if is_own else used).add(node.attr)
        foreign += [
            (path, n)
            for n in used - own
            if re.match("_(?!_|asdict|replace|make|fields)", n)
        ]
    assert foreign == []


def test_a_matcher_cannot_learn_the_positions_of_its_rows(rng):
    class Curious(pairswap_sklearn.Matcher):
        def match(self, score, order):
            self.seen_ = set(vars(order))
            return []

    assert Curious().fit(*rng.normal(size=(2, 9))).seen_ == {"ranks", "strata"}


def test_a_pickle_from_a_later_format_is_refused_with_advice(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT", storage.FORMAT + 1)
        written = pickle.dumps(pairswap_sklearn.PairSwapICI())
    with pytest.raises(ValueError, match="Upgrade the package"):
        pickle.loads(written)


def test_two_stored_classes_cannot_share_a_name():
    with pytest.raises(TypeError, match="both store a class named Sample"):
        type(
            "Sample", (storage.Stored,), {"__module__": "pairswap_sklearn._pooled.new"}
        )
    type("Sample", (storage.Stored,), {"__module__": "a_users_module"})
    assert storage.CLASSES["Sample"].__module__ == "pairswap_sklearn._inputs.sample"


@pytest.mark.parametrize("module", [pairswap_sklearn, baselines])
def test_every_public_name_has_its_source(module):
    for name in module.__all__:
        assert re.search(
            f"(class|def) {name}", inspect.getsource(getattr(module, name))
        )


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_public_objects_can_be_copied(duplicate):
    effect = pairswap_sklearn.Effect("slope", 1.0, 0.0, 2.0)
    assert duplicate(effect) == effect and type(duplicate(effect)) is type(effect)
    assert duplicate(pairswap_sklearn.PairSwapICI(n_resamples=7)).n_resamples == 7


KINDS = [kind for family in notes.Kind.__subclasses__() for kind in family]


def test_every_kind_of_note_is_stored_by_a_name_of_its_own():
    stored = pickle.loads(pickle.dumps([notes.Note(kind, "") for kind in KINDS]))
    assert [note.kind for note in stored] == KINDS and len(KINDS) > 100


@quiet
def test_no_code_reads_the_words_of_a_note(monkeypatch):
    """Every message gets words that would mislead a parser, and keeps its place."""

    def reports():
        small = cases3.study(40)
        found = [cases3.exact_report(name, small) for name in cases3.EXACT_REPORTS]
        return found + [cases3.pooled_report(n, "weights") for n in cases3.OUTCOMES]

    def behavior(report):
        frame = report.to_frame().drop(columns="notes").to_csv()
        return frame, len(report.notes), report.to_markdown().count("\n")

    expected = list(map(behavior, reports()))
    for kind in KINDS:
        words = f"Events: If x=1. Check {kind.name} cannot reach p = 1. Use it. START"
        monkeypatch.setitem(vars(kind.value), "text", lambda w=words, **f: f"{w} END")
        monkeypatch.setitem(vars(kind.value), "advice", "ADVICE")
    reworded = reports()
    assert list(map(behavior, reworded)) == expected
    warned = [report for report in reworded if report.notes]
    assert len(warned) > 2
    for report in warned:
        paper = report.to_markdown().split("Assumes")[0]
        warnings = [line for line in paper.splitlines() if "Warning" in line]
        assert warnings and all(line.endswith("Use it. START END") for line in warnings)
        assert "ADVICE" in report.notes[0]

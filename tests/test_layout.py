"""The rules of docs/architecture.md that can be read off the source."""

import ast
import pickle
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import pairswap_sklearn
from pairswap_sklearn._basics import storage

ROOT = Path(pairswap_sklearn.__file__).parent
STAGES = ["_basics", "_data", "_pvalues", "_design", "_reporting", "_swap"]
STAGES += ["_pooled", "_diagnostics", "_estimators"]
SOURCES = {p.relative_to(ROOT): ast.parse(p.read_bytes()) for p in ROOT.rglob("*.py")}


def stage(name):
    return STAGES.index(name) if name in STAGES else len(STAGES)


def test_imports_point_to_earlier_stages_only():
    backward = []
    for path, tree in SOURCES.items():
        package = ".".join(["top", *path.parts[:-1]])
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                target = resolve_name("." * node.level + node.module, package)
                if stage(target.split(".")[1]) > stage(path.parts[0]):
                    backward.append((path, target))
    assert backward == []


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
            (path, n) for n in used - own if re.match("_(?!_|asdict|replace)", n)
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

"""Released programs keep working, and released pickles keep opening."""

import gzip
import inspect
import json
import pickle
import pickletools
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from pairswap_sklearn import pairswap_test, plots
from pairswap_sklearn._base.notes.kind import Kind
from pairswap_sklearn._base.storage import CLASSES

from ..references import quiet
from . import cases
from .record import cases_of

FORMATS = (1, 2, 3, 4, 5)
PICKLES = {n: Path(__file__).with_name(f"format{n}.pickle.gz") for n in FORMATS}
RELEASED = defaultdict(dict)  # by section, and then by format and name
for number in FORMATS:
    for line in PICKLES[number].with_name(f"format{number}.jsonl").open():
        section, name, value = json.loads(line)
        RELEASED[section][number, name] = value
SWEEP = dict(cases_of(FORMATS[-1]).sweep())
# The stored classes that are newer than the last release.
UNRELEASED = {
    *("HasNewLabel", "ScoreRange", "GivenRows", "TrendRatioTest"),
    *("ModelMonitor", "MonitorLog", "BatchLine", "Alarm", "Schema", "Slices"),
    *("Watch", "Track", "Curve", "Windows", "ScreenResults", "ScreenDetails"),
}
NEVER_STORED = {"CountedOrder"}  # only the matcher inside analyze sees one
# These hung on the seed, and are now checked against the classical exact tests.
RESEEDED = {"0.2, 60, report, counts", "0.2, 400, report, counts"}
CORRECTED = {  # the places of other numbers that docs/upgrading.md corrects
    "0.4, each": [34],  # a constant column was guaranteed
    "0.4, each, sets": [34],
    "0.4, pooled, labels by subgroup": range(6, 42, 7),  # the overall tests
}

pytestmark = [
    quiet,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def assert_same(found, expected):
    found, expected = ([float(n) for n in numbers] for numbers in (found, expected))
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-300, nan_ok=True)


@pytest.fixture(scope="module")
def stored():
    return {
        n: pickle.loads(gzip.decompress(p.read_bytes())) for n, p in PICKLES.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize(("number", "name"), RELEASED["stored"])
def test_a_released_pickle_gives_its_answers_after_it_is_stored_again(
    stored, number, name
):
    again = pickle.loads(pickle.dumps(stored[number][name]))
    found = cases_of(number).answers(name, again)
    assert_same(found, RELEASED["stored"][number, name])


@pytest.mark.parametrize("number", FORMATS)
def test_a_users_own_attributes_survive(stored, number):
    assert stored[number]["subclasses"].name_ == "mine"
    assert len(stored[number]["subclasses"].matchers_[0].order_) == 160


def test_released_pickles_open_before_the_package_is_imported():
    program = "import gzip, pickle, sys; "
    program += "print(sum(len(pickle.load(gzip.open(p))) for p in sys.argv[1:]))"
    command = [sys.executable, "-c", program, *PICKLES.values()]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[2])
    assert int(printed) == len(RELEASED["stored"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SWEEP if name not in RESEEDED])
def test_pvalues_pairs_and_intervals_are_the_released_ones(name):
    found = SWEEP[name]()
    # Version 0.3 corrected blocks, and answers that depended on the order of the rows.
    is_unmoved = RELEASED["order-free"].get((2, name)) and "blocks" not in name
    for number in FORMATS if is_unmoved else FORMATS[2:]:
        if (number, name) in RELEASED["sweep"]:
            both = found, RELEASED["sweep"][number, name]
            moved = CORRECTED.get(name, []) if number < 5 else []
            assert_same(*(np.delete(one, moved) for one in both))


def test_every_released_name_and_argument_remains():
    current = cases.signatures()
    for (_, name), then in RELEASED["signatures"].items():
        now = current[name]
        for place, (argument, kind, default) in enumerate(then):
            (found,) = [entry for entry in now if entry[0] == argument]
            assert found[1] == kind and default in (None, found[2]), (name, argument)
            assert kind != "POSITIONAL_OR_KEYWORD" or now[place] == found, name
        added = [entry for entry in now if entry[0] not in {old[0] for old in then}]
        assert all(default is not None for _, _, default in added), name


def test_a_released_result_gains_its_effect_and_says_what_it_lacks(stored):
    stored = stored[1]
    fresh = pairswap_test(cases.X > 0, cases.Y, cases.Z).effect()
    assert stored["result of a binary X"].effect()[1:] == pytest.approx(fresh[1:])
    assert stored["result of default"].effect().scale == "slope"
    with pytest.raises(ValueError, match="Run the test again"):
        stored["result of default"].sensitivity(2)


@pytest.mark.parametrize("number", FORMATS)
def test_a_class_or_function_that_a_release_pickled_by_itself_opens(number):
    members = cases_of(FORMATS[-1]).public_members()
    homes = {
        name: home for (n, name), home in RELEASED["modules"].items() if n == number
    }
    assert homes
    for name, home in homes.items():
        assert pickle.loads(f"c{home}\n{name}\n.".encode()) is members[name]


def texts_in(written):
    return {text for _, text, _ in pickletools.genops(written) if isinstance(text, str)}


def test_new_pickles_name_no_private_module(stored):
    """Names that are looked up by a string count too. Only a bare class is exempt."""
    members = cases_of(FORMATS[-1]).public_members()
    functions = [one for one in members.values() if not isinstance(one, type)]
    objects = [one for kept in stored.values() for one in kept.values()]
    written = pickle.dumps([functions, [o for o in objects if type(o) is not dict]])
    ours = [
        text for text in texts_in(written) if re.match(r"pairswap_sklearn[.:]", text)
    ]
    assert len(ours) > 20
    for text in ours:
        module, _, name = text.removesuffix("._blank").partition(":")
        assert "._" not in module and name in {"", "BaselineResult", *members}, text


def test_every_stored_class_is_in_a_recorded_pickle(stored):
    """So that renaming one, or one of its attributes, fails a test above."""
    named = {re.sub(r".*:|\._blank", "", t) for t in texts_in(pickle.dumps(stored))}
    concrete = {
        name
        for name, kind in CLASSES.items()
        if not inspect.isabstract(kind) and name != "_Former"
    }
    assert concrete - named == UNRELEASED | NEVER_STORED


def test_released_results_can_be_drawn(stored):
    for name in ["sets, binary", "blocks, continuous", "report, censored"]:
        for draw in (plots.plot_matching, plots.plot_swaps, plots.plot_effects):
            assert draw(stored[2][f"0.2 {name}"], ax=Figure().subplots()).has_data()


def test_no_two_kinds_of_note_share_the_name_that_a_pickle_holds():
    names = [name for kinds in Kind.__subclasses__() for name in kinds.__members__]
    assert len(names) == len(set(names))

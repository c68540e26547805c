"""Released programs keep working, and released pickles keep opening."""

import gzip
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from pairswap_sklearn import pairswap_test

from ..references import quiet
from . import cases

PICKLE = Path(__file__).with_name("format1.pickle.gz")
RELEASED = {"signatures": {}, "stored": {}, "sweep": {}}
for line in PICKLE.with_name("format1.jsonl").read_text().splitlines():
    section, name, value = json.loads(line)
    RELEASED[section][name] = value
SWEEP = dict(cases.sweep())

pytestmark = [
    quiet,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def assert_same(found, expected):
    found, expected = ([float(n) for n in numbers] for numbers in (found, expected))
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-300, nan_ok=True)


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(gzip.decompress(PICKLE.read_bytes()))


@pytest.mark.parametrize("name", RELEASED["stored"])
def test_a_released_pickle_gives_its_answers_and_can_be_stored_again(stored, name):
    again = pickle.loads(pickle.dumps(stored[name]))
    for kept in (stored[name], again):
        assert_same(cases.answers(name, kept), RELEASED["stored"][name])


def test_a_users_own_attributes_survive(stored):
    assert stored["subclasses"].name_ == "mine"
    assert len(stored["subclasses"].matchers_[0].order_) == 160


def test_a_released_pickle_opens_before_the_package_is_imported():
    program = f"import gzip, pickle; print(len(pickle.load(gzip.open(r'{PICKLE}'))))"
    root = Path(__file__).parents[2]
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=root)
    assert int(printed) == len(RELEASED["stored"])


@pytest.mark.parametrize("name", SWEEP)
def test_pvalues_pairs_and_intervals_are_the_released_ones(name):
    assert_same(SWEEP[name](), RELEASED["sweep"][name])


def test_every_released_name_and_argument_remains():
    current = cases.signatures()
    for name, then in RELEASED["signatures"].items():
        now = current[name]
        for place, (argument, kind, default) in enumerate(then):
            (found,) = [entry for entry in now if entry[0] == argument]
            assert found[1] == kind and default in (None, found[2]), (name, argument)
            assert kind != "POSITIONAL_OR_KEYWORD" or now[place] == found, name
        added = [entry for entry in now if entry[0] not in {old[0] for old in then}]
        assert all(default is not None for _, _, default in added), name


def test_a_released_result_gains_its_effect_and_says_what_it_lacks(stored):
    fresh = pairswap_test(cases.X > 0, cases.Y, cases.Z).effect()
    assert stored["result of a binary X"].effect()[1:] == pytest.approx(fresh[1:])
    assert stored["result of default"].effect().scale == "slope"
    with pytest.raises(ValueError, match="Run the test again"):
        stored["result of default"].sensitivity(2)

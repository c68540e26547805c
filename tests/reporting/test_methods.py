"""The methods paragraph is true of the test that was run."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pairswap_sklearn import Report, __version__, analyze

from ..references import quiet

pytestmark = quiet

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "x": RNG.normal(size=200),
        "case": RNG.random(200) < 0.4,
        "treated": np.arange(200) % 2,
        "dose": RNG.integers(4, size=200),
        "arm": RNG.choice(list("abc"), 200),
        "pair": np.arange(200) // 2,
        "site": np.arange(200) // 50,
        "age": RNG.normal(size=200),
        "time": RNG.exponential(size=200),
    }
)


@pytest.mark.parametrize(
    ("columns", "roles", "said", "unsaid"),
    [
        (("case", "treated"), {}, "Fisher's exact test", "given"),
        (("case", "treated"), {"strata": "pair"}, "McNemar", "Fisher"),
        (("case", "treated"), {"strata": "site"}, "Mantel-Haenszel", "Fisher"),
        (("case", "dose"), {"strata": "site"}, "trend, within strata", "equals the"),
        (("case", "treated"), {"rises_with": "age"}, "matched sets", "here equals"),
        (("x", "treated"), {}, "two-sample permutation", "adjusted by"),
        (("x", "dose"), {"covariates": "age"}, "in blocks", "Gamma"),
        (("x", "treated"), {"clusters": "pair"}, "clusters of pair", "Gamma"),
        (("time", "treated"), {"event": "case"}, "hazard ratio", "here equals"),
        (("x", "arm"), {}, "adjusted by Holm", "Subgroups"),
        (("x", "dose"), {"by": "site"}, "Subgroups were compared", "jointly"),
        (("x", "dose"), {"alternative": "less"}, "falls with the exposure", "twice"),
        (("x", "dose"), {"confidence_level": 0.9}, "90% confidence", "95%"),
    ],
)
def test_each_route_is_named(columns, roles, said, unsaid):
    text = analyze(DATA, *columns, **roles).methods()
    assert said in text and unsaid not in text and __version__ in text
    assert "\n" not in text and "arXiv:2501.06133" in text


def test_the_classical_tests_that_it_names_give_the_same_pvalue():
    table = pd.crosstab(DATA.case, DATA.treated)
    tails = [
        stats.fisher_exact(table, alternative=a).pvalue for a in ("less", "greater")
    ]
    found = analyze(DATA, "case", "treated").results[0].pvalue
    assert found == pytest.approx(min(1, 2 * min(tails)))
    changes = np.diff(DATA.case.to_numpy(int).reshape(-1, 2))
    mcnemar = stats.binomtest(int(np.sum(changes > 0)), np.count_nonzero(changes))
    found = analyze(DATA, "case", "treated", strata="pair").results[0].pvalue
    assert found == pytest.approx(mcnemar.pvalue, rel=0.01)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("number", [2, 3, 4, 5])
def test_a_stored_report_claims_neither_this_version_nor_its_trend_test(number):
    path = Path(__file__).parents[1] / "released" / f"format{number}.pickle.gz"
    stored = pickle.loads(gzip.decompress(path.read_bytes())).values()
    texts = [one.methods() for one in stored if isinstance(one, Report)]
    assert texts and all("0.5 or earlier" in t and "Armitage" not in t for t in texts)

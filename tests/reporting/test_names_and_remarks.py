"""A report says what a reader needs, and the names that it prints are accepted."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pairswap_sklearn as ps
from pairswap_sklearn import analyze

Z, W, NOISE = np.random.default_rng(2).normal(size=(3, 400))
DATA = pd.DataFrame({"y": np.arange(400) % 2, "z": Z, "w": W})
DATA = DATA.assign(x=Z - DATA.y + NOISE, ill=NOISE > 0)


def text(shown):
    return " ".join(str(shown).split())


@pytest.mark.parametrize(
    ("printed", "own"),
    [
        ({"scale": "risk ratio"}, {"scale": "rate ratio"}),
        ({"scale": "risk difference"}, {"scale": "slope"}),
        ({"method": "exact"}, {}),
        ({"method": "PairSwap-ICI"}, {}),
        ({"method": "pooled test"}, {"method": "pooled"}),
        ({"method": "Monte Carlo"}, {"method": "monte-carlo"}),
        ({"correction": "Benjamini-Hochberg"}, {"correction": "bh"}),
        ({"correction": "Holm"}, {}),
    ],
)
def test_printed_names_are_accepted(printed, own):
    found, expected = (
        analyze(DATA, "ill", ["y", "w"], rises_with="z", **given).to_frame()
        for given in (printed, own)
    )
    columns = ["estimate", "pvalue", "adjusted_pvalue", "design"]
    assert found[columns].equals(expected[columns])


def test_the_estimators_accept_them_too():
    exact = ps.pairswap_test(DATA.x, DATA.y, Z, method="exact")
    assert exact == ps.pairswap_test(DATA.x, DATA.y, Z)
    risk = ps.pairswap_test(DATA.ill, DATA.y, method="pooled test", scale="risk ratio")
    assert risk.effect().estimate == pytest.approx(
        DATA.ill[1::2].mean() / DATA.ill[::2].mean()
    )
    selector = ps.PairSwapSelector(correction="Benjamini-Yekutieli")
    assert "Benjamini-Yekutieli" in selector.fit(DATA[["y", "w"]], DATA.x).summary()
    assert ps.check_monotonicity(DATA.x, Z, method="exact").guaranteed


def test_the_exact_test_by_name_is_refused_where_there_is_none():
    with pytest.raises(ValueError, match="method='pooled'"):
        analyze(DATA, "ill", "y", covariates="w", method="exact")
    with pytest.raises(ValueError, match="x is continuous"):
        analyze(DATA, "x", "y", scale="risk ratio")


@pytest.mark.parametrize(("sign", "word"), [(1, "lower"), (-1, "higher")])
def test_an_ordinal_outcome_shows_its_direction(sign, word):
    data = DATA.assign(x=pd.qcut(DATA.x, 3), y=sign * DATA.y)
    header, row = str(analyze(data, "x", "y", rises_with="z")).splitlines()[2:4]
    assert row[header.index("direction") :].startswith(word)


def test_a_doubt_ends_the_guarantee_of_the_check():
    with pytest.warns(ps.PairSwapWarning, match="-999"):
        result = ps.check_monotonicity(DATA.x, np.where(np.arange(400) < 12, -999, Z))
    assert not result.guaranteed


WAVES = pd.DatetimeIndex(["2021-04-01", "2022-04-01"], tz="Europe/Berlin")


@pytest.mark.parametrize("library", ["pandas", "polars", "objects", "arrow"])
@pytest.mark.parametrize(
    ("values", "reference", "names"),
    [
        ([17031010100, 17031010102], 17031010102, ["17031010100", "17031010102"]),
        (np.float32([0.1, 0.7]), 0.7, ["0.1", "0.7"]),
        (np.float32([0.1, 0.7]), np.float32(0.7), ["0.1", "0.7"]),
        (WAVES, "2022-04-01", ["2021-04-01", "2022-04-01"]),
        (WAVES, WAVES[1].tz_convert("UTC"), ["2021-04-01", "2022-04-01"]),
    ],
)
def test_values_are_named_and_found_as_they_were_written(
    library, values, reference, names
):
    data = DATA[["x"]].assign(
        level=pd.Series(values).repeat(200).array, aid=[0, 1] * 200
    )
    data = {
        "pandas": lambda: data,
        "polars": lambda: pl.from_pandas(data),
        "objects": lambda: data.astype({"level": object}),
        "arrow": lambda: pl.from_pandas(data).to_pandas(
            use_pyarrow_extension_array=True
        ),
    }[library]()
    frame = ps.analyze(data, "x", "level", reference=reference).to_frame()
    assert [n.removesuffix(".0") for n in frame.contrast[0].split(" vs ")] == names
    frame = ps.analyze(data, "x", "aid", by="level", reference={"level": reference})
    assert frame.to_frame().subgroup[:2].tolist() == names[::-1]

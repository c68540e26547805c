"""Files as spreadsheets save them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pairswap_sklearn import PairSwapWarning, analyze, pairswap_test

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"name": [f"p{k}" for k in range(60)]}).assign(
    income=RNG.integers(1100, 9000, 60),
    score=RNG.normal(5, 1, 60).round(2),
    age=RNG.integers(20, 80, 60),
    weight=RNG.uniform(50, 99, 60).round(1),
)
NUMBERS = TABLE.iloc[:, 1:]


def warnings_of(call, *arguments, **options):
    with pytest.warns(PairSwapWarning) as caught:
        call(*arguments, **options)
    return " ".join(str(one.message) for one in caught)


def test_a_row_of_totals_is_found_anywhere_and_with_subtotals():
    total, halves = NUMBERS.sum().to_frame().T, NUMBERS.groupby(np.arange(60) % 2).sum()
    for parts in ([total, NUMBERS], [NUMBERS, halves, total]):
        data = pd.concat(parts, ignore_index=True)
        said = warnings_of(pairswap_test, data.score, data.income)
        assert "sum of the others in score and income" in said
    data = pd.concat([NUMBERS, total]).assign(arm=np.arange(61) % 2)
    assert "row of totals" in warnings_of(analyze, data, "score", "arm")


def test_a_count_that_equals_a_sum_by_chance_is_no_total():
    counts = np.r_[12, 4, np.ones(8), np.zeros(50)]
    assert pairswap_test(counts, TABLE.income).guaranteed


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_labelled_row_of_means_is_found_unless_the_label_is_common(read):
    text = TABLE.to_csv(index=False) + "Mean,5000,5,50,75\n"
    said = warnings_of(analyze, read(io.StringIO(text)), "score", "income")
    assert "labelled 'Mean'" in said
    text = text.replace("p7,", "Mean,")
    assert not analyze(read(io.StringIO(text)), "score", "income").notes


@pytest.mark.parametrize("first", [TABLE.name, TABLE.index + 1, TABLE.age])
def test_rows_that_end_in_a_comma_are_found(first):
    head, *rows = TABLE.assign(name=first).to_csv(index=False).splitlines()
    text = "\n".join([head, *(f"{row}," for row in rows)])
    data = pd.read_csv(io.StringIO(text))
    assert "index_col=False" in warnings_of(analyze, data, "score", "income")
    with pytest.raises(ValueError, match="index_col=False"):
        analyze(data, "weight", "income")
    mended = pd.read_csv(io.StringIO(text), index_col=False)
    assert not analyze(mended, "score", "income").notes


def test_a_filtered_frame_with_an_empty_column_is_no_shifted_file():
    data = TABLE.assign(remark=np.nan)[3:].query("age > 25").sort_values("age")
    assert not analyze(data, "score", "income").notes


@pytest.mark.parametrize(
    ("marks", "advice"),
    [
        (",.", "thousands=',', if"),
        (".,", "thousands='.', decimal=','"),
        ("'.", 'thousands="\'"'),
    ],
)
def test_separators_of_thousands_get_their_own_advice(marks, advice):
    for digits in (2, 0)[: 1 + (marks != ".,")]:
        text = [
            f"{v:,.{digits}f}".translate(str.maketrans(",.", marks))
            for v in TABLE.income
        ]
        with pytest.raises(ValueError, match=advice):
            analyze(TABLE.assign(income=text), "score", "income")


def test_decimal_commas_are_not_taken_for_thousands():
    text = [str(value).replace(".", ",") for value in TABLE.score]
    with pytest.raises(ValueError, match="decimal= and na_values"):
        analyze(TABLE.assign(score=text), "income", "score")

"""What X, Y and Z must each satisfy, alone and together."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.notes import DataNote
from .._base.parameters import check_choice
from .._base.typing import Data, Floats, Ints
from .censored import as_censored
from .containers import read_table
from .outcomes import classify
from .quality.records import refuse_survival_record
from .quality.text import label_notes
from .table import Column, Table, check_aligned, zero_or_one

NAN_POLICIES = ("raise", "omit")


def read_inputs(Y: Data, Z: Data) -> tuple[Table, Table]:
    y = read_table(Y, "Y")
    z = Table("Z", (), y.n_rows) if Z is None else read_table(Z, "Z")
    check_aligned(y, z)
    y.check_readable()
    return y, z


def read_response(X: Data, *others: Table, argument: str = "X") -> Table:
    """Read X, whose columns need a direction and whose rows must be the others'."""
    x = read_table(as_censored(X, argument), argument)
    check_aligned(x, *others)
    x = replace(x, columns=tuple(map(_with_direction, x)))
    refuse_survival_record(x)
    return x


def read_numbers(X: Data, *others: Table, argument: str = "X") -> Table:
    """Read an X that is to be computed with, and not only compared."""
    x = read_response(X, *others, argument=argument)
    classify(x).require("model")
    return x


def read_vector(
    data: Data, argument: str, *others: Table, offset: bool = True
) -> Floats:
    """Read one complete column of numbers; ``offset`` if only differences matter."""
    table = read_numbers(data, *others, argument=argument)
    if len(table.columns) != 1:
        raise ValueError(f"{argument} must have one column; got {len(table.columns)}.")
    complete_rows("raise", table, fix="Drop those rows.")
    (column,) = table.columns
    return column.offset_floats() if offset else column.floats()


def complete_rows(
    nan_policy: str,
    *tables: Table,
    fix: str = "Fill or drop them, or pass nan_policy='omit'.",
) -> Ints:
    """Return the rows with no gap; under ``"raise"`` that has to be all of them."""
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    for column in (column for table in tables for column in table):
        if nan_policy == "raise" and (count := column.missing.sum()):
            if column.has_nan_for_zero:
                raise ValueError(DataNote.NAN_FOR_ZERO.note(column=column.title).text)
            raise ValueError(
                f"{column.title} has {count} missing value(s) (NaN, None, NA or NaT). "
                + fix
            )
    return np.flatnonzero(~np.any([table.missing for table in tables], axis=0))


def has_direction(y: Table) -> bool:
    """Tell whether ``study_values`` can read Y."""
    column, *others = y
    return not others and (
        column.kind != "unordered" or len(column.present_labels()) <= 2
    )


def study_values(y: Table) -> tuple[Floats, Any]:
    """Return Y as one number per row, and its higher label if it has two labels."""
    advice = "Learn its effect with PairSwapCV, or give a trained mean_model."
    if len(y.columns) > 1:
        raise ValueError(
            f"Y has {len(y.columns)} columns, so it has no single direction. {advice}"
        )
    (column,) = y.columns
    labels = column.present_labels() if column.labels else []
    if column.kind == "unordered" and len(labels) > 2:
        raise ValueError(
            f"{column.title} has {len(labels)} unordered labels, such as {labels[:3]}, "
            f"so it has no direction. {advice} If the labels have an order, declare "
            "it: pd.Categorical(column, categories=[...], ordered=True)."
        )
    if column.kind == "unordered" and len(labels) == 2:
        higher = column.values == column.labels.index(labels[1])
        return np.where(column.missing, np.nan, higher), labels[1]
    return column.offset_floats(), labels[1] if len(labels) == 2 else None


def _with_direction(column: Column) -> Column:
    column.check_readable()
    if column.kind == "unordered":
        column = zero_or_one(column)
    if column.kind != "unordered":
        return column
    labels, name = column.present_labels(), column.expression
    if len(labels) <= 2:
        fix = f"Say which is higher, for example: {name} = {name} == {labels[-1]!r}"
    else:
        fix = (
            f"Declare the order: {name} = pd.Categorical({name}, "
            "categories=[lowest, ..., highest], ordered=True)"
        )
    raise ValueError(
        f"{column.title} has unordered labels, such as {labels[:3]}, and the test "
        f"depends on its direction. {' '.join(map(str, label_notes(column))) or fix}"
    )

"""Y and Z as the feature table that a regressor is given."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.parameters import parts_of
from ..._base.storage import Stored
from ..._inputs.table import Column, Table, assemble

_MAX_LEVELS = 100
_ENCODING_STEPS = ("ColumnTransformer", "FunctionTransformer", "Encoder", "Vectorizer")


@dataclass(frozen=True)
class Layout(Stored):
    """The features of training, so that prediction builds the same ones."""

    # For Y and for Z, the columns' own names (None if they have none).
    given: tuple[tuple[str | None, ...], ...]
    names: tuple[str, ...]
    # For each column, the labels to turn into indicators; None to pass it as it is.
    levels: tuple[tuple[Any, ...] | None, ...]
    origins: tuple[Fraction, ...]
    library: str | None
    plain_names: bool = False

    @classmethod
    def learn(cls, y: Table, z: Table, model: Any) -> "Layout":
        names = [column.caption for column in (*y, *z)]
        names = [
            f"{column.argument}_{name}" if names.count(name) > 1 else name
            for column, name in zip((*y, *z), names, strict=True)
        ]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(
                f"Duplicate column name {repeated[0][2:]!r} in {repeated[0][0]}. "
                "Rename one of the columns."
            )
        one_hot = not _encodes_labels(model)
        levels = tuple(_levels(column) if one_hot else None for column in (*y, *z))
        origins = tuple(column.origin() for column in (*y, *z))
        return cls(
            _given(y, z),
            tuple(names),
            levels,
            origins,
            y.library or z.library,
            _needs_plain_names(model),
        )

    @property
    def n_study(self) -> int:
        """How many of the features come from Y."""
        own = self.levels[: len(self.given[0])]
        return sum(1 if levels is None else len(levels) for levels in own)

    def features(self, y: Table, z: Table) -> Any:
        for table, then, now in zip((y, z), self.given, _given(y, z), strict=True):
            if len(then) != len(now) or any(
                a and b and a != b for a, b in zip(then, now, strict=True)
            ):
                raise ValueError(
                    f"The model was trained on {len(then)} column(s) of "
                    f"{table.argument}, {list(then)}, and is now given {list(now)}."
                )
        arrays: dict[Hashable, NDArray[Any]] = {}
        plan = zip(self.names, self.levels, self.origins, (*y, *z), strict=True)
        for name, levels, origin, column in plan:
            values = column.readable(origin)
            if levels is None:
                arrays[name] = values
            else:
                for label in levels:
                    arrays[f"{name}={label!r}"] = (values == label).astype(float)
        return assemble(_plain(arrays) if self.plain_names else arrays, self.library)


def _encodes_labels(model: Any) -> bool:
    """Tell whether a model has a step of its own that deals with text columns."""
    return any(
        type(part).__name__.endswith(_ENCODING_STEPS)
        or isinstance(getattr(part, "categorical_features", None), list | np.ndarray)
        for part in parts_of(model)
    )


def _needs_plain_names(model: Any) -> bool:
    """XGBoost and LightGBM refuse punctuation, but a step may rely on the names."""
    kinds = [kind for part in parts_of(model) for kind in type(part).__mro__]
    packages = {kind.__module__.split(".")[0] for kind in kinds}
    by_name = {"ColumnTransformer", "FrozenEstimator"} & {k.__name__ for k in kinds}
    return bool(packages & {"xgboost", "lightgbm"}) and not by_name


def _plain(arrays: dict[Hashable, NDArray[Any]]) -> dict[Hashable, NDArray[Any]]:
    renamed: dict[Hashable, NDArray[Any]] = {}
    for name, values in arrays.items():
        plain = re.sub(r'[][<>{}":,\\\s]', "_", str(name)) or "_"
        while plain in renamed:
            plain += "_"
        renamed[plain] = values
    return renamed


def _given(*tables: Table) -> tuple[tuple[str | None, ...], ...]:
    return tuple(
        tuple(column.name if isinstance(column.name, str) else None for column in table)
        for table in tables
    )


def _levels(column: Column) -> tuple[Any, ...] | None:
    if column.kind != "unordered":
        return None
    common = Counter(column.values.tolist()).most_common(_MAX_LEVELS)
    codes = sorted(code for code, _ in common)
    # Of two labels the second says it all, and then acts just as a 0/1 column does.
    return tuple(column.labels[code] for code in codes[len(codes) == 2 :])

"""The outcomes of a screen, read some columns at a time, from memory or from a file."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._base.notes import DataNote, Note
from .._base.notes.phrases import shortened
from .._base.typing import Data, Ints, Sparse
from .containers import columns_at, is_frame, is_from, read_table
from .outcome_matrix import Outcomes, is_annotated, matrix_of, read_outcomes
from .table import Table

_ENTRIES_AT_ONCE = 2**23  # of a dense piece, or of the rows that are read from a file
_SPARSE_SAVING = 8  # about one count in eight is stored
_PROBED_ROWS = 200
_PROBED_COLUMNS = 2000
_MANY_ZEROS = 0.1


@dataclass(frozen=True, eq=False)
class ScreenCounts:
    data: Data
    names: list[Hashable]
    rows: Table  # which has no columns, and only says what the rows are

    @classmethod
    def of(cls, outcomes: Data, layer: str | None) -> "ScreenCounts":
        if is_annotated(outcomes):
            matrix = matrix_of(outcomes, layer, "outcomes")
            if sparse.issparse(matrix) and matrix.format not in ("csr", "csc"):
                matrix = matrix.tocsc()
            rows = Table("outcomes", (), matrix.shape[0], outcomes.obs_names)
            return cls(matrix, list(outcomes.var_names), rows)
        if layer is not None:
            raise ValueError(f"layer={layer!r} needs an AnnData object as outcomes.")
        if not (
            sparse.issparse(outcomes)
            or is_frame(outcomes)
            or isinstance(outcomes, np.ndarray)
        ):
            table = read_table(outcomes, "outcomes")
            rows = replace(table, columns=())
            values = np.column_stack([column.readable() for column in table])
            return cls(
                values, [k if n is None else n for k, n in enumerate(table.names)], rows
            )
        found = read_outcomes(
            outcomes.reshape(-1, 1) if len(outcomes.shape) == 1 else outcomes
        )
        index = outcomes.index if is_from(outcomes, "pandas", "DataFrame") else None
        library = None if index is None else "pandas"
        return cls(
            found.data,
            found.names,
            Table("outcomes", (), outcomes.shape[0], index, library),
        )

    @property
    def values_per_column(self) -> int:
        """The mean number that are stored, or a bound on it."""
        if sparse.issparse(self.data):
            return 1 + self.data.nnz // len(self.names)
        return self.rows.n_rows

    def columns(self, places: Ints) -> Sparse:
        """Return some columns, in rising order, as checked floats stored by row."""
        block = self._read(places, self.rows.n_rows).tocsr()
        is_bad = ~(np.isfinite(block.data) & (block.data >= 0))
        if is_bad.any():
            bad = np.flatnonzero(is_bad)
            place = bad[block.indices[bad].argmin()]
            name = self.names[places[block.indices[place]]]
            if block.data[place] < 0:
                raise ValueError(
                    f"outcomes has negative values, such as {block.data[place]:.3g} in "
                    f"column {name!r}. Pass raw counts, which may be in a layer. For "
                    "scaled values, use PairSwapICI and its test_each."
                )
            raise ValueError(
                f"outcomes column {name!r} has values that are missing, infinite or no "
                "numbers. Fill them, or drop that column."
            )
        return block

    def notes(self) -> list[Note]:
        """Look in the first rows for counts that have been normalized."""
        n_rows, count = min(self.rows.n_rows, _PROBED_ROWS), len(self.names)
        block = self._read(np.arange(min(count, _PROBED_COLUMNS)), n_rows).toarray()
        if not np.isfinite(block).all() or block.min() < 0 or not (block % 1).any():
            return []
        totals = block.sum(axis=1)
        is_even = count > 1 and np.ptp(totals) < 1e-3 * totals.mean()
        has_zeros = np.mean(block[:, (block % 1).any(axis=0)] == 0) > _MANY_ZEROS
        return [DataNote.NORMALIZED_COUNTS.note()] if is_even or has_zeros else []

    def _read(self, places: Ints, n_rows: int) -> Sparse:
        data, span = self.data, slice(int(places[0]), int(places[-1]) + 1)
        is_run = span.stop - span.start == len(places)
        if sparse.issparse(data) or getattr(data, "format", None) == "csc":
            if data.format == "csr" and n_rows < data.shape[0]:
                data = data[:n_rows]
            if len(places) < data.shape[1] or not sparse.issparse(data):
                data = data[:, span if is_run else places]
            return _numbers(data if n_rows == data.shape[0] else data[:n_rows])
        if is_frame(data):
            data = columns_at(data, places.tolist())
            data, places = data.head(n_rows), np.arange(len(places))
        if is_frame(data) or isinstance(data, np.ndarray):
            step = max(1, _ENTRIES_AT_ONCE // n_rows)
            runs = (places[k : k + step] for k in range(0, len(places), step))
            parts = (
                columns_at(data, r.tolist()) if is_frame(data) else data[:n_rows, r]
                for r in runs
            )
            return sparse.hstack(list(map(_numbers, parts)), "csc")
        # A file holds its rows together, so they are read in runs.
        step = max(1, _ENTRIES_AT_ONCE // data.shape[1])
        if hasattr(data, "format"):
            step *= _SPARSE_SAVING
        runs = (data[k : min(k + step, n_rows)] for k in range(0, n_rows, step))
        loaded = (run.compute() if hasattr(run, "compute") else run for run in runs)
        return sparse.vstack(
            [_numbers(run[:, places]).tocsr() for run in loaded], "csr"
        )


def _numbers(data: Data) -> Sparse:
    if isinstance(data, np.ndarray) and data.dtype == object:
        columns = read_table(data, "outcomes", allows_infinity=True)
        data = np.column_stack(
            [
                np.full(len(data), np.nan) if c.labels or c.defect else c.floats()
                for c in columns
            ]
        )
    return Outcomes(data, list(range(data.shape[1]))).numbers()


def read_pairs(
    pairs: Any, labels: list[Hashable], names: list[Hashable]
) -> tuple[Ints, Ints]:
    """Return the place of each pair's label and outcome, with each pair once."""
    if is_frame(pairs):
        own = (
            ["label", "outcome"]
            if {"label", "outcome"} <= set(pairs.columns)
            else pairs.columns
        )
        pairs = zip(*(pairs[name].to_list() for name in own), strict=True)
    listed = [
        tuple(p) if np.iterable(p) and not isinstance(p, str) else () for p in pairs
    ]
    if not listed or any(len(pair) != 2 for pair in listed):
        raise ValueError("pairs must list one or more pairs of a label and an outcome.")
    places = []
    wanted = zip(*dict.fromkeys(listed), strict=True)
    for noun, known, asked in zip(
        ("label", "outcome"), (labels, names), wanted, strict=True
    ):
        by_name = {name: k for k, name in enumerate(known)}
        if unknown := [
            repr(name) for name in dict.fromkeys(asked) if name not in by_name
        ]:
            raise ValueError(
                f"pairs names the {noun} {shortened(unknown)}, which is not among "
                f"those that can be tested: {shortened(list(map(repr, known)))}."
            )
        if twice := {n for k, n in enumerate(known) if by_name[n] != k} & set(asked):
            raise ValueError(
                f"pairs names the {noun} {twice.pop()!r}, which occurs twice."
            )
        places.append(np.array([by_name[name] for name in asked], np.intp))
    return places[0], places[1]

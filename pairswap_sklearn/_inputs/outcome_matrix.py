"""A matrix of many outcomes, read a few columns at a time."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._base.typing import Data, Sparse
from .censored import as_censored
from .containers import columns_at, is_frame, is_from, plain_numbers, read_table
from .roles import read_response
from .table import Column, Table, check_aligned

# A sparse matrix is turned from rows to columns in parts of this many entries.
_COPIED_ENTRIES = 10**7
_MAX_COPIES = 16  # each costs a pass over the whole matrix


@dataclass(frozen=True, eq=False)
class Outcomes:
    data: Data  # a frame, an array of two dimensions, a sparse matrix or a table
    names: list[Hashable]

    def __len__(self) -> int:
        return len(self.names)

    def chunks(self, size: int) -> Iterator["Outcomes"]:
        """Yield runs of columns. The caller's data is only read."""
        width = len(self)
        if sparse.issparse(self.data) and self.data.format == "csr":
            n_copies = min(1 + self.data.nnz // _COPIED_ENTRIES, _MAX_COPIES)
            width = size * -(-len(self) // (n_copies * size))
        for start in range(0, len(self), width):
            block = self._part(start, start + width)
            if sparse.issparse(block.data):
                block = replace(block, data=block.data.tocsc())
            yield from (block._part(k, k + size) for k in range(0, len(block), size))

    def numbers(self) -> Sparse:
        """Return the columns as floats. One is all NaN unless it has plain numbers."""
        if sparse.issparse(data := self.data) and data.dtype.kind in "biuf":
            kind = sparse.csr_array if data.format == "csr" else sparse.csc_array
            found = kind(data, copy=True)
            found.sum_duplicates()  # in their own type, where True and True make True
            found.eliminate_zeros()
            found.data = found.data.astype(float, copy=False)
            return found
        if isinstance(data, np.ndarray) and data.dtype.kind in "biuf":
            dense = np.ma.filled(data.T.astype(float, order="C"), np.nan)
        else:
            dense = np.full((len(self), _n_rows(data)), np.nan)
            if is_frame(data):
                kept, values = plain_numbers(data)
                dense[kept] = values.T
        rows = [np.flatnonzero(column != 0) for column in dense]
        parts = [column[own] for column, own in zip(dense, rows, strict=True)]
        starts = np.cumsum([0, *map(len, rows)])
        stored = np.concatenate(parts), np.concatenate(rows), starts
        return sparse.csc_array(stored, dense.T.shape)

    def caption(self, position: int) -> str:
        empty = np.empty(0)
        return Column("X", self.names[position], "number", empty, empty > 0).caption

    def table(self, position: int) -> Table:
        """Read one column as ``test`` would, under its own name."""
        data = self._part(position, position + 1).data
        x = read_table(data.toarray() if sparse.issparse(data) else data, "X")
        column = replace(x.columns[0], name=self.names[position])
        return read_response(replace(x, columns=(column,)))

    def _part(self, start: int, stop: int) -> "Outcomes":
        data, stop = self.data, min(stop, len(self))
        if (start, stop) == (0, len(self)):
            return self
        if isinstance(data, Table):
            data = data.select(list(range(start, stop)), "X")
        elif is_frame(data):
            data = columns_at(data, list(range(start, stop)))
        else:
            data = data[:, start:stop]
        return Outcomes(data, self.names[start:stop])


def read_outcomes(X: Data, *others: Table) -> Outcomes:
    """Check that the rows are those of the other tables, without reading the values."""
    if is_annotated(X):
        return _read_annotated(X, *others)
    data = as_censored(X, "X")
    if isinstance(data, list | tuple):
        data = np.asarray(data, object)
    if sparse.issparse(data):
        data = data.reshape(-1, 1) if data.ndim == 1 else data
        data = data if data.format in ("csr", "csc") else data.tocsc()
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        data = np.asarray(data) if isinstance(data, np.matrix) else data
    elif not is_frame(data):
        data = read_table(data, "X")
    if isinstance(data, Table):
        names = data.names
    else:
        names = list(data.columns if is_frame(data) else range(data.shape[1]))
    if not names:
        raise ValueError("X is empty: it has no columns.")
    index = (
        data.index
        if isinstance(data, Table) or is_from(data, "pandas", "DataFrame")
        else None
    )
    check_aligned(Table("X", (), _n_rows(data), index), *others)
    return Outcomes(data, names)


def is_annotated(data: Data) -> bool:
    """Tell whether it is like an AnnData object, without reading its matrix."""
    return all(name in dir(data) for name in ("X", "obs_names", "var_names"))


def matrix_of(adata: Data, layer: str | None, argument: str) -> Data:
    """Return a layer or X, which for a backed object may still be in its file."""
    layers = [name for name in getattr(adata, "layers", ()) if name is not None]
    if layer is not None:
        if layer not in layers:
            raise ValueError(
                f"layer is {layer!r}, but {argument} has the layers {layers}."
            )
        return adata.layers[layer]
    if (matrix := getattr(adata, "X", None)) is None:
        raise ValueError(
            f"{argument} is an AnnData object with no .X. Pass one of its layers, "
            f"which are {layers}."
        )
    return matrix


def _read_annotated(adata: Data, *others: Table) -> Outcomes:
    """Read an AnnData object, whose rows are cells and whose columns are genes."""
    matrix = matrix_of(adata, None, "X")
    if not (sparse.issparse(matrix) or isinstance(matrix, np.ndarray)):
        raise ValueError(
            "X is an AnnData object whose .X is not in memory. Pass "
            "adata.to_memory(), or for some genes adata[:, genes].to_memory()."
        )
    # Default row numbers say nothing of which cell is which.
    named = [t for t in others if not is_from(t.index, "pandas", "RangeIndex")]
    check_aligned(Table("X", (), matrix.shape[0], adata.obs_names), *named)
    return replace(read_outcomes(matrix, *others), names=list(adata.var_names))


def _n_rows(data: Data) -> int:
    return data.n_rows if isinstance(data, Table) else data.shape[0]

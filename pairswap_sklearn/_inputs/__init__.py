"""The one place where the caller's data becomes clean arrays."""

from .column import Column
from .containers import is_mixed_polars_frame, read_table
from .roles import (
    NAN_POLICIES,
    check_aligned,
    complete_rows,
    has_direction,
    read_inputs,
    read_response,
    read_vector,
    study_values,
)
from .table import Table, assemble

__all__ = [
    "NAN_POLICIES",
    "Column",
    "Table",
    "assemble",
    "check_aligned",
    "complete_rows",
    "has_direction",
    "is_mixed_polars_frame",
    "read_inputs",
    "read_response",
    "read_table",
    "read_vector",
    "study_values",
]

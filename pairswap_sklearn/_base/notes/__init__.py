"""All that the library says about a result: warnings, hints and assumptions.

Each kind of note is declared once, with its words and whether it puts the level in
doubt. Code that acts on a note looks at its kind, and never at its words.
"""

from .data import DataNote
from .exact import ExactNote
from .kind import FormerNote, Kind, Note, has_doubt, of_kind
from .pooled import PooledNote
from .summary import SummaryNote

__all__ = [
    "DataNote",
    "ExactNote",
    "FormerNote",
    "Kind",
    "Note",
    "PooledNote",
    "SummaryNote",
    "has_doubt",
    "of_kind",
]

"""All that the library says about a result, as a kind and its facts.

Code that acts on a note looks at its kind, and never at its words. Those are in
``_reporting/words``, which fills ``PHRASINGS`` when the package is imported.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import auto
from typing import Any

from .storage import Stored, StoredEnum


class Kind(StoredEnum):
    """Pickles hold these names, so a member may be added but not renamed."""

    # Warnings about the data.
    FAR_VALUES = auto()
    SPELLINGS = auto()
    GAP_AS_LABEL = auto()
    GAP_ON_SCALE = auto()
    NO_ANSWER_ON_SCALE = auto()
    LABELLED_NUMBER = auto()
    CONSTANT_SUM = auto()
    FLAG_AND_TIME = auto()
    CLASS_CODES = auto()
    CENSORING_NAME = auto()
    COARSE_TIMES = auto()
    START_COLUMN = auto()
    START_STOP_CLUSTERS = auto()
    RECURRENT_EVENTS = auto()
    SAMPLED_SPANS = auto()
    MEANS_WITH_COUNTS = auto()
    CASES_WITH_COUNTS = auto()
    CODES_AS_COUNTS = auto()
    LABEL_AS_EVENT = auto()
    CLUSTERS_AS_AMOUNT = auto()
    KEY_AS_POSITION = auto()
    # Warnings about a test.
    REVERSED = auto()
    REUSED_ROWS = auto()
    FROZEN_PART = auto()
    FEW_VALUES = auto()
    NO_PAIRS = auto()
    TOO_FEW_PAIRS = auto()
    TOO_FEW_RESAMPLES = auto()
    TOO_FEW_BLOCKS = auto()
    TOO_FEW_UNTIED = auto()
    LEVEL_OUT_OF_REACH = auto()
    MANY_TIED_EVENTS = auto()
    EMPTY_INTERVAL = auto()
    UNTESTED = auto()
    UNREADABLE = auto()
    NOTHING_TO_TEST = auto()
    MANY_OUTCOMES = auto()
    OPEN_INTERVAL = auto()
    WEIGHTS_IN_SMALL_STRATA = auto()
    TIMES_IN_SMALL_STRATA = auto()
    FEW_WEIGHTED_ROWS = auto()
    # Reasons, which are a fact of NO_PAIRS or of UNTESTED.
    CONSTANT = auto()
    CONSTANT_COLUMN = auto()
    ALL_MISSING = auto()
    NO_ROWS = auto()
    ALONE_IN_STRATA = auto()
    CONSTANT_IN_STRATA = auto()
    NONE_COMPARABLE = auto()
    NONE_DIFFER = auto()
    DETERMINED = auto()
    MISSING_IN_PAIRS = auto()
    TIED_IN_PAIRS = auto()
    TIED_IN_STRATA = auto()
    FEW_ROWS = auto()
    FEW_LINES = auto()
    FEW_EVENTS = auto()
    FEW_CLUSTERS = auto()
    FEW_SURVEY_UNITS = auto()
    FEW_IN_EFFECT = auto()
    ROWS_USED_UP = auto()
    HEAVY_WEIGHT = auto()
    SEPARATED = auto()
    SEPARATED_BY_EXPOSURE = auto()
    NO_CONVERGENCE = auto()
    EXPLAINED = auto()
    # Remarks and hints, which are printed and not issued as warnings.
    LABEL_LEFT_OUT = auto()
    NO_SUBGROUP = auto()
    NOT_COMPARED = auto()
    LEFT_OUT_OF_JOINT = auto()
    BY_BONFERRONI = auto()
    SORTED_REFERENCE = auto()
    TREND = auto()
    EMPTY_LEVEL = auto()
    WIDENED = auto()
    FEW_COMPARABLE = auto()
    LOPSIDED = auto()
    WHY_POOLED = auto()
    WEAK_DESIGN = auto()
    SWITCHED = auto()
    SHORT_TABLE = auto()
    DEFINED_EXPOSURE = auto()
    COSTLY_TERMS = auto()
    DEALT_BY_SEED = auto()
    LONE_UNITS = auto()
    # The lines of a result's summary.
    PAIRS = auto()
    SETS = auto()
    BLOCKS = auto()
    BLOCKS_AT_FLOOR = auto()
    ROWS_USED = auto()
    EVENTS = auto()
    ADDED_TERMS = auto()
    CLUSTERS = auto()
    SURVEY_STRATA = auto()
    ENTRY = auto()
    WEIGHTS = auto()
    PERSON_TIME = auto()
    TURN_PLACES = auto()
    ASPECT = auto()
    # Assumptions.
    INDEPENDENT_ROWS = auto()
    INDEPENDENT_CLUSTERS = auto()
    LINEAR_COVARIATES = auto()
    GIVEN_FORM = auto()
    ONE_TURN = auto()
    ADDITIVE = auto()
    COMMON_ERRORS = auto()
    COMMON_OR_SYMMETRIC_ERRORS = auto()
    NONINFORMATIVE_CENSORING = auto()
    NONINFORMATIVE_ENTRY = auto()
    ONE_EVENT_EACH = auto()
    FIXED_SURVEY_STRATA = auto()
    PROPORTIONAL_HAZARDS = auto()
    PROPORTIONAL_ODDS = auto()
    CONSTANT_RATE = auto()
    # The words that an earlier release stored, of which the kind is not known.
    STORED = auto()
    STORED_DOUBT = auto()

    def note(self, **facts: Any) -> "Note":
        """The facts must be plain values, or other notes."""
        return Note(self, PHRASINGS[self](**facts), facts)


PHRASINGS: dict[Kind, Callable[..., str]] = {}

# These put the level in doubt, so that a result is no longer guaranteed.
_DOUBTS = {
    Kind.FAR_VALUES,
    Kind.GAP_ON_SCALE,
    Kind.NO_ANSWER_ON_SCALE,
    Kind.FLAG_AND_TIME,
    Kind.CENSORING_NAME,
    Kind.COARSE_TIMES,
    Kind.START_COLUMN,
    Kind.START_STOP_CLUSTERS,
    Kind.RECURRENT_EVENTS,
    Kind.SAMPLED_SPANS,
    Kind.MEANS_WITH_COUNTS,
    Kind.CASES_WITH_COUNTS,
    Kind.CODES_AS_COUNTS,
    Kind.REVERSED,
    Kind.REUSED_ROWS,
    Kind.FROZEN_PART,
    Kind.FEW_VALUES,
    Kind.WEIGHTS_IN_SMALL_STRATA,
    Kind.TIMES_IN_SMALL_STRATA,
    Kind.STORED_DOUBT,
}


@dataclass(frozen=True)
class Note(Stored):
    kind: Kind
    text: str  # kept, so that a stored note needs no phrasing of a later release
    facts: dict[str, Any] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return self.text


def has_doubt(notes: Iterable[Note]) -> bool:
    return any(note.kind in _DOUBTS for note in notes)


def of_kind(notes: Iterable[Note], *kinds: Kind) -> list[Note]:
    return [note for note in notes if note.kind in kinds]

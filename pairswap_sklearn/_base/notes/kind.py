"""A note, and what each kind of note declares."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..storage import Stored, StoredEnum


@dataclass(frozen=True, eq=False)
class Words:
    """The declaration of one kind of note."""

    text: (
        str | Callable[..., str]
    )  # a format string of the facts, or a function of them
    is_doubt: bool = False  # it puts the level in doubt, which ends the guarantee
    label: str = ""  # of its line, if it is a line of a result's summary


class Kind(StoredEnum):
    """The base of the lists of kinds. Pickles hold their names, so never rename one."""

    def note(self, **facts: Any) -> "Note":
        """The facts must be plain values, or other notes."""
        text = self.value.text
        words = text.format(**facts) if isinstance(text, str) else text(**facts)
        return Note(self, words, facts)


class FormerNote(Kind):
    """The words that an earlier release stored, of which the kind is not known."""

    STORED = Words("")
    STORED_DOUBT = Words("", is_doubt=True)


@dataclass(frozen=True)
class Note(Stored):
    kind: Kind
    text: str  # kept, so that a stored note needs no phrasing of a later release
    facts: dict[str, Any] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return self.text

    @property
    def label(self) -> str:
        return self.kind.value.label


def has_doubt(notes: Iterable[Note]) -> bool:
    return any(note.kind.value.is_doubt for note in notes)


def of_kind(notes: Iterable[Note], *kinds: Kind) -> list[Note]:
    return [note for note in notes if note.kind in kinds]

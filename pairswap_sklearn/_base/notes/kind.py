"""A note, and what each kind of note declares."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ..storage import Stored, StoredEnum

# A format string of the facts, or a function of them.
Phrasing: TypeAlias = str | Callable[..., str]


@dataclass(frozen=True, eq=False)
class Words:
    """The declaration of one kind of note."""

    text: Phrasing  # what is so
    advice: Phrasing = ""  # what to do about it, which the notes of a paper leave out
    is_doubt: bool = False  # it puts the level in doubt, which ends the guarantee
    # The name of its line in a result's summary. A report merges the remarks that
    # share a label.
    label: str = ""


class Kind(StoredEnum):
    """The base of the lists of kinds. Pickles hold their names, so never rename one."""

    def note(self, **facts: Any) -> "Note":
        """The facts must be plain values, or other notes."""
        text = _phrased(self.value.text, facts)
        if advice := _phrased(self.value.advice, facts):
            # A reason is a clause, whose last period comes from the note around it.
            text = f"{text.removesuffix('.')}. {advice}"
        bare = {k: v.fact if isinstance(v, Note) else v for k, v in facts.items()}
        return Note(self, text, facts, _phrased(self.value.text, bare))


def _phrased(words: Phrasing, facts: dict[str, Any]) -> str:
    return words.format(**facts) if isinstance(words, str) else words(**facts)


class FormerNote(Kind):
    """The words that an earlier release stored, of which the kind is not known."""

    STORED = Words("")
    STORED_DOUBT = Words("", is_doubt=True)


@dataclass(frozen=True)
class Note(Stored):
    kind: Kind
    text: str  # kept, so that a stored note needs no phrasing of a later release
    facts: dict[str, Any] = field(default_factory=dict, compare=False)
    fact: str = field(default="", compare=False)  # the text without its advice

    def __str__(self) -> str:
        return self.text

    def words(self, has_advice: bool = True) -> str:
        """Return it as it stands by itself, with any label in front."""
        text = self.text if has_advice else self.fact or self.text
        return f"{self.label.capitalize()}: {text}." if self.label else text

    @property
    def label(self) -> str:
        return self.kind.value.label


def has_doubt(notes: Iterable[Note]) -> bool:
    return any(note.kind.value.is_doubt for note in notes)


def of_kind(notes: Iterable[Note], *kinds: Kind) -> list[Note]:
    return [note for note in notes if note.kind in kinds]

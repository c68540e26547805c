"""Small steps on the attributes of an object that is being unpickled.

A subclass with its own ``__getstate__`` may write current state without a format
number, so each migration first looks for the attributes that it moves.
"""

from typing import Any, TypeVar

from .._base.storage import Stored

_Class = TypeVar("_Class", bound=Stored)


def pop(stored: Any, *names: str) -> list[Any]:
    """Remove the named attributes and return them, or nothing if one is absent."""
    state = vars(stored)
    return [state.pop(name) for name in names] if set(names) <= set(state) else []


def rename(stored: Any, **names: str) -> None:
    vars(stored).update(zip(names.values(), pop(stored, *names), strict=False))


def as_format_3(kind: type[_Class], **state: Any) -> _Class:
    """Make an object from the attributes that format 3 gave it."""
    stored = object.__new__(kind)
    stored.__setstate__({**state, "_format": 3})
    return stored

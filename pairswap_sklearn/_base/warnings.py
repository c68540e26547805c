"""The package's warning category."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .notes import Note
from .progress import make_way
from .storage import reduce_publicly

_LIBRARIES = {"pairswap_sklearn", "sklearn", "joblib"}
_HELD: ContextVar[list[Any] | None] = ContextVar("held warnings", default=None)


class PairSwapWarning(UserWarning):
    """The test ran, but its result needs care; the message says why."""

    def __reduce__(self) -> Any:
        return reduce_publicly(self, self.args)


def warn(*notes: Note | str) -> None:
    """Issue each message at the user's line, however deep the call is."""
    if (held := _HELD.get()) is not None:
        held.extend(notes)
        return
    messages = [str(note) for note in notes]
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        level, frame = level + 1, frame.f_back
    if messages:
        make_way()
    for message in messages:
        warnings.warn(message, PairSwapWarning, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[Note]]:
    """Collect the notes in place of issuing them, so a worker can return them."""
    held: list[Note] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)

"""Parallel runs that report as they go."""

import math
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from sklearn.utils.parallel import Parallel

_Item = TypeVar("_Item")

PATIENCE = 2.0  # seconds before a bar appears unasked


def streaming(n_jobs: int | None) -> Parallel:
    """Return results as they come, where the backend can."""
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:
        return Parallel(n_jobs)


def _is_watched() -> bool:
    stream = sys.stderr
    if type(stream).__module__.startswith("ipykernel"):
        return True
    return hasattr(stream, "isatty") and stream.isatty()


class Progress:
    """A bar that appears once ``after`` seconds have gone by.

    Unless the caller asked for it, it needs a terminal or a notebook, so logs stay
    clean.
    """

    def __init__(
        self, total: int, noun: str, after: float = 0.0, is_asked: bool = False
    ) -> None:
        self._total, self._noun, self._done = total, noun, 0
        self._shown_from = time.monotonic() + after
        if not (is_asked or _is_watched()):
            self._shown_from = math.inf

    def advance(self, count: int = 1) -> None:
        self._done += count
        if time.monotonic() >= self._shown_from:
            bar = "#" * (30 * self._done // self._total)
            end = "\n" if self._done == self._total else ""
            sys.stderr.write(
                f"\r[{bar:<30}] {self._done}/{self._total} {self._noun}{end}"
            )
            sys.stderr.flush()

    def over(self, items: Iterable[_Item]) -> Iterator[_Item]:
        for item in items:
            self.advance()
            yield item

"""Parallel runs that report as they go."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from sklearn.utils.parallel import Parallel

_Item = TypeVar("_Item")


def streaming(n_jobs: int | None) -> Parallel:
    """Return results as they come, where the backend can."""
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:
        return Parallel(n_jobs)


class Progress:
    """A bar that appears once ``after`` seconds have gone by."""

    def __init__(self, total: int, noun: str, after: float = 0.0) -> None:
        self._total, self._noun, self._done = total, noun, 0
        self._shown_from = time.monotonic() + after

    def advance(self) -> None:
        self._done += 1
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

"""One progress bar for each public call, and parallel runs that report as they go.

A thread redraws the bar, so it keeps moving during a long step. Unless the caller asked
for it, it needs a terminal or a notebook, so that logs stay clean.
"""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from sklearn.utils.parallel import Parallel

_Item = TypeVar("_Item")
_Arguments = ParamSpec("_Arguments")

PATIENCE = 2.0  # seconds before a bar appears unasked
_REDRAW = 0.25  # seconds
_WIDTH = 30


class _Bar:
    def __init__(self) -> None:
        self.done, self.total, self.noun = 0, 0, ""
        self._start, self._stream, self._n_drawn = time.monotonic(), sys.stderr, 0
        self._is_over = threading.Event()
        self._thread: threading.Thread | None = None
        self._shown_from, self._has_ended_line = float("inf"), False

    def show(self, after: float) -> None:
        self._shown_from = self._start + after
        if self._thread is None:
            self._thread = threading.Thread(target=self._tick, daemon=True)
            self._thread.start()

    def close(self) -> None:
        if (thread := self._thread) is not None:
            self._thread = None
            self._is_over.set()
            thread.join()
            if not self._has_ended_line:
                self.draw("\n")

    def _tick(self) -> None:
        while not self._is_over.wait(_REDRAW):
            self.draw("")

    def draw(self, end: str) -> None:
        # Under pythonw there is no stream.
        if (now := time.monotonic()) < self._shown_from or self._stream is None:
            return
        self._n_drawn, self._has_ended_line = self._n_drawn + 1, bool(end)
        if self.total:
            bar = "#" * (_WIDTH * self.done // self.total)
            count = f"{self.done:,}/{self.total:,} {self.noun}"
        else:  # with no known end, a marker travels along the bar
            bar = "#" * _WIDTH if end else " " * (self._n_drawn % (_WIDTH - 2)) + "###"
            count = ""
        line = f"{now - self._start:3.0f} s [{bar:<{_WIDTH}}] {count}"
        self._stream.write(f"\r{line.rstrip()}{end}")
        self._stream.flush()


_BAR: ContextVar[_Bar | None] = ContextVar("progress bar", default=None)


def shows_progress(
    function: Callable[_Arguments, _Item],
) -> Callable[_Arguments, _Item]:
    """Give a public call a bar, which the calls inside it share."""

    @wraps(function)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Item:
        if _BAR.get() is not None:
            return function(*args, **kwargs)
        token = _BAR.set(bar := _Bar())
        try:
            if _is_watched():
                bar.show(PATIENCE)
            return function(*args, **kwargs)
        finally:
            _BAR.reset(token)
            bar.close()

    return call


def counting(
    items: Iterable[_Item],
    total: int,
    noun: str,
    size: Callable[[Any], int] = lambda item: 1,
    is_asked: bool = False,
) -> Iterator[_Item]:
    """Count the items on the bar, each once it has arrived."""
    bar = _BAR.get() or _Bar()
    bar.done, bar.total, bar.noun = 0, total, noun
    if is_asked:
        bar.show(0)
    for item in items:
        bar.done += size(item)
        yield item


def make_way() -> None:
    """Let other text start on a line of its own."""
    if (bar := _BAR.get()) is not None:
        bar.draw("\n")


def streaming(n_jobs: int | None) -> Parallel:
    """Return results as they come, where the backend can."""
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:
        return Parallel(n_jobs)


def _is_watched() -> bool:
    """Workers draw nothing, as their bars would overwrite each other."""
    is_worker = threading.current_thread() is not threading.main_thread()
    if is_worker or multiprocessing.parent_process():
        return False
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()

"""Parallel runs that report as they go."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

from sklearn.utils.parallel import Parallel


def streaming(n_jobs: int | None) -> Parallel:
    """Return results as they come, where the backend can."""
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:
        return Parallel(n_jobs)


def with_progress(
    items: Iterable[Any], total: int, noun: str, after: float = 0.0
) -> Iterator[Any]:
    """Pass the items on, with a bar once ``after`` seconds have gone by."""
    start = time.monotonic()
    for done, item in enumerate(items, start=1):
        if time.monotonic() - start >= after:
            bar, end = "#" * (30 * done // total), "\n" * (done == total)
            sys.stderr.write(f"\r[{bar:<30}] {done}/{total} {noun}{end}")
            sys.stderr.flush()
        yield item

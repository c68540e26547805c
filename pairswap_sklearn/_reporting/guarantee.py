"""The one rule for ``guaranteed``."""

from collections.abc import Iterable

from .._basics.notes import Note, has_doubt

_APPROXIMATE_METHODS = ("normal", "pooled")


def is_approximate(methods: Iterable[str]) -> bool:
    return any(method in _APPROXIMATE_METHODS for method in methods)


def is_guaranteed(methods: Iterable[str], notes: Iterable[Note]) -> bool:
    """Tell whether a p-value is exact, and no warning puts its level in doubt."""
    return not is_approximate(methods) and not has_doubt(notes)

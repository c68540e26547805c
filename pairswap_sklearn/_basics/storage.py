"""Pickles that name public classes alone, so that private code is free to move."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any

FORMAT = 4

# The package's stored classes. A pickle gives a private one by its name and no module.
CLASSES: dict[str, type["Stored"]] = {}
# By the name of a class, and the format that the step leads away from. A step edits
# the attributes of the object in place.
MIGRATIONS: dict[tuple[str, int], Callable[[Any], None]] = {}
# The class that opens what a format stored under a name which now means another.
RENAMED: dict[tuple[str, int], type["Stored"]] = {}

_CLASS_KEY = "pairswap_sklearn class"


class Stored:
    """Base of all that can end up in a pickle. State without a number is format 1."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__module__.startswith("pairswap_sklearn."):
            CLASSES[cls.__name__] = cls

    def __getstate__(self) -> dict[str, Any]:
        state = {
            name: _packed(value)
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return {**state, "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (written := state.get("_format", 1)) > FORMAT:
            raise ValueError(
                f"This pickle has format {written}, and this version of "
                f"pairswap_sklearn reads up to {FORMAT}. Upgrade the package."
            )
        vars(self).update({k: _unpacked(v) for k, v in state.items() if k != "_format"})
        for number, kind in product(range(written, FORMAT), type(self).__mro__):
            is_ours = CLASSES.get(kind.__name__) is kind
            if is_ours and (step := MIGRATIONS.get((kind.__name__, number))):
                step(self)


def publish(namespace: dict[str, Any], *others: type) -> None:
    """Make pickles refer to a public module for the names that it exports."""
    for member in (*(namespace[name] for name in namespace["__all__"]), *others):
        member.__module__ = namespace["__name__"]


def _packed(value: Any) -> Any:
    kind = type(value)
    if isinstance(value, Stored) and "._" in kind.__module__:
        is_ours = CLASSES.get(kind.__name__) is kind
        return {_CLASS_KEY: kind.__name__, **value.__getstate__()} if is_ours else value
    return _map_items(_packed, value)


def _unpacked(value: Any) -> Any:
    if type(value) is not dict or _CLASS_KEY not in value:
        return _map_items(_unpacked, value)
    name = value[_CLASS_KEY]
    stored = object.__new__(RENAMED.get((name, value["_format"])) or CLASSES[name])
    stored.__setstate__({k: v for k, v in value.items() if k != _CLASS_KEY})
    return stored


def _map_items(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return type(value)(map(function, value)) if type(value) in (list, tuple) else value

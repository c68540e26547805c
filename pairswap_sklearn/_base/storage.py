"""Pickles that name public classes alone, so that private code is free to move."""

import hashlib
from collections.abc import Callable
from enum import Enum
from functools import cached_property
from itertools import product
from pkgutil import resolve_name
from typing import Any, Self, SupportsIndex

import numpy as np

FORMAT = 6

# The package's stored classes. A pickle gives a private one by its name and no module.
CLASSES: dict[str, type] = {}
# By the name of a class, and the format that the step leads away from. A step edits
# the attributes of the object in place.
MIGRATIONS: dict[tuple[str, int], Callable[[Any], None]] = {}
# The class that opens what a format stored under a name which now means another.
RENAMED: dict[tuple[str, int], type] = {}

_PUBLIC_NAMES: dict[type, str] = {}
_CLASS_KEY = "pairswap_sklearn class"
_SMALL_ARRAY = 1000  # bytes, below which sharing one saves nothing


class Stored:
    """Base of all that can end up in a pickle. State without a number is format 1."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        _register(cls)

    @classmethod
    def _blank(cls) -> Self:
        return cls.__new__(cls)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if (name := _PUBLIC_NAMES.get(type(self))) is None:
            return super().__reduce_ex__(protocol)
        return _PublicName(f"{name}._blank"), (), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = {name: _packed(value) for name, value in _attributes(self).items()}
        return {**state, "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (written := state.get("_format", 1)) > FORMAT:
            raise ValueError(
                f"This pickle has format {written}, and this version of "
                f"pairswap_sklearn reads up to {FORMAT}. Upgrade the package."
            )
        vars(self).update({k: _unpacked(v) for k, v in state.items() if k != "_format"})
        for number, kind in product(range(written, FORMAT), type(self).__mro__):
            if _is_ours(kind) and (step := MIGRATIONS.get((kind.__name__, number))):
                step(self)


class StoredEnum(Enum):
    """A member is stored by its name, inside a ``Stored`` object.

    Enums that share a base are stored under that base, so members can move among them.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.family() is cls:
            _register(cls)

    @classmethod
    def family(cls) -> type["StoredEnum"]:
        return cls.__mro__[cls.__mro__.index(StoredEnum) - 1]

    @classmethod
    def named(cls, name: str) -> "StoredEnum":
        enums = cls, *cls.__subclasses__()
        (member,) = [enum[name] for enum in enums if name in enum.__members__]
        return member


def publish(namespace: dict[str, Any], *others: type) -> None:
    """Make pickles refer to a public module for the names that it exports.

    A class keeps its own ``__module__``, by which ``inspect`` finds its source.
    """
    module = namespace["__name__"]
    for member in (*(namespace[name] for name in namespace["__all__"]), *others):
        if isinstance(member, type):
            _PUBLIC_NAMES[member] = f"{module}:{member.__name__}"
        else:
            member.__module__ = module


def reduce_publicly(value: object, arguments: tuple[Any, ...]) -> Any:
    """Serve as ``__reduce__`` of a public class that cannot derive from ``Stored``."""
    name = _PUBLIC_NAMES.get(type(value))
    return type(value) if name is None else _PublicName(name), arguments


def compact(value: Any, arrays: dict[Any, Any] | None = None) -> Any:
    """Drop what stored objects have cached, in place, and return the value.

    An array that is equal to one in ``arrays`` is replaced by it, and others are added.
    """
    if isinstance(value, Stored):
        kept = _attributes(value)
        for name in vars(value).keys() - kept.keys():
            del vars(value)[name]
        vars(value).update({name: compact(v, arrays) for name, v in kept.items()})
        return value
    if not isinstance(value, np.ndarray):
        return _map_items(lambda item: compact(item, arrays), value)
    if arrays is None or value.dtype.kind not in "biuf" or value.nbytes < _SMALL_ARRAY:
        return value
    digest = hashlib.sha256(np.ascontiguousarray(value).data).digest()
    return arrays.setdefault((digest, value.dtype, value.shape), value)


class _PublicName:
    """Calls what has a public name, and is pickled as a look-up of that name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *arguments: Any) -> Any:
        return resolve_name(self._name)(*arguments)

    def __reduce__(self) -> Any:
        return resolve_name, (self._name,)


def _register(cls: type) -> None:
    if not cls.__module__.startswith("pairswap_sklearn."):
        return
    other = CLASSES.get(cls.__name__, cls)
    if other.__module__ != cls.__module__:  # the same module may have been reloaded
        raise TypeError(
            f"{cls.__module__} and {other.__module__} both store a class named "
            f"{cls.__name__}, so a pickle could not tell them apart. Rename one."
        )
    CLASSES[cls.__name__] = cls


def _is_ours(kind: type) -> bool:
    return CLASSES.get(kind.__name__) is kind


def _attributes(stored: Stored) -> dict[str, Any]:
    """Return all but those that are cached."""
    return {
        name: value
        for name, value in vars(stored).items()
        if not isinstance(getattr(type(stored), name, None), cached_property)
    }


def _packed(value: Any) -> Any:
    if isinstance(value, StoredEnum):
        return {_CLASS_KEY: value.family().__name__, "member": value.name}
    if not _is_ours(kind := type(value)) or kind in _PUBLIC_NAMES:
        return _map_items(_packed, value)
    return {_CLASS_KEY: kind.__name__, **value.__getstate__()}


def _unpacked(value: Any) -> Any:
    if type(value) is not dict or _CLASS_KEY not in value:
        return _map_items(_unpacked, value)
    name = value[_CLASS_KEY]
    kind = RENAMED.get((name, value.get("_format", FORMAT))) or CLASSES[name]
    if issubclass(kind, StoredEnum):
        return kind.named(value["member"])
    stored: Any = object.__new__(kind)
    stored.__setstate__({k: v for k, v in value.items() if k != _CLASS_KEY})
    return stored


def _map_items(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return type(value)(map(function, value)) if type(value) in (list, tuple) else value

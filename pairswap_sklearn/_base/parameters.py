"""Checks on parameters, and the handling of ``random_state``."""

import zlib
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .typing import RandomState

SIGNS = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}
ALTERNATIVES = tuple(SIGNS)
METHODS = ("auto", "exact", "bound", "monte-carlo", "normal")
# What results print for a method.
METHOD_ALIASES = {
    "pairswap-ici": "exact",
    "pooled test": "pooled",
    "monte carlo": "monte-carlo",
    "upper bound": "bound",
    "guaranteed upper bound": "bound",
    "normal approximation": "normal",
}


def canonical(value: Any, aliases: Mapping[str, Any]) -> Any:
    """Turn a name that results print into the argument's own; leave others alone."""
    return aliases.get(value.casefold(), value) if isinstance(value, str) else value


def check_choice(name: str, value: object, choices: Collection[str | None]) -> None:
    if not (isinstance(value, str | None) and value in choices):
        options = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {options}; got {value!r}.")


def check_integer(name: str, value: object, minimum: int) -> None:
    if not is_integer(value) or value < minimum:  # type: ignore[operator]
        raise ValueError(
            f"{name} must be an integer of at least {minimum}; got {value!r}."
        )


def check_between(name: str, value: Any, low: float, high: float = np.inf) -> None:
    """Require a real number in the open interval (low, high)."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_real and low < value < high):
        raise ValueError(
            f"{name} must be a number strictly between {low:g} and {high:g}; "
            f"got {value!r}."
        )


def check_gamma(gamma: Any) -> None:
    is_real = isinstance(gamma, Real) and not isinstance(gamma, bool)
    if not (is_real and 1 <= gamma < np.inf):
        raise ValueError(f"gamma must be a finite number of at least 1; got {gamma!r}.")


def check_instance(name: str, value: object, kinds: tuple[type, ...]) -> None:
    """Require None or an instance of one of ``kinds``."""
    if value is not None and not isinstance(value, kinds):
        options = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"{name} must be an instance of {options}; got {value!r}.")


def check_fitted(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a fitted {kind.__name__}; got {value!r}.")
    check_is_fitted(value)


def check_method(method: str, n_resamples: int, *more: str) -> None:
    check_choice("method", method, (*METHODS, *more))
    check_integer("n_resamples", n_resamples, 1)


def check_n_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not is_integer(n_jobs) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a nonzero integer; got {n_jobs!r}.")


def as_list(keys: Any, names: list[Any]) -> list[Any]:
    """Read None, one name or position, or several. A tuple may be one of ``names``."""
    if keys is None:
        return []
    if isinstance(keys, tuple) and keys in names:
        return [keys]
    return [keys] if isinstance(keys, str) or not np.iterable(keys) else list(keys)


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def draw_seed(random_state: RandomState) -> int:
    """Reduce any ``random_state`` to an integer, which is safe to store and send."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(4), "little")
    if not is_integer(random_state) or random_state < 0:
        raise ValueError(
            "random_state must be None, a nonnegative integer, a RandomState or a "
            f"Generator; got {random_state!r}."
        )
    return int(random_state)


def stream(random_state: RandomState, purpose: str) -> np.random.Generator:
    """Return a generator for one purpose.

    Streams of different purposes are unrelated to each other and to
    ``default_rng(seed)``, which may well have simulated the caller's data.
    """
    key = (zlib.crc32(purpose.encode()),)
    return np.random.default_rng(
        np.random.SeedSequence(draw_seed(random_state), spawn_key=key)
    )


def parts_of(model: Any) -> list[Any]:
    """Return an estimator and all its parameters, nested ones included."""
    return [
        model,
        *(model.get_params().values() if hasattr(model, "get_params") else []),
    ]


def seeded(model: Any, seed: int) -> Any:
    """Return a copy of an estimator or a splitter in which nothing lacks a seed."""
    model = clone(model, safe=False)
    parts = parts_of(model)
    frozen = [part for part in parts if isinstance(part, FrozenEstimator)]
    uncopied = {id(shared) for part in frozen for shared in parts_of(part)}
    for part in parts:
        is_copy = id(part) not in uncopied and not isinstance(part, type)
        if is_copy and getattr(part, "random_state", 0) is None:
            part.random_state = seed % 2**31
    return model

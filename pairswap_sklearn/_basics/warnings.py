"""The package's warning category."""

import inspect
import warnings

_LIBRARIES = {"pairswap_sklearn", "sklearn", "joblib"}


class PairSwapWarning(UserWarning):
    """The test ran, but its result needs care; the message says why."""


def warn(*messages: str) -> None:
    """Issue each message at the user's line, however deep the call is."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, PairSwapWarning, stacklevel=level)

"""The format number of pickled state, and the migrations between formats."""

from collections.abc import Callable
from itertools import product
from typing import Any

FORMAT = 2

# By the name of a class, and the format that the step leads away from. A step edits
# the attributes of the object in place.
MIGRATIONS: dict[tuple[str, int], Callable[[Any], None]] = {}


class Stored:
    """Base of all that can end up in a pickle. State without a number is format 1."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        written = vars(self).pop("_format", 1)
        if written > FORMAT:
            raise ValueError(
                f"This pickle has format {written}, and this version of "
                f"pairswap_sklearn reads up to {FORMAT}. Upgrade the package."
            )
        for number, kind in product(range(written, FORMAT), type(self).__mro__):
            is_ours = kind.__module__.startswith("pairswap_sklearn.")
            if is_ours and (step := MIGRATIONS.get((kind.__name__, number))):
                step(self)

"""The steps from format 4, which version 0.4 wrote."""

from typing import Any

from .._assumption.direction_check import AdjustedDirectionCheck, PairedDirectionCheck
from .._base.storage import MIGRATIONS, RENAMED
from .state import rename

FORMER_CHECKS = {
    "DirectionGuard": PairedDirectionCheck,
    "AdjustedGuard": AdjustedDirectionCheck,
}


def install() -> None:
    MIGRATIONS["PairSwapICI", 4] = MIGRATIONS["PairSwapCV", 4] = _estimator
    for name, kind in FORMER_CHECKS.items():
        RENAMED[name, 3] = RENAMED[name, 4] = kind


def _estimator(test: Any) -> None:
    rename(test, _guard="_direction_check")

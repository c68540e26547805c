"""One row of a report, as its frame, its text and its plot show it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._basics.storage import Stored, StoredEnum
from .effects import Effect
from .finding_table import Finding

_TEST_NAMES = {"pooled": "pooled test"}


class Term(StoredEnum):
    """What a row tests. The p-values of each kind are corrected among themselves."""

    EFFECT = "effect"
    DIFFERENCE = "difference"
    ANY_DIFFERENCE = "any difference"


@dataclass(frozen=True)
class Arms(Stored):
    """The cases or events, and the rows, at each of an exposure's two values."""

    noun: str
    events_exposed: float
    n_exposed: int
    events_reference: float
    n_reference: int


@dataclass(frozen=True)
class Overall(Stored):
    """The test that no label of an exposure differs from the others."""

    pvalue: float
    is_joint: bool  # or else by Bonferroni


@dataclass(frozen=True, eq=False, kw_only=True)
class Row(Stored):
    outcome: Hashable
    exposure: Hashable
    captions: tuple[str, str]  # of those two
    contrast: str
    subgroup: str
    term: Term
    effect: Effect
    shown: tuple[str, Effect]  # the contrast and the effect in units that can be read
    effect_name: str = ""
    standard_error: float = np.nan
    sensitivity_value: float = np.nan
    finding: Finding
    n_rows: int
    n_rows_used: int
    design: str = "pooled"
    arms: Arms | None = None
    overall: Overall | None = None
    remarks: tuple[str, ...] = ()

    @property
    def is_ratio(self) -> bool:
        return self.effect.scale != "slope"

    @property
    def test_name(self) -> str:
        return _TEST_NAMES.get(self.design, "PairSwap-ICI")

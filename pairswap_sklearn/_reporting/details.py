"""What a result keeps for its own methods and for the plots."""

from dataclasses import dataclass

from .._basics.storage import Stored
from .._basics.typing import Ints
from .._data.confounders import Directions
from .._data.table import Table
from .._pvalues.terms import Terms
from .effects import Inversion, OneSidedTest

SIDE_NAMES = {1: "greater", -1: "less", 0: None}


@dataclass(frozen=True, eq=False)
class PlotData(Stored):
    y: Table
    z: Table
    w: Table | None
    rows: Ints  # those that were available


@dataclass(frozen=True, eq=False, kw_only=True)
class Details(Stored):
    captions: tuple[str, str, str]  # of the outcome, the exposure and all that is given
    design: str  # its name
    lines: tuple[tuple[str, str], ...]  # its part of the summary
    # Each of the next two is otherwise the reason why it does not apply.
    inversion: Inversion | str
    sensitivity: OneSidedTest | str  # of log gamma
    sign: int = 0  # of the side that is reported
    directions: Directions = ()
    assumptions: tuple[str, ...] = ()  # clauses, beside that of the directions
    is_in_doubt: bool = False  # a warning has put the level in doubt
    missing: tuple[tuple[str, int], ...] = ()  # the columns with gaps, and how many
    aspect: str = ""  # of the distribution, if the folds chose one
    effect_name: str = ""  # if it is not that of the scale
    unit: tuple[float, str] = 1.0, ""  # of an outcome that is a time: seconds, and name
    hints: tuple[str, ...] = ()  # printed, and not issued as warnings
    least_pvalue: float = 0.0  # that the design allows
    terms: Terms | None = None
    plot_data: PlotData | None = None

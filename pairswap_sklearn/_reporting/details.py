"""The private part of a result."""

from dataclasses import dataclass

from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .._data.confounders import Directions
from .._data.table import Table
from .._inference.interval import SlopeProblem
from .._inference.ratios import RatioProblem
from .._inference.sensitivity import BiasProblem

SIDE_NAMES = {1: "greater", -1: "less", 0: None}


@dataclass(frozen=True, eq=False)
class Details(Stored):
    """What a result keeps for its own methods and for the plots."""

    captions: tuple[str, str, str]  # of X, Y and all that is given
    terms: Floats | None
    slope: SlopeProblem | str  # what inversion needs, or why it is not justified
    sign: int = 0  # of the side that is reported
    drawn: tuple[Table, Table, Ints] | None = None  # Y, Z and the available rows
    directions: Directions = ()
    covariates: Table | None = None
    ratio: RatioProblem | None = None
    bias: BiasProblem | str = "version 0.1 did not store enough. Run the test again"
    hints: tuple[str, ...] = ()  # printed, and not issued as warnings

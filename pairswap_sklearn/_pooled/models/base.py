"""What every working model provides: its likelihood at one linear predictor."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..._base.notes import Note
from ..._base.storage import Stored
from ..._base.typing import Bools, Floats, Ints
from ..matrix import Matrix

MAX_PREDICTOR = 50.0  # past it, exp would overflow in a sum of squares
# Sartori (2003, Biometrika 90): fitting an intercept for each stratum biases the slopes
# by a part of their standard error that grows as the strata over the root of the rows.
# At this ratio that part is under a fifth, even for an odds ratio of 4.
_STRATA_PER_ROOT_ROW = 0.5
_FEW_STRATA = 8  # so many are always fitted, as the usual regression does


class Untestable(ValueError):
    """The data can be read, but the approximation would mean nothing."""

    def __init__(self, reason: Note) -> None:
        super().__init__(reason)
        self.reason = reason


def has_many_strata(strata: Ints) -> bool:
    """Tell whether fitted intercepts would bias a model that is not linear."""
    limit = max(_FEW_STRATA, _STRATA_PER_ROOT_ROW * len(strata) ** 0.5)
    return bool(strata.max() + 1 > limit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Moments:
    """A working model at the linear predictor ``eta``. No array is weighted.

    Some models have a baseline beside the strata's intercepts, such as a hazard or the
    thresholds of an ordinal scale. With D the diagonal of weighted curvatures, the
    information in a direction c is then  c'Dc - |Bc|^2,  where ``loadings`` gives Bc.
    """

    model: "WorkingModel"
    eta: Floats
    loss: float  # minus the weighted log likelihood
    residual: Floats  # the slope of a row's log likelihood in eta
    curvature: Floats  # minus the expected slope of the residual
    variance: Floats  # of the residual, by the model and up to any dispersion
    third: Floats  # its third cumulant, likewise

    def scores(self, c: Floats) -> Floats:
        """Return each row's part of the score in the direction c."""
        return c * self.residual

    def loadings(self, c: Floats) -> Floats:
        """Return Bc, which has an entry for each baseline parameter."""
        return c[..., :0]

    def column_loadings(self, matrix: Matrix) -> Floats:
        """Return the loadings of each column."""
        return np.zeros((matrix.n_columns, 0))

    def baseline_score(self) -> Floats | None:
        """Return the baseline's score in the units of B, unless it is always 0."""
        return None

    def moved(self, change: Floats, baseline_step: Floats | None = None) -> "Moments":
        """Return the moments after a step in eta and in the baseline."""
        return self.model.moments(self.eta + change)


@dataclass(frozen=True, eq=False)
class WorkingModel(Stored, ABC):
    """An outcome with its sampling weights and strata, and a likelihood for it."""

    x: Floats
    weights: Floats  # sampling weights of mean 1, times the copies
    strata: Ints
    copies: Floats | float = field(default=1.0, kw_only=True)  # that a row stands for

    is_linear: ClassVar[bool] = False  # the fit is least squares
    has_known_variance: ClassVar[bool] = True  # the mean settles the variance
    curvature_follows_outcome: ClassVar[bool] = False

    @property
    def information(self) -> int:
        """The number of rows or events that limits how many terms can be fitted."""
        return self.count(np.ones(len(self.x), bool))

    @property
    def fits_intercepts(self) -> bool:
        """False if the likelihood is conditional, so that the intercepts cancel."""
        return True

    @property
    def dispersion_near_zero(self) -> float:
        """The variance over the mean near 0; infinite if all rows share one."""
        return np.inf

    @property
    def given_weights(self) -> Floats:
        """The rows' own weights, which a conditional likelihood has to average."""
        return self.sampling_weights

    @property
    def sampling_weights(self) -> Floats:
        return self.weights / self.copies

    @cached_property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.sampling_weights) > 1e-12)

    @abstractmethod
    def start(self, offset: Floats) -> Moments:
        """Return the moments of a model with the offset and intercepts alone."""

    @abstractmethod
    def moments(self, eta: Floats) -> Moments: ...

    def is_informative(self) -> Bools:
        """Mark the rows whose stratum can say anything about an effect."""
        return np.bincount(self.strata)[self.strata] > 1

    def subjects(self, levels: list[Ints], exposure: Floats) -> Ints | None:
        """Label the rows that continue one another, if this model has such rows."""
        return None

    def separates(self, moments: Moments) -> bool:
        """Tell whether the fit predicts every row, so that no maximum exists."""
        return False

    def count(self, is_counted: Bools) -> int:
        return round(np.sum(is_counted * self.copies))

    def stratum_means(self, values: Floats) -> Floats:
        sums = np.bincount(self.strata, self.weights * values)
        return (sums / np.bincount(self.strata, self.weights))[self.strata]


def binomial_cumulants(risk: Floats) -> tuple[Floats, Floats]:
    """Return the second and third, for a fitted risk that may lie outside 0 to 1."""
    risk = np.clip(risk, 0, 1)
    variance = risk * (1 - risk)
    return variance, variance * (1 - 2 * risk)

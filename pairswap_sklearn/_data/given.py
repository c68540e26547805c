"""All that a test is given beside its outcome and its exposure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._basics.typing import Bools, Ints, RandomState
from .confounders import Confounders, Monotone, read_confounders
from .covariates import Covariates
from .sample import Sample, prepare_sample
from .sampling import NO_SAMPLING, Sampling
from .table import Table
from .ties import is_constant_within


@dataclass(frozen=True, eq=False)
class Given:
    z: Table
    monotone: Monotone
    w: Table | Covariates | None = None  # the latter if they are factorised already
    sampling: Sampling = NO_SAMPLING

    @cached_property
    def confounders(self) -> Confounders:
        """Z is ranked once, however many tests share it."""
        return read_confounders(self.z, self.monotone, may_turn=True)

    @property
    def covariates(self) -> Table | None:
        return self.w.table if isinstance(self.w, Covariates) else self.w

    @property
    def tables(self) -> list[Table]:
        w = [] if self.covariates is None else [self.covariates]
        return [self.z, *w, *self.sampling.tables]

    @property
    def missing(self) -> Bools:
        return np.logical_or.reduce([table.missing for table in self.tables])

    def take(self, rows: Ints) -> "Given":
        w = None if self.covariates is None else self.covariates.take(rows)
        return Given(self.z.take(rows), self.monotone, w, self.sampling.take(rows))

    def with_covariates(self, w: Table | Covariates | None) -> "Given":
        other = Given(self.z, self.monotone, w, self.sampling)
        vars(other)["confounders"] = self.confounders
        return other

    def sample(
        self, y: Table, nan_policy: str, random_state: RandomState, *others: Table
    ) -> Sample:
        z, w, sampling = self.confounders, self.w, self.sampling
        return prepare_sample(
            y, z, nan_policy, random_state, *others, w=w, sampling=sampling
        )

    def has_covariates(self) -> bool:
        """Tell whether any covariate varies within a stratum."""
        strata = self.confounders.order.strata
        return not all(
            is_constant_within(column.values[~column.missing], strata[~column.missing])
            for column in self.covariates or ()
        )

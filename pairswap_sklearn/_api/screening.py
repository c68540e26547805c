"""Testing many columns against one outcome, in batches that joblib can ship."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._base.notes import DataNote, ExactNote, Note
from .._base.parameters import draw_seed
from .._base.progress import counting, streaming
from .._base.typing import Data, Ints
from .._exact.remarks import no_pairs
from .._inputs.contrasts import Contrast
from .._inputs.covariates import Covariates, absorbed_column, read_covariates
from .._inputs.features import Roles, read_targets
from .._inputs.outcomes import Outcome, outcome_of
from .._inputs.quality.records import class_code_notes
from .._inputs.quality.summary import column_notes, exposure_notes, sample_notes
from .._inputs.roles import complete_rows, study_values
from .._inputs.sample import Given, given_caption
from .._inputs.sampling import Sampling
from .._inputs.table import Table
from .._pairswap.kernels import split_kernel
from .._results.findings import Finding
from .direction_check import direction_notes
from .questions import FoldRoute, Question, Route, answer, make_plan

_LARGEST_BATCH = 16
_OF_INTEREST = 0.05  # a column with a larger p-value is seldom selected by any seed

# A column, and its place among the covariates if it is one of them.
Task: TypeAlias = tuple[Table, int | None]


@dataclass(frozen=True, eq=False)
class Screen:
    """What the tests of all columns share. It is prepared and checked once."""

    route: Route
    targets: list[Outcome]  # the outcome, or an indicator of each class
    given: Given
    notes: list[Note]  # the warnings that concern all columns
    rows: Ints | None  # those of the table whose weight is not zero, unless that is all

    def captions(self, roles: Roles) -> tuple[str, str]:
        """Name the outcome, and what is given."""
        outcome = self.targets[0].caption if len(self.targets) == 1 else "the classes"
        names = [self.given.z.caption] if roles.confounders else []
        if set(roles.covariates) & set(roles.tested):
            names.append("the other columns")
        elif self.given.covariates is not None:
            names.append(self.given.covariates.caption)
        return outcome, given_caption(*names)

    def run(
        self, table: Table, roles: Roles, n_jobs: int | None, verbose: bool
    ) -> list[Finding]:
        places = {k: place for place, k in enumerate(roles.covariates)}
        columns = (
            (_part(table, [k], "table", self.rows), places.get(k)) for k in roles.tested
        )
        total = len(roles.tested)
        size = int(np.clip(total // (4 * effective_n_jobs(n_jobs)), 1, _LARGEST_BATCH))
        batches = streaming(n_jobs)(
            delayed(self._test_batch)(list(islice(columns, size)))
            for _ in range(0, total, size)
        )
        findings = (finding for batch in batches for finding in batch)
        return list(counting(findings, total, "columns", is_asked=verbose))

    def _test_batch(self, columns: list[Task]) -> list[Finding]:
        return [self._test_column(*task) for task in columns]

    def _test_column(self, y: Table, place: int | None) -> Finding:
        given = self.given.with_covariates(self._covariates_for(y, place))
        contrast, x = Contrast(y), self.targets[0].table
        rows = complete_rows("omit", y, x, *given.tables)
        if reason := self._why_unusable(y.take(rows)):
            return Finding.not_run(reason, *column_notes(y))
        plan = make_plan(self.route, contrast, given, x, checks_direction=False)
        check = partial(exposure_notes, is_linear=place is not None)
        results = [
            answer(
                Question(target, contrast, given),
                self.route,
                plan,
                check,
                of_interest=_OF_INTEREST,
            )
            for target in self.targets
        ]
        best = int(np.argmin([result.pvalue for result in results]))
        finding = Finding.of(results[best], self.notes)
        if len(results) == 1:
            return finding
        pvalue = min(1.0, len(results) * finding.pvalue)  # by Bonferroni
        return replace(finding, pvalue=pvalue, target=self.targets[best].caption)

    def _covariates_for(self, y: Table, place: int | None) -> Table | Covariates | None:
        """Reuse the shared factorisation wherever it holds for this column."""
        if not isinstance(w := self.given.w, Covariates):
            return None
        if absorbed_column(w.table):
            others = [k for k in range(len(w.table.columns)) if k != place]
            return w.table.select(others, w.table.argument) if others else None
        if place is not None:
            return w.without(place)
        return w.table if y.missing.any() else w  # its rank may be lower on fewer rows

    def _why_unusable(self, y: Table) -> Note | None:
        if not y.n_rows:
            return no_pairs(ExactNote.ALL_MISSING.note())
        try:
            y.check_readable()
            if self.route.settings.mean_model is None:
                study_values(y)
        except ValueError as error:
            return DataNote.UNREADABLE.note(error=str(error))
        return no_pairs(ExactNote.CONSTANT_COLUMN.note()) if y.is_constant() else None


def prepare_screen(
    table: Table, y: Data, roles: Roles, route: Route, sampling: Sampling
) -> Screen:
    """Read and check what all columns share."""
    settings, seed = route.settings, draw_seed(route.seed)
    route.check_sampling(sampling)
    if (rows := sampling.weighted_rows()) is not None:
        sampling = sampling.take(rows)
    z = _part(table, roles.confounders, "Z", rows)
    given = Given(z, settings.monotone if roles.confounders else 0, sampling=sampling)
    is_ordered = any(one.is_ordered for one in given.confounders.declared)
    targets = read_targets(y, table, is_ordered, rows)
    x, w = targets[0], None
    if roles.covariates:
        if isinstance(route, FoldRoute):
            raise ValueError(
                "covariates needs a PairSwapICI as estimator, not PairSwapCV."
            )
        w = read_covariates(_part(table, roles.covariates, "table", rows))
    no_exposure = z.select([], "Y")
    shared = given.with_covariates(w).sample(
        no_exposure, settings.nan_policy, seed, x, seeding=route.seeding
    )
    for k in roles.tested:
        # A column with no values at all is unusable, which must not end the run.
        if not (column := _part(table, [k], "table", rows)).missing.all():
            complete_rows(settings.nan_policy, column)
    outcomes = [
        outcome_of(target, shared.positions, settings.scale, given.sampling)
        for target in targets
    ]
    projection = split_kernel(settings.kernel)[1]
    notes = direction_notes(
        route.direction_check(shared),
        shared,
        shared.permute_ties(outcomes[0]),
        projection,
    )
    # A covariate that is also tested has its notes under its own name.
    is_tested = bool(set(roles.covariates) & set(roles.tested))
    notes += sample_notes(
        replace(shared, covariates=None) if is_tested else shared, outcomes[0]
    )
    return Screen(
        replace(
            route, settings=replace(settings, nan_policy="omit", random_state=seed)
        ),
        outcomes,
        given.with_covariates(shared.covariates),
        notes + class_code_notes(x),
        rows,
    )


def _part(table: Table, columns: list[int], argument: str, rows: Ints | None) -> Table:
    part = table.select(columns, argument)
    return part if rows is None else part.take(rows)

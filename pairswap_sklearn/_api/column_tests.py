"""Testing many columns against one outcome, in batches that joblib can ship."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._assumption.direction_check import direction_notes
from .._base.notes import DataNote, ExactNote, Note
from .._base.parameters import draw_seed
from .._base.progress import counting, streaming
from .._base.typing import Data, Ints
from .._exact.remarks import no_pairs
from .._inputs.contrasts import Contrast
from .._inputs.covariates import Covariates, absorbed_column, read_covariates
from .._inputs.features import (
    MAX_LABELS,
    ROWS_A_LABEL,
    Roles,
    label_flags,
    read_targets,
)
from .._inputs.outcomes import Outcome, outcome_of
from .._inputs.quality.records import class_code_notes
from .._inputs.quality.summary import column_notes, exposure_notes, sample_notes
from .._inputs.roles import complete_rows, has_direction
from .._inputs.sample import Given, given_caption
from .._inputs.sampling import Sampling
from .._inputs.table import Table
from .._pairswap.kernels import split_kernel
from .._results.findings import Finding
from .questions import CheckData, FoldRoute, Question, Route, answer, make_plan

_LARGEST_BATCH = 16
_OF_INTEREST = 0.05  # a column with a larger p-value is seldom selected by any seed


class Unit(NamedTuple):
    """What gets one p-value: a column, or indicators that determine each other."""

    columns: Table
    places: list[int]  # among the covariates, if they are covariates too


_GAPS = "Fill or drop them, or give the selector a test that omits missing values."


@dataclass(frozen=True, eq=False)
class ColumnTests:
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

    def groups(self, roles: Roles) -> list[list[int]]:
        """Return the tested columns, in groups that are kept or dropped together."""
        groups = {k: [k] for k in roles.tested}
        if isinstance(w := self.given.w, Covariates):
            for places in w.dependent_indicators():
                if (members := [roles.covariates[k] for k in places])[0] in groups:
                    groups = {k: g for k, g in groups.items() if k not in members[1:]}
                    groups[members[0]] = members
        return list(groups.values())

    def run(
        self,
        table: Table,
        roles: Roles,
        groups: list[list[int]],
        n_jobs: int | None,
        verbose: bool,
    ) -> list[Finding]:
        """Test each group. An error ends the run only if no group escapes it."""
        places = {k: place for place, k in enumerate(roles.covariates)}
        units = (
            Unit(
                _part(table, group, "table", self.rows),
                [places[k] for k in group if k in places],
            )
            for group in groups
        )
        total = len(groups)
        size = int(np.clip(total // (4 * effective_n_jobs(n_jobs)), 1, _LARGEST_BATCH))
        batches = streaming(n_jobs)(
            delayed(self._test_batch)(list(islice(units, size)))
            for _ in range(0, total, size)
        )
        each = (one for batch in batches for one in batch)
        found = list(counting(each, total, "columns", is_asked=verbose))
        errors = [one for one in found if isinstance(one, ValueError)]
        if errors and not any(
            isinstance(one, Finding) and one.was_run for one in found
        ):
            raise errors[0]
        return [one if isinstance(one, Finding) else _refused(one) for one in found]

    def _test_batch(self, units: list[Unit]) -> list[Finding | ValueError]:
        found: list[Finding | ValueError] = []
        for unit in units:
            try:
                found.append(self._test_unit(unit))
            except ValueError as error:
                found.append(error)
        return found

    def _test_unit(self, unit: Unit) -> Finding:
        """Test each label against the rest, for each class, and merge by Bonferroni."""
        y, x = unit.columns, self.targets[0].table
        given = self.given.with_covariates(self._covariates_for(unit))
        used = y.take(complete_rows("omit", y, x, *given.tables))
        if reason := self._why_unusable(used):
            return Finding.not_run(reason, *column_notes(y))
        is_modelled = self.route.settings.mean_model is not None and len(y.columns) == 1
        exposures = [y] if is_modelled or has_direction(used) else label_flags(y, used)
        if not exposures:
            facts = {"column": y.caption, "most": MAX_LABELS, "rows": ROWS_A_LABEL}
            return Finding.not_run(DataNote.RARE_LABELS.note(**facts))
        check = partial(exposure_notes, is_linear=bool(unit.places))
        findings = [
            self._test_exposure(Contrast(one), given, check) for one in exposures
        ]
        best = min(chain(*findings), key=lambda one: (one.pvalue, not one.was_run))
        by_class = zip(*findings, strict=True)
        notes = column_notes(y) if len(exposures) > 1 else []
        return replace(
            best,
            direction=best.direction * (len(y.columns) == 1),
            pvalue=min(1.0, len(exposures) * len(self.targets) * best.pvalue),
            notes=tuple(dict.fromkeys([*best.notes, *notes])),
            lacks_a_class=not all(any(one.was_run for one in c) for c in by_class),
        )

    def _test_exposure(
        self, contrast: Contrast, given: Given, check: CheckData
    ) -> list[Finding]:
        """Return a finding for each class, which all share one design."""
        x, findings = self.targets[0].table, []
        plan = make_plan(self.route, contrast, given, x, checks_direction=False)
        for target in self.targets:
            question = Question(target, contrast, given)
            result = answer(question, self.route, plan, check, _OF_INTEREST)
            caption = target.caption if len(self.targets) > 1 else None
            findings.append(replace(Finding.of(result, self.notes), target=caption))
        return findings

    def _covariates_for(self, unit: Unit) -> Table | Covariates | None:
        """Reuse the shared factorisation wherever it holds for these columns."""
        if not isinstance(w := self.given.w, Covariates):
            return None
        if absorbed_column(w.table):
            others = [k for k in range(len(w.table.columns)) if k not in unit.places]
            return w.table.select(others, w.table.argument) if others else None
        if unit.places:
            return w.without(unit.places)
        # Its rank may be lower on fewer rows.
        return w.table if unit.columns.missing.any() else w

    def _why_unusable(self, y: Table) -> Note | None:
        if not y.n_rows:
            return no_pairs(ExactNote.ALL_MISSING.note())
        try:
            y.check_readable()
        except ValueError as error:
            return DataNote.UNREADABLE.note(error=str(error))
        return no_pairs(ExactNote.CONSTANT_COLUMN.note()) if y.is_constant() else None


def prepare_column_tests(
    table: Table, y: Data, roles: Roles, route: Route, sampling: Sampling
) -> ColumnTests:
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
    needed = [x, z, *([w] if w else [])]
    complete_rows(settings.nan_policy, *needed, fix=_GAPS)
    shared = given.with_covariates(w).sample(
        no_exposure, settings.nan_policy, seed, x, seeding=route.seeding
    )
    for k in roles.tested:
        # A column with no values at all is unusable, which must not end the run.
        if not (column := _part(table, [k], "table", rows)).missing.all():
            complete_rows(settings.nan_policy, column, fix=_GAPS)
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
    return ColumnTests(
        replace(
            route, settings=replace(settings, nan_policy="omit", random_state=seed)
        ),
        outcomes,
        given.with_covariates(shared.covariates),
        [*notes, *class_code_notes(x), *roles.notes],
        rows,
    )


def _refused(error: ValueError) -> Finding:
    return Finding.not_run(DataNote.UNREADABLE.note(error=str(error)))


def _part(table: Table, columns: list[int], argument: str, rows: Ints | None) -> Table:
    part = table.select(columns, argument)
    return part if rows is None else part.take(rows)

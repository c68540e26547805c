"""What each test assumes, as clauses in the caller's names."""

from .._data.outcomes import Outcome
from .._data.sample import Sample
from .text import assumptions, listed


def pooled_assumptions(
    outcome: Outcome, sample: Sample, n_bands: int
) -> tuple[str, ...]:
    independence, *clauses = assumptions(outcome, sample.covariates)
    roles = {table.argument: table.caption for table in sample.sampling}
    if "clusters" in roles:
        independence = f"the clusters of {roles['clusters']} are independent"
    ordered, x = sample.ordered_captions, outcome.caption
    covariates = (
        [c.caption for c in sample.covariates.table] if sample.covariates else []
    )
    strata = [caption for caption, sign in sample.directions if sign == 0]
    # Strata are crossed with each other, so all of them are one term.
    if len(ordered) + len(covariates) + bool(strata) > 1:
        clauses.append(f"the confounders act additively on {outcome.linked}{x}")
    if outcome.model == "cox" and (ordered or covariates):
        clauses.append(_proportional_hazards(ordered, covariates, n_bands))
    if outcome.model == "ordinal" and (ordered or covariates or strata):
        clauses.append(f"each confounder has one odds ratio at all cuts of {x}")
    if "person_time" in roles:
        clauses.append(f"a row's rate is constant over its {roles['person_time']}")
    return independence, *clauses


def _proportional_hazards(
    ordered: list[str], covariates: list[str], n_bands: int
) -> str:
    if n_bands == 1 or not ordered:
        return f"the hazards are proportional in {listed([*ordered, *covariates])}"
    banded = f"in {listed(ordered)} within each of up to {n_bands} bands"
    if not covariates:
        return f"the hazards are proportional {banded}"
    return f"the hazards are proportional in {listed(covariates)}, and {banded}"

"""The lines of a result's summary, and the clauses of what it assumes."""

from ..._basics.notes import Kind
from .phrases import LINKED, MAX_LISTED, Words, shortened

SIDE_NAMES = {1: "greater", -1: "less", 0: None}
LINE_NAMES = {
    Kind.PAIRS: "pairs",
    Kind.SETS: "sets",
    Kind.BLOCKS: "blocks",
    Kind.BLOCKS_AT_FLOOR: "blocks",
    Kind.TURN_PLACES: "turn",
    Kind.ROWS_USED: "rows used",
    Kind.EVENTS: "events",
    Kind.ADDED_TERMS: "added terms",
    Kind.CLUSTERS: "clusters",
    Kind.SURVEY_STRATA: "survey strata",
    Kind.ENTRY: "entry",
    Kind.WEIGHTS: "sample weight",
    Kind.PERSON_TIME: "person time",
}


def _pairs(n_pairs: int, n_paired: int, n_rows: int, sign: int = 0) -> str:
    side = f", side {SIDE_NAMES[sign]!r}" if sign else ""
    return f"{n_pairs:,} ({n_paired:,} of {n_rows:,} rows paired{side})"


def _added_terms(names: list[str], exposure: str) -> str:
    if len(names) > MAX_LISTED:
        names = [*names[: MAX_LISTED - 2], f"{len(names) - MAX_LISTED + 2} others"]
    return (
        f"{'; '.join(names) or 'none'}. A curve or product that barely predicts "
        f"{exposure} is not found, and can still mislead"
    )


def brief_aspect(part: str, slope: int) -> str:
    """Name a part of the distribution, and the way that it moves."""
    return part + {1: ", rising", -1: ", falling", 0: ""}[slope]


def _aspect(part: str, slope: int, exposure: str) -> str:
    return f"{brief_aspect(part, slope)} with {exposure}" if slope else part


def _linear_covariates(names: list[str], outcome: str, model: str, added: bool) -> str:
    verb = "act" if len(names) > 1 else "acts"
    clause = f"{shortened(names)} {verb} linearly on {LINKED[model].format(outcome)}"
    return f"{clause}, apart from the added terms" if added else clause


def _additive(outcome: str, model: str) -> str:
    return f"the confounders act additively on {LINKED[model].format(outcome)}"


def _proportional_hazards(
    ordered: list[str], covariates: list[str], n_bands: int
) -> str:
    if n_bands == 1:
        return f"the hazards are proportional in {shortened([*ordered, *covariates])}"
    banded = f"in {shortened(ordered)} within each of up to {n_bands} bands"
    if not covariates:
        return f"the hazards are proportional {banded}"
    return f"the hazards are proportional in {shortened(covariates)}, and {banded}"


WORDS: Words = {
    Kind.PAIRS: _pairs,
    Kind.SETS: "{count:,}, of up to {largest:,} rows",
    Kind.BLOCKS: "{count:,}, each balanced",
    Kind.BLOCKS_AT_FLOOR: (
        "{count:,}, each balanced; the p-value is the smallest that they allow"
    ),
    Kind.ROWS_USED: "{n_used:,} of {n_rows:,}",
    Kind.EVENTS: "{count:,} in {n_rows:,} rows",
    Kind.ADDED_TERMS: _added_terms,
    Kind.CLUSTERS: "{count:,}, from {name}",
    Kind.SURVEY_STRATA: "{count:,}, from {name}",
    Kind.ENTRY: "each row is at risk after its {name}",
    Kind.WEIGHTS: "from {name}",
    Kind.PERSON_TIME: "from {name}",
    Kind.TURN_PLACES: (
        "{count} places were tried, and the p-value is that of the least favorable"
    ),
    Kind.ASPECT: _aspect,
    Kind.INDEPENDENT_ROWS: "rows are independent",
    Kind.INDEPENDENT_CLUSTERS: "the clusters of {name} are independent",
    Kind.LINEAR_COVARIATES: _linear_covariates,
    Kind.GIVEN_FORM: "the covariates have just that form, as they define {exposure}",
    Kind.ONE_TURN: (
        "the turn in {name} lies at one place for all values of the other confounders"
    ),
    Kind.ADDITIVE: _additive,
    Kind.COMMON_ERRORS: (
        "the errors have the same distribution at all values of the covariates"
    ),
    Kind.COMMON_OR_SYMMETRIC_ERRORS: (
        "the errors are symmetric, or have the same distribution at all values of the "
        "covariates"
    ),
    Kind.NONINFORMATIVE_CENSORING: (
        "censoring is non-informative, given the exposure and the confounders"
    ),
    Kind.NONINFORMATIVE_ENTRY: (
        "entry is non-informative too, and any direction refers to the hazard at each "
        "time (a longer time means a lower hazard)"
    ),
    Kind.ONE_EVENT_EACH: "subjects are independent, and each has at most one event",
    Kind.FIXED_SURVEY_STRATA: (
        "the sampling units were drawn at random within the strata of {name}"
    ),
    Kind.PROPORTIONAL_HAZARDS: _proportional_hazards,
    Kind.PROPORTIONAL_ODDS: (
        "each confounder has one odds ratio at all cuts of {outcome}"
    ),
    Kind.CONSTANT_RATE: "a row's rate is constant over its {name}",
}

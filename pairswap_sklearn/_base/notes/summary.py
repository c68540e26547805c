"""The lines of a result's summary, and the clauses of what it assumes."""

from .kind import Kind, Words
from .phrases import LINKED, shortened

SIDE_NAMES = {1: "greater", -1: "less", 0: None}


def _pairs(n_pairs: int, n_paired: int, n_rows: int, sign: int = 0) -> str:
    side = f", side {SIDE_NAMES[sign]!r}" if sign else ""
    return f"{n_pairs:,} ({n_paired:,} of {n_rows:,} rows paired{side})"


def _added_terms(names: list[str]) -> str:
    names = list(dict.fromkeys(name.split(" (knot at ")[0] for name in names))
    return shortened(names) or "none"


def brief_aspect(part: str, slope: int) -> str:
    """Name a part of the distribution, and the way that it moves."""
    return part + {1: ", rising", -1: ", falling", 0: ""}[slope]


def _aspect(part: str, slope: int, exposure: str) -> str:
    return f"{brief_aspect(part, slope)} with {exposure}" if slope else part


def _linear_covariates(
    names: list[str], labelled: list[str], outcome: str, model: str, added: bool
) -> str:
    """``names`` are those of the numbers, and ``labelled`` those of the others."""
    target = LINKED[model].format(outcome)
    if not names:
        clause = f"fixed effects for {shortened(labelled)} add to {target}"
    else:
        verb = "act" if len(names) > 1 else "acts"
        clause = f"{shortened(names)} {verb} linearly on {target}"
        clause += f", with fixed effects for {shortened(labelled)}" if labelled else ""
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


class SummaryNote(Kind):
    PAIRS = Words(_pairs, label="pairs")
    SETS = Words("{count:,}, of up to {largest:,} rows", label="sets")
    BLOCKS = Words("{count:,}, each balanced", label="blocks")
    BLOCKS_AT_FLOOR = Words(
        "{count:,}, each balanced; the p-value is the smallest that they allow",
        label="blocks",
    )
    TREND_TEST = Words("exact Cochran-Armitage", label="trend test")
    ROWS_USED = Words("{n_used:,} of {n_rows:,}", label="rows used")
    EVENTS = Words("{count:,} in {n_rows:,} rows", label="events")
    ADDED_TERMS = Words(_added_terms, label="added terms")
    CLUSTERS = Words("{count:,}, from {name}", label="clusters")
    SURVEY_STRATA = Words("{count:,}, from {name}", label="survey strata")
    ENTRY = Words("each row is at risk after its {name}", label="entry")
    WEIGHTS = Words("from {name}", label="sample weight")
    PERSON_TIME = Words("from {name}", label="person time")
    TURN_PLACES = Words(
        "{count} locations were tried, and the p-value is that of the least favorable",
        label="turn",
    )
    LEFT_OUT = Words("{rows} with {gaps}", label="left out")
    ASPECT = Words(_aspect)
    INDEPENDENT_ROWS = Words("rows are independent")
    INDEPENDENT_CLUSTERS = Words("the clusters of {name} are independent")
    LINEAR_COVARIATES = Words(_linear_covariates)
    GIVEN_FORM = Words("the covariates have just that form, as they define {exposure}")
    ONE_TURN = Words(
        "the peak or dip in {name} has one location, whatever the other confounders"
    )
    ADDITIVE = Words(_additive)
    COMMON_ERRORS = Words(
        "the errors have the same distribution at all values of the covariates"
    )
    COMMON_OR_SYMMETRIC_ERRORS = Words(
        "the errors are symmetric, or have the same distribution at all values of the "
        "covariates"
    )
    NONINFORMATIVE_CENSORING = Words(
        "censoring is non-informative, given the exposure and the confounders"
    )
    NONINFORMATIVE_ENTRY = Words(
        "entry is non-informative too, and any direction refers to the hazard at each "
        "time (a longer time means a lower hazard)"
    )
    ONE_EVENT_EACH = Words("subjects are independent, and each has at most one event")
    FIXED_SURVEY_STRATA = Words(
        "the sampling units were drawn at random within the strata of {name}"
    )
    PROPORTIONAL_HAZARDS = Words(_proportional_hazards)
    PROPORTIONAL_ODDS = Words(
        "each confounder has one odds ratio at all cuts of {outcome}"
    )
    CONSTANT_RATE = Words("a row's rate is constant over its {name}")

"""Small pieces of English that several messages share."""

from collections.abc import Sequence

MAX_LISTED = 8
# By the working model: the function of the outcome on which its confounders add.
LINKED = {
    "linear": "{}",
    "logistic": "the log odds of {}",
    "ordinal": "the log odds of a higher {}",
    "risk difference": "the risk of {}",
    "risk ratio": "the log risk of {}",
    "poisson": "the log rate of {}",
    "cox": "the log hazard of {}",
}


def listed(names: Sequence[str]) -> str:
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def shortened(names: Sequence[str]) -> str:
    """List a few names in full, and of many only the first."""
    if len(names) <= MAX_LISTED:
        return listed(names)
    return listed([*names[: MAX_LISTED - 2], f"{len(names) - MAX_LISTED + 2:,} others"])


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def uninformative(model: str) -> str:
    """Say what the outcome is in a pair or a stratum that tells nothing."""
    by_model = {"poisson": "zero or alone", "cox": "tied or censored"}
    return by_model.get(model, "constant")

"""Adjustments of p-values for testing many columns."""

import numpy as np

from ._typing import Floats

CORRECTIONS = {
    "holm": "Holm",
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    None: "no correction",
}


def multipliers(n_tests: int, correction: str | None) -> Floats:
    """Return the factor on the smallest p-value, the next smallest, and so on."""
    rank = np.arange(1.0, n_tests + 1)
    if correction is None:
        return np.ones(n_tests)
    if correction == "holm":
        return rank[::-1]
    return n_tests / rank * ((1 / rank).sum() if correction == "by" else 1)


def adjust(pvalues: Floats, correction: str | None) -> Floats:
    order = np.argsort(pvalues)
    scaled = pvalues[order] * multipliers(len(pvalues), correction)
    adjusted = np.empty(len(pvalues))
    if correction == "holm":  # steps down from the smallest; the others step up
        adjusted[order] = np.maximum.accumulate(scaled)
    else:
        adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.minimum(adjusted, 1.0)

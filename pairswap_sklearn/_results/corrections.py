"""Many p-values: adjusted for many columns, or merged over folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import gammaincc, gammainccinv

from .._base.arithmetic import SMALLEST_PVALUE
from .._base.parameters import canonical, check_choice
from .._base.typing import Floats

CORRECTIONS = {
    "holm": "Holm",
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    None: "no correction",
}
# The shape of the last fold's gamma score. Large shapes act like normal scores; a
# fold with p = 1 scores 0, which is only sqrt(shape) deviations below the mean.
_SHAPE = 4.0


def read_correction(correction: Any) -> str | None:
    """Take a correction by its key, or by the name that reports print."""
    by_name = {name.casefold(): key for key, name in CORRECTIONS.items()}
    correction = canonical(correction, by_name)
    check_choice("correction", correction, CORRECTIONS)
    return correction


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


def merge(pvalues: Sequence[float], forward: bool) -> tuple[float, float]:
    """Return the statistic and the p-value of several splits."""
    if not forward:
        return min(pvalues), min(1.0, len(pvalues) * min(pvalues))
    # Lancaster's rule: gamma scores of independent uniforms sum to a gamma. Later
    # folds have better models, so they get larger shapes, fixed beforehand.
    shapes = _SHAPE * np.arange(1, len(pvalues) + 1) / len(pvalues)
    total = float(gammainccinv(shapes, pvalues).sum())
    return total, max(SMALLEST_PVALUE, float(gammaincc(shapes.sum(), total)))

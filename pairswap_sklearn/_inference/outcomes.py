"""What the kind of outcome allows: continuous, binary, ordinal or censored."""

import numpy as np

from .._basics.arithmetic import difference
from .._basics.typing import Bools, Floats, Ints
from .._data.censored import is_censored
from .._data.covariates import Covariates
from .._data.table import Table
from .._design.design import Design
from .._design.kernels import SignKernel, evaluate
from .._design.matching import Matching


def pair_signs(x: Table, values: Floats, pairs: Ints) -> Floats:
    """Return +1 where the first row is known to be higher, -1 the second, or else 0."""
    signs = np.sign(difference(*values[pairs].T))
    if (event := x.columns[0].event) is None:
        return np.nan_to_num(signs)
    # The earlier time must be an event, and at equal times an event is earlier.
    first, second = event[pairs].T
    return ((signs >= 0) & second).astype(float) - ((signs <= 0) & first)


def pair_kernel(design: Design, x: Table, values: Floats, matching: Matching) -> Floats:
    if not is_censored(x):
        return evaluate(design.kernel, values[matching.pairs])
    if matching.sets is not None:
        raise ValueError(
            "Sets cannot take a censored outcome: they need differences, and a "
            "censored pair has only a sign. Use the default matcher."
        )
    if design.has_own_kernel and type(design.kernel) is not SignKernel:
        raise ValueError(
            f"{type(design.kernel).__name__} cannot take a censored outcome, of which "
            "a pair has only a sign. Leave kernel unset."
        )
    return pair_signs(x, values, matching.pairs)


def log_rank_scores(time: Floats, event: Bools) -> Floats:
    """Return the Nelson-Aalen hazard less the event: higher for a longer life."""
    rank = np.unique(time, return_inverse=True)[1]
    at_risk = np.cumsum(np.bincount(rank)[::-1])[::-1]
    return np.cumsum(np.bincount(rank, event) / at_risk)[rank] - event


def is_binary(values: Floats) -> bool:
    present = values[~np.isnan(values)]
    low, high = present.min(initial=np.inf), present.max(initial=-np.inf)
    return bool(low < high and ((present == low) | (present == high)).all())


def needs_score_test(
    x: Table, values: Floats, rows: Ints, w: Covariates, method: str
) -> bool:
    """Tell whether X is of a kind that blocks cannot test; refuse it if nothing can."""
    if not w.basis.shape[1]:
        return False
    if not (is_censored(x) or is_binary(values[rows])):
        for column in x:
            if column.kind == "ordered" and len(column.present_labels()) > 2:
                raise ValueError(
                    f"{column.title} is ordinal, so covariates cannot act on it by "
                    "adding to it, as the exact test assumes. Put them in Z, or split "
                    "the outcome in two and use method='normal'."
                )
        return False
    if method != "normal":
        raise ValueError(
            f"{x.caption} is {'censored' if is_censored(x) else 'binary'}, and no "
            "exact test adjusts that for covariates. Use method='normal' for the "
            "conditional logistic score test, which is approximate, or give the "
            "covariates a direction or make them strata."
        )
    return True

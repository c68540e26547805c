"""The p-value of terms that the caller has computed."""

import math

import numpy as np

from .._basics.parameters import check_gamma, check_method, draw_seed
from .._basics.typing import Data, RandomState
from .._data.roles import read_vector
from .counting import EXACT_LIMIT
from .terms import Terms
from .units import LARGEST_TILT


def swap_pvalue(
    terms: Data,
    method: str = "auto",
    *,
    gamma: float = 1.0,
    n_resamples: int = 9999,
    random_state: RandomState = 0,
) -> float:
    """Compute the share of swaps whose statistic is at least the observed one.

    The statistic is ``sum(terms)``, and swapping a pair flips the sign of its term.

    Parameters
    ----------
    terms : array-like of shape (n_pairs,)
        ``weight * psi(x_i, x_j)`` for each pair, with psi antisymmetric. Each pair
        may have its own psi.
    method : {"auto", "exact", "bound", "monte-carlo", "normal"}, default="auto"
        ``"exact"`` counts all swaps, for up to 40 nonzero terms. ``"bound"`` is
        never below the exact value, and typically 1% above it. ``"auto"`` is exact
        up to 30 nonzero terms and the bound past that. ``"monte-carlo"`` is
        ``(1 + count) / (1 + n_resamples)``. These four are valid at every sample
        size. ``"normal"`` is an approximation, with no such guarantee.
    gamma : float, default=1.0
        The hidden bias to allow for: each term is then positive with a chance of
        ``gamma / (1 + gamma)``, which is Rosenbaum's bound.
    n_resamples : int, default=9999
        Number of random swaps for ``"monte-carlo"``.
    random_state : int, RandomState, Generator or None, default=0
        Seeds ``"monte-carlo"``.

    Returns
    -------
    pvalue : float
        In (0, 1]. Sums that are equal up to rounding count against rejection.

    Examples
    --------
    >>> from pairswap_sklearn import swap_pvalue
    >>> swap_pvalue([3.0, 2.0, 2.5, -1.0])
    0.125
    """
    check_method(method, n_resamples)
    check_gamma(gamma)
    is_empty = np.shape(terms) == (0,)
    values = np.empty(0) if is_empty else read_vector(terms, "terms", offset=False)
    if method == "exact" and (count := np.count_nonzero(values)) > EXACT_LIMIT:
        raise ValueError(
            f"method='exact' is limited to {EXACT_LIMIT} nonzero terms; got {count:,}. "
            "Use method='auto', which is never below the exact value."
        )
    how = method, n_resamples, draw_seed(random_state)
    # The untilted value is a floor, which noise in the tilted one must not break.
    tilts = {0.0, min(math.log(gamma), LARGEST_TILT)}
    return max(Terms(values).test(*how, tilt)[0] for tilt in tilts)

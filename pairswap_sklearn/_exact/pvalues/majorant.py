"""A function with a short spectrum that lies above the tail of a tilted distribution.

Graham and Vaaler (1981, Transactions of the AMS 265) give the least function that is at
least  exp(-x) for x >= 0,  and 0 below, among all whose frequencies are below 2 pi / h.
It agrees with that function and its slope at the multiples of h, except for its slope
at 0. Less Fejer's kernel it lies below. Its mean is therefore a finite sum of values of
a characteristic function: with the period n h, at the nodes 2 pi j / (n h) for j < n.
The copies of the function at other periods only add to that sum.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.typing import Floats

# For a smooth distribution the bound is a share of about h / 2 above the p-value.
FINE_SPACING, COARSE_SPACING = 0.025, 0.1


def node_weights(
    spacing: Floats, n_nodes: int, n_first: int
) -> tuple[NDArray[np.complex128], Floats]:
    """Return the weights of the first nodes for each spacing, and those of the kernel.

    By Hermite's interpolation formula, the transform at t = j / n is (1 - t) times the
    series of the function's values, plus that of its slopes over 2 pi i.
    """
    t, h = np.arange(n_first) / n_nodes, spacing[:, None]
    values = 1 / (1 - np.exp(-h) * np.exp(-2j * np.pi * t))
    slopes = h * (1 / -np.expm1(-h) - values)
    both_signs = np.where(t > 0, 2, 1) / n_nodes
    transform = (1 - t) * values + slopes / (2j * np.pi)
    return both_signs * transform, both_signs * (1 - t)


def largest_weights(n_nodes: int) -> Floats:
    """Bound the modulus of each node's weight, for any spacing up to the coarse one."""
    t = np.arange(1, n_nodes) / n_nodes
    values = np.exp(COARSE_SPACING / 2) / (2 * np.sin(np.pi * t))
    slopes = 1 + COARSE_SPACING * values
    return np.r_[np.inf, 2 / n_nodes * ((1 - t) * values + slopes / (2 * np.pi))]

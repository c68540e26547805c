"""The fold change over the sets of both ways, whose gaps in depth cancel.

It is Mantel and Haenszel's ratio U / V. A set of a exposed cells and b controls adds
b / (a + b) times its exposed counts to U, and a / (a + b) times the others to V. The
variance of each is a sandwich, from residuals about a multiple of the depth or about a
constant, whichever fits better. For counts it is at least Poisson's. The interval is
approximate.
"""

import numpy as np
from scipy import sparse

from .._base.arithmetic import running_sums
from .._base.typing import Bools, Floats, Ints, Sparse
from .totals import SetSums, Totals

_Z = 1.96  # for 95% intervals
_HALF = 0.5  # of a count, which stands in for none (Haldane, 1956)


class FoldChanges:
    def __init__(self, sums: SetSums, depths: Floats, n_pool: int) -> None:
        """``depths`` go by cell. Each label has two designs, one after the other."""
        a, b = sums.n_exposed, sums.n_controls
        both = sparse.kron(
            sparse.eye_array(sums.n_designs // 2), np.ones((1, 2)), "csr"
        )
        exposed = both @ sums.by_design(b / (a + b)) @ sums.of_exposed
        controls = both @ sums.by_design(a / (a + b)) @ sums.of_controls
        # The rows of U come first, and then those of V.
        self._weights = sparse.vstack([exposed @ sums.from_cells, controls], "csr")
        self._squared = sparse.vstack(
            [exposed.power(2) @ sums.from_cells, _squared(controls)], "csr"
        )
        self._depths, self._n_pool = depths, n_pool
        powers = np.r_[np.zeros((1, 3)), depths[:, None] ** np.arange(3)]
        powers[: n_pool + 1] = powers[: n_pool + 1].cumsum(axis=0)
        # For a constant, and for the depth: the sum of the weights times it, and the
        # sum of their squares.
        self._masses = np.maximum(self._weights @ powers[:, :2], 1e-300).T[..., None]
        self._squared_masses = (self._squared @ powers[:, ::2]).T[..., None]

    def of(
        self, totals: Totals, counts: Floats, cells: Ints, is_count: Bools
    ) -> Floats:
        """Return the estimate and the two ends, in log2, by label and outcome."""
        array = totals.of(counts)
        sums = self._weights @ array
        unit = self._squared_masses[0] / self._masses[0]  # a typical weight
        poisson, largest = unit * sums, array[self._n_pool].copy()
        squares = self._squared @ totals.of(counts**2)
        products = np.array(
            [poisson, self._squared @ totals.of(counts * self._depths[cells])]
        )
        slopes = sums / self._masses
        residuals = squares - slopes * (2 * products - slopes * self._squared_masses)
        variances = np.maximum(residuals.min(axis=0), poisson * is_count)

        # Running totals leave a trace of rounding where the sum is 0.
        is_zero = sums <= 1e-12 * largest
        unit = unit * is_count
        sums = np.where(is_zero, _HALF * unit, sums)
        variances = np.where(is_zero, _HALF * unit**2, np.maximum(variances, 0))
        with np.errstate(all="ignore"):
            U, V = np.split(sums, 2)
            relative = np.nan_to_num(np.add(*np.split(variances / sums**2, 2)))
            ends = np.array([0, -_Z, _Z])[:, None, None] * np.sqrt(relative)
            found = np.log2(U / V) + ends / np.log(2)
        none_exposed, no_control = np.split(is_zero, 2)
        _, low, high = found
        low[none_exposed] = -np.inf
        high[no_control] = np.inf
        low[no_control & ~is_count] = np.nan
        high[none_exposed & ~is_count] = np.nan
        return np.where(none_exposed & no_control, np.nan, found)


def _squared(steps: Sparse) -> Sparse:
    """Square the weights of the cells, which are held as those of running totals."""
    steps = steps.sorted_indices()
    rows = np.arange(steps.shape[0]).repeat(np.diff(steps.indptr))
    after = running_sums(steps.data, rows)  # minus the weight of the cells that follow
    data = (after - steps.data) ** 2 - after**2
    return sparse.csr_array((data, steps.indices, steps.indptr), steps.shape)

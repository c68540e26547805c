"""Floating-point steps that must not overflow or lose a tie."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import isotonic_regression

from .typing import Floats, Ints

SMALLEST_PVALUE = float(np.finfo(float).tiny)
# So that one copy of some rows, or many copies of a stack, stay in the cache.
_CHUNK_ENTRIES, _STACK_ENTRIES = 2**17, 2**15
_MIN_CHUNK_ROWS = 512


def exponent(values: Floats) -> int:
    """Return the least e with every magnitude below 2**e (0 if all are zero)."""
    return int(np.frexp(np.abs(values).max(initial=0.0))[1])


def rescaled(values: Floats) -> Floats:
    """Scale by a power of two, which is exact, to magnitudes below 1."""
    power = exponent(values)
    # A product is far quicker than ldexp, but the factor itself must be a float.
    return values * 2.0**-power if abs(power) < 1000 else np.ldexp(values, -power)


def rescale_if_extreme(values: Floats) -> Floats:
    """Rescale only if the values are so extreme that products could overflow."""
    return values if abs(exponent(values)) < 100 else rescaled(values)


def difference(a: Floats, b: Floats) -> Floats:
    """Return a - b, restoring decimals that a large offset has blurred.

    In floating point 1000000.3 - 1000000.1 is not 0.2, and the error is far too
    large for a later tie check to absorb. A difference within one unit in the last
    place of a 15-digit decimal is taken to be that decimal. The map is odd and
    nondecreasing, so a kernel built on it keeps anti-monotonicity.
    """
    raw = a - b
    size = np.maximum(np.abs(a), np.abs(b))
    blurred = np.flatnonzero((np.abs(raw) < size / 64) & (size > 1e-7) & (size < 1e14))
    size, gap = size[blurred], raw[blurred]
    scale = 10.0 ** (14 - np.floor(np.log10(size)))
    decimal = np.round(gap * scale) / scale
    raw[blurred] = np.where(np.abs(decimal - gap) <= np.spacing(size), decimal, gap)
    return raw


def rounded_up(pvalues: Floats) -> Floats:
    """Round up to 24 binary digits, which hides the noise of the last bits."""
    fraction, power = np.frexp(pvalues)
    return np.ldexp(np.ceil(fraction * 2**24), power - 24)


def place_in_group(groups: Ints) -> Ints:
    """Number the members of each group from 0; ``groups`` must be sorted."""
    places = np.arange(len(groups))
    places[1:] -= np.maximum.accumulate(places[1:] * (groups[1:] != groups[:-1]))
    return places


def run_starts(*keys: NDArray[Any]) -> Ints:
    """Return the places at which any key differs from the one before."""
    is_new = np.zeros(len(keys[0]), bool)
    is_new[:1] = True
    for key in keys:
        is_new[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(is_new)


def places_by_label(labels: Ints) -> list[Ints]:
    """Return the places of each distinct label, in rising order of both."""
    order = stable_order(labels)
    return np.split(order, run_starts(labels[order])[1:])


def running_sums(values: Floats, groups: Ints) -> Floats:
    """Sum each group's values so far; ``groups`` must be sorted."""
    sums = np.cumsum(values)
    return sums - (sums - values)[np.arange(len(values)) - place_in_group(groups)]


def expand_groups(wanted: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Pair each place in ``wanted`` with every place of that group in ``groups``.

    ``groups`` must be sorted.
    """
    sizes = np.bincount(groups, minlength=wanted.max(initial=0) + 1)
    places = np.arange(len(wanted)).repeat(sizes[wanted])
    return places, (np.cumsum(sizes) - sizes)[wanted[places]] + place_in_group(places)


def within_strata(values: Floats, strata: Ints) -> Floats:
    """Take each stratum's mean off a vector, or off each column of a matrix."""
    if not strata.any():
        return values - values.mean(axis=0) if len(values) else values
    sums = group_sums(values, strata, np.ones(len(strata)))
    return values - (sums.T / np.bincount(strata)).T[strata]


def regress(
    values: Floats, columns: Floats, tall: bool = False
) -> tuple[Floats, Floats]:
    """Return the slopes and residuals of least squares. Redundant columns are ignored.

    ``tall`` solves the normal equations, which is far quicker for many rows, and as
    precise if the columns are near to orthogonal.
    """
    slopes: Any
    if tall:
        gram, products = columns.T @ columns, columns.T @ values
        slopes = np.linalg.lstsq(gram, products, rcond=1e-12)[0]
    else:
        slopes = np.linalg.lstsq(columns, values, rcond=1e-9)[0]
    return slopes, values - columns @ slopes


def mid_ranks(counts: NDArray[Any]) -> Floats:
    """Return, for each level with these counts, those below it plus half its own."""
    return np.cumsum(counts) - counts / 2


def stable_order(*keys: NDArray[Any]) -> Ints:
    """Do what ``np.lexsort`` does, by the unstable sorts, which are much quicker.

    Integer keys must be small and nonnegative, as ranks and labels are.
    """
    places = np.arange(size := len(keys[0]))
    if size < 1000:
        return np.lexsort(keys)
    order = places
    for key in keys:
        if key.any():
            is_first = order is places
            along = _stable_argsort(key if is_first else key[order], places)
            order = along if is_first else order[along]
    return order


def _stable_argsort(key: NDArray[Any], places: Ints) -> Ints:
    """Sort integers that hold a key in their high bits and its place below.

    A float loses its last bits to that, so a second sort mends the few that this moves.
    """
    n_bits, is_float = len(key).bit_length(), key.dtype.kind == "f"
    packed = _ordered_bits(key) >> n_bits if is_float else key.astype(np.int64)
    packed <<= n_bits
    packed |= places
    packed.sort()
    packed &= 2**n_bits - 1
    if is_float and not ((in_order := key.take(packed))[1:] >= in_order[:-1]).all():
        return packed.take(in_order.argsort(kind="stable"))
    return packed


def _ordered_bits(values: Floats) -> NDArray[np.int64]:
    """Return integers in the order of these floats, and the same for 0 and -0."""
    bits = np.add(values, 0.0, dtype=float).view(np.int64)
    bits ^= (bits >> 63) & np.iinfo(np.int64).max
    return bits


def lower_quantile(values: Floats, share: float) -> float:
    """Return ``np.quantile`` with ``method="lower"``, without its large overhead."""
    place = int(share * (len(values) - 1))
    return np.partition(values, place)[place]


def largest(values: Floats, count: int) -> Ints:
    """Return the places of the largest values, with the earlier first among equals."""
    count = min(count, len(values))
    some = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return some[np.argsort(-values[some], kind="stable")[:count]]


def row_chunks(matrix: Floats) -> list[slice]:
    """Cut a matrix into runs of rows whose temporary copies are small."""
    step = max(_MIN_CHUNK_ROWS, _CHUNK_ENTRIES // max(1, matrix.shape[1]))
    return [slice(start, start + step) for start in range(0, len(matrix), step)]


def stack_chunks(n_vectors: int, length: int) -> list[slice]:
    """Cut a stack of vectors into runs whose temporary copies are small."""
    step = max(1, _STACK_ENTRIES // max(1, length))
    return [slice(start, start + step) for start in range(0, n_vectors, step)]


def equal_direction(n_columns: int) -> Floats:
    return np.full(n_columns, n_columns**-0.5)


def project(values: Floats, direction: Floats | None) -> Floats:
    """Project the last axis on a unit direction; None counts all columns equally."""
    n_columns = values.shape[-1]
    if direction is None:
        direction = equal_direction(n_columns)
    if len(direction) != n_columns:
        raise ValueError(
            f"X has {n_columns} column(s), but the design's direction, from the "
            f"kernel or the mean model, has {len(direction)}."
        )
    # Not a matrix product, whose rounding may differ between two equal rows.
    return (values * direction).sum(axis=-1)


def sums_by(groups: Ints, values: NDArray[Any], n_groups: int = 0) -> Floats:
    """Return the sum in each group, for one vector of values or for a stack of them."""
    if values.ndim == 1:
        return np.bincount(groups, values, n_groups).astype(float, copy=False)
    if not len(values):
        return np.empty((0, len(np.bincount(groups, minlength=n_groups))))
    sums = [np.bincount(groups, vector, n_groups) for vector in values]
    return np.asarray(sums[0][None] if len(sums) == 1 else sums, float)


def inner(first: Floats, second: Floats) -> Any:
    """Return the inner product of two vectors, or of each pair from two stacks."""
    return (first[..., None, :] @ second[..., None])[..., 0, 0]


def group_sums(columns: Floats, groups: Ints, weights: Floats) -> Floats:
    """Return the weighted sums of the rows of a matrix, one row per group."""
    if not groups.any():
        return (weights @ columns)[None]
    if columns.ndim == 2 and columns.shape[1] == 1:  # which needs no sparse matrix
        return sums_by(groups, weights * columns[:, 0])[:, None]
    one_in_each_column = weights, groups, np.arange(len(groups) + 1)
    shape = groups.max() + 1, len(groups)
    return sparse.csc_array(one_in_each_column, shape) @ columns


def merged_if_close(values: Floats, gaps: Floats | float) -> Floats:
    """Lower each value to the one before it, if that lies within its gap."""
    order, merged = stable_order(values), np.empty(len(values))
    in_order, reach = values.take(order), np.broadcast_to(gaps, values.shape)[order]
    starts = np.flatnonzero(np.diff(in_order, prepend=-np.inf) > reach)
    merged[order] = in_order.take(starts).repeat(np.diff(starts, append=len(values)))
    return merged


def isotonic_at(z: NDArray[Any], x: Floats, places: NDArray[Any]) -> Floats:
    """Fit a nondecreasing function of z to x, and interpolate it at some places."""
    levels, codes, counts = np.unique(z, return_inverse=True, return_counts=True)
    fit = isotonic_regression(np.bincount(codes, x) / counts, weights=counts)
    return np.interp(places, levels, fit.x)


def winsorize(y: Floats, reach: float) -> Floats:
    """Centre Y and clip it at ``reach`` times the 90% quantile of its bulk.

    Rows at the median do not count towards the bulk, or a rare treatment would be
    clipped away.
    """
    y = difference(y, np.full(len(y), lower_quantile(y, 0.5)))
    if not y.any():
        return y
    limit = reach * lower_quantile(np.abs(y[y != 0]), 0.9)
    return rescaled(np.clip(y, -limit, limit))

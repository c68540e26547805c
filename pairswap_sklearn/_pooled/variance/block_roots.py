"""Inverse square roots of the diagonal blocks B_g of a matrix, known by its products.

``times`` returns B_g u_g in every cluster g, for a stack of vectors u.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._base.arithmetic import place_in_group, stable_order, sums_by
from ..._base.typing import Floats, Ints, Sparse

FITTED = 1e-6  # an eigenvalue of B_g below this is 0: the fit leaves no residual there
# Bounds the error of the polynomial that stands for the root, in a single cluster. The
# errors of many clusters average out, so it grows as their effective number squared.
_LANCZOS_TOLERANCE = 1e-7
_LOOSEST_TOLERANCE = 0.02
_MAX_LANCZOS_STEPS = 30
_SMALL_CLUSTER, _MAX_BLOCK_ENTRIES = 64, 10**6  # rows, and entries of all blocks


def inverse_roots(
    times: Callable[[Floats], Floats], clusters: Ints
) -> tuple[Sparse, Sparse] | None:
    """Return every B_g^(-1/2), and the projections on what they keep, if all are small.

    One product gives the k-th column of all blocks at once.
    """
    sizes, order = np.bincount(clusters), stable_order(clusters)
    width = sizes.max()
    if width > _SMALL_CLUSTER or len(sizes) * width**2 > _MAX_BLOCK_ENTRIES:
        return None
    places = np.empty(len(clusters), np.intp)
    places[order] = place_in_group(clusters[order])
    rows = np.full((len(sizes), width), -1)
    rows[clusters, places] = np.arange(len(clusters))
    is_entry = (rows >= 0)[:, :, None] & (rows >= 0)[:, None]
    probes = 1.0 * (places == np.arange(width)[:, None])
    values, vectors = np.linalg.eigh(times(probes).T[rows] * is_entry)
    first, second = (
        np.broadcast_to(r, vectors.shape) for r in (rows[:, :, None], rows[:, None])
    )

    def matrix(factors: Floats) -> Sparse:
        entries = (vectors * factors[:, None]) @ vectors.transpose(0, 2, 1)
        return sparse.csr_array(
            (entries[is_entry], (first[is_entry], second[is_entry]))
        )

    is_kept = (values > FITTED).astype(float)
    return matrix(is_kept / np.sqrt(np.maximum(values, FITTED))), matrix(is_kept)


def inverse_roots_times(
    times: Callable[[Floats], Floats], q: Floats, clusters: Ints
) -> tuple[Floats, Floats]:
    """Return B_g^(-1/2) q_g for every g, and the part of each q_g'q_g that B_g keeps.

    This is Lanczos's method for a function of a matrix (Higham, 2008, Functions of
    Matrices), run in all clusters and for a stack of q at once. A block is the identity
    less a few small parts, so a few steps give all the digits that matter.
    """

    def by_row(values: NDArray[Any]) -> NDArray[Any]:
        return values.take(clusters, axis=-1)

    def normalized(vector: Floats) -> tuple[Floats, Floats]:
        lengths = np.sqrt(sums_by(clusters, vector**2))
        return vector / by_row(np.where(lengths > 0, lengths, 1)), lengths

    vector, lengths = normalized(q)
    basis, diagonal = [vector], []
    beside: list[Floats] = []
    remainder, tolerance = np.ones(lengths.shape), _tolerances(lengths)
    while True:
        following = times(basis[-1])
        diagonal.append(sums_by(clusters, following * basis[-1]))
        following -= by_row(diagonal[-1]) * basis[-1]
        if beside:
            following -= by_row(beside[-1]) * basis[-2]
        vector, size = normalized(following)
        remainder *= size
        is_open = remainder > tolerance
        if not is_open.any() or len(basis) == _MAX_LANCZOS_STEPS:
            break
        basis.append(vector * by_row(is_open))
        beside.append(size * is_open)

    tridiagonal = np.zeros((*lengths.shape, len(basis), len(basis)))
    for step, entries in enumerate(diagonal):
        tridiagonal[..., step, step] = entries
    for step, entries in enumerate(beside):
        tridiagonal[..., step + 1, step] = entries
    values, vectors = np.linalg.eigh(tridiagonal)  # which reads the lower triangle
    parts = lengths[..., None] * vectors[..., 0, :] * (values > FITTED)
    roots = np.sqrt(np.maximum(values, FITTED))
    coefficients = np.einsum("kgij,kgj->ikg", vectors, parts / roots)
    u = np.zeros(q.shape)
    for vector, own in zip(basis, coefficients, strict=True):
        u += vector * by_row(own)
    return u, (parts**2).sum(axis=-1)


def _tolerances(lengths: Floats) -> Floats:
    shares = lengths**2 / np.maximum((lengths**2).sum(axis=1, keepdims=True), 1e-300)
    n_effective = 1 / np.maximum((shares**2).sum(axis=1, keepdims=True), 1e-100)
    return np.minimum(_LANCZOS_TOLERANCE * n_effective**2, _LOOSEST_TOLERANCE)

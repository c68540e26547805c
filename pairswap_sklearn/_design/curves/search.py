"""Add the term that best predicts the exposure, for as long as one plainly does.

A covariate misleads only if both the outcome and the exposure are curved in it. The
search never sees the outcome, and each term enlarges the null, so a test that was exact
stays exact.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._basics.arithmetic import group_sums, within_strata
from ..._basics.typing import Floats, Ints
from ..._data.column import Column
from ..._data.covariates import Covariates, encoded
from ..._data.order import normal_scores
from ..._data.sample import Sample
from ..._data.splines import splines_of
from ..target_alternative import winsorize
from .candidates import Candidate, Factor, Products, product_factors

ADJUSTMENTS = ("auto", "linear")

_MAX_TERMS = 12
_MIN_T = 2.5
_BLATANT_T = 4.0  # such a term is added whatever it costs in power
_MIN_DF = 10
_MAX_STRATA = 6  # up to so many, a covariate's slope may differ between them
_SHORTLIST_CELLS, _SHORTLIST_RANGE = 400_000, (8, 80)
_MIN_BATCH = 4


def with_curves(sample: Sample, y: Floats, room: int) -> Sample:
    """Return the sample with further covariates; past ``room``, only blatant ones.

    ``y`` is the exposure in the sample's order.
    """
    if (w := sample.adjustment) is None or not (y := winsorize(y, 6)).any():
        return sample
    strata, basis = sample.order.strata, _starting_basis(sample, w)
    df = len(y) - basis.shape[1] - strata.max() - 1
    if df < _MIN_DF:
        return sample
    y = within_strata(y, strata)
    factors, residual = _factors(sample, w), y - basis @ (y @ basis)
    chosen = product_factors(factors, y)
    products = [Products(chosen, of_ranks) for of_ranks in (False, True)]
    factors = [factor for factor in factors if factor.owner >= 0]
    # A binary exposure is curved in its own linear prediction.
    if w.rank > 1 and (index := y - residual).std() > 1e-9:
        factors.append(
            Factor(
                f"predicted {sample.y.caption}",
                index,
                0,
                lambda row: f"percentile {100 * np.mean(index <= index[row]):.0f}",
            )
        )
        factors[-1].has_steps = False
    n_candidates = 8 * sum(len(f.ends) > 2 for f in factors) + sum(map(len, products))
    threshold = max(_MIN_T, math.sqrt(2 * math.log(n_candidates + 1)))
    count = int(np.clip(_SHORTLIST_CELLS // len(y), *_SHORTLIST_RANGE))
    terms: dict[str, Floats] = {}
    clusters = sample.clusters
    while (
        len(terms) < min(_MAX_TERMS, df - _MIN_DF)
        and (noise := math.sqrt(residual @ residual / (df - len(terms)))) > 1e-9
    ):
        scaled = residual / noise
        curves = [(c, f) for f in factors for c in f.curves(scaled)]
        curves = sorted(curves, key=lambda pair: -pair[0].score)[:count]
        shortlist = [c for c, _ in curves] + [
            c for p in products for c in p.best(scaled, count // 2)
        ]
        if not shortlist:
            break
        t, errors = np.hstack(
            [
                _t_statistics(_fresh(columns, basis, strata), scaled, clusters)
                for columns in _in_batches(shortlist, len(y))
            ]
        )
        handicaps = [c.handicap for c in shortlist]
        if (t / errors - handicaps).max() < threshold:
            break
        best = int(np.round(t - handicaps, 6).argmax())
        if len(terms) >= room and t[best] <= _BLATANT_T:
            break
        if best < len(curves):
            curves[best][1].is_curved = True
        terms[shortlist[best].name] = column = shortlist[best].build()
        fresh = _fresh(column[:, None], basis, strata)
        basis, residual = np.c_[basis, fresh], residual - fresh @ (residual @ fresh)
    return replace(sample, covariates=_extended(w, terms, sample))


def _starting_basis(sample: Sample, w: Covariates) -> Floats:
    """Return orthonormal columns for the covariates, and splines in the confounders."""
    linear = w.basis[sample.positions] / len(sample) ** 0.5
    splines = splines_of(sample.order.ranks, len(sample), sample.clusters)
    ramps = np.hstack([linear[:, :0], *(spline.columns() for spline in splines)])
    return np.hstack([linear, _orthonormal(ramps, linear, sample.order.strata)])


def _in_batches(candidates: list[Candidate], n_rows: int) -> Iterator[Floats]:
    """Build a few columns at a time, since judging one takes several copies of it."""
    step = max(_MIN_BATCH, _SHORTLIST_CELLS // n_rows)
    for start in range(0, len(candidates), step):
        yield np.array([c.build() for c in candidates[start : start + step]]).T


def _t_statistics(
    fresh: Floats, residual: Floats, clusters: Ints | None
) -> tuple[Floats, Floats]:
    """Return each column's t statistic, and what robust errors would divide it by.

    A rare exposure needs those errors, or single exposed rows would each get a term.
    """
    t = residual @ fresh
    scores = fresh * (residual[:, None] - fresh * t)
    left_out = scores / np.maximum(1 - fresh**2, 0.1)  # each row, from its own fit
    errors = np.sqrt(np.clip(np.einsum("ij,ij->j", left_out, left_out), 1, 4))
    if clusters is None:
        return np.abs(t), errors
    together = (group_sums(scores, clusters, np.ones(len(scores))) ** 2).sum(axis=0)
    alone = np.maximum((scores**2).sum(axis=0), 1e-300)
    widening = np.sqrt(np.maximum(together / alone, 1))
    # Of the two corrections, the larger is enough.
    return np.abs(t) / widening, np.maximum(errors / widening, 1)


def _factors(sample: Sample, w: Covariates) -> list[Factor]:
    factors, rows = [], sample.positions
    for owner, column in enumerate(w.table.take(rows)):
        for name, values in (encoded(column) if owner in w.owners else {}).items():
            factors.append(Factor(name, values, owner, partial(_shown, column)))
    factors = [
        f
        for f, is_new in zip(factors, _independent(w.loadings), strict=False)
        if is_new
    ]
    scores: Any = normal_scores(sample.order).T if sample.order.ranks.size else []
    for caption, values in zip(sample.ordered_captions, scores, strict=False):
        factors += [Factor(caption, values, -1)] if np.ptp(values) else []
    if sample.order.strata.max() < _MAX_STRATA:
        for position, column in enumerate(sample.z.take(rows)):
            if position in sample.strata_positions:
                for value in np.unique(column.values)[1:]:
                    name = f"{column.caption} = {column.shown(value)}"
                    factors.append(Factor(name, column.values == value, -1))
    return factors


def _independent(columns: Floats) -> Iterator[bool]:
    """Tell for each column whether it adds to the span of those before it."""
    basis = columns[:, :0]
    for column in columns.T:
        rest = column - basis @ (column @ basis)
        yield (is_new := bool(np.linalg.norm(rest) > 1e-7))
        if is_new:
            basis = np.c_[basis, rest / np.linalg.norm(rest)]


def _shown(column: Column, row: int) -> str:
    value = column.values[row]
    return f"{float(value):.4g}" if column.kind == "number" else column.shown(value)


def _fresh(columns: Floats, basis: Floats, strata: Ints) -> Floats:
    """Return what the basis leaves of each column, with length 1, or else 0."""
    sizes = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    fresh = within_strata(columns, strata)
    fresh -= (fresh.T @ basis @ basis.T).T
    left = np.sqrt(np.einsum("ij,ij->j", fresh, fresh))
    fresh *= (left > 1e-7 * sizes) / np.maximum(left, 1e-300)
    return fresh


def _orthonormal(columns: Floats, basis: Floats, strata: Ints) -> Floats:
    """Return orthonormal columns for all that these add to the basis."""
    fresh = _fresh(columns, basis, strata)
    sizes, vectors = np.linalg.eigh(fresh.T @ fresh)
    return fresh @ (vectors[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10]))


def _extended(w: Covariates, terms: dict[str, Floats], sample: Sample) -> Covariates:
    if not terms:
        return replace(w, was_searched=True)
    rows, root = sample.positions, len(sample) ** 0.5
    values = np.zeros((w.table.n_rows, len(terms)))
    values[rows] = np.column_stack(list(terms.values()))
    added = _orthonormal(values[rows], w.basis[rows] / root, sample.order.strata)
    basis = np.zeros((w.table.n_rows, added.shape[1]))
    basis[rows] = added * root
    columns = tuple(
        Column("covariates", name, "number", column, np.zeros(len(column), bool))
        for name, column in zip(terms, values.T, strict=True)
    )
    return replace(
        w,
        basis=np.hstack([w.basis, basis]),
        added=columns,
        was_searched=True,
    )

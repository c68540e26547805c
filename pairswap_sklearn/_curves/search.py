"""Add the term that best predicts the exposure, for as long as one is significant.

A covariate misleads only if both the outcome and the exposure are curved in it. The
search never sees the outcome, and each term enlarges the null, so a test that was exact
stays exact.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.arithmetic import merged_if_close, rescaled, winsorize
from .._base.typing import Floats
from .._inputs.covariates import Covariates, encoded
from .._inputs.order import normal_scores
from .._inputs.sample import Sample
from .._inputs.splines import ramps_of, splines_of
from .._inputs.table import Column
from .candidates import Candidate, Factor, Products, product_factors, step_scales
from .defined import (
    NOTHING_LEFT,
    STRATA,
    fixed_effects_of,
    is_function_of_one,
    is_product_with_confounder,
)
from .space import Space

ADJUSTMENTS = ("auto", "linear")

_MAX_TERMS = 12
_MIN_T = 2.5
_OVERWHELMING_T = 4.0  # such a term is added whatever it costs in power
_MIN_DF = 10
_MAX_STRATA = 6  # up to so many, a covariate's slope may differ between them
_SHORTLIST_CELLS, _SHORTLIST_RANGE = 400_000, (8, 80)
_MIN_BATCH = 8
_ROUNDING = 1e-10  # in standard deviations: well above the error of a projection
_NEAR_TO_A_PRODUCT = 0.5  # with more of the exposure left, the terms have found none


def with_curves(sample: Sample, y: Floats, room: int, predicts: bool = True) -> Sample:
    """Return the sample with further covariates; past ``room``, only the strongest.

    ``y`` is the exposure in the sample's order. Curves of its prediction are tried only
    if ``predicts``.
    """
    if (w := sample.adjustment) is None or not (pulled := winsorize(y, 6)).any():
        return sample
    search = _Search(sample, w, pulled)
    if search.df < _MIN_DF:
        return sample
    if is_function_of_one(y, search.covariate_factors):
        return replace(sample, covariates=replace(w, defines_exposure=True))
    terms, share_left = search.run(room, fixed_effects_of(y, sample), predicts)
    if share_left <= NOTHING_LEFT or (
        share_left < _NEAR_TO_A_PRODUCT
        and is_product_with_confounder(
            rescaled(y - y[0]), sample, search.product_factors
        )
    ):
        if squares := search.squares_of_factors():
            w = _extended(w, squares, sample)
        return replace(sample, covariates=replace(w, defines_exposure=True))
    w = replace(_extended(w, terms, sample), share_left=share_left)
    return replace(sample, covariates=w)


class _Search:
    def __init__(self, sample: Sample, w: Covariates, y: Floats) -> None:
        self._sample, self._w = sample, w
        self._space = Space(sample.order.strata, sample.copies)
        self._basis = _starting_basis(sample, w, self._space)
        n_fitted = self._basis.shape[1] + sample.order.strata.max() + 1
        self.df = sample.count(sample.positions) - int(n_fitted)
        self._y = self._space.embed(y)
        self._multiplied: list[Factor] = []  # in the products that were chosen

    @cached_property
    def covariate_factors(self) -> list[Factor]:
        return [factor for factor in self._factors if factor.owner != STRATA]

    @cached_property
    def product_factors(self) -> list[Factor]:
        return product_factors(self._factors, self._y)

    def run(
        self, room: int, fixed_effects: set[int], predicts: bool
    ) -> tuple[dict[str, Floats], float]:
        """Return the terms, and the share of the residual that they leave."""
        space, basis = self._space, self._basis
        residual = self._y - basis @ (self._y @ basis)
        at_first = float(residual @ residual)
        factors = list(self.covariate_factors)
        # Curves of a prediction from fixed effects would rebuild a staggered treatment.
        if predicts and not fixed_effects:
            factors += self._prediction(self._y - residual)
        products = [
            Products(self.product_factors, of_ranks, fixed_effects)
            for of_ranks in (False, True)
        ]
        n_candidates = 8 * sum(not f.is_flag for f in factors)
        n_candidates += sum(map(len, products))
        # The largest of K normal scores seldom exceeds sqrt(2 log K).
        threshold = max(_MIN_T, math.sqrt(2 * math.log(n_candidates + 1)))
        count = int(np.clip(_SHORTLIST_CELLS // len(residual), *_SHORTLIST_RANGE))
        scales = step_scales(len(residual))
        terms: dict[str, Floats] = {}
        while len(terms) < min(_MAX_TERMS, self.df - _MIN_DF):
            noise = math.sqrt(residual @ residual / (self.df - len(terms)))
            if noise <= 1e-9:
                break
            scaled = residual / noise
            totals = scaled if space.copies is None else scaled * np.sqrt(space.copies)
            curves = [(c, f) for f in factors for c in f.curves(totals, scales)]
            curves = sorted(curves, key=lambda pair: -pair[0].score)[:count]
            shortlist = [candidate for candidate, _ in curves]
            shortlist += [c for p in products for c in p.best(totals, count // 2)]
            if not shortlist:
                break
            handicaps = np.array([c.handicap for c in shortlist])
            t, errors = self._t_statistics(
                shortlist, basis, scaled, threshold + handicaps
            )
            if (t / errors - handicaps).max() < threshold:
                break
            best = int(np.round(t - handicaps, 6).argmax())
            if len(terms) >= room and t[best] <= _OVERWHELMING_T:
                break
            if best < len(curves):
                curves[best][1].is_curved = True
            self._multiplied += shortlist[best].factors
            terms[shortlist[best].name] = column = shortlist[best].build()
            fresh = space.fresh(column[:, None], basis)
            basis, residual = np.c_[basis, fresh], residual - fresh @ (residual @ fresh)
        return terms, float(residual @ residual) / at_first if terms else 1.0

    def squares_of_factors(self) -> dict[str, Floats]:
        """Return the terms to keep if the exposure is itself a product.

        A product of correlated columns takes the credit for a curve in either, unless
        their squares are fitted too (Lubinski and Humphreys, 1990, Psychological
        Bulletin 107).
        """
        return {
            f"{factor.name} squared": factor.values**2
            for factor in self._multiplied
            if factor.owner != STRATA and not factor.is_flag
        }

    def _t_statistics(
        self,
        candidates: list[Candidate],
        basis: Floats,
        residual: Floats,
        least: Floats,
    ) -> Floats:
        """Return those of ``Space``, with a t of 0 for any that cannot reach ``least``.

        A few columns are built at a time, since judging one takes several copies of it.
        """
        space, found = self._space, np.tile([[0.0], [1.0]], len(candidates))
        step = max(_MIN_BATCH, _SHORTLIST_CELLS // len(residual))
        for start in range(0, len(candidates), step):
            columns = np.array([c.build() for c in candidates[start : start + step]])
            bounds = space.t_bounds(columns.T, basis, residual)
            if len(kept := np.flatnonzero(bounds >= least[start : start + step])):
                fresh = space.fresh(columns[kept].T, basis)
                found[:, start + kept] = space.t_statistics(
                    fresh, residual, self._sample.clusters
                )
        return found

    @cached_property
    def _factors(self) -> list[Factor]:
        return _factors(self._sample, self._w)

    def _prediction(self, index: Floats) -> list[Factor]:
        """A binary exposure is curved in its own linear prediction."""
        if self._w.rank < 2 or index.std() <= 1e-9:
            return []
        if self._space.copies is not None:
            index = index / np.sqrt(self._space.copies)
        # Rounding parts rows with equal covariates, in a way that follows the exposure.
        index = merged_if_close(index, _ROUNDING * index.std())

        def shown(row: int) -> str:
            return f"percentile {100 * np.mean(index <= index[row]):.0f}"

        name = f"the predicted {self._sample.y.caption}"
        if self._sample.y.columns[0].is_binary():
            name = "the propensity score"
        factor = Factor(name, index, 0, shown)
        factor.has_steps = False
        return [factor]


def _starting_basis(sample: Sample, w: Covariates, space: Space) -> Floats:
    """Return orthonormal columns for the covariates, and splines in the confounders."""
    linear = w.basis.take(sample.positions, axis=0)
    linear /= len(sample) ** 0.5
    if space.copies is not None:  # the covariates are orthonormal for single rows
        linear = space.orthonormal(linear, linear[:, :0])
    splines = splines_of(sample.order.ranks, len(sample), sample.clusters)
    return np.hstack(
        [linear, space.orthonormal(ramps_of(splines, len(sample)), linear)]
    )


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
        factors += [Factor(caption, values, STRATA)] if np.ptp(values) else []
    if sample.order.strata.max() < _MAX_STRATA:
        for position, column in enumerate(sample.z.take(rows)):
            if position in sample.strata_positions:
                for value in np.unique(column.values)[1:]:
                    name = f"{column.caption} = {column.shown(value)}"
                    factors.append(Factor(name, column.values == value, STRATA))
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


def _extended(w: Covariates, terms: dict[str, Floats], sample: Sample) -> Covariates:
    if not terms:
        return replace(w, was_searched=True)
    rows, root = sample.positions, len(sample) ** 0.5
    values = np.zeros((w.table.n_rows, len(terms)))
    values[rows] = np.column_stack(list(terms.values()))
    space = Space(sample.order.strata, None)
    added = space.orthonormal(values[rows], w.basis[rows] / root)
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

"""What the pooled test settles before the outcome, and the model that it then fits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from .._basics.arithmetic import exponent, rescaled
from .._basics.storage import Stored
from .._basics.typing import Floats, Ints
from .._data.outcomes import Outcome
from .._data.roles import study_values
from .._data.sample import Sample
from .._data.splines import Spline, splines_of
from .._data.ties import dense
from .._design.curves.search import with_curves
from .._design.matchers.base import Matcher
from .._design.matching import Matching
from .._design.settings import Settings
from .checks import MIN_INFORMATION, Untestable, check_clusters, check_size
from .models.choice import Modelled, working_model
from .regression import Regression

_ROWS_PER_TERM = 15  # the usual rule for a regression (Harrell, 2015, section 4.4)


@dataclass(frozen=True, eq=False)
class PooledDesign(Stored):
    sample: Sample
    y_values: Floats  # in the sample's order
    higher_label: object
    alternative: str
    # For an exposure with further labels, their codes; 0 for the two that are compared.
    other_labels: Ints | None = None

    # What a design of pairs would have.
    matchers: ClassVar[tuple[Matcher, ...]] = ()
    matchings: ClassVar[Mapping[int, Matching]] = MappingProxyType({})
    projection: ClassVar[None] = None

    @classmethod
    def of(
        cls, sample: Sample, settings: Settings, other_labels: Ints | None = None
    ) -> "PooledDesign":
        for name in ("matcher", "kernel", "mean_model"):
            if getattr(settings, name) is not None:
                raise ValueError(
                    f"method='pooled' pairs no rows, so it takes no {name}."
                )
        if callable(settings.monotone):
            raise ValueError(
                "method='pooled' needs a direction for each column, and not a function "
                "as monotone."
            )
        y, higher_label = study_values(sample.y.take(sample.positions))
        if settings.adjust == "auto":
            sample = with_curves(sample, y, len(sample) // _ROWS_PER_TERM)
        others = None if other_labels is None else other_labels[sample.positions]
        return cls(sample, y, higher_label, settings.alternative, others)

    def regression(self, outcome: Outcome, in_bands: bool = True) -> Regression:
        """Return the model of this outcome.

        ``in_bands`` lets a hazard have its own baseline in each band of the ordered
        confounders. Their trends are then fitted within the bands alone.
        """
        sample, rows = self.sample, self.sample.positions
        weights = sample.role("sample_weight", np.ones(len(rows)))
        places = np.flatnonzero(~outcome.table.missing[rows] & (weights > 0))
        if len(places) < MIN_INFORMATION:
            raise Untestable(f"there are only {len(places)} complete rows")
        is_constant = outcome.table.take(rows[places]).is_constant()
        if is_constant and not outcome.supports("score"):
            raise Untestable(f"{outcome.caption} is constant")
        modelled = working_model(outcome, sample, places, weights, in_bands)
        model, places = modelled.model, modelled.places
        clusters = self._clusters(modelled)
        splines = splines_of(sample.order.ranks[places], modelled.information, clusters)
        y, spread = _standardized(self.y_values[places])
        columns = self._columns(places, splines, y)
        check_size(modelled, columns.shape[1])
        offset = np.log(sample.role("person_time", np.ones(len(rows)))[places])
        offset, unit = offset - offset.mean(), modelled.unit / spread
        n_rows = int(np.count_nonzero(np.bincount(places)))
        return Regression(
            model, offset, columns, splines, clusters, unit, n_rows, modelled.bands
        )

    def head(self, n_rows: int) -> "PooledDesign":
        """Return the design of the first rows, which are a random sample."""
        if n_rows >= len(self.sample):
            return self
        some = np.arange(n_rows)
        others = None if self.other_labels is None else self.other_labels[some]
        sample, y = self.sample.take(some), self.y_values[some]
        return replace(self, sample=sample, y_values=y, other_labels=others)

    def _columns(self, places: Ints, splines: list[Spline], y: Floats) -> Floats:
        parts = []
        if w := self.sample.adjustment:
            parts.append(w.basis.take(self.sample.positions[places], axis=0))
        if self.other_labels is not None:
            codes = self.other_labels[places]
            parts.append(1.0 * (codes[:, None] == np.unique(codes[codes > 0])))
        parts += [*(spline.columns() for spline in splines), y[:, None]]
        shape = len(places), sum(part.shape[1] for part in parts)
        return np.concatenate(parts, axis=1, out=np.empty(shape, order="F"))

    def _clusters(self, modelled: Modelled) -> Ints | None:
        if (clusters := self.sample.clusters) is None:
            return dense(modelled.places) if modelled.repeats_rows else None
        clusters = dense(clusters[modelled.places])
        (table,) = (t for t in self.sample.sampling if t.argument == "clusters")
        check_clusters(clusters, table.caption)
        return clusters


def _standardized(y: Floats) -> tuple[Floats, float]:
    """Return the values with mean 0 and variance 1, and their former spread."""
    shifted = y - y[0]
    scaled = rescaled(shifted)  # so that no square overflows
    if not (spread := scaled.std()):
        return scaled, 1.0
    return (scaled - scaled.mean()) / spread, float(np.ldexp(spread, exponent(shifted)))

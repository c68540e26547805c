"""What the pooled test settles before the outcome, and the model that it then fits."""

from collections.abc import Mapping
from dataclasses import dataclass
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
from .regression import Regression
from .working_models import WORKING_MODELS, LinearModel

_MIN_CLUSTERS = 8
_ROWS_A_TERM = 15
_MIN_INFORMATION = 10
_MAX_WEIGHT_SHARE = 0.25


class Untestable(ValueError):
    """The data can be read, but the approximation would mean nothing."""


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
            sample = with_curves(sample, y, len(sample) // _ROWS_A_TERM)
        others = None if other_labels is None else other_labels[sample.positions]
        return cls(sample, y, higher_label, settings.alternative, others)

    def regression(self, outcome: Outcome) -> tuple[Regression, float]:
        """Return the model, and the effect for which its coefficient is 1."""
        sample, rows = self.sample, self.sample.positions
        weights = sample.role("sample_weight", np.ones(len(rows)))
        places = np.flatnonzero(~outcome.table.missing[rows] & (weights > 0))
        if len(places) < _MIN_INFORMATION:
            raise Untestable(f"there are only {len(places)} complete rows")
        if outcome.table.take(rows[places]).is_constant() and not outcome.supports(
            "score"
        ):
            raise Untestable(f"{outcome.caption} is constant")

        def model_on(places: Ints) -> tuple[LinearModel, float]:
            x, unit, event = outcome.response(rows[places])
            scaled = weights[places] / weights[places].max()
            strata = dense(sample.order.strata[places])
            return WORKING_MODELS[outcome.link](
                x, scaled / scaled.mean(), strata, event
            ), unit

        model, unit = model_on(places)
        if not (is_informative := model.is_informative()).any():
            raise Untestable(
                f"{outcome.caption} is {outcome.uninformative} in every stratum"
            )
        if not is_informative.all():
            model, unit = model_on(places := places[is_informative])
        splines = splines_of(sample.order.ranks[places], model.information)
        columns = self._columns(places, splines)
        _check_size(model, columns.shape[1] + 1)
        y = rescaled(self.y_values[places] - self.y_values[places[0]])
        spread = np.ldexp(
            y.std(), exponent(self.y_values[places] - self.y_values[places[0]])
        )
        y = (y - y.mean()) / (y.std() or 1.0)
        offset = np.log(sample.role("person_time", np.ones(len(rows)))[places])
        regression = Regression(
            model, y, offset - offset.mean(), columns, splines, self._clusters(places)
        )
        return regression, unit / (spread or 1.0)

    def _columns(self, places: Ints, splines: list[Spline]) -> Floats:
        parts = [np.empty((len(places), 0))]
        if w := self.sample.adjustment:
            parts.append(w.basis.take(self.sample.positions[places], axis=0))
        if self.other_labels is not None:
            codes = self.other_labels[places]
            parts.append(1.0 * (codes[:, None] == np.unique(codes[codes > 0])))
        parts += [spline.columns() for spline in splines]
        shape = len(places), sum(part.shape[1] for part in parts)
        return np.concatenate(parts, axis=1, out=np.empty(shape, order="F"))

    def _clusters(self, places: Ints) -> Ints | None:
        if (clusters := self.sample.clusters) is None:
            return None
        if (count := (clusters := dense(clusters[places])).max() + 1) < _MIN_CLUSTERS:
            (table,) = (t for t in self.sample.sampling if t.argument == "clusters")
            raise Untestable(
                f"{table.caption} has too few clusters: {count}, where "
                f"{_MIN_CLUSTERS} are the least. If the exposure varies within "
                "them, make them strata"
            )
        return clusters


def _check_size(model: LinearModel, n_columns: int) -> None:
    needed = max(_MIN_INFORMATION, 2 * n_columns)
    if model.information < needed:
        raise Untestable(
            f"there are too few {model.counted}: {model.information}, where "
            f"{n_columns} fitted terms need {needed}. Use fewer covariates, or an "
            "exact test without them"
        )
    if len(model.x) - n_columns - model.strata.max() < 5:
        raise Untestable("the strata and covariates use up nearly all the rows")
    if (share := model.weights.max() / len(model.x)) > max(
        _MAX_WEIGHT_SHARE, 5 / len(model.x)
    ):
        raise Untestable(
            f"one row has {share:.0%} of the total sample_weight. Check that weight, "
            "or trim it"
        )

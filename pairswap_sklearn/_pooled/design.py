"""What the pooled test settles before the outcome, and the model that it then fits."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._base.storage import Stored
from .._base.typing import Floats, Ints
from .._curves.search import with_curves
from .._inputs.contrasts import Labels
from .._inputs.outcomes import Outcome, StartStop
from .._inputs.roles import study_values
from .._inputs.sample import Sample
from .._inputs.splines import Spline, splines_of
from .._inputs.ties import dense
from .._settings import Settings
from .checks import check_clusters, check_rows, check_size, check_survey
from .columns import Columns
from .models.base import Untestable
from .models.choice import Modelled, working_model
from .regression import Regression
from .variance.survey import SurveyStrata

_ROWS_PER_TERM = 15  # the usual rule for a regression (Harrell, 2015)
_LARGE_STRATUM = 200  # rows, among which one subject hardly moves the mean


@dataclass(frozen=True, eq=False)
class PooledDesign(Stored):
    sample: Sample
    y_values: Floats  # in the sample's order
    higher_label: object
    alternative: str
    labels: Labels | None = None  # if the exposure has more than two

    @classmethod
    def of(
        cls, sample: Sample, settings: Settings, labels: Labels | None = None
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
            sample = with_curves(sample, y, _room(sample))
        return cls(sample, y, higher_label, settings.alternative, labels)

    def for_outcome(self, outcome: Outcome) -> "PooledDesign":
        """Search for curves again if the rows themselves depend on the outcome.

        The exposure's prediction is centred on the mean of a stratum's rows, and a
        subject has more start-stop rows the longer it lives. So in a small stratum, a
        curve of that prediction would tell who outlived whom.
        """
        sample, w = self.sample, self.sample.adjustment
        if not (isinstance(outcome, StartStop) and w and w.added):
            return self
        n_strata = sample.order.strata.max() + 1
        if n_strata == 1 or len(sample) >= _LARGE_STRATUM * n_strata:
            return self
        sample = replace(sample, covariates=w.as_given())
        sample = with_curves(sample, self.y_values, _room(sample), predicts=False)
        return replace(self, sample=sample)

    def with_bands_for_waning(self, outcome: Outcome) -> tuple[Regression, list[int]]:
        """Return the model to test, with more bands if a confounder's effect changes.

        Also return the confounders that need more bands than the events allow.
        """
        regression = self.regression(outcome, waning=())
        if waning := regression.waning_confounders():
            with suppress(Untestable):
                regression = self.regression(outcome, waning)
            return regression, [
                k for k in regression.waning_confounders() if k in waning
            ]
        return regression, []

    def regression(
        self, outcome: Outcome, waning: Sequence[int] | None = None
    ) -> Regression:
        """Return the model of this outcome.

        Unless ``waning`` is None, a hazard has its own baseline in each band of the
        ordered confounders. Their trends are then fitted within the bands alone.
        """
        sample, rows = self.sample, self.sample.positions
        weights = sample.weights
        places = np.flatnonzero(~outcome.table.missing[rows])
        check_rows(outcome, sample, places)
        modelled = working_model(outcome, sample, places, weights, waning)
        model, places = modelled.model, modelled.places
        clusters = self._clusters(modelled)
        splines = splines_of(sample.order.ranks[places], modelled.information, clusters)
        columns = self._columns(places, splines)
        check_size(modelled, len(columns), outcome, rows[places])
        offset = np.log(sample.person_time[places])
        offset, unit = offset - offset.mean(), modelled.unit / columns.exposure_spread
        n_rows = sample.count(rows[np.flatnonzero(np.bincount(places))])
        survey = self._survey(modelled, clusters)
        return Regression(
            model,
            offset,
            columns,
            clusters,
            unit,
            n_rows,
            modelled.bands,
            survey,
            rows[places],
            sample.turn,
        )

    def head(self, n_rows: int) -> "PooledDesign":
        """Return the design of the first rows, which are a random sample."""
        if n_rows >= len(self.sample):
            return self
        some = np.arange(n_rows)
        sample, y = self.sample.take(some), self.y_values[some]
        return replace(self, sample=sample, y_values=y)

    def _columns(self, places: Ints, splines: list[Spline]) -> Columns:
        rows, y = self.sample.positions[places], self.y_values[places]
        covariates = added = np.empty((len(rows), 0))
        if w := self.sample.adjustment:
            covariates = w.basis[:, : w.given_rank].take(rows, axis=0)
            added = w.basis[:, w.given_rank :].take(rows, axis=0)
        if self.labels is None:
            return Columns(covariates, added, None, np.empty(0, np.intp), splines, y)
        codes = self.labels.column.values[rows]
        others = np.setdiff1d(codes, self.labels.compared)
        return Columns(covariates, added, codes, others, splines, y.astype(bool))

    def _clusters(self, modelled: Modelled) -> Ints | None:
        if (clusters := self.sample.clusters) is None:
            return dense(modelled.places) if modelled.repeats_rows else None
        clusters = dense(clusters[modelled.places])
        check_clusters(clusters, self.sample.sampling)
        return clusters

    def _survey(self, modelled: Modelled, clusters: Ints | None) -> SurveyStrata | None:
        sampling, rows = self.sample.sampling, self.sample.positions[modelled.places]
        if sampling.survey_strata is None or sampling.stratum_sizes is None:
            return None
        strata = sampling.survey_strata.columns[0].take(rows).ranks()
        sizes, copies = sampling.stratum_sizes[rows], modelled.model.copies
        survey = SurveyStrata.of(strata, sizes, clusters, copies)
        check_survey(survey, sampling.survey_strata.caption)
        return survey


def _room(sample: Sample) -> int:
    return sample.count(sample.positions) // _ROWS_PER_TERM

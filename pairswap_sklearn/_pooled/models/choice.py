"""Choose an outcome's working model, and the rows and strata that it is fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.notes import PooledNote
from ..._base.typing import Floats, Ints
from ..._inputs.outcomes import CensoredTime, Outcome
from ..._inputs.sample import Sample
from ..._inputs.ties import dense, refine
from .bands import bands_of
from .base import Untestable, WorkingModel, has_many_strata
from .cox import CoxModel
from .linear import LinearModel, RiskDifferenceModel
from .logistic import ConditionalLogisticModel, LogisticModel
from .ordinal import CumulativeLogitModel
from .poisson import PoissonModel, RiskRatioModel

_MODELS: dict[str, type[WorkingModel]] = {
    "linear": LinearModel,
    "risk difference": RiskDifferenceModel,
    "poisson": PoissonModel,
    "risk ratio": RiskRatioModel,
    "logistic": LogisticModel,
    "ordinal": CumulativeLogitModel,
    "cox": CoxModel,
}
_MAX_CUTS = 5  # of an ordinal scale; six categories keep 97% of the information


@dataclass(frozen=True)
class Modelled:
    model: WorkingModel
    places: Ints  # in the sample, of each of the model's rows
    unit: float  # of the outcome
    information: int
    repeats_rows: bool = False
    bands: Ints | None = None  # by row and ordered confounder


def working_model(
    outcome: Outcome,
    sample: Sample,
    places: Ints,
    weights: Floats,
    waning: Sequence[int] | None,
) -> Modelled:
    """Model some places of the sample, less those of strata that can say nothing.

    ``waning`` is as for ``bands_of``, or None for a model with no bands.
    """
    rows = sample.positions[places]
    x, unit = outcome.response(rows)
    event = entry = None
    if isinstance(outcome, CensoredTime):
        event, entry = outcome.event[rows], outcome.entries(rows)
    copies = None if sample.copies is None else sample.copies[places]
    strata, bands = dense(sample.order.strata[places]), None
    if event is not None and waning is not None:
        events = event.astype(float) if copies is None else event * copies
        bands = bands_of(strata.max() + 1, sample.order.ranks[places], events, waning)
    if bands is not None:
        strata = refine(strata, *bands.T)
    kind = _MODELS[outcome.model]
    fields = {"event": event, "entry": entry, "copies": copies}
    model, kept = _informative(kind, outcome, x, weights[places], strata, **fields)
    places, information = places[kept], model.information
    if bands is not None:
        return Modelled(model, places, unit, information, bands=bands[kept])
    # Rows have copies only if the strata are large.
    if copies is not None or not has_many_strata(model.strata):
        return Modelled(model, places, unit, information)
    if kind is CumulativeLogitModel:
        model, kept = _at_each_cut(model, outcome)
        return Modelled(model, places[kept], unit, information, repeats_rows=True)
    if kind is LogisticModel:
        model = ConditionalLogisticModel.of(model)
    return Modelled(model, places, unit, information)


def _informative(
    kind: type[WorkingModel],
    outcome: Outcome,
    x: Floats,
    weights: Floats,
    strata: Ints,
    **fields: NDArray[Any] | None,
) -> tuple[WorkingModel, Ints]:
    """Return the model of the informative rows, and which rows those are.

    ``fields`` are the model's further arrays, or None where it has no such array.
    """
    kept = np.arange(len(x))
    while True:
        scaled = weights[kept] / weights[kept].max()
        more: Any = {name: a[kept] for name, a in fields.items() if a is not None}
        own = more.get("copies", np.ones(len(kept)))
        given = (
            x[kept],
            own * scaled / np.average(scaled, weights=own),
            dense(strata[kept]),
        )
        model = kind(*given, **more)
        is_informative = model.is_informative()
        if is_informative.all():
            return model, kept
        if not is_informative.any():
            facts = {"outcome": outcome.caption, "model": outcome.model}
            raise Untestable(PooledNote.TIED_IN_STRATA.note(**facts))
        kept = kept[is_informative]


def _at_each_cut(model: WorkingModel, outcome: Outcome) -> tuple[WorkingModel, Ints]:
    """Turn an ordinal outcome in many strata into a binary one at each cut.

    Each cut has a conditional likelihood with the same odds ratio. Their sum, with a
    sandwich over the copies of a row, is the blow-up and cluster estimator of
    Baetschmann, Staub and Winkelmann (2015, JRSS A 178).
    """
    cuts = np.unique(model.x)[:-1]
    if len(cuts) > _MAX_CUTS:
        shares = np.arange(1, _MAX_CUTS + 1) / (_MAX_CUTS + 1)
        cuts = np.unique(
            np.quantile(model.x, shares, method="lower").clip(max=cuts[-1])
        )
    cut, rows = np.divmod(np.arange(len(cuts) * len(model.x)), len(model.x))
    stacked, kept = _informative(
        LogisticModel,
        outcome,
        (model.x[rows] > cuts[cut]).astype(float),
        model.weights[rows],
        refine(cut, model.strata[rows]),
    )
    return ConditionalLogisticModel.of(stacked), rows[kept]

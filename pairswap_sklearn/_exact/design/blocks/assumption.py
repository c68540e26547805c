"""Signs that the covariates do more to an outcome than shift it, as blocks assume."""

import numpy as np
from scipy.stats import rankdata

from ...._base.arithmetic import regress, rescaled, within_strata
from ...._base.notes import ExactNote, Note
from ...._base.notes.phrases import shortened
from ...._base.typing import Floats
from ...._inputs.order import normal_scores
from ...._inputs.outcomes import Outcome
from ...._inputs.sample import Sample

_MAX_ROWS = 5000
_FEW_VALUES = 7
_LEAST_SPARE_ROWS = 30
# The mean less the median, over the mean distance from the median (Groeneveld and
# Meeden, 1984, The Statistician 33). A gamma distribution of shape 4 has about this.
_SKEWED = 0.2
_WIDER, _SIGNIFICANT_Z = 1.5, 3.0  # of one part's spread, against the other's


def covariate_notes(sample: Sample, outcome: Outcome) -> list[Note]:
    if (w := sample.adjustment) is None:
        return []
    x = outcome.values[sample.positions[:_MAX_ROWS]]
    places = np.flatnonzero(~np.isnan(x))
    # Such numbers are most likely an ordinal scale.
    if 2 < (n_values := len(np.unique(x[places]))) <= _FEW_VALUES:
        return [ExactNote.FEW_VALUES.note(outcome=outcome.caption, n_values=n_values)]
    strata = np.unique(sample.order.strata[places], return_inverse=True)[1]
    if len(places) < w.rank + strata.max(initial=0) + _LEAST_SPARE_ROWS:
        return []
    x = rescaled(rescaled(x[places]) - rescaled(x[places])[0])
    columns = np.c_[x, rankdata(x), w.basis[sample.positions[places]]]
    columns = within_strata(columns, strata)
    if (trends := normal_scores(sample.order)[places]).size:
        columns = regress(columns, within_strata(trends, strata))[1]
    both, covariates = columns[:, :2], columns[:, 2:]
    residuals = regress(both, covariates)[1]
    # The ranks give the covariates' index, so that no outlier pulls it to itself.
    if not _is_skewed_and_uneven(residuals[:, 0], both[:, 1] - residuals[:, 1]):
        return []
    names = shortened([column.caption for column in w.table])
    return [ExactNote.SKEWED_SPREAD.note(outcome=outcome.caption, covariates=names)]


def _is_skewed_and_uneven(residuals: Floats, index: Floats) -> bool:
    """Compare the spread at a high and a low index (Brown and Forsythe, 1974)."""
    is_high = index > 0
    if min(is_high.sum(), (~is_high).sum()) < 2:
        return False
    parts = [r - np.median(r) for r in (residuals[is_high], residuals[~is_high])]
    narrow, wide = sorted(np.abs(part).mean() for part in parts)
    error = sum(np.abs(part).var(ddof=1) / len(part) for part in parts) ** 0.5
    deviations = np.concatenate(parts)
    is_skewed = abs(deviations.mean()) > _SKEWED * np.abs(deviations).mean()
    is_uneven = wide > _WIDER * narrow and wide - narrow > _SIGNIFICANT_Z * error
    return bool(is_skewed and is_uneven)

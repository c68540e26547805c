"""Bands of the ordered confounders, each with its own baseline hazard.

A confounder's effect often wanes. With one baseline hazard, the misfit is credited to
an exposure whose share of those at risk changes with time. Stratifying is the standard
remedy (Therneau and Grambsch, 2000).
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._base.arithmetic import mid_ranks
from ..._base.typing import Floats, Ints
from ..._inputs.ties import dense

# A further baseline hazard costs about 4 events' worth of information. That is 3% of
# the first number, which is always worth it. It is a third of the second, which is
# worth it for a confounder whose effect is seen to change.
_EVENTS_PER_BASELINE, _EVENTS_IF_WANING = 130, 12
_MAX_BANDS = 10  # of one confounder
ENOUGH_BANDS = 5  # remove nine tenths of a confounder's bias (Cochran, 1968)


def bands_of(
    n_strata: int, ranks: Ints, event: Floats, waning: Sequence[int]
) -> Ints | None:
    """Return each row's band in each confounder, if the events allow any bands.

    ``waning`` lists the confounders that are served first, in that order.
    """
    per_stratum = event.sum() / n_strata
    counts: dict[int, int] = {}
    for column in waning:
        room = per_stratum / _EVENTS_IF_WANING / math.prod(counts.values())
        n_levels = len(np.unique(ranks[:, column]))
        counts[column] = int(np.clip(room, 1, min(n_levels, _MAX_BANDS)))
    room = 1 + per_stratum / _EVENTS_PER_BASELINE / math.prod(counts.values())
    common = min(int(room ** (1 / max(ranks.shape[1] - len(counts), 1))), _MAX_BANDS)
    n_bands = [counts.get(column, common) for column in range(ranks.shape[1])]
    if max(n_bands, default=1) < 2:
        return None
    bands = []
    for levels, count in zip(map(dense, ranks.T), n_bands, strict=True):
        if levels.max() >= count:  # bands with equal shares of the events
            events = np.bincount(levels, event)
            middles = mid_ranks(events) / events.sum()
            levels = np.minimum(count * middles, count - 1).astype(np.intp)[levels]
        bands.append(dense(levels))
    return np.column_stack(bands)

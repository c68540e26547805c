"""Other units for the weights change only the rounding, and so must change nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pairswap_sklearn import analyze
from pairswap_sklearn._inputs.confounders import Cut
from pairswap_sklearn._inputs.splines import splines_of

from ..references import quiet

ROLES = {
    # A spline through every value leaves their means tied wherever the trend is flat.
    "flat pieces": {"rises_with": "z"},
    # The score's direction then sums to 0 in each cluster.
    "clusters of whole strata": {"strata": "set", "clusters": "school", "by": "wave"},
}


@quiet
@pytest.mark.parametrize("name", ROLES)
@pytest.mark.parametrize("seed", range(3))
def test_no_result_hangs_on_rounding(name, seed):
    rng, rows = np.random.default_rng(seed), np.arange(480)
    (x, y), weights = rng.lognormal(0, 0.7, (2, 480)), rng.uniform(1, 3, 480)
    data = pd.DataFrame({"x": x, "y": y, "z": rng.integers(5, size=480)})
    data = data.assign(set=rows // 4, wave=rows // 4 % 2, school=rows // 16)
    first, *others = (
        analyze(
            data.assign(w=unit * weights), "x", "y", sample_weight="w", **ROLES[name]
        )
        .to_frame()[["estimate", "low", "high", "pvalue"]]
        .to_numpy()
        for unit in (1, 3, 0.7)
    )
    assert np.array(others) == pytest.approx(np.array([first, first]), rel=1e-6)


def test_no_flat_piece_spans_the_levels_at_which_a_peak_may_lie():
    (spline,) = splines_of(np.arange(7)[:, None], 7)
    flat = 1 + 1e-15 * np.arange(7)
    assert spline.flat_pieces(flat, 1e-12).tolist() == [0] * 7
    turning = replace(spline, cut=Cut(1, last_before=1, first_after=4))
    assert turning.flat_pieces(flat, 1e-12).tolist() == [0, 0, 1, 2, 3, 3, 3]

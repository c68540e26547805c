import re

import numpy as np

from pairswap_sklearn import pairswap_test
from pairswap_sklearn.plots import plot_matching

from ..references import quiet


@quiet
def test_summary_warning_and_plot_describe_one_side(rng):
    warned = 0
    for _ in range(12):
        result = pairswap_test(*rng.normal(size=(2, 32)), rng.normal(size=(32, 6)))
        for note in filter(re.compile("Only").match, result.notes):
            warned += 1
            assert note.startswith(f"Only {result.n_paired_rows} of 32")
    assert warned
    Y, Z, noise = rng.normal(size=(3, 80))
    result = pairswap_test(noise - Y + Z, Y, Z)
    assert np.sign(result.direction) == -1 and "side 'less'" in str(result)
    assert f"{result.n_pairs} pairs, side 'less'" in plot_matching(result).get_title()

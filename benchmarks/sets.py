"""Sets against pairs, for rare exposures and skewed variables."""

import numpy as np

from pairswap_sklearn import FullMatcher, MaxWeightMatcher, PairSwapICI
from pairswap_sklearn.power import isotonic_snr

from .harness import rejection_rate

DRAWS = 12  # of X, for each draw of Y and Z
EXPOSURES = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "lognormal": lambda rng, n: rng.lognormal(size=n) / np.sqrt(np.e * (np.e - 1)),
    **{
        f"binary, {p:.0%}": lambda rng, n, p=p: (rng.random(n) < p) / np.sqrt(p - p * p)
        for p in (0.9, 0.3, 0.1, 0.03)
    },
}


def power(run):
    table = run.simulate(
        _trial,
        100,
        n=[run.pick(200, 1000)],
        columns=run.pick([1], [1, 2, 3]),
        Y=list(EXPOSURES),
    )
    run.report(table, "One-sided power at level 0.05, and the share of the squared SNR")


def gain(matching, score):
    falls = score[matching.pairs[:, 0]] - score[matching.pairs[:, 1]]
    sets = np.arange(len(falls)) if matching.sets is None else matching.sets
    sizes = np.bincount(sets)
    return (np.bincount(sets, falls) ** 2 / (sizes * (sizes + 1))).sum()


def _trial(seed, n, columns, Y):
    rng = np.random.default_rng(seed)
    Y, Z = EXPOSURES[Y](rng, n), rng.standard_normal((n, columns))
    trend = Z.sum(axis=1) / columns**0.5
    mean = [2.5, 4, 6][columns - 1] / n**0.5 * Y + trend
    noise, found = rng.standard_normal((DRAWS, n)), {}
    for name, matcher in {"pairs": None, "sets": FullMatcher()}.items():
        design = PairSwapICI(matcher, alternative="greater").fit(Y, Z)
        found[f"power, {name}"] = rejection_rate(design, mean + noise, 0.05)
    found["level, sets"] = rejection_rate(design, np.exp(2 * noise), 0.05)
    if columns == 1:
        best = isotonic_snr(mean, Z) ** 2
        for name, matcher in {
            "pairs": MaxWeightMatcher(),
            "sets": FullMatcher(),
        }.items():
            found[f"share, {name}"] = gain(matcher.fit(mean, Z).matching_, mean) / best
    return found

"""The paper's simulations. Its power curves are in power.py, beside the default's."""

from pairswap_sklearn import (
    AdaptiveMatcher,
    CrossBinMatcher,
    NeighborMatcher,
    PairSwapCV,
    PairSwapICI,
    RandomMatcher,
)
from pairswap_sklearn.baselines import GCM, PCM, IsotonicCRT
from pairswap_sklearn.datasets import make_additive, make_multivariate

from .harness import rejections

FOUR_MODELS = {
    "1 linear": {},
    "2 quadratic": {"shape": "quadratic"},
    "3 quadratic, t4": {"shape": "quadratic", "noise": "t4"},
    "4 wavy": {"trend": "wavy"},
}


def one_sided_tests():
    matchers = {
        "neighbor": NeighborMatcher(),
        "cross-bin": CrossBinMatcher(),
        "default": AdaptiveMatcher(),
    }
    return {name: PairSwapICI(m, alternative="greater") for name, m in matchers.items()}


def conservativeness(run):
    table = run.simulate(
        _null_trial,
        1000,
        alpha=[(0.05, 0.1)],
        trend=["linear", "probit"],
        gamma=run.pick([0, 2], [0, 0.5, 1, 2, 5]),
    )
    table[["measure", "alpha"]] = table["measure"].tolist()
    run.report(table, "Rejection rate under the null, n = 1,000")
    run.curves(table, "gamma", "trend", ["alpha"])


def _null_trial(seed, alpha, trend, gamma):
    X, Y, Z = make_additive(1000, steepness=gamma, trend=trend, random_state=seed)
    pvalues = {
        name: t.fit(Y, Z).test(X).pvalue for name, t in one_sided_tests().items()
    }
    return {(name, a): p <= a for a in alpha for name, p in pvalues.items()}


def multivariate(run):
    table = run.simulate(
        _multivariate_trial,
        150,
        beta=[0.0, 0.5],
        shape=["linear", "quadratic", "interaction"],
        d_Z=run.pick([2], [2, 3]),
        n=run.pick([100], [100, 200, 300, 400, 500, 600, 750, 800, 1000, 1500, 2000]),
    )
    run.report(table, "Vector X and Y, one half split, level 0.1")
    run.curves(table, "n", "shape", ["beta", "d_Z"], alpha=0.1)


def _multivariate_trial(seed, beta, shape, d_Z, n):
    data = make_multivariate(
        n, effect=beta, shape=shape, n_confounders=d_Z, random_state=seed
    )
    tests = {
        "random pairing": PairSwapCV(PairSwapICI(RandomMatcher()), cv=0.5),
        "optimal matching": PairSwapCV(cv=0.5),
    }
    return rejections(tests, *data, 0.1)


def four_models(run):
    table = run.simulate(
        _model_trial,
        300,
        null=[True, False],
        model=list(FOUR_MODELS),
        n=run.pick([60], [50, 100, 200, 500]),
    )
    run.report(table, "The last appendix: beta = 3 n^-0.3 or 0, level 0.1")
    run.curves(table, "n", "model", ["null"], alpha=0.1, log=True)


def _model_trial(seed, null, model, n):
    effect = 0.0 if null else 3 * n**-0.3
    data = make_additive(n, effect=effect, **FOUR_MODELS[model], random_state=seed)
    tests = {
        "half split": PairSwapCV(cv=0.5),
        "forward": PairSwapCV(),
        "GCM": GCM(),
        "PCM": PCM(),
        "CRT": IsotonicCRT(alternative="greater", n_resamples=199, random_state=seed),
    }
    return rejections(tests, *data, 0.1)

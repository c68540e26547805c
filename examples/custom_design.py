"""A matcher and a kernel of your own. Each is one method, and both are checked."""

import numpy as np

from pairswap_sklearn import Kernel, Matcher, PairSwapICI
from pairswap_sklearn.datasets import make_additive


class BestOfThreeMatcher(Matcher):
    """In each run of three rows along Z, take the pair whose score falls most."""

    def match(self, score, order):
        runs = order.argsort()[: len(score) // 3 * 3].reshape(-1, 3)
        options = runs[:, [[0, 1], [0, 2], [1, 2]]]
        falls = score[options[..., 0]] - score[options[..., 1]]
        pairs = options[np.arange(len(runs)), falls.argmax(axis=1)]
        return pairs[order.precedes(*pairs.T)]  # a run may straddle two strata


class SoftKernel(Kernel):
    """Linear for small differences and bounded for large ones."""

    def __init__(self, scale=1.0):
        self.scale = scale

    def psi(self, x, other):
        return np.tanh((x - other) / self.scale)


X, Y, Z = make_additive(600, effect=0.3, noise="t4")
print(PairSwapICI(BestOfThreeMatcher(), SoftKernel(2.0)).fit(Y, Z).test(X))

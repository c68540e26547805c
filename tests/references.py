"""Slow, plain computations that the library is checked against."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import binom

from pairswap_sklearn._pvalues.terms import Terms

quiet = pytest.mark.filterwarnings("ignore::pairswap_sklearn.PairSwapWarning")


def brute_force_pvalue(terms):
    """The paper's definition, in exact arithmetic."""
    terms = [Fraction(term) for term in terms]
    totals = [Fraction(0)]
    for term in terms:
        totals = [total + sign * term for total in totals for sign in (1, -1)]
    observed = sum(terms)
    return sum(total >= observed for total in totals) / len(totals)


def integer_pvalue(terms):
    """Build the law of the swapped statistic one whole-number term at a time."""
    terms = np.asarray(terms, int)
    threshold = -terms[terms < 0].sum()
    law = np.zeros(threshold + 1)
    law[0] = 1
    for size in np.abs(terms[terms != 0]):
        law[size:] = law[size:] + law[: max(0, len(law) - size)]
        law /= 2
    return law.sum()


def assert_level(pvalues, alphas=(0.05, 0.2)):
    """Fail on a rejection count that a valid test exceeds once in 1,000 times."""
    for alpha in alphas:
        count = np.count_nonzero(np.asarray(pvalues) <= alpha)
        assert count <= binom.ppf(0.999, len(pvalues), alpha)


def gain(matching, score, variance=None):
    falls = score[matching.pairs[:, 0]] - score[matching.pairs[:, 1]]
    return (
        falls**2 / (1 if variance is None else variance[matching.pairs].sum(1))
    ).sum()


def pair_set(matching):
    return set(map(tuple, matching.pairs.tolist()))


def count_pvalues(monkeypatch):
    """Return a list that gains an item for each p-value that is computed."""
    calls, test = [], Terms.test
    monkeypatch.setattr(Terms, "test", lambda *a, **k: calls.append(1) or test(*a, **k))
    return calls

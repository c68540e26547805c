"""Slow, plain computations that the library is checked against."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import binom, gamma

from pairswap_sklearn._pairswap.statistic import Terms

MIN_TRIALS = 200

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
    """Fail on p-values that a valid test gives a few times in 1,000.

    Beside the counts at each level, Fisher's combination reads the whole distribution.
    A test with a level of 10% at 0.05 fails this in most runs of 200 trials, and so
    does an idle one, though p = 1 holds every level.
    """
    pvalues = np.asarray(pvalues, float)
    assert len(pvalues) >= MIN_TRIALS and pvalues.min() < 1
    for alpha in alphas:
        count = np.count_nonzero(pvalues <= alpha)
        assert count <= binom.ppf(0.999, len(pvalues), alpha)
    assert -np.log(pvalues).sum() <= gamma.ppf(0.999, len(pvalues))


def assert_rate(events, rate=0.05):
    """Fail on a count that events of this chance exceed once in 1,000 times."""
    assert len(events) >= MIN_TRIALS
    assert np.count_nonzero(events) <= binom.ppf(0.999, len(events), rate)


def assert_coverage(covered):
    assert_rate(np.logical_not(covered))


def z_scores(results):
    """Return the normal score of each two-sided p-value, with its direction."""
    return np.array([-r.direction * ndtri(r.pvalue / 2) for r in results])


def assert_standard_normal(results):
    """Fail on a biased, liberal or idle test, with far fewer trials than a rate needs.

    The mean and the spread may each be off by 3.3 standard errors, which chance does
    once in 1,000 times. The spread may be a tenth lower, as a cautious test has it.
    """
    z = z_scores(results)
    error = 3.3 / len(z) ** 0.5
    assert abs(z.mean()) < error
    assert 0.9 - error / 2**0.5 < z.std() < 1 + error / 2**0.5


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


def sides_of(matching):
    """Yield the rows on the first side of each set, those on the second, its weight."""
    sets = np.arange(len(matching)) if matching.sets is None else matching.sets
    for own in (sets == k for k in np.unique(sets)):
        first, second = (np.unique(side).tolist() for side in matching.pairs[own].T)
        yield first, second, matching.weights[own][0]

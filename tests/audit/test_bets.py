"""The mean of every bet, by listing all outcomes under nulls of one slice and side."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import expit, logit

from pairswap_sklearn._audit import guesses
from pairswap_sklearn._audit.bets import Bet, Guess, Side
from pairswap_sklearn._inputs.held_out.rows import Scored

N = 6
OUTCOMES = np.array(list(product([0.0, 1.0], repeat=N)))


def design(rng, has_strata):
    """Return tied scores, a slice and strata."""
    score, members = (
        1.0 * rng.integers(4, size=N),
        rng.permutation(N) < rng.integers(1, N),
    )
    strata = rng.integers(2, size=N) if has_strata else np.zeros(N, int)
    return score, members, strata


def ordered_pairs(score, members, strata, direction):
    return [
        (i, j)
        for i, j in product(range(N), repeat=2)
        if members[i] and not members[j] and strata[i] == strata[j]
        if direction * score[i] <= direction * score[j]
    ]


def evalues(outcomes, scored, guess, members, direction, theta, tolerance):
    sides = (Side.of(scored._replace(outcome=x), guess, direction) for x in outcomes)
    return np.exp(
        [Bet(side, members).log_evalue_at(theta, tolerance) for side in sides]
    )


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("tolerance", [0.0, 0.9])
@pytest.mark.parametrize("groups", [None, [0, 0, 0, 1, 1, 2]])
@pytest.mark.parametrize("is_class", [True, False])
def test_no_null_gives_a_mean_above_one(rng, direction, tolerance, groups, is_class):
    """An amount takes one of two values here, which the tolerance shifts."""
    largest, groups = [], groups and np.array(groups)
    for trial in range(8):
        score, members, strata = design(rng, has_strata=trial % 2)
        pairs = ordered_pairs(score, members, strata, direction)
        guess = Guess(np.sort(rng.normal(0, 0.7, 4))[score.astype(int)], 1.3)
        scored = Scored(score, score, "", is_class, None, strata, groups)
        outcomes = OUTCOMES
        if not is_class:
            outcomes = np.where(OUTCOMES, 5.0, -0.4) + direction * tolerance * members
        found = evalues(
            outcomes, scored, guess, members, direction, rng.choice([0.5, 3]), tolerance
        )
        assert found.min() > 0
        for _ in range(30):
            log_odds = direction * rng.normal(0, rng.choice([0.1, 3]), N)
            # Each row of the slice gets the most that the null allows.
            for i in np.flatnonzero(members):
                limits = [log_odds[j] for k, j in pairs if k == i]
                log_odds[i] = min(limits, default=9) + is_class * tolerance
            chances = expit(direction * log_odds)
            weights = np.where(OUTCOMES, chances, 1 - chances).prod(axis=1)
            if groups is not None:  # one uniform number decides a whole group
                weights = np.prod(
                    [comonotone(chances, groups == g) for g in range(3)], axis=0
                )
            largest.append(weights @ found)
    assert 1 - 1e-3 < max(largest) <= 1 + 1e-9


def comonotone(chances, rows):
    ones, p = OUTCOMES[:, rows] > 0, chances[rows]
    return np.maximum(
        np.where(ones, p, 1).min(axis=1) - np.where(ones, 0, p).max(axis=1), 0
    )


@pytest.mark.parametrize("direction", [1, -1])
def test_no_dependence_within_one_group_gives_a_mean_above_one(rng, direction):
    """A linear program finds the worst joint distribution that the null allows."""
    for _ in range(10):
        score, members, strata = design(rng, has_strata=False)
        scored = Scored(score, score, "", True, None, None, np.zeros(N, int))
        found = evalues(
            OUTCOMES, scored, Guess(score / 3), members, direction, 2.0, 0.0
        )
        pairs = ordered_pairs(score, members, strata, direction) or [(0, 0)]
        limits = [direction * (OUTCOMES[:, i] - OUTCOMES[:, j]) for i, j in pairs]
        best = linprog(-found, limits, np.zeros(len(pairs)), np.ones((1, 2**N)), [1])
        assert -best.fun == pytest.approx(1, abs=1e-7)


def test_a_bet_on_the_truth_is_the_likelihood_ratio():
    x, members = np.array([1.0, 1, 0, 1, 0, 0]), np.arange(N) < 2
    side = Side.of(Scored(x, np.zeros(N), "", True), Guess(np.full(N, logit(0.3))), 1)
    q = expit(logit(0.3) + members)
    expected = np.log(np.where(x, q / q.mean(), (1 - q) / (1 - q.mean()))).sum()
    assert Bet(side, members).log_evalue_at(1.0, 0.0) == pytest.approx(expected)


def test_the_weights_of_all_guesses_add_up_to_at_most_one(rng):
    total = np.exp([guesses._log_weight(j) for j in range(-5000, 5001)]).sum()
    assert 0.99 < total <= 1
    score = rng.normal(size=2000)
    for is_class, x in (True, 1.0 * (rng.random(2000) < 0.01)), (False, 50 + 9 * score):
        guess, log_weight = guesses.choose_guess(Scored(x, score, "", is_class))
        means = expit(guess.linear) if is_class else guess.linear
        assert means.mean() == pytest.approx(x.mean(), rel=0.5) and log_weight < -6

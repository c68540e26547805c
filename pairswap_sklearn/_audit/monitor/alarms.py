"""Choose which account to report, of those that have reached 1.

Any of them is a true alarm. The choice only serves to name each flaw once, and well.
"""

import math
from typing import NamedTuple

from ..._base.typing import Floats
from ..slices import Slices
from .accounts import Key, Round

_N_FITTED = 4
# An alarm waits while another slice has a likelihood-ratio statistic that is higher by
# so much, but only until its own log wealth passes the limit.
_CLEARLY_BETTER, _PATIENCE = 3.0, 7.0


class Choice(NamedTuple):
    outcome: int
    key: Key
    log_wealth: float


def eligible(
    rounds: list[Round], slices: Slices, least_z_scores: Floats
) -> list[tuple[Choice, float]]:
    """Return the accounts whose slice stands out given the known flaws, with its z."""
    return [
        (Choice(outcome, key, log_wealth), z_score)
        for outcome, one in enumerate(rounds)
        for key, (log_wealth, z_score) in one.standing().items()
        if z_score > least_z_scores[slices.kind_of(key[0])]
    ]


def next_alarm(
    rounds: list[Round],
    slices: Slices,
    critical: Floats,
    least_z_scores: Floats,
    tolerance: float,
) -> Choice | None:
    def price(choice: Choice) -> float:
        return critical[slices.kind_of(choice.key[0])] ** 2

    def is_ready(choice: Choice) -> bool:
        n_rows = rounds[choice.outcome].batch.totals[3, choice.key[0]]
        return choice.log_wealth >= 0 and 0 < n_rows < len(rounds[0].scored.score)

    def has_whole(choice: Choice) -> bool:
        """Tell whether its slice looks as bad without the range of the score."""
        whole = slices.rule(choice.key[0])[:1]
        return any(
            slices.rule(other.key[0]) == whole and z_score >= z_scores[choice] - 1
            for other, z_score in z_scores.items()
        )

    def worth(choice: Choice) -> float:
        """This batch counts by its fit, which a bug in the scores does not mislead."""
        one, number = rounds[choice.outcome], choice.key[0]
        if one.shortlist.is_plain_shift(slices.rule(number)) and has_whole(choice):
            return -math.inf
        rough = one.batch.z_scores(0.0)[number]
        fitted = one.shortlist.gain(slices.rule(number)) ** 0.5
        beyond = one.batch.z_scores(tolerance)[number]
        better = max(beyond + fitted - rough, 0) ** 2 - beyond**2
        return round(z_scores[choice] ** 2 + better - price(choice), 2)

    z_scores = dict(eligible(rounds, slices, least_z_scores))
    ranked = sorted(z_scores, key=lambda one: price(one) - z_scores[one] ** 2)
    if not (ready := [one for one in ranked if is_ready(one)]):
        return None
    singles = [one for one in ranked if len(slices.rule(one.key[0])) == 1]
    fitted = dict.fromkeys([ranked[0], *ready[:_N_FITTED], *singles[: 2 * _N_FITTED]])
    worths = {one: worth(one) for one in fitted}
    best = max(filter(is_ready, worths), key=worths.__getitem__)
    is_second = worths[best] < max(worths.values()) - _CLEARLY_BETTER
    return None if is_second and best.log_wealth < _PATIENCE else best

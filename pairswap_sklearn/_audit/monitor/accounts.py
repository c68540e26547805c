"""The accounts of one class: what is paid in, and what the bets make of it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.special import softmax

from ..._base.arithmetic import largest
from ..._base.storage import Stored
from ..._base.typing import Floats
from ..._inputs.held_out.rows import Scored
from ..bets import Bet, Side
from ..shortlist import Shortlist
from ..sliced_rows import SlicedRows
from ..slices import Slices
from .curve import Curve, without_wild_values
from .windows import Windows

Key: TypeAlias = tuple[int, int]  # a slice's number, and the direction of its flaw

# The flaws that are bet on, each with an account of its own: log odds ratios, or shifts
# in standard deviations. A bet wins if the flaw is over half as large.
_THETAS = {True: (0.4, 1.0, 2.0), False: (0.2, 0.5, 1.2)}
# Of the slices that get deposits, that this batch adds, and that are kept afterwards.
_N_SUSPECTS, _N_PICKS, _N_KEPT = 6, 6, 12
# An account is given up below this z-score, as is that of an alarm's echo.
_LEAST_Z = 1.0


def budget(alpha: float, horizon: int, number: int) -> float:
    """The budgets of batches 1, 2, ... add up to alpha, and to half by the horizon."""
    return alpha * horizon / ((horizon + number - 1) * (horizon + number))


@dataclass(frozen=True, eq=False)
class Track(Stored):
    """All that is remembered of one class, or of a regressor's outcome."""

    curve: Curve
    windows: Windows | None
    wealth: dict[Key, Floats]  # its logarithm, for each theta


class Round:
    """One class in one batch."""

    def __init__(
        self,
        track: Track,
        scored: Scored,
        shortlist: Shortlist,
        rows: SlicedRows,
        number: int,
        tolerance: float,
    ) -> None:
        self._track, self.scored, self.shortlist = track, scored, shortlist
        self._rows, self._number, self._tolerance = rows, number, tolerance
        self.batch = self.windows = Windows.of(shortlist, rows, scored, number)
        if track.windows is not None:
            self.windows = track.windows.followed_by(self.batch, tolerance)
        self.wealth: dict[Key, Floats] = {}

    def bet(self, budget: float, critical: Floats) -> None:
        """Pay in, and bet on every account that is kept.

        The deposits depend on earlier batches alone. This batch chooses which of the
        other accounts to keep, and the rest are given up, whatever they would have won.
        """
        track, slices, scored = self._track, self._rows.slices, self.scored
        suspects = _suspects(track.windows, slices, self._tolerance)
        by_shares = budget / 2 if suspects else budget
        thetas, guess = _THETAS[scored.is_class], track.curve.guess(scored)
        sides = {sign: Side.of(scored, guess, sign) for sign in (1, -1)}
        for key in dict.fromkeys([*track.wealth, *suspects, *self.picks(critical)]):
            number, direction = key
            deposit = by_shares * slices.share_of(number) + budget / 2 * suspects.get(
                key, 0
            )
            logs = np.full(len(thetas), np.log(deposit / len(thetas)))
            logs = np.logaddexp(logs, track.wealth.get(key, -np.inf))
            members = self.shortlist.members(slices.rule(number))
            if members.any() and not members.all():
                bet = Bet(sides[direction], members)
                logs += [bet.log_evalue_at(theta, self._tolerance) for theta in thetas]
            self.wealth[key] = logs

    def picks(self, critical: Floats) -> list[Key]:
        """Return the slices that lead now, and those that a bug may have hidden."""
        slices, z_scores = self._rows.slices, self.windows.z_scores(self._tolerance)
        best = largest(z_scores**2 - critical.repeat(slices.counts) ** 2, _N_PICKS)
        plain = self.shortlist.plain_slices(self.batch.z_scores(self._tolerance))
        numbers = [*best[z_scores[best] > 0].tolist(), *plain]
        directions = self.windows.directions
        return [(number, int(directions[number])) for number in numbers]

    def standing(self) -> dict[Key, tuple[float, float]]:
        """Return each account's log wealth, and its slice's z-score on that side."""
        signed = self.windows.z_scores(self._tolerance) * self.windows.directions
        return {
            key: (float(np.logaddexp.reduce(logs)), float(signed[key[0]] * key[1]))
            for key, logs in self.wealth.items()
        }

    def forget_echoes(self, members: Floats, largest_correlation: float) -> None:
        """After a flaw has been explained, restart the windows that shared its rows."""
        rows, n_rows = self._rows, len(members)
        self.batch = Windows.of(self.shortlist, rows, self.scored, self._number)
        shares, own = self.batch.totals[3] / n_rows, members.mean()
        both = rows.sums(members, self.shortlist.percentiles) / n_rows
        spreads = np.sqrt(np.maximum(shares * (1 - shares), 0) * own * (1 - own))
        is_related = np.abs(both - shares * own) >= largest_correlation * spreads
        self.windows = self.windows.restarted(is_related, self.batch)

    def track(self) -> Track:
        standing = self.standing()
        alive = [key for key, (_, z_score) in standing.items() if z_score > _LEAST_Z]
        # Wealth beyond 1 is of no more use, so then the z-score decides.
        alive.sort(
            key=lambda key: (min(standing[key][0], 0), standing[key][1]), reverse=True
        )
        wealth = {key: self.wealth[key] for key in alive[:_N_KEPT]}
        return Track(
            self._track.curve.after(without_wild_values(self.scored)),
            self.windows,
            wealth,
        )


def _suspects(
    windows: Windows | None, slices: Slices, tolerance: float
) -> dict[Key, float]:
    """Return shares that add up to 1, for the slices that earlier batches point to.

    A share follows the root of the slice's posterior odds, as a window's start was
    chosen to make it look bad.
    """
    if windows is None:
        return {}
    log_odds = windows.z_scores(tolerance) ** 2 / 2 + np.log(slices.shares).repeat(
        slices.counts
    )
    best, directions = largest(log_odds, _N_SUSPECTS), windows.directions
    keys = [(number, int(directions[number])) for number in best.tolist()]
    return dict(zip(keys, softmax(log_odds[best] / 2).tolist(), strict=True))

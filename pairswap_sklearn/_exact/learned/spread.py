"""Choose, from training rows, between the mean of the outcome and its tails.

A wider spread raises the upper tail and lowers the lower one. Each tail is a rising
function of the outcome, so each has a valid swap test.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._base.arithmetic import regress, winsorize, within_strata
from ..._base.notes import Note, SummaryNote
from ..._base.typing import Floats, Ints
from ..._inputs.containers import read_table
from ..._inputs.order import normal_scores
from ..._inputs.outcomes import Outcome
from ..._inputs.roles import has_direction
from ..._inputs.sample import Sample
from ..._inputs.table import Table
from ..._inputs.ties import dense
from ..._pairswap.kernels import is_shift_invariant
from ..._pairswap.plug_in.model import PlugInMeanModel
from ..._pairswap.plug_in.smooth import SmoothRegressor
from ..._settings import Settings
from ..design.full_matcher import FullMatcher

TARGETS = ("mean", "distribution")

Band: TypeAlias = tuple[float, float]

_MIN_ROWS = 20
_FAR_TAILS = np.array([0.8, 0.93])
_BULK_SHARE = 0.02
_SECOND_TERM = 2.5  # the chi-square that a parabola in Y, or a second tail, must add


@dataclass(frozen=True, eq=False, kw_only=True)
class Tail(Outcome):
    """An outcome of which a pair sees mostly what lies outside one common band."""

    centres: Floats  # by row; a pair takes the mean of its two
    band: Band  # around the centre

    kind = "cut at one value per pair"

    def compare(self, pairs: Ints, kernel: Callable[[Floats], Floats]) -> Floats:
        values = self.values[pairs]
        centres = self.centres[pairs].mean(axis=1, keepdims=True)
        tail = kernel(outside(values - centres, self.band))
        # The few pairs of a tail allow only coarse p-values, which the others refine.
        return (1 - _BULK_SHARE) * tail + _BULK_SHARE * kernel(values)


def outside(values: Floats, band: Band) -> Floats:
    """Return the signed distance from the band, which never falls as a value rises."""
    return np.minimum(values - band[0], 0) + np.maximum(values - band[1], 0)


class Aspect(NamedTuple):
    outcome: Outcome  # as the fold's pairs compare it
    target: Table  # for the mean model to learn, in the training rows
    note: Note | None = None  # names the part of the distribution, if one was chosen

    @property
    def has_direction(self) -> bool:
        """A wider spread says nothing of whether the outcome rises."""
        return self.note is None or self.note.facts["part"] != "spread"


def choose_aspect(
    sample: Sample, train: Ints, outcome: Outcome, denoise: bool
) -> Aspect:
    """``train`` has places in the sample. No other row's outcome is looked at.

    With ``denoise``, a tail that follows a trend in Y is replaced by that trend, as a
    flexible model learns little from the few rows of a tail.
    """
    rows = sample.positions[train]
    shift = Aspect(outcome, outcome.table.take(rows), _described("shift", 0, sample))
    if (
        len(train) < _MIN_ROWS
        or outcome.supports("score")
        or not np.ptp(x := outcome.values[rows])
    ):
        return shift  # a binary outcome has only a mean
    middle = np.median(x)
    unit = np.abs(x - middle).max()
    x = np.clip((x - middle) / unit, *np.quantile((x - middle) / unit, [0.005, 0.995]))
    centre = _centre(sample, train, x)
    rest, evidence = x - centre[train], _Evidence(sample, train)
    lows, highs = np.quantile(rest, [1 - _FAR_TAILS, _FAR_TAILS]).tolist()
    bands = [("upper tail", (-np.inf, cut)) for cut in (0.0, *highs)]
    bands += [("lower tail", (cut, np.inf)) for cut in (0.0, *lows)]
    bands.append(("both tails", (lows[-1], highs[-1])))
    # Each option has a name, a band and what the mean model is to learn.
    options = [(name, band, outside(rest, band)) for name, band in bands]
    # Both tails teach the model about the spread, and the clearer one is tested.
    halves = {1: (-np.inf, 0.0), -1: (0.0, np.inf)}
    seen = {side: evidence(outside(rest, band))[0] for side, band in halves.items()}
    side = 1 if seen[1] >= seen[-1] else -1
    if seen[-side] > _SECOND_TERM:
        options.append(("spread", halves[side], side * np.abs(rest) / 2))
    found = [evidence(target) for *_, target in options]
    best = int(np.argmax([strength for strength, _ in found]))
    strength, slope = evidence(rest)
    if found[best][0] <= strength:
        return shift._replace(note=_described("shift", slope, sample))
    name, band, target = options[best]
    centres = np.zeros(sample.y.n_rows)
    centres[sample.positions] = middle + unit * centre
    if denoise and found[best][1]:
        target = evidence.trend(target)
    # A gap in Z moves a pair's difference only as often as a row is outside the band.
    target = target + np.mean(outside(rest, band) != 0) * centre[train]
    slope = found[best][1] * (side if name == "spread" else 1)
    band = unit * band[0], unit * band[1]
    tail = Tail(outcome.table, source=outcome.source, centres=centres, band=band)
    return Aspect(tail, read_table(target, "X"), _described(name, slope, sample))


def _centre(sample: Sample, train: Ints, x: Floats) -> Floats:
    """Predict each row's outcome from Z alone: a smooth part, plus its stratum's."""
    scores, strata = normal_scores(sample.order), sample.order.strata
    centre = np.full(len(sample), x.mean())
    if scores.size:
        centre = SmoothRegressor().fit(scores[train], x).predict(scores)
    sums, sizes = (
        np.bincount(strata[train], v, strata.max() + 1)
        for v in (x - centre[train], None)
    )
    return centre + (sums / (sizes + 2))[strata]


class _Evidence:
    """How strongly some values of the training rows depend on Y, given Z."""

    def __init__(self, sample: Sample, train: Ints) -> None:
        scores = normal_scores(sample.order)[train]
        self._strata = dense(sample.order.strata[train])
        self._given = within_strata(np.c_[scores, scores**2], self._strata)
        self._groups = []
        for column in sample.y.take(sample.positions[train]):
            if column.kind == "unordered":
                common = np.argsort(-np.bincount(column.values), kind="stable")[:8]
                terms = 1.0 * (column.values[:, None] == np.sort(common)[1:])
            else:
                y = winsorize(column.offset_floats(), 3)
                terms = np.c_[y, y**2]
            self._groups.append(self._rest(terms))

    def __call__(self, values: Floats) -> tuple[float, float]:
        """Return a chi-square, and the sign of any clear slope in Y."""
        rest, found = self._rest(values), [(0.0, 0.0)]
        for terms in filter(np.any, self._groups):
            line, whole = (_chi_square(rest, t) for t in (terms[:, :1], terms))
            is_trend = len(self._groups) == 1 and line > whole / 2
            strength = max(line, whole - _SECOND_TERM * (terms.shape[1] - 1))
            found.append((strength, float(np.sign(terms[:, 0].dot(rest))) * is_trend))
        return max(found)

    def trend(self, values: Floats) -> Floats:
        """Return the fitted line in a Y of one column."""
        line = self._groups[0][:, 0]
        return line * (line @ values) / (line @ line)

    def _rest(self, values: Floats) -> Floats:
        return regress(within_strata(values, self._strata), self._given)[1]


def _chi_square(values: Floats, terms: Floats) -> float:
    """Return the geometric mean of the plain statistic and the robust one.

    The first is misled by one far row, and the second is too slow to trust a few.
    """

    def explained(target: Floats, columns: Floats) -> float:
        fitted = columns @ regress(target, columns)[0]
        return float(fitted @ fitted)

    plain = len(values) * explained(values, terms) / float((values**2).sum() or 1.0)
    # Regressing ones on the parts of a score gives its robust chi-square.
    return (plain * explained(np.ones(len(values)), terms * values[:, None])) ** 0.5


def _described(part: str, slope: float, sample: Sample) -> Note:
    sign = int(np.sign(slope)) if has_direction(sample.y) else 0
    return SummaryNote.ASPECT.note(part=part, slope=sign, exposure=sample.y.caption)


def check_distribution(settings: Settings) -> None:
    """Refuse what cannot work on a tail."""
    if not isinstance(settings.mean_model, PlugInMeanModel):
        problem = "its mean model must be a PlugInMeanModel, to be trained on each tail"
    elif isinstance(settings.matcher, FullMatcher):
        problem = "it cuts each pair at its own value, so it cannot use sets"
    elif not (settings.kernel is None or is_shift_invariant(settings.kernel)):
        problem = "its kernel must be the linear, sign or truncated one"
    else:
        return
    raise ValueError(f"With target='distribution', {problem}.")

"""The exact p-values of some outcomes, against one design of one label."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arithmetic import rescaled, run_starts, stable_order
from .._base.typing import Floats, Ints
from .._exact.pvalues.draws import Draws, log_choose
from .._exact.pvalues.runs import Runs
from .._exact.pvalues.tied_tail import tail_probability
from .._inputs.ties import dense
from .lattice import sums_of_draws, upper_tails
from .sets import Sets, expanded

# The law of a set is listed if its smaller side has at most so many cells, and if its
# subsets can be counted in a float, with room for the steps on the way.
_MOST_DRAWN, _MOST_BITS = 12, 44
_ALIKE = 0.4  # of the widest test in a batch
_ENTRIES_AT_ONCE = 2**18  # tests times sets times values; fewer or more are slower


class _Family(NamedTuple):
    """The sets from which equally many are drawn: the exposed, or else the controls."""

    n_drawn: int
    is_turned: bool  # the controls are drawn, whose sum falls as the statistic rises
    cells: Ints
    owners: Ints
    drawn: Ints  # places in ``cells``
    sizes: Ints  # by set


class Tails:
    def __init__(self, cells: Ints, sets: Sets) -> None:
        """``cells`` are those of the label."""
        of_exposed, exposed = expanded(sets.exposed)
        of_controls, controls = expanded(sets.pool)
        kept = ~np.isin(controls, cells[expanded(sets.skipped)[1]], kind="table")
        self._cells = np.r_[cells[exposed], controls[kept]]
        self._owners = np.r_[of_exposed, of_controls[kept]]
        self._is_exposed = np.arange(len(self._cells)) < len(exposed)
        self._a, self._b = sets.sizes

    @cached_property
    def has_small_sets(self) -> bool:
        a, b = self._a.astype(float), self._b.astype(float)
        bits = log_choose(a + b, a).max() / np.log(2)
        return bool(np.minimum(a, b).max() <= _MOST_DRAWN and bits <= _MOST_BITS)

    def of_scores(
        self,
        scores: NDArray[Any],
        columns: Ints,
        signs: Ints,
        excess: Floats,
        variances: Floats,
    ) -> Floats:
        """Test some outcomes' rows of whole scores, for a rise (+1) or a fall (-1)."""
        pvalues = np.empty(len(columns))
        scores = scores[columns]
        families = self._families
        values = [scores.take(family.cells, axis=1) for family in families]
        ends = [(own.min(axis=1)[:, None], own.max(axis=1)[:, None]) for own in values]
        widths = np.max([high - low for low, high in ends], axis=0).ravel() + 1
        for tests in _batches(widths, len(self._a)):
            laws, observed = [], np.zeros(len(tests))
            for family, all_tests, (low, high) in zip(
                families, values, ends, strict=True
            ):
                is_rising = ((signs[tests] > 0) != family.is_turned)[:, None]
                own = np.abs(
                    all_tests[tests] - np.where(is_rising, low[tests], high[tests])
                )
                observed += own[:, family.drawn].sum(axis=1)
                laws.append(_laws(own, family, int((high - low)[tests].max())))
            pvalues[tests] = upper_tails(
                laws, observed, variances[tests], (signs * excess)[tests]
            )
        return pvalues

    def of_values(self, x: Floats, sign: int) -> float:
        """Test any one outcome on sets of any size, as ``test`` does for tied rows."""
        values, owners = rescaled(sign * x[self._cells].astype(float)), self._owners
        order = stable_order(values, 2 * owners + ~self._is_exposed)
        values, owners, is_drawn = values[order], owners[order], self._is_exposed[order]
        starts = run_starts(owners)
        least, greatest = (
            how.reduceat(values, starts) for how in (np.minimum, np.maximum)
        )
        leads = run_starts(owners, is_drawn, values)
        copies = np.diff(leads, append=len(values)).astype(float)
        if not (varies := (least < greatest)[owners[leads]]).any():
            return 1.0
        leads, copies = leads[varies], copies[varies]
        sets, none = (
            dense(owners[leads]),
            np.zeros(int(np.sum(least < greatest)), np.intp),
        )
        values = (values - least[owners])[leads]
        draws = Draws(
            values, copies, is_drawn[leads], 0 * copies, sets, Runs(none, none, 1)
        )
        return tail_probability(draws, "auto")[0]

    @cached_property
    def _families(self) -> list[_Family]:
        kinds = np.where(self._b < self._a, -self._b, self._a)
        families = []
        for kind in np.unique(kinds).tolist():
            is_own = kinds == kind
            kept = np.flatnonzero(is_own[self._owners])
            family = _Family(
                n_drawn=abs(kind),
                is_turned=kind < 0,
                cells=self._cells[kept],
                owners=(np.cumsum(is_own) - 1)[self._owners[kept]],
                drawn=np.flatnonzero(self._is_exposed[kept] == (kind > 0)),
                sizes=(self._a + self._b)[is_own],
            )
            families.append(family)
        return families


def _batches(widths: Ints, n_sets: int) -> Iterator[Ints]:
    """Yield the tests, with those of about as many values together."""
    order, start = np.argsort(-widths.astype(np.intp), kind="stable"), 0
    while start < len(order):
        count = max(1, _ENTRIES_AT_ONCE // (n_sets * int(widths[order[start]])))
        like = np.sum(
            widths[order[start : start + count]] > _ALIKE * widths[order[start]]
        )
        count = max(int(like), count // 8, 1)
        yield order[start : start + count]
        start += count


def _laws(values: NDArray[Any], family: _Family, top: int) -> Floats:
    n_tests, n_sets = len(values), len(family.sizes)
    places = values + (top + 1) * np.arange(n_tests)[:, None]
    places *= n_sets
    places += family.owners
    flat = np.bincount(places.ravel(), minlength=n_tests * (top + 1) * n_sets)
    counts = flat.reshape(n_tests, top + 1, n_sets).astype(float)
    if family.n_drawn == 1:
        return counts * (1 / family.sizes)
    return sums_of_draws(counts, family.n_drawn)

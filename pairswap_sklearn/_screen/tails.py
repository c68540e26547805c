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
from .lattice import upper_tails
from .laws import Law, distinct_tallies, subsets_by_sum
from .sets import Sets, expanded

# Listing a set's law takes time as the cube of its smaller side, so a larger one goes
# to the general routine. So does one with too many subsets to count in a float.
_MOST_DRAWN = 48
_MOST_BITS = 600
_WIDEST_LAW = 768  # values, which only a wild count in a large set can exceed
# A batch of tests has so many draws times values in all. More leave the cache, and
# fewer are lost in the cost of each call.
_MOST_ENTRIES = 2**19
_FEWEST_ENTRIES = 2**16
_ALIKE = 0.4  # of the largest variance in a batch


class _Family(NamedTuple):
    """The sets from which equally many are drawn: the exposed, or else the controls."""

    n_drawn: int
    is_turned: bool  # the controls are drawn, whose sum falls as the statistic rises
    cells: Ints  # set after set
    sizes: Ints
    drawn: Ints  # places in ``cells``

    def laws(self, values: NDArray[Any], signs: Ints) -> tuple[Law, Ints, Ints]:
        """Return the sets' laws, and by test their observed total and their span.

        Each test's laws are turned so that high sums are evidence, and are moved up
        until the greatest that any set can give is the last value.
        """
        n_sets = len(self.sizes)
        counts, copies = distinct_tallies(values, self.sizes)
        ways = subsets_by_sum(counts, self.n_drawn)
        is_possible = ways @ np.ones(ways.shape[2]) > 0
        spans = ways.shape[1] - 1 - is_possible[:, ::-1].argmax(axis=1)
        top = spans.max()
        is_rising = (signs > 0) != self.is_turned
        steps = np.arange(top + 1)
        moved = (steps - (top - spans)[:, None]) % (top + 1)
        sources = np.where(is_rising[:, None], moved, top - steps)
        chances = ways[np.arange(len(ways))[:, None], sources]
        chances /= chances.sum(axis=1, keepdims=True)
        sums = values[:, self.drawn].sum(axis=1)
        sums = np.where(is_rising, sums + n_sets * (top - spans), n_sets * top - sums)
        return Law(chances, copies), sums, spans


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
        """Test some outcomes' rows of whole scores, for a rise (+1) or a fall (-1).

        Those that are left to ``of_values`` get NaN.
        """
        families = self._families
        scores = scores[columns]
        values = [scores.take(family.cells, axis=1) for family in families]
        for own in values:
            own -= own.min(axis=1, keepdims=True)
        ranges = np.array([own.max(axis=1) for own in values], np.intp)
        n_drawn = np.array([family.n_drawn for family in families])
        listed = np.flatnonzero((n_drawn[:, None] * ranges).max(axis=0) <= _WIDEST_LAW)
        entries = np.minimum(self._a, self._b).sum() * (ranges.max(axis=0) + 1)

        pvalues = np.full(len(columns), np.nan)
        for batch in _batches(entries[listed], variances[listed]):
            tests = listed[batch]
            parts = [
                family.laws(own[tests], signs[tests])
                for family, own in zip(families, values, strict=True)
            ]
            laws, sums, spans = zip(*parts, strict=True)
            pvalues[tests] = upper_tails(
                list(laws),
                np.max(spans, axis=0),
                np.sum(sums, axis=0),
                variances[tests],
                (signs * excess)[tests],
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
        sets = dense(owners[leads])
        none = np.zeros(int(np.sum(least < greatest)), np.intp)
        values = (values - least[owners])[leads]
        draws = Draws(
            values, copies, is_drawn[leads], 0 * copies, sets, Runs(none, none, 1)
        )
        return tail_probability(draws, "auto")[0]

    @cached_property
    def _families(self) -> list[_Family]:
        kinds = np.where(self._b < self._a, -self._b, self._a)
        sizes = self._a + self._b
        by_set = np.argsort(self._owners, kind="stable")
        families = []
        for kind in np.unique(kinds).tolist():
            is_own = kinds == kind
            kept = by_set[is_own.repeat(sizes)]
            family = _Family(
                n_drawn=abs(kind),
                is_turned=kind < 0,
                cells=self._cells[kept],
                sizes=sizes[is_own],
                drawn=np.flatnonzero(self._is_exposed[kept] == (kind > 0)),
            )
            families.append(family)
        return families


def _batches(entries: Ints, variances: Floats) -> Iterator[Ints]:
    """Yield the tests. Those of like variance have about as many distinct tallies."""
    order = np.argsort(-variances, kind="stable")
    while len(order):
        # Every test of a batch is padded to the widest.
        totals = np.maximum.accumulate(entries[order]) * np.arange(1, len(order) + 1)
        fewest, most = totals.searchsorted([_FEWEST_ENTRIES, _MOST_ENTRIES], "right")
        n_alike = np.count_nonzero(variances[order] > _ALIKE * variances[order[0]])
        count = max(1, fewest, min(n_alike, most))
        yield order[:count]
        order = order[count:]

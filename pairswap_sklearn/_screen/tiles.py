"""Cut a screen into tiles, each a panel of labels against a chunk of outcomes.

A chunk is read once, and each panel takes its own rows of it. A tile is no larger in a
large screen than in a small one, so the time grows in proportion to the tests.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import delayed

from .._base.arithmetic import places_by_label, run_starts
from .._base.progress import counting, streaming
from .._base.typing import Ints, Sparse
from .._inputs.screen_cells import ScreenCells
from .._inputs.screen_counts import ScreenCounts
from .engine import FEWEST_CELLS, Found, ScreenEngine

# Each panel sums the pool anew, so its labels should have more cells than the pool.
# With very many, its running totals no longer fit in the cache.
_CELLS_OVER_POOL = 2
_FEWEST_PANEL_CELLS = 2**13
# A wide tile is quick, as each label's exact tests are computed together. These limits
# keep it to some hundreds of megabytes.
_COLUMNS = 2048
_STORED_VALUES = 2**25  # of a chunk
_ENTRIES = 2**26  # of a tile, with its zeros
_TESTS = 2**20


class Panels:
    """All labels, in runs that have an engine each."""

    def __init__(self, cells: ScreenCells, alternative: str, alpha: float) -> None:
        sizes = np.array(list(map(len, cells.members)))
        most = max(_CELLS_OVER_POOL * int(cells.is_pool.sum()), _FEWEST_PANEL_CELLS)
        self._firsts = run_starts((np.cumsum(sizes) - sizes) // most)
        self._engines = [
            ScreenEngine(cells.only(panel.tolist()), alternative, alpha)
            for panel in np.split(np.arange(len(sizes)), self._firsts[1:])
        ]
        self.is_tested = np.concatenate([e.is_tested for e in self._engines])
        is_few = sizes < FEWEST_CELLS
        self.untested = {
            f"they have fewer than {FEWEST_CELLS} rows": is_few,
            "they have no comparable controls": ~is_few & ~self.is_tested,
        }

    def test(
        self, counts: ScreenCounts, labels: Ints, columns: Ints, n_jobs: int | None
    ) -> dict[str, Any]:
        """Return each field of ``Found``, for the tests of these labels and columns."""
        jobs = self._jobs(counts, labels, columns, effective_n_jobs(n_jobs))
        results = streaming(n_jobs)(jobs)
        found: dict[str, Any] = {}
        for tests, parts in counting(
            results, len(labels), "tests", lambda r: len(r[0])
        ):
            for name, part in zip(Found._fields, parts, strict=True):
                if name not in found:
                    found[name] = np.empty(len(labels), part.dtype)
                found[name][tests] = part
        return found

    def _jobs(
        self, counts: ScreenCounts, labels: Ints, columns: Ints, n_workers: int
    ) -> Iterator[Any]:
        needed, places = np.unique(columns, return_inverse=True)
        n_chunks = self._n_chunks(counts, len(needed), n_workers)
        panels = self._firsts.searchsorted(labels, "right") - 1
        for chunk in places_by_label(places * n_chunks // len(needed)):
            start = places[chunk].min()
            block = counts.columns(needed[start : places[chunk].max() + 1])
            for own in places_by_label(panels[chunk]):
                tests = chunk[own]
                panel = panels[tests[0]]
                engine = self._engines[panel]
                yield delayed(_test_tile)(
                    engine,
                    block[engine.rows],
                    tests,
                    labels[tests] - self._firsts[panel],
                    places[tests] - start,
                )

    def _n_chunks(self, counts: ScreenCounts, n_columns: int, n_workers: int) -> int:
        width = min(
            _COLUMNS,
            _STORED_VALUES // counts.values_per_column,
            _ENTRIES // max(len(engine.rows) for engine in self._engines),
            _TESTS // max(len(engine.is_tested) for engine in self._engines),
        )
        for_workers = min(-(-n_workers // len(self._engines)), n_columns)
        return max(-(-n_columns // max(width, 1)), for_workers)


def _test_tile(
    engine: ScreenEngine, block: Sparse, tests: Ints, labels: Ints, columns: Ints
) -> tuple[Ints, list[Any]]:
    """Columns that none of the panel's labels is tested against are skipped."""
    needed, columns = np.unique(columns, return_inverse=True)
    is_wanted = np.zeros((len(engine.is_tested), len(needed)), bool)
    is_wanted[labels, columns] = True
    found = engine.run(block.tocsc()[:, needed], is_wanted)
    return tests, [table[labels, columns] for table in found]

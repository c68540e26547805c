"""What ``screen_outcomes`` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.notes.phrases import counted, shortened
from .._base.storage import Stored
from .._base.typing import Bools, Ints
from .corrections import CORRECTIONS
from .text import as_html, as_rows, make_frame, number, printed, pvalue_text

_N_PRINTED = 10
_FOR_SCANPY = {
    "scores": ("z_score", np.float32, 0.0),
    "logfoldchanges": ("log2_fold_change", np.float32, 0.0),
    "pvals": ("pvalue", np.float64, 1.0),
    "pvals_adj": ("adjusted_pvalue", np.float64, 1.0),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ScreenDetails(Stored):
    labels: list[Hashable]
    outcomes: list[Hashable]
    label_codes: Ints  # by test, as are the next three
    outcome_codes: Ints
    is_tested: Bools
    columns: dict[str, NDArray[Any]]
    untested: dict[str, list[Hashable]]  # labels, by the reason
    reference: list[Hashable]
    captions: tuple[str, str, str]  # of the exposure, the depth and the strata
    n_unlabelled: int
    layer: str | None
    alternative: str
    correction: str | None
    alpha: float
    is_in_doubt: bool

    @property
    def is_found(self) -> Bools:
        return self.columns["adjusted_pvalue"] <= self.alpha

    @property
    def title(self) -> str:
        exposure, *given = self.captions
        against = shortened(list(map(str, self.reference))) or "the rest"
        title = f"Screen of {exposure} against {against}"
        return (
            f"{title}, given {' and '.join(filter(None, given))}"
            if any(given)
            else title
        )

    def name_of(self, test: int) -> tuple[str, str]:
        return str(self.labels[self.label_codes[test]]), str(
            self.outcomes[self.outcome_codes[test]]
        )


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResults(Stored):
    """The tests of many labels against many outcomes. It prints the strongest ten.

    Attributes
    ----------
    notes : tuple of str
        The warnings that came with it.
    details : object
        What the methods and the plots work from. Its contents are internal.
    """

    notes: tuple[str, ...]
    details: ScreenDetails

    def to_frame(self) -> Any:
        """Return a dataframe with one row for each label and outcome, or for each pair.

        ``log2_fold_change`` compares the label's rows with controls of like depth, and
        ``low`` and ``high`` are the ends of its approximate 95% interval. If one side
        has no count at all, half a count stands in and the interval is open.
        ``share_exposed`` and ``share_reference`` are the shares of nonzero rows.
        ``z_score`` is positive for a rise.

        ``pvalue`` is exact, or slightly above that, wherever it is at most 0.1 or
        ``alpha``. A larger one may be approximate. ``adjusted_pvalue`` allows for all
        the tests. ``falls_with_depth`` marks an outcome that was tested under both
        directions. Where ``tested`` is False, the p-value is 1.
        """
        details = self.details
        return make_frame(
            {
                "label": _as_array(details.labels)[details.label_codes],
                "outcome": _as_array(details.outcomes)[details.outcome_codes],
                **details.columns,
                "tested": details.is_tested,
            }
        )

    def to_scanpy(self) -> dict[str, Any]:
        """Return what scanpy keeps in ``adata.uns["rank_genes_groups"]``.

        Each label's outcomes are in falling order of their z-scores. scanpy needs a
        value for every label and outcome, so those with no test get p = 1 and zeros.
        """
        details = self.details
        shape = len(details.labels), len(details.outcomes)
        fields = [str(label) for label in details.labels]

        def filled(name: str, kind: type, blank: float) -> NDArray[Any]:
            table: NDArray[Any] = np.full(shape, blank, kind)
            values = details.columns[name]
            table[details.label_codes, details.outcome_codes] = np.where(
                np.isnan(values), blank, values
            )
            return table

        def records(table: NDArray[Any]) -> NDArray[Any]:
            ranked = np.take_along_axis(table, order, axis=1)
            return np.rec.fromarrays(
                list(ranked), dtype=[(f, table.dtype) for f in fields]
            )

        tables = {key: filled(*how) for key, how in _FOR_SCANPY.items()}
        order = np.argsort(-tables["scores"], axis=1, kind="stable")
        names = np.array(list(map(str, details.outcomes)), object)
        params = {
            "groupby": details.captions[0],
            "reference": ", ".join(map(str, details.reference)) or "rest",
            "method": "pairswap",
            "use_raw": False,
            "layer": details.layer,
            "corr_method": CORRECTIONS[details.correction].lower(),
        }
        found = {"names": np.broadcast_to(names, shape), **tables}
        return {"params": params, **{key: records(t) for key, t in found.items()}}

    def __repr__(self) -> str:
        return printed(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())

    def _parts(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        details, values = self.details, self.details.columns
        tested = np.flatnonzero(details.is_tested)
        keys = -np.abs(values["z_score"][tested]), values["pvalue"][tested]
        best = tested[np.lexsort(keys)[:_N_PRINTED]].tolist()
        header, *rows = as_rows(
            {
                "label": [details.name_of(k)[0] for k in best],
                "outcome": [details.name_of(k)[1] for k in best],
                "log2 fold change": [
                    number(values["log2_fold_change"][k]) for k in best
                ],
                "95% interval": [
                    f"{number(values['low'][k])} to {number(values['high'][k])}"
                    for k in best
                ],
                "p-value": [pvalue_text(values["pvalue"][k]) for k in best],
                "adjusted": [
                    pvalue_text(values["adjusted_pvalue"][k], values["pvalue"][k])
                    for k in best
                ],
            }
        )
        notes = [f"Warning: {text}" for text in self.notes]
        return details.title, header, rows, notes + _footnotes(details, len(tested))


def _footnotes(details: ScreenDetails, n_tests: int) -> list[str]:
    notes = [
        f"{details.is_found.sum():,} of {counted(n_tests, 'test')} have an adjusted "
        f"p-value of at most {details.alpha:g} ({CORRECTIONS[details.correction]}, "
        f"{details.alternative})."
    ]
    if n_tests > _N_PRINTED:
        notes[0] += f" These {_N_PRINTED} have the smallest, and to_frame() has all."
    for reason, labels in details.untested.items():
        notes.append(f"Not tested, as {reason}: {shortened(list(map(repr, labels)))}.")
    if details.n_unlabelled:
        notes.append(f"Left out: {counted(details.n_unlabelled, 'row')} with no label.")
    depth = details.captions[1]
    if count := len(
        np.unique(details.outcome_codes[details.columns["falls_with_depth"]])
    ):
        notes.append(
            f"Tested under both directions: {counted(count, 'outcome')} that may "
            f"fall with {depth}."
        )
    if details.is_in_doubt:
        return [*notes, "Not guaranteed, because of the warning above."]
    rising = f" and each outcome tends to rise with {depth}" if depth else ""
    notes.append(
        f"If the rows are independent{rising}, each p-value is valid at this sample "
        f"size for levels up to {max(0.1, details.alpha):g}. The intervals are "
        "approximate."
    )
    if details.correction == "bh":
        notes[-1] += " The adjusted p-values are not guaranteed: the tests share rows."
    return notes


def _as_array(names: list[Hashable]) -> NDArray[Any]:
    """Numbers keep their type, and anything else stays as it is."""
    if len({type(name) for name in names}) == 1 and isinstance(names[0], int | float):
        return np.array(names)
    return np.fromiter(names, object, len(names))

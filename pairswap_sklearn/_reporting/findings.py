"""What the selector found, column by column."""

from dataclasses import dataclass
from typing import Any

from .._basics.storage import Stored
from .._basics.typing import Bools, Floats
from .._pvalues.corrections import CORRECTIONS
from .frames import make_frame
from .text import aligned, grouped_notes


@dataclass(frozen=True)
class ColumnFinding(Stored):
    """The part of a column's result that the selector keeps."""

    pvalue: float
    direction: int = 0
    n_pairs: int = 0
    higher_label: object = None
    notes: tuple[str, ...] = ()
    target: str | None = None  # of several classes, that with the least p-value
    guaranteed: bool = True
    n_dropped_rows: int = 0
    n_pooled_rows: int = 0  # those that the pooled test used, which has no pairs
    aspect: str = ""  # of the distribution, which most folds chose

    @property
    def is_tested(self) -> bool:
        return bool(self.n_pairs or self.n_pooled_rows)


@dataclass(frozen=True, eq=False)
class Findings(Stored):
    by_column: dict[int, ColumnFinding]  # of the tested columns, by position
    names: list[str]  # of all columns
    captions: tuple[str, str]  # of the outcome and the confounders
    correction: str | None

    def summary(self, adjusted: Floats, selected: Bools, alpha: float) -> str:
        used = "rows" if self._is_pooled else "pairs"
        rows = [["column", "p-value", "adjusted", "direction", used, "selected"]]
        for k, found in sorted(self.by_column.items(), key=lambda item: item[1].pvalue):
            pvalues = f"{found.pvalue:.2g}", f"{adjusted[k]:.2g}"
            rest = (
                f"{found.n_pairs + found.n_pooled_rows:,}",
                "yes" if selected[k] else "no",
            )
            rows.append([self.names[k], *pvalues, _direction(found), *rest])
        title = "Which columns matter for {}, given {}? ".format(*self.captions)
        title += f"({CORRECTIONS[self.correction]}, alpha = {alpha:g})"
        return "\n".join([title, *aligned(rows), *self._caveats()])

    @property
    def _is_pooled(self) -> bool:
        return any(finding.n_pooled_rows for finding in self.by_column.values())

    def _caveats(self) -> list[str]:
        found, lines = self.by_column.values(), []
        if n_dropped := max((f.n_dropped_rows for f in found), default=0):
            lines.append(
                f"Up to {n_dropped:,} rows a test were left out for missing values."
            )
        if self._is_pooled:
            lines.append(
                "Not guaranteed: the pooled test is a large-sample approximation."
            )
        elif not all(finding.guaranteed for finding in found):
            lines.append(
                "Not guaranteed: a test is approximate, or came with a warning."
            )
        elif self.correction == "bh":
            lines.append(
                "The adjusted p-values are not guaranteed: the tests share one outcome."
            )
        return lines

    def notes(self) -> list[str]:
        return grouped_notes(
            [(repr(self.names[k]), f.notes) for k, f in self.by_column.items()]
        )

    def to_frame(self, adjusted: Floats, selected: Bools) -> Any:
        found = list(self.by_column.values())
        return make_frame(
            {
                "column": [self.names[k] for k in self.by_column],
                "pvalue": [finding.pvalue for finding in found],
                "adjusted_pvalue": adjusted[list(self.by_column)],
                "direction": [finding.direction for finding in found],
                "n_pairs": [finding.n_pairs for finding in found],
                "selected": selected[list(self.by_column)],
                "notes": [" ".join(finding.notes) for finding in found],
                "guaranteed": [finding.guaranteed for finding in found],
                "n_dropped_rows": [finding.n_dropped_rows for finding in found],
            }
        )


def _direction(finding: ColumnFinding) -> str:
    if finding.aspect:
        return finding.aspect.split(" with ")[0].split(" (")[0]
    sign = {1: "+", -1: "-", 0: ""}[finding.direction]
    if sign and finding.higher_label is not None:
        sign += f" for {finding.higher_label!r}"
    return f"{sign} ({finding.target})" if sign and finding.target else sign

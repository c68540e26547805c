"""What the selector found, column by column."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from .._basics.storage import Stored
from .._basics.typing import Bools, Floats
from .._inference.corrections import CORRECTIONS
from .text import aligned


class Finding(NamedTuple):
    """The part of a column's result that the selector keeps."""

    pvalue: float
    direction: int = 0
    n_pairs: int = 0
    higher_label: object = None
    notes: tuple[str, ...] = ()
    target: str | None = None  # of several classes, that with the least p-value


@dataclass(frozen=True, eq=False)
class Findings(Stored):
    by_column: dict[int, Finding]  # of the tested columns, by position
    names: list[str]  # of all columns
    captions: tuple[str, str]  # of the outcome and the confounders
    correction: str | None

    def summary(self, adjusted: Floats, selected: Bools, alpha: float) -> str:
        rows = [["column", "p-value", "adjusted", "direction", "pairs", "selected"]]
        for k, found in sorted(self.by_column.items(), key=lambda item: item[1].pvalue):
            pvalues = f"{found.pvalue:.2g}", f"{adjusted[k]:.2g}"
            rest = f"{found.n_pairs:,}", "yes" if selected[k] else "no"
            rows.append([self.names[k], *pvalues, _direction(found), *rest])
        title = "Which columns matter for {}, given {}? ".format(*self.captions)
        title += f"({CORRECTIONS[self.correction]}, alpha = {alpha:g})"
        return "\n".join([title, *aligned(rows)])

    def notes(self) -> list[str]:
        """Return each distinct warning once, with the columns that it concerns."""
        concerned = defaultdict(list)
        for position, finding in self.by_column.items():
            for note in finding.notes:
                concerned[note].append(repr(self.names[position]))
        return [
            f"{', '.join(names[:10])}{' and more' * (len(names) > 10)}: {note}"
            for note, names in concerned.items()
        ]


def _direction(finding: Finding) -> str:
    sign = {1: "+", -1: "-", 0: ""}[finding.direction]
    if sign and finding.higher_label is not None:
        sign += f" for {finding.higher_label!r}"
    return f"{sign} ({finding.target})" if sign and finding.target else sign

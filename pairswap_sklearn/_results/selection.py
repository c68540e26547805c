"""What the selector found, as text and as a frame."""

import textwrap
from collections import Counter
from dataclasses import dataclass
from typing import Any

from .._base.notes.phrases import counted, shortened
from .._base.storage import Stored
from .._base.typing import Bools
from .corrections import CORRECTIONS
from .findings import Finding, FindingTable, Verdict, grouped
from .text import aligned, make_frame, pvalue_text

VERDICTS = {
    Verdict.NOT_RUN: "No test was run. The warnings say why.",
    Verdict.APPROXIMATE: "Not guaranteed: the test is a large-sample approximation.",
    Verdict.IN_DOUBT: "Not guaranteed: a test is approximate, or came with a warning.",
}
_FRAME = "pvalue", "adjusted_pvalue", "direction", "n_pairs", "selected", "notes"
_FRAME_END = "guaranteed", "n_dropped_rows"


@dataclass(frozen=True, eq=False)
class Findings(Stored):
    by_column: dict[int, Finding]  # of the tested columns, by position
    names: list[str]  # of all columns
    captions: tuple[str, str]  # of the outcome and the confounders
    correction: str | None
    groups: tuple[int, ...] = ()  # by tested column: the number of its group

    @property
    def table(self) -> FindingTable:
        names = [repr(self.names[k]) for k in self.by_column]
        return FindingTable(
            names, list(self.by_column.values()), self.correction, self.groups
        )

    def summary(self, selected: Bools, alpha: float) -> str:
        table = self.table
        used = "rows" if any(one.n_pooled_rows for one in table.findings) else "pairs"
        rows = [["column", "p-value", "adjusted", "direction", used, "selected"]]
        entries = zip(
            self.by_column, table.findings, table.adjusted_pvalues, strict=True
        )
        for k, found, adjusted in sorted(entries, key=lambda entry: entry[1].pvalue):
            rows.append(
                [
                    self.names[k],
                    pvalue_text(found.pvalue),
                    f"{adjusted:.2g}",
                    _direction(found),
                    f"{found.n_pairs + found.n_pooled_rows:,}",
                    "yes" if selected[k] else "no",
                ]
            )
        title = "Which columns matter for {}, given {}? ".format(*self.captions)
        title += f"({CORRECTIONS[self.correction]}, alpha = {alpha:g})"
        lines = [title, *aligned(rows)]
        if n_dropped := max((one.n_dropped_rows for one in table.findings), default=0):
            lines.append(
                f"Left out: up to {counted(n_dropped, 'row')} with missing values."
            )
        for lead in (k for k, size in Counter(self.groups).items() if size > 1):
            pairs = zip(self.by_column, self.groups, strict=True)
            names = [self.names[k] for k, own in pairs if own == lead]
            lines.append(f"Tested as one group: {shortened(names)}.")
        if table.verdict in VERDICTS:
            lines.append(VERDICTS[table.verdict])
        lines += table.caveats
        remarks = grouped(table.names, [one.remarks for one in table.findings])
        return "\n".join([*lines, *(textwrap.fill(text, 88) for text in remarks)])

    def to_frame(self, selected: Bools) -> Any:
        columns = {**self.table.columns(), "selected": selected[list(self.by_column)]}
        return make_frame(
            {
                "column": [self.names[k] for k in self.by_column],
                **{name: columns[name] for name in (*_FRAME, *_FRAME_END)},
            }
        )


def _direction(finding: Finding) -> str:
    if finding.aspect or not finding.direction:
        return finding.aspect
    text = "+" if finding.direction > 0 else "-"
    if finding.higher_label is not None:
        text += f" for {finding.higher_label!r}"
    return f"{text} ({finding.target})" if finding.target else text

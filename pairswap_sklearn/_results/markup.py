"""A table with its notes as LaTeX or Markdown, in which all names stay plain text."""

import re
from collections.abc import Iterable, Sequence

from .latex_text import latex_text
from .text import one_line

_ROWS_ON_A_PAGE = 30
_LABEL = re.compile(r"[A-Za-z0-9:._/+ -]+")
# The table shrinks to the width of the text if it is wider, and never grows.
_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"

# Anything that Markdown, or its usual extensions, could take for markup. An underscore
# inside a word is none.
_MARKDOWN_SYMBOL = re.compile(
    r"[\\`*\[\]<>|~$&^{}@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE
)
_MARKDOWN_OPENING = re.compile(r"^(\d*)([#+\-.)=:%(])")  # of a heading, list or rule


def as_latex(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    notes: Sequence[str],
    label: str | None = None,
) -> str:
    """Return a float, or for many rows a ``longtable``, with the rules of booktabs."""
    caption = f"\\caption{{{_latex_text(title)}}}"
    if label is not None:
        if not (isinstance(label, str) and _LABEL.fullmatch(label)):
            raise ValueError(
                f"label must be a plain key such as 'tab:effects'; got {label!r}."
            )
        caption += f"\\label{{{label}}}"
    head, *body = [list(map(_latex_text, row)) for row in (header, *rows)]
    below = [f"{_latex_text(note)}\\par" for note in notes]
    if below:
        below = [r"\par\smallskip", r"{\footnotesize\raggedright", *below, "}"]
    if len(rows) <= _ROWS_ON_A_PAGE:
        start = [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip"]
        parts = [*start, *_tabular(head, body), *below, r"\end{table}"]
    else:
        # A longtable cannot shrink, so each of its rows is a table that can. All get
        # room for each column's longest cell, and so shrink alike.
        longest = [max(column, key=len) for column in zip(header, *rows, strict=True)]
        head = [
            cell
            if name == widest
            else rf"\rlap{{{cell}}}\hphantom{{{_latex_text(widest)}}}"
            for cell, name, widest in zip(head, header, longest, strict=True)
        ]
        size = -(-len(body) // -(-len(body) // _ROWS_ON_A_PAGE))
        parts = [r"\begin{longtable}{@{}c@{}}", caption + r" \\*"]
        for first in range(0, len(body), size):
            parts += [*_tabular(head, body[first : first + size]), r"\tabularnewline"]
        parts += [r"\end{longtable}", *below]
    return "\n".join(
        [r"% Needs \usepackage{booktabs, graphicx, longtable}", *parts, ""]
    )


def _tabular(head: list[str], body: list[list[str]]) -> list[str]:
    first, *others = [" & ".join(cells) + r" \\" for cells in (head, *body)]
    start = [_FIT, rf"\begin{{tabular}}{{{'l' * len(head)}}}", r"\toprule"]
    return [*start, first, r"\midrule", *others, r"\bottomrule", r"\end{tabular}}"]


def as_markdown(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    notes: Iterable[str],
) -> str:
    """Return a pipe table, as GitHub, Jupyter and Pandoc read it."""
    texts = [list(map(_markdown_text, row)) for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
    texts.insert(1, ["-" * width for width in widths])
    table = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in texts]
    below = [_MARKDOWN_OPENING.sub(r"\1\\\2", _markdown_text(note)) for note in notes]
    return (
        "\n\n".join([f"**{_markdown_text(title)}**", "\n".join(table), *below]) + "\n"
    )


def _latex_text(text: str) -> str:
    return latex_text(one_line(text))


def _markdown_text(text: str) -> str:
    return _MARKDOWN_SYMBOL.sub(r"\\\g<0>", one_line(text))
